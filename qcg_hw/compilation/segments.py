"""A scheduled stretch of native gates, and the faults to expect in it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from math import pi

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterExpression
from qiskit.transpiler import Target

from qcg_hw.backends.program import Op, Place, Segment, circuit_of
from qcg_hw.backends.target import decay_rate, error
from qcg_hw.circuits.digest import digest, printable


class TimedSegment(Segment):
    """Native gates and delays that fill the same time on every wire.

    Attributes:
        ticks: How long it lasts.
        idle: For each wire, the ticks for which it idles with something to lose.
        overlaps: For each edge, the sum of the squared ticks for which ZZ acts unechoed.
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

    def faults(self, target: Target, zz: Mapping[tuple[int, int], float], place: Place) -> float:
        """Add up the Pauli faults that the published figures lead one to expect on a place.

        Args:
            target: The error rates and relaxation times.
            zz: The static ZZ of each sorted pair of qubits, in Hz.
            place: The qubit behind each wire.
        """
        dt = target.dt or 0.0
        total = sum(t * dt * decay_rate(target, q) for t, q in zip(self.idle, place, strict=True))
        for (name, wires), count in self.operations.items():
            if name not in ("rz", "delay", "measure"):
                # An average gate error of e means a Pauli fault with probability e·(d + 1)/d.
                rate = error(target, name, tuple(place[wire] for wire in wires))
                total += count * rate * (1 + 2.0 ** -len(wires))
        for (a, b), squares in self.overlaps.items():
            pair = min(place[a], place[b]), max(place[a], place[b])
            total += (pi / 2 * zz.get(pair, 0.0) * dt) ** 2 * squares
        return total
