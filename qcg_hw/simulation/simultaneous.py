"""The faults that depend on what other qubits do at the same time: static ZZ and crosstalk."""

from collections.abc import Callable, Collection, Iterator, Sequence
from operator import itemgetter

import numpy as np

from qcg_hw.simulation.timeline import Op

Pair = tuple[int, ...]

Phases = tuple[tuple[Pair, tuple[int, int, int]], ...]
"""For each coupling, the ticks for which ZI, IZ and ZZ have acted and are not yet applied."""

TICK = 1e-12
"""Times are counted in whole picoseconds, so that equal stretches of a circuit compare equal."""

_DIAGONAL = ("rz", "u1", "delay", "id")

# Crosstalk halves with each coupling between two gates. A gate in a full layer of a line has
# others at the distances 1, 3, 5, … on both sides, and that is where layer errors are measured.
_FALL_OFF = 0.5
_FULL_LAYER = 2 / (1 - _FALL_OFF**2)


def crowding(distances: np.ndarray) -> np.ndarray:
    """Return the share of a full layer's crosstalk that gates at these distances cause.

    The last axis is summed over. A distance of 0 stands for the gate itself, and counts nothing.
    """
    return np.where(distances > 0, _FALL_OFF ** (distances - 1.0), 0.0).sum(axis=-1) / _FULL_LAYER


def add_simultaneous(
    ops: Sequence[Op],
    seconds: Callable[[Op], float],
    couplings: Collection[Pair],
    negligible: float,
    before: Phases,
) -> tuple[list[Op], Phases]:
    """Sort operations by time, and add the static ZZ and crosstalk between qubits.

    Each two-qubit gate gets, as a last argument, the pairs of qubits whose gates run at its
    midpoint. `zz` operations carry the seconds of ZI, IZ and ZZ since either qubit last left the Z
    basis; an X pulse in between reverses them, which is how decoupling works. `precess` is time
    without relaxation.

    Args:
        ops: The operations. Where a qubit has to wait for others, a delay is added.
        seconds: Gives the duration of an operation.
        couplings: The pairs of wires that have static ZZ.
        negligible: The seconds of ZZ up to which no operation is added; negative to keep all.
        before: What the previous stretch of the circuit left to be applied.

    Returns:
        The operations, and the ZZ that is left for the next stretch to apply.
    """
    timed = sorted(_timed(ops, seconds), key=itemgetter(0))
    gates = [(start, end, op[1]) for _, start, end, op in timed if len(op[1]) == 2]
    starts, ends = (np.array([gate[side] for gate in gates]) for side in (0, 1))
    phases = _PhaseKeeper(couplings, negligible / TICK, before)
    found: list[Op] = []
    for moment, start, end, op in timed:
        name, wires, arguments = op
        if len(wires) == 2:
            middle = (start + end) // 2
            running = np.flatnonzero((starts <= middle) & (middle < ends))
            op = name, wires, (*arguments, frozenset(gates[i][2] for i in running))
            if name == "cz":
                # The calibration of a gate takes in the ZZ of its own pair.
                phases.pause([(min(wires), max(wires))], start, end)
                found += [op, *(("precess", (w,), ((end - start) * TICK,)) for w in wires)]
                continue
            # Cross-resonance gates echo both of their qubits.
            for wire in wires:
                found += phases.apply(wire, start)
                phases.pause(phases.around(wire), start, end)
        elif name == "x":
            phases.reverse(wires[0], moment)
        elif name == "measure":
            phases.forget(wires[0])
        elif name == "dressing":
            # A dressing is the two pulses that apply a twirl's Pauli. The time outside their
            # middles counts as part of the stretches before and after it.
            rim: Op = ("precess", wires, ((end - start) / 4 * TICK,))
            found += [*phases.apply(wires[0], moment), rim, op]
            op = rim
        elif name not in _DIAGONAL:
            found += phases.apply(wires[0], moment)
        found.append(op)
    return found, phases.left(max((end for _, _, end, _ in timed), default=0))


def _timed(ops: Sequence[Op], seconds: Callable[[Op], float]) -> Iterator[tuple[int, int, int, Op]]:
    """Yield the moment at which each operation takes effect, its start, its end and itself."""
    clock: dict[int, int] = {}
    for op in ops:
        name, wires, _ = op
        start = clock.get(wires[0], 0)
        if len(wires) > 1:
            start = max(clock.get(wire, 0) for wire in wires)
            for wire in wires:
                if (free := clock.get(wire, 0)) < start:
                    yield free, free, start, ("delay", (wire,), ((start - free) * TICK,))
        end = start + round(seconds(op) / TICK)
        for wire in wires:
            clock[wire] = end
        if name != "barrier":
            is_pulse = len(wires) == 1 and name != "measure"
            yield (start + end) // 2 if is_pulse else start, start, end, op


class _PhaseKeeper:
    """Adds up each coupling's ZZ until one of its qubits gets a gate that does not commute."""

    def __init__(self, couplings: Collection[Pair], negligible: float, before: Phases) -> None:
        self._negligible = negligible
        self._ticks = dict.fromkeys(couplings, (0, 0, 0)) | dict(before)
        self._until = dict.fromkeys(couplings, 0)

    def around(self, wire: int) -> list[Pair]:
        return [pair for pair in self._ticks if wire in pair]

    def apply(self, wire: int, moment: int) -> Iterator[Op]:
        for pair in self.around(wire):
            ticks, self._ticks[pair] = self._advance(pair, moment), (0, 0, 0)
            if any(ticks) and abs(ticks[2]) > self._negligible:
                yield "zz", pair, tuple(count * TICK for count in ticks)

    def reverse(self, wire: int, moment: int) -> None:
        for pair in self.around(wire):
            a, b, both = self._advance(pair, moment)
            self._ticks[pair] = (-a, b, -both) if wire == pair[0] else (a, -b, -both)

    def pause(self, pairs: list[Pair], start: int, end: int) -> None:
        for pair in self._ticks.keys() & pairs:
            self._ticks[pair] = self._advance(pair, start)
            self._until[pair] = max(self._until[pair], end)

    def forget(self, wire: int) -> None:
        for pair in self.around(wire):
            del self._ticks[pair]

    def left(self, end: int) -> Phases:
        return tuple((pair, self._advance(pair, end)) for pair in self._ticks)

    def _advance(self, pair: Pair, moment: int) -> tuple[int, int, int]:
        passed = max(moment - self._until[pair], 0)
        self._until[pair] += passed
        a, b, both = self._ticks[pair]
        return a + passed, b + passed, both + passed
