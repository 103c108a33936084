"""Routing with the fewest two-qubit gates, for circuits of a few qubits.

A layout gives the node of the coupling graph that holds each qubit. Dynamic programming over all
layouts finds the best first one and the best swaps for the given order of gates. Unlike Sabre, it
knows that a swap merged into a CX on the same pair costs one more CX and not three, and that four
CX gates do a CX across one qubit in between (a bridge).
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import permutations

import numpy as np
from qiskit import QuantumCircuit

Edges = tuple[tuple[int, int], ...]

Move = tuple[list[tuple[int, int]], bool]
"""The swaps before a CX, and whether one more swap merges into it."""

Search = Callable[[int, Edges, list[list[int]]], tuple[list[int], list[Move]]]
"""Takes a width, a graph and the pairs of each CX; returns the first layout and the moves."""

MAX_QUBITS = 8
"""The table has a row for each of the 8! layouts; a ninth qubit would make it too slow."""

SWAP, BRIDGE, MERGED_SWAP = 3, 4, 2
_NEVER = 30_000
# Layouts that are more than two swaps dearer than the best never win, so few passes do.
_PASSES = 2


class _Layouts:
    """All layouts on one coupling graph, and how swaps lead from one to another."""

    def __init__(self, width: int, edges: Edges) -> None:
        self.place = np.array(list(permutations(range(width))), dtype=np.int8)
        weights = width ** np.arange(width)[::-1]
        codes = self.place @ weights
        self.after = np.empty((len(edges), len(codes)), dtype=np.intp)
        self.edge_at = np.full((width, width), -1)
        for index, (a, b) in enumerate(edges):
            exchange = np.arange(width)
            exchange[[a, b]] = b, a
            self.after[index] = np.searchsorted(codes, exchange[self.place] @ weights)
            self.edge_at[a, b] = self.edge_at[b, a] = index
        self.linked = self.edge_at >= 0
        self._price = np.where(self.linked, 1, np.where(self.linked @ self.linked, BRIDGE, _NEVER))
        self._pairs: dict[tuple[int, int], tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def pair(self, a: int, b: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A CX's price in each layout, the layouts where a and b touch, and those swapped."""
        if (a, b) not in self._pairs:
            here = self.place[:, a], self.place[:, b]
            touching = np.flatnonzero(self.linked[here])
            exchanged = self.after[self.edge_at[here][touching], touching]
            self._pairs[a, b] = self._price[here].astype(np.int16), touching, exchanged
        return self._pairs[a, b]

    def advance(
        self, cost: np.ndarray, a: int, b: int, passes: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each layout's cost after any swaps, and after the CX on a and b as well."""
        ready = cost - cost.min()
        for _ in range(passes):
            for after in self.after:
                ready = np.minimum(ready, ready[after] + SWAP)
        price, touching, exchanged = self.pair(a, b)
        done = np.minimum(ready, _NEVER - price) + price
        done[exchanged] = np.minimum(done[exchanged], ready[touching] + MERGED_SWAP)
        return ready, done


_layouts = cache(_Layouts)


def route(circuit: QuantumCircuit, edges: Edges, find: Search) -> QuantumCircuit:
    """Route a circuit of CX, one-qubit gates and measurements on a graph of as many qubits.

    `find` chooses the first layout and the swaps. The circuit must start from the all-zero state,
    since the first layout is not returned.
    """
    return follow(circuit, edges, *find(circuit.num_qubits, edges, cx_pairs(circuit)))[0]


def cx_pairs(circuit: QuantumCircuit) -> list[list[int]]:
    """List the control and the target of each CX."""
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    return [[index[q] for q in step.qubits] for step in circuit.data if step.name == "cx"]


def swapped(layout: Sequence[int], *edges: tuple[int, int]) -> list[int]:
    """Return the layout after swaps on these edges."""
    for a, b in edges:
        layout = [b if p == a else a if p == b else p for p in layout]
    return list(layout)


def follow(
    circuit: QuantumCircuit, edges: Edges, first: Sequence[int], moves: Sequence[Move]
) -> tuple[QuantumCircuit, list[int]]:
    """Apply the swaps that a search chose; return the routed circuit and its last layout."""
    neighbours = [
        {q for edge in edges if p in edge for q in edge} - {p} for p in range(circuit.num_qubits)
    ]
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    steps = [(step, [index[q] for q in step.qubits]) for step in circuit.data]
    routed = QuantumCircuit(circuit.num_qubits, circuit.num_clbits)
    place = list(first)
    pending = iter(moves)
    measurements = []
    for step, wires in steps:
        if step.name == "measure":
            measurements.append((wires[0], circuit.find_bit(step.clbits[0]).index))
        elif step.name != "cx":
            routed.append(step.operation, [place[w] for w in wires], copy=False)
        else:
            swaps, merged = next(pending)
            for edge in swaps:
                routed.swap(*edge)
            place = swapped(place, *swaps)
            control, target = place[wires[0]], place[wires[1]]
            if merged:
                routed.cx([target, control], [control, target])
                place = swapped(place, (control, target))
            elif target in neighbours[control]:
                routed.cx(control, target)
            else:
                middle = min(neighbours[control] & neighbours[target])
                routed.cx([control, middle] * 2, [middle, target] * 2)
    for wire, clbit in measurements:
        routed.measure(place[wire], clbit)
    return routed, place


def search(
    width: int, edges: Edges, pairs: list[list[int]], start: Sequence[int] | None = None
) -> tuple[list[int], list[Move]]:
    """Find the cheapest swaps for the CX gates on `pairs`, on a graph of `width` nodes.

    Returns:
        The best first layout, or `start` if that is given, and a `Move` for each CX.
    """
    layouts = _layouts(width, edges)
    cost = np.zeros(len(layouts.place), dtype=np.int16)
    if start is not None:
        cost[(layouts.place != start).any(axis=1)] = _NEVER
    table: list[tuple[np.ndarray, ...]] = []
    for a, b in pairs:
        # From a single layout, the first pair may be as many swaps apart as there are qubits.
        ready, done = layouts.advance(cost, a, b, _PASSES if table or start is None else width)
        table.append((cost - cost.min(), ready, done))
        cost = done

    layout = int(cost.argmin())
    moves = []
    for (a, b), (before, ready, done) in zip(pairs[::-1], table[::-1], strict=True):
        merged = int(ready[layout]) + int(layouts.pair(a, b)[0][layout]) != done[layout]
        if merged:
            edge = layouts.edge_at[layouts.place[layout, a], layouts.place[layout, b]]
            layout = layouts.after[edge, layout]
        swaps = []
        while ready[layout] < before[layout]:
            edge = ready[layouts.after[:, layout]].argmin()
            swaps.append(edges[edge])
            layout = layouts.after[edge, layout]
        moves.append((swaps[::-1], merged))
    return layouts.place[layout].tolist(), moves[::-1]
