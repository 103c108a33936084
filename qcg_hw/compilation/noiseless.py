"""Programs for the backends `exact` and `ideal`, which run logical circuits as they are.

A walk repeats the query of a block encoding up to hundreds of times. Its program lists the same few
segments (shared subcircuits) again and again, so that neither building the circuits nor counting
their gates takes a time that grows with the square of the degree.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence

from qiskit import QuantumCircuit

from qcg_hw.backends.program import Program, Score, Verbatim
from qcg_hw.circuits import walk
from qcg_hw.circuits.block import Block
from qcg_hw.circuits.counting import GateCounter, measured_wires
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.circuits.states import State, one_query_behind

_Write = Callable[[QuantumCircuit], object]


class LogicalPrograms:
    """Splits logical circuits into segments, each built once, and joins these into programs."""

    def __init__(self) -> None:
        self._count = GateCounter()
        self._gates: dict[Verbatim, int] = {}
        self._behind: dict[Block, Block | None] = {}
        self._segments: dict[Hashable, Verbatim] = {}

    def program(self, name: str, segments: Sequence[Verbatim]) -> Program:
        """Return the program that runs these segments in order; the last one measures."""
        for segment in set(segments).difference(self._gates):
            self._gates[segment] = self._count(segment.played)
        last = segments[-1].played
        return Program(
            name,
            Score(last.num_qubits, (tuple(range(last.num_qubits)),), (tuple(segments),)),
            tuple(measured_wires(last)),
            two_qubit_gates=sum(self._gates[s] * n for s, n in Counter(segments).items()),
        )

    def amplitudes(
        self, encoding: Encoding, pair: Block, degree: int, *, imaginary: bool, resolve: bool
    ) -> tuple[Verbatim, ...]:
        """List the segments of `walk.interference_circuit`."""
        test, system = encoding.width, range(encoding.system_qubits)
        measured = walk.interference_wires(encoding, resolve)

        def end(circuit: QuantumCircuit) -> None:
            walk.close_interference(circuit, encoding, imaginary=imaginary, resolve=resolve)

        if degree % 2 and pair not in self._behind:
            self._behind[pair] = one_query_behind(encoding, pair)
        behind = self._behind[pair] if degree % 2 else None
        load, wires = (behind, range(test + 1)) if behind else (pair, [*system, test])
        return (
            self._segment(load, test + 1, lambda circuit: circuit.append(load, wires)),
            *self._queries(
                encoding, degree, test + 1, bool(degree % 2 and not behind), tested=True
            ),
            self._segment((encoding, "end", imaginary, resolve), test + 1, end, len(measured)),
        )

    def moment(self, b: State, degree: int) -> tuple[Verbatim, ...]:
        """List the segments of `walk.moment_circuit`."""
        encoding, odd = b.encoding, degree % 2
        width = encoding.width + odd

        def start(circuit: QuantumCircuit) -> None:
            circuit.append(b.alone, range(encoding.system_qubits))
            if odd:
                circuit.h(encoding.width)

        def end(circuit: QuantumCircuit) -> None:
            walk.close_moment(circuit, encoding, degree)

        return (
            self._segment(b, width, start),
            *self._queries(encoding, (degree + 1) // 2, width, bool(odd), tested=False),
            self._segment((encoding, "parity"), width, end, 1 + odd),
        )

    def _queries(
        self, encoding: Encoding, count: int, width: int, controlled: bool, *, tested: bool
    ) -> list[Verbatim]:
        """List a segment for each query, with the reflection before it, `tested` or plain."""
        if not count:
            return []

        def later(query: Block) -> Verbatim:
            def write(circuit: QuantumCircuit) -> None:
                encoding.append_reflection(circuit, encoding.width if tested else None)
                circuit.append(query, range(encoding.width))

            return self._segment((encoding, query, tested), width, write)

        block = encoding.controlled_core if controlled else encoding.core
        first = self._segment(block, width, lambda c: c.append(block, range(block.num_qubits)))
        period = [later(encoding.core.adjoint), later(encoding.core)]
        segments = [first, *period * (count // 2)][:count]
        if (turn := encoding.turn) is not None and count % 2:
            wires = range(turn.num_qubits)
            segments.append(self._segment(turn, width, lambda c: c.append(turn, wires)))
        return segments

    def _segment(self, key: Hashable, width: int, write: _Write, bits: int = 0) -> Verbatim:
        if (key, width) not in self._segments:
            circuit = QuantumCircuit(width, bits)
            write(circuit)
            self._segments[key, width] = Verbatim(circuit)
        return self._segments[key, width]
