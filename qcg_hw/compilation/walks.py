"""Builds the routed amplitude circuits of every degree from one routed query.

An amplitude circuit, `walk.interference_circuit`, is a quantum walk: it alternates the query U of a
block encoding and its inverse, with a reflection between them that a test qubit controls. The
encoding's mark sets a flag qubit where the ancillas are not all zero, so a reflection is one CZ.

Between two reflections stands W = mark†, U, mark, or its inverse. Gates at the ends of W that
commute with the reflection cancel against those of W†; what is left is the core. A circuit is

    opening; reflection and core†; reflection and core; …; reflection and closing.

The steps in the middle are routed once, as a cycle that ends in the layout that it starts from.
Only the opening depends on b, and only the opening and the closing on the degree. Each part is a
`Piece`, a stretch of CZ and one-qubit gates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import rustworkx as rx
from qiskit import QuantumCircuit

from qcg_hw.circuits import walk
from qcg_hw.circuits.block import Block
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.circuits.states import one_query_behind
from qcg_hw.compilation import routing
from qcg_hw.compilation.exact_router import MAX_QUBITS, Edges
from qcg_hw.compilation.loading import loading
from qcg_hw.compilation.pieces import SDG, Gate, H, Piece
from qcg_hw.compilation.routing import Lap, Layout
from qcg_hw.compilation.translation import is_fragile


@dataclass(frozen=True)
class Course:
    """The repeating steps of a walk, routed on one coupling graph.

    Attributes:
        edges: The graph.
        laps: The routed steps of the cycle, each a reflection and then the core or its inverse. The
            first has the inverse.
    """

    edges: Edges
    laps: Sequence[Lap]

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The nodes of each two-qubit gate of the cycle."""
        return [pair for lap in self.laps for pair in lap.piece.pairs]

    @property
    def gates(self) -> float:
        """The mean number of two-qubit gates in a step."""
        return len(self.pairs) / len(self.laps)

    @cached_property
    def line(self) -> list[int]:
        """The wires in reversed depth-first order through the graph, ending at the test qubit."""
        graph: rx.PyGraph = rx.PyGraph()
        graph.extend_from_edge_list(list(self.edges))
        layout = self.laps[1].layout
        nodes = [layout[-1], *(node for _, node in rx.dfs_edges(graph, layout[-1]))]
        return [layout.index(node) for node in reversed(nodes)]


class LogicalWalk:
    """The parts of an encoding's walk before routing, on its wires and the test qubit."""

    def __init__(self, encoding: Encoding) -> None:
        self.encoding = encoding
        self.width, self.test = encoding.width + 1, encoding.width
        self.pair = self.test, encoding.flag
        self.reflection = replace(Piece.empty(self.width), gates=(Gate(self.pair),))
        # An optimiser could see that a very small query and its inverse cancel.
        self.level = 0 if is_fragile(encoding.core) else 2
        unmark = encoding.mark and encoding.mark.adjoint
        self.core = self._piece(unmark, encoding.core, encoding.mark)
        self._head = self._tail = Piece.empty(self.width)
        if self.level:
            rest, self._tail = self.core.split_tail(diagonal=[encoding.flag])
            core, head = rest.inverse().split_tail(diagonal=[encoding.flag])
            self.core, self._head = core.inverse(), head.inverse()

    def courses(self, graphs: Sequence[Edges]) -> list[Course]:
        """Route the repeating steps on each coupling graph, and return one course for each."""
        mirrored = [
            Course(edges, routing.route_mirrored(self.core, edges, self.pair, level=self.level))
            for edges in graphs
        ]
        best = min(mirrored, key=lambda course: course.gates)
        quick = self.width < MAX_QUBITS
        return [self._improved(c) if quick or c is best else c for c in mirrored]

    def _improved(self, mirrored: Course) -> Course:
        """Try a free cycle. It can merge a swap into a reflection, which has no mirror image."""
        if mirrored.gates <= len(self.core.gates) + 1:
            return mirrored
        steps = [self.reflection + self.core.inverse(), self.reflection + self.core]
        edges, start = mirrored.edges, mirrored.laps[0].layout
        cycle = Course(edges, routing.route_cycle(steps, edges, start, level=self.level))
        return cycle if cycle.laps and cycle.gates < mirrored.gates else mirrored

    @cached_property
    def first(self) -> Piece:
        """The first query, up to the end of its core. The inverse serves as a last query U†."""
        if self.encoding.mark is None:
            return self._head + self.core
        return self._piece(self.encoding.core, self.encoding.mark, self._tail.inverse())

    @cached_property
    def first_controlled(self) -> Piece:
        """The controlled first query, as far as the end of the core."""
        return self._piece(self.encoding.controlled_core, self.encoding.mark, self._tail.inverse())

    def only(self, controlled: bool) -> Piece:
        """Return the single query of a circuit of degree 1, controlled or not."""
        return self._piece(self.encoding.controlled_core if controlled else self.encoding.core)

    @cached_property
    def last(self) -> Piece:
        """A last query U, from the start of its core on."""
        if self.encoding.mark is None:
            return self.core + self._tail
        return self._piece(self._head.inverse(), self.encoding.mark.adjoint, self.encoding.core)

    def leaving(self, odd: bool, resolve: bool) -> Piece:
        """Return the gates that follow the last query.

        After an `odd` number of queries they finish U with `Encoding.turn`, its part that otherwise
        cancels. If the system is measured (`resolve`), they change back to the user's basis.
        """
        encoding, circuit = self.encoding, QuantumCircuit(self.width)
        if encoding.turn is not None and odd:
            circuit.append(encoding.turn, range(encoding.turn.num_qubits))
        # A frame that only renumbers the states is undone on the counts.
        if encoding.frame is not None and encoding.factorised and resolve:
            circuit.append(encoding.frame.adjoint, range(encoding.system_qubits))
        return Piece.optimised(circuit) if circuit.data else Piece.empty(self.width)

    def _piece(self, *parts: Block | Piece | None) -> Piece:
        circuit = QuantumCircuit(self.width)
        for part in parts:
            if isinstance(part, Piece):
                circuit.compose(part.to_circuit(), inplace=True)
            elif part is not None:
                is_mark = part.num_qubits < self.encoding.width
                circuit.append(part, self.encoding.ancillas if is_mark else range(part.num_qubits))
        return Piece.optimised(circuit, self.level)


