"""Our own density-matrix simulator: the outcome probabilities of circuits under device noise.

A *program* is a circuit compiled to the device's gates. Several *copies* of it may run side by side
on different qubits.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from qcg_hw.backends.executor import Counts
from qcg_hw.backends.program import Program, Segment, Verbatim
from qcg_hw.simulation.batches import CACHE_BYTES, Batch, Circuit, Setting
from qcg_hw.simulation.noise import Noise
from qcg_hw.simulation.timeline import Timeline, Values, independent_groups

# All that is remembered is dropped beyond this many operations, which take about 200 MB.
_REMEMBERED_OPS = 1_000_000
# Up to this many bits, the probability of every outcome is worth writing down.
_LISTED_BITS = 16


class Factor(NamedTuple):
    """The distribution of some classical bits that are independent of all others.

    Attributes:
        clbits: The bits, from the highest bit of an index into `probabilities` to the lowest.
        probabilities: The probability of each of their outcomes.
    """

    clbits: tuple[int, ...]
    probabilities: np.ndarray


Distribution = list[Factor]
"""The distribution of one copy's outcomes."""


class NoisySimulator:
    """Simulates circuits as density matrices, and remembers the parts that they share.

    Attributes:
        noise: The noise of the next circuits. It may be replaced by that of another moment.
    """

    def __init__(self, noise: Noise) -> None:
        self.noise = noise
        self._forget()

    def distributions(
        self, programs: Sequence[tuple[Program, Sequence[float]]]
    ) -> list[list[Distribution]]:
        """Return the distribution of each copy, for each pair of a program and parameter values.

        A twirled program is averaged over all its Pauli twirls.
        """
        if self._ops > _REMEMBERED_OPS:
            self._forget()
        found: list[list[Distribution]] = []
        work: dict[Setting, list[tuple[Circuit, list[Distribution]]]] = defaultdict(list)
        for program, values in programs:
            parts = program.score.parts
            bound = dict(zip(program.parameters, values, strict=True))
            everyone = program.places
            found.append([[] for _ in parts])
            alike: dict[tuple[int, ...], list[int]] = defaultdict(list)
            for number, segments in enumerate(parts):
                alike[tuple(map(id, segments))].append(number)
            for numbers in alike.values():
                circuit = tuple(self._timeline(s, bound) for s in parts[numbers[0]])
                places = tuple(everyone[number] for number in numbers)
                for group in independent_groups(circuit):
                    setting = Setting(group, places, everyone, program.twirled)
                    work[setting].append((circuit, [found[-1][number] for number in numbers]))
        for setting, orders in work.items():
            results = self._run(setting, [circuit for circuit, _ in orders])
            for (circuit, distributions), rows in zip(orders, results, strict=True):
                clbits = _clbits(circuit[-1], setting.group)
                for distribution, row in zip(distributions, rows, strict=True):
                    distribution.append(Factor(clbits, row))
        return found

    def probabilities(self, program: Program, values: Sequence[float] = ()) -> np.ndarray:
        """Return the probability of each outcome of a program's first copy."""
        return listed(self.distributions([(program, values)])[0][0], len(program.measured))

    def sample(
        self, circuit: QuantumCircuit, rows: ArrayLike, shots: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Run a circuit on physical qubits gate for gate, with no averaging over twirls.

        Args:
            circuit: The circuit, with any twirls and decoupling written out.
            rows: A row of values of its parameters for each run; `[[]]` if it has none.
            shots: The shots of each run.
            rng: Draws the shots.

        Returns:
            Booleans in the shape (run, shot, classical bit).
        """
        distinct, index = np.unique(np.asarray(rows, dtype=float), axis=0, return_inverse=True)
        columns = (tuple(c) if len(set(c)) > 1 else c[0] for c in distinct.T.tolist())
        values = dict(zip(circuit.parameters, columns, strict=True))
        timeline = Timeline.of(circuit, values, self.noise.target.dt)
        place = (tuple(range(circuit.num_qubits)),)
        bits = np.zeros((len(index), shots, circuit.num_clbits), dtype=bool)
        for group in independent_groups([timeline]):
            # The rows of a sweep cover the detuning's spread between them.
            setting = Setting(
                group, place * len(distinct), place, False, averaged=len(distinct) == 1
            )
            [found] = Batch(setting, self.noise).probabilities([(timeline,)], self.noise)
            for run, row in zip(bits, index.ravel(), strict=True):
                _draw_bits(Factor(_clbits(timeline, group), found[row]), run, rng)
        return bits

    def _forget(self) -> None:
        self._timelines: dict[Hashable, tuple[Segment, Timeline]] = {}
        self._batches: dict[Setting, Batch] = {}
        self._ops = 0

    def _timeline(self, segment: Segment, values: Values) -> Timeline:
        own = tuple(values[parameter] for parameter in segment.parameters) if values else ()
        key = id(segment), own
        if key not in self._timelines:
            # The segment is kept so that no other gets its id.
            self._timelines[key] = segment, self._read(segment, values)
            self._ops += len(segment.ops)
        return self._timelines[key][1]

    def _read(self, segment: Segment, values: Values) -> Timeline:
        dt = self.noise.target.dt
        if segment.parameters or isinstance(segment, Verbatim):
            return Timeline.of(segment.played, values, dt)
        return Timeline.of_ops(segment.ops, dt)

    def _run(self, setting: Setting, circuits: list[Circuit]) -> list[np.ndarray]:
        if setting not in self._batches:
            self._batches[setting] = Batch(setting, self.noise)
        results = self._batches[setting].probabilities(circuits, self.noise)
        if sum(batch.held for batch in self._batches.values()) > 2 * CACHE_BYTES:
            for batch in self._batches.values():
                batch.release()
        return results


def listed(distribution: Distribution, bits: int) -> np.ndarray:
    """Return the probability of every outcome, with classical bit i as bit i of its index."""
    joint = np.ones(())
    for _, probabilities in distribution:
        joint = np.multiply.outer(joint, probabilities)
    order = [clbit for clbits, _ in distribution for clbit in clbits]
    for unwritten in set(range(bits)).difference(order):
        joint = np.multiply.outer(joint, [1.0, 0.0])
        order.append(unwritten)
    return joint.reshape([2] * bits).transpose(np.argsort(order)[::-1]).ravel()


def draw_counts(
    copies: Sequence[Distribution], bits: int, shots: int, rng: np.random.Generator
) -> Counts:
    """Draw shots from the distribution of each copy, which measures `bits` bits.

    In the counts, the bits above a copy's own hold the number of the copy.
    """
    if bits <= _LISTED_BITS:
        counts = rng.multinomial(shots, [listed(copy, bits) for copy in copies]).ravel()
        seen = np.flatnonzero(counts)
        return dict(zip(seen.tolist(), counts[seen].tolist(), strict=True))
    tally: Counts = {}
    for number, distribution in enumerate(copies):
        table = np.zeros((shots, bits), dtype=bool)
        for factor in distribution:
            _draw_bits(factor, table, rng)
        packed = np.packbits(table, axis=1, bitorder="little")
        for row, count in zip(*np.unique(packed, axis=0, return_counts=True), strict=True):
            tally[number << bits | int.from_bytes(row.tobytes(), "little")] = int(count)
    return tally


def _draw_bits(factor: Factor, table: np.ndarray, rng: np.random.Generator) -> None:
    """Fill a factor's columns in a table that has a row for each shot."""
    outcomes = rng.choice(len(factor.probabilities), len(table), p=factor.probabilities)
    for position, clbit in enumerate(reversed(factor.clbits)):
        table[:, clbit] = outcomes >> position & 1


def _clbits(timeline: Timeline, group: Sequence[int]) -> tuple[int, ...]:
    return tuple(timeline.clbits[wire] for wire in group if wire in timeline.clbits)
