"""The native gates and their durations on a place, the physical qubits of one copy of a circuit.

It also writes a run, the one-qubit gates between two two-qubit gates of a wire, in native gates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import pi, remainder, tau
from typing import Any, NamedTuple

from qiskit.transpiler import Target

from qcg_hw.backends.program import Place
from qcg_hw.backends.target import DEAD, TWO_QUBIT_GATES, error
from qcg_hw.compilation.exact_router import Edges
from qcg_hw.compilation.pieces import NEGLIGIBLE, Run, euler_angles

Pulse = tuple[str, tuple[Any, ...]]
"""A native one-qubit gate: its name and its angles."""

VIRTUAL = ("rz", "u1")
"""Gates that take no time and have no error."""

_REAL = ("sx", "x", "u2", "u3")


class Entangler(NamedTuple):
    """A native two-qubit gate: its name, its wires in the device's order, and its length in dt."""

    name: str
    wires: tuple[int, int]
    ticks: int


@dataclass(frozen=True)
class Style:
    """The native gates and durations of a place, which are all that its schedule depends on.

    Places of equal style share one schedule. Times are in ticks, the device's `dt`, and all 0 if it
    publishes none.

    Attributes:
        edges: The coupled pairs of wires.
        entanglers: The gate that stands for a CZ, for each edge in both directions.
        pulses: The name and ticks of each one-qubit gate, for each wire.
        measurement: The ticks of the measurement.
        alignment: Pulses start at multiples of this.
    """

    edges: Edges
    entanglers: tuple[tuple[tuple[int, int], Entangler], ...]
    pulses: tuple[tuple[tuple[str, int], ...], ...]
    measurement: int
    alignment: int

    @classmethod
    def of(cls, target: Target, place: Place, edges: Edges) -> "Style":
        """Read from the target the style of a place whose wires are coupled by `edges`."""
        pairs = [pair for a, b in edges for pair in ((a, b), (b, a))]
        names = [name for name in _REAL if name in target]
        return cls(
            tuple(edges),
            tuple((pair, _entangler(target, place, pair)) for pair in pairs),
            tuple(tuple((name, _ticks(target, name, (q,))) for name in names) for q in place),
            max(_ticks(target, "measure", (q,)) for q in place),
            target.pulse_alignment,
        )

    @cached_property
    def entangler(self) -> dict[tuple[int, int], Entangler]:
        """The entanglers by pair of wires."""
        return dict(self.entanglers)

    @cached_property
    def ticks(self) -> list[dict[str, int]]:
        """The ticks of the one-qubit gates, by wire and name."""
        return [dict(own) | dict.fromkeys(VIRTUAL, 0) for own in self.pulses]

    def length(self, wire: int, pulses: Sequence[Pulse]) -> int:
        """Return the ticks that these gates take on a wire."""
        return sum(self.ticks[wire][name] for name, _ in pulses)

    def synthesise(self, run: Run) -> list[Pulse]:
        """Return native gates that apply a run with the fewest pulses."""
        names = self.ticks[0]
        pulses: list[Pulse] = []
        for position, part in enumerate(run):
            if position % 2:
                pulses.append(("rz" if "sx" in names else "u1", (part,)))
            else:
                angles = euler_angles(part.astype(complex))
                pulses += _with_sx(angles, "x" in names) if "sx" in names else _with_u(*angles)
        return pulses

    def dress(self, run: Run) -> list[Pulse]:
        """Return native gates for a run, with two sx pulses so that rz angles can add any twirl."""
        pulses = self.synthesise(run) if len(run) > 1 else []
        if sum(name == "sx" for name, _ in pulses) >= 2:
            return pulses
        # One matrix becomes the two pulses: the one that needs any, if there is such a one.
        position = max(range(0, len(run), 2), key=lambda i: abs(run[i][0, 1]))
        one = run[position] @ run[position].conj().T
        before = self.synthesise((*run[:position], one)) if position else []
        after = self.synthesise((one, *run[position + 1 :])) if position + 1 < len(run) else []
        return before + _two_pulses(*euler_angles(run[position].astype(complex))) + after


def amplified(pulses: Sequence[Pulse], pairs: int) -> list[Pulse]:
    """Fold gates to amplify their noise: follow each physical pulse G by `pairs` times G†·G."""
    longer = []
    for pulse in pulses:
        longer += [pulse] if pulse[0] in VIRTUAL else [pulse, *[*_inverse(pulse), pulse] * pairs]
    return longer


def _inverse(pulse: Pulse) -> list[Pulse]:
    name, angles = pulse
    if name == "sx":
        return [("rz", (pi,)), pulse, ("rz", (pi,))]
    if name == "u2":
        return [(name, (-angles[1] - pi, pi - angles[0]))]
    return [(name, (-angles[0], -angles[2], -angles[1]))] if name == "u3" else [pulse]


def _with_sx(euler: Sequence[float], has_x: bool) -> list[Pulse]:
    theta, phi, lam = euler
    pulses: list[Pulse]
    if theta < NEGLIGIBLE:
        pulses = [_rz(phi + lam)]
    elif abs(theta - pi / 2) < NEGLIGIBLE:
        pulses = [_rz(lam - pi / 2), ("sx", ()), _rz(phi + pi / 2)]
    elif abs(theta - pi) < NEGLIGIBLE and has_x:
        pulses = [("x", ()), _rz(phi - lam + pi)]
    else:
        pulses = _two_pulses(theta, phi, lam)
    return [(name, angles) for name, angles in pulses if not angles or abs(angles[0]) > NEGLIGIBLE]


def _two_pulses(theta: float, phi: float, lam: float) -> list[Pulse]:
    return [_rz(lam), ("sx", ()), _rz(theta + pi), ("sx", ()), _rz(phi + pi)]


def _with_u(theta: float, phi: float, lam: float) -> list[Pulse]:
    if theta < NEGLIGIBLE:
        return [("u1", (phi + lam,))]
    return [("u2", (phi, lam))] if abs(theta - pi / 2) < NEGLIGIBLE else [("u3", (theta, phi, lam))]


def _rz(angle: float) -> Pulse:
    """Reduce the angle, with the cut away from ±π, where rounding would choose between the two."""
    return "rz", (remainder(angle - 0.1, tau) + 0.1,)


def _entangler(target: Target, place: Place, pair: tuple[int, int]) -> Entangler:
    options = [
        (name, wires, qubits)
        for wires in (pair, (pair[1], pair[0]))
        for name in TWO_QUBIT_GATES
        if target.instruction_supported(name, qubits := (place[wires[0]], place[wires[1]]))
    ]
    name, wires, qubits = min(options, key=lambda o: error(target, o[0], o[2]) >= DEAD)
    return Entangler(name, wires, _ticks(target, name, qubits))


def _ticks(target: Target, name: str, qubits: tuple[int, ...]) -> int:
    seconds = getattr(target[name].get(qubits), "duration", None) if name in target else None
    return round(seconds / target.dt) if seconds and target.dt and "delay" in target else 0
