"""Schedules a piece, a stretch of a routed circuit, in the gates and delays that a device runs.

`schedule` translates the piece to native gates, folds them to amplify the noise, starts each as
late as it can, and fills idle time with decoupling pulses. The result is a `TimedSegment`, which
can estimate its own errors. Times are in ticks, the device's `dt`.

With twirling, the one-qubit gates before each two-qubit gate are written with two sx pulses. The
twirls that `qcg_hw.backends.twirling` draws then change only the angles of the rz gates.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import pi

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterExpression
from qiskit.transpiler import Target

from qcg_hw.backends.program import Op, Place, Segment, circuit_of
from qcg_hw.backends.target import decay_rate, error
from qcg_hw.circuits.block import digest, printable
from qcg_hw.compilation.decoupling import Decoupling, Pause, simultaneous, unechoed
from qcg_hw.compilation.native import Pulse, Style, amplified
from qcg_hw.compilation.pieces import AS_CZ, IDLE, Piece, Run, joined


class TimedSegment(Segment):
    """A scheduled piece: native gates and delays that fill the same time on every wire.

    Attributes:
        ticks: How long it lasts.
        idle: For each wire, the ticks for which it idles after its first gate, and so decays.
        overlaps: For each edge, the sum of the squared ticks for which ZZ acts between two idle
            wires and no decoupling pulse cancels it.
    """

    def __init__(
        self,
        ops: Sequence[Op],
        ticks: int,
        idle: Sequence[int],
        overlaps: Mapping[tuple[int, int], float],
    ) -> None:
        self._ops, self.ticks, self.idle, self.overlaps = ops, ticks, idle, overlaps

    @property
    def ops(self) -> Sequence[Op]:
        """The instructions in order of time."""
        return self._ops

    @cached_property
    def played(self) -> QuantumCircuit:
        """The stretch as the device runs it."""
        return circuit_of(self.ops, len(self.idle))

    @cached_property
    def pairs(self) -> Counter[tuple[int, ...]]:
        """How many two-qubit gates each pair of wires has."""
        return Counter(wires for _, wires, _ in self.ops if len(wires) == 2)

    @cached_property
    def parameters(self) -> Sequence[Parameter]:
        """The free parameters."""
        free = any(isinstance(p, ParameterExpression) for _, _, values in self.ops for p in values)
        return tuple(self.played.parameters) if free else ()

    @cached_property
    def digest(self) -> str:
        """A hash of all instructions."""
        return digest((name, wires, [*map(printable, values)]) for name, wires, values in self.ops)

    def faults(self, rates: "PlaceRates", *, with_zz: bool) -> np.ndarray:
        """Return the expected number of Pauli errors in one shot, on each of some places."""
        total = rates.idling @ self.idle
        for (name, wires), count in self.operations.items():
            if name not in ("rz", "delay", "measure"):
                total += count * rates.gate(name, wires)
        for pair, squares in self.overlaps.items() if with_zz else ():
            total += squares * rates.zz(pair)
        return total


class PlaceRates:
    """The chances of a fault that a device publishes, for the same wires on several places.

    Attributes:
        idling: For each place and wire, the chance for each tick of idling.
    """

    def __init__(
        self, target: Target, zz: Mapping[tuple[int, int], float], places: Sequence[Place]
    ) -> None:
        self._target, self._zz, self._places, self._dt = target, zz, places, target.dt or 0.0
        self.idling = self._dt * np.array([[decay_rate(target, q) for q in own] for own in places])
        self._gates: dict[tuple[str, tuple[int, ...]], np.ndarray] = {}

    def gate(self, name: str, wires: tuple[int, ...]) -> np.ndarray:
        """Return a gate's chance. An average gate error of e means a fault with e·(d + 1)/d."""
        if (name, wires) not in self._gates:
            rates = [
                error(self._target, name, tuple(own[w] for w in wires)) for own in self._places
            ]
            self._gates[name, wires] = np.array(rates) * (1 + 2.0 ** -len(wires))
        return self._gates[name, wires]

    def zz(self, wires: tuple[int, int]) -> np.ndarray:
        """Return the chance from static ZZ between two wires, for each squared tick."""
        pairs = (sorted(own[wire] for wire in wires) for own in self._places)
        return (pi / 2 * self._dt * np.array([self._zz.get((a, b), 0.0) for a, b in pairs])) ** 2


@dataclass(frozen=True, eq=False)
class Handover:
    """The state of the wires that one segment passes on to the next.

    Attributes:
        runs: Each wire's last one-qubit gates, which are held back to merge with its next ones.
        fresh: The wires that are still in |0⟩, and so lose nothing by waiting.
    """

    runs: tuple[Run, ...]
    fresh: frozenset[int]


@dataclass(frozen=True)
class Folding:
    """Which layers of two-qubit gates are folded, with the one-qubit gates before them.

    Attributes:
        share: How many pairs G†·G follow a layer on average.
        phase: Shifts the choice of layers, so that repeats of a piece take turns.
    """

    share: Fraction
    phase: int = 0

    def pairs(self, layer: int) -> int:
        """Return how many pairs G†·G follow the layer with this index."""
        above, below = self.share.as_integer_ratio()
        return (layer + self.phase + 1) * above // below - (layer + self.phase) * above // below


@dataclass(eq=False)
class _Step:
    """A two-qubit gate or the end of a wire, with the one-qubit gates that lead up to it."""

    name: str | None
    wires: tuple[int, ...]
    pulses: list[list[Pulse]]
    ticks: int
    start: int = 0
    end: int = 0