class RoutedWalk:
    """Assembles routed amplitude circuits around one course. Each piece is made only once."""

    def __init__(self, logical: LogicalWalk, course: Course) -> None:
        self._logical, self._course = logical, course
        self._loadings: dict[tuple[Block, bool], tuple[Piece, bool]] = {}
        self._openings: dict[tuple[Block, bool], Piece] = {}
        self._closings: dict[tuple, tuple[Piece, Layout]] = {}
        self._endings: dict[tuple, Piece] = {}
        self._doubles: dict[Piece, Piece] = {}

    def pieces(
        self, pair: Block, degree: int, *, imaginary: bool, resolve: bool, reference: bool
    ) -> Sequence[Piece]:
        """List the routed pieces of `walk.interference_circuit`, which has the same arguments."""
        odd, laps = bool(degree % 2), self._course.laps
        if degree < 2:
            return [self._ending((pair, odd, resolve), imaginary)]
        *middle, last = ([*laps] * (degree // len(laps) + 1))[: degree - 1]
        pieces = [lap.piece for lap in middle] + [
            self._ending((last.layout, odd, resolve), imaginary)
        ]
        if reference:
            # A second reflection undoes the one in the middle, and leaves the route as it is.
            turn = degree // 2 - 1
            pieces[turn] = self._doubled(pieces[turn], laps[turn % len(laps)].layout)
        return [self._opening(pair, odd), *pieces]

    def _doubled(self, step: Piece, layout: Layout) -> Piece:
        if step not in self._doubles:
            again = routing.distant_cz(self._course.edges, layout, self._logical.pair)
            self._doubles[step] = again + step
        return self._doubles[step]

    def _loading(self, pair: Block, odd: bool) -> tuple[Piece, bool]:
        """Return what prepares the pair, and whether the first query then needs a control."""
        if (pair, odd) not in self._loadings:
            logical, line = self._logical, self._course.line
            if not odd:
                wires = [*range(logical.encoding.system_qubits), logical.test]
                found = loading(pair, wires, line), False
            elif behind := one_query_behind(logical.encoding, pair):
                found = loading(behind, range(logical.width), line), False
            else:
                found = self._loading(pair, False)[0], True
            self._loadings[pair, odd] = found
        return self._loadings[pair, odd]

    def _opening(self, pair: Block, odd: bool) -> Piece:
        if (pair, odd) not in self._openings:
            logical, course = self._logical, self._course
            load, controlled = self._loading(pair, odd)
            whole = load + (logical.first_controlled if controlled else logical.first)
            end = course.laps[0].layout
            routed = routing.route_into(whole, course.edges, end, level=logical.level)
            self._openings[pair, odd] = routed
        return self._openings[pair, odd]

    def _closing(self, start: Layout | Block, odd: bool, resolve: bool) -> tuple[Piece, Layout]:
        """Route the last step from a layout, or from a pair the whole circuit of degree 0 or 1."""
        if (start, odd, resolve) not in self._closings:
            logical, layout = self._logical, None
            if isinstance(start, Block):
                load, controlled = self._loading(start, odd)
                whole = load + logical.only(controlled) if odd else load
            else:
                whole = logical.reflection + (logical.last if odd else logical.first.inverse())
                layout = start
            whole += logical.leaving(odd, resolve)
            if logical.level:
                measured = walk.interference_wires(logical.encoding, resolve)
                whole = whole.split_tail(diagonal=measured, blocked=[logical.test])[0]
            routed = routing.route_piece(whole, self._course.edges, layout, level=logical.level)
            self._closings[start, odd, resolve] = routed
        return self._closings[start, odd, resolve]

    def _ending(self, closing: tuple[Layout | Block, bool, bool], imaginary: bool) -> Piece:
        """Add the test qubit's last gates and the measurements to a closing."""
        if (closing, imaginary) not in self._endings:
            piece, layout = self._closing(*closing)
            test = layout[self._logical.test]
            piece = (piece.then(test, SDG) if imaginary else piece).then(test, H)
            wires = walk.interference_wires(self._logical.encoding, closing[2])
            measured = tuple(layout[wire] for wire in wires)
            self._endings[closing, imaginary] = replace(piece, measured=measured)
        return self._endings[closing, imaginary]