def schedule(
    piece: Piece, handover: Handover, style: Style, decoupling: Decoupling, folding: Folding
) -> tuple[TimedSegment, Handover]:
    """Schedule a piece; return its segment and the handover to the next piece.

    Args:
        piece: The routed gates.
        handover: What the piece before it left.
        style: The native gates of the qubits, and their durations.
        decoupling: The sequence for idle time, and whether the circuit is twirled.
        folding: Which gates are repeated to amplify the noise.
    """
    steps, owed = _steps(piece, handover, style, folding, twirled=decoupling.twirled)
    ticks = _as_late(steps, style)

    # A wire's wait is a pause, unless it is still in |0⟩ or will never be needed again.
    busy_until = {w: 0 for w in range(piece.width) if w not in handover.fresh}
    pauses = []
    for step in steps:
        for wire, pulses in zip(step.wires, step.pulses, strict=True):
            begin = step.start - style.length(wire, pulses)
            if busy_until.get(wire, begin) < begin:
                pauses.append(Pause(wire, busy_until[wire], begin))
            busy_until[wire] = step.end
    if not piece.measured:
        pauses += [Pause(wire, end, ticks) for wire, end in busy_until.items() if end < ticks]
    decoupling.fill(pauses, style)

    writer = _Writer(piece, style, pauses)
    for step in steps:
        writer.write(step)
    for wire in range(piece.width):
        writer.wait(wire, ticks)
    overlaps: dict[tuple[int, int], float] = defaultdict(float)
    for one, other in simultaneous(pauses, style.edges):
        overlaps[one.wire, other.wire] += unechoed(one, other) ** 2
    fresh = frozenset(range(piece.width)).difference(busy_until)
    return TimedSegment(writer.ops, ticks, writer.idle, overlaps), Handover(tuple(owed), fresh)


def _steps(
    piece: Piece, handover: Handover, style: Style, folding: Folding, *, twirled: bool
) -> tuple[list[_Step], list[Run]]:
    """Give a piece the style's gates and amplify them; return the steps and the runs left over."""
    owed, layers, steps = list(handover.runs), [0] * piece.width, []

    def pulses(run: Run, dressed: bool, pairs: int) -> list[Pulse]:
        # Under twirling each repeat of a gate gets pulses of its own, which amplifies them alike.
        return style.dress(run) if dressed else amplified(style.synthesise(run), pairs)

    for pair, before in piece.gates:
        name, wires, ticks = style.entangler[pair]
        lead, trail = AS_CZ[name]
        runs = [joined(owed[w], before[pair.index(w)], lead[i]) for i, w in enumerate(wires)]
        layer = max(layers[wire] for wire in wires)
        pairs = folding.pairs(layer)
        for leading in [runs] + [[IDLE, IDLE]] * (2 * pairs):
            own = [pulses(run, twirled, pairs) for run in leading]
            steps.append(_Step(name, wires, own, ticks))
        for i, wire in enumerate(wires):
            owed[wire], layers[wire] = trail[i], layer + 1
    owed = list(map(joined, owed, piece.after))
    for wire in piece.measured:
        dressed = twirled and (layers[wire] > 0 or wire not in handover.fresh)
        last = pulses(owed[wire], dressed, 0 if twirled else folding.pairs(max(layers)))
        steps.append(_Step(None, (wire,), [last], style.measurement))
    return steps, owed


def _as_late(steps: list[_Step], style: Style) -> int:
    """Start each step as late as it can be, and return the ticks of them all."""
    ahead = [0] * len(style.pulses)
    for step in reversed(steps):
        step.end = min(ahead[wire] for wire in step.wires)
        step.start = step.end - step.ticks
        for wire, pulses in zip(step.wires, step.pulses, strict=True):
            ahead[wire] = step.start - style.length(wire, pulses)
    total = -min(ahead)
    for step in steps:
        step.start += total
        step.end += total
    return total


class _Writer:
    """Writes timed steps out as instructions, with delays and decoupling pulses between them."""

    def __init__(self, piece: Piece, style: Style, pauses: list[Pause]) -> None:
        self.ops: list[Op] = []
        self.idle = [0] * piece.width
        self._clock = [0] * piece.width
        self._measured, self._style = piece.measured, style
        self._pauses = {(pause.wire, pause.start): pause for pause in pauses}

    def write(self, step: _Step) -> None:
        for wire, pulses in zip(step.wires, step.pulses, strict=True):
            self.wait(wire, step.start - self._style.length(wire, pulses))
            self._play(wire, pulses)
        if step.name is None:
            self.ops.append(("measure", step.wires, (self._measured.index(step.wires[0]),)))
        else:
            self.ops.append((step.name, step.wires, ()))
        for wire in step.wires:
            self._clock[wire] = step.end

    def wait(self, wire: int, until: int) -> None:
        pause = self._pauses.pop((wire, self._clock[wire]), None)
        if pause is None:
            self._delay(wire, until)
            return
        for at, gates in pause.pulses:
            self.idle[wire] += self._delay(wire, at)
            self._play(wire, gates)
        self.idle[wire] += self._delay(wire, until)

    def _play(self, wire: int, pulses: list[Pulse]) -> None:
        self.ops += [(name, (wire,), angles) for name, angles in pulses]
        self._clock[wire] += self._style.length(wire, pulses)

    def _delay(self, wire: int, until: int) -> int:
        ticks, self._clock[wire] = until - self._clock[wire], until
        if ticks:
            self.ops.append(("delay", (wire,), (ticks,)))
        return ticks
