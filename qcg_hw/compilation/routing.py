"""Routes circuits on a coupling graph, with the best router that their size allows.

The exact router takes the smallest, a beam search larger ones, and Sabre the longest. Besides whole
circuits it routes pieces, which are stretches of a circuit in CZ and one-qubit gates, and cycles:
pieces that end in the layout that they start from, so that they can be repeated.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import rustworkx as rx
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap

from qcg_hw.circuits.counting import coupled_pairs
from qcg_hw.compilation import beam_router, exact_router
from qcg_hw.compilation.exact_router import Edges, Move
from qcg_hw.compilation.pieces import Piece

Layout = tuple[int, ...]
"""The node of the coupling graph that holds each wire."""

LONG = 1_000
"""Beyond so many gates Sabre routes. It needs more gates than the beam search but far less time,
and noise leaves little of such a circuit anyway."""

# Gates times layouts that the exact router handles in about a third of a second.
_ROUTING_WORK = 8_000_000
# So many gates of a long piece choose the layout that Sabre starts from.
_LEADING_GATES = 100
# The best endless route nearly always repeats within so many passes through its pieces.
_ROUNDS = 4
# More gates than this are not worth a second of search for the few per cent that a cycle saves.
_LONGEST_CYCLE_SEARCH = 400


class Lap(NamedTuple):
    """One routed piece of a cycle, and the layout at its first gate."""

    piece: Piece
    layout: Layout


def route_circuit(circuit: QuantumCircuit, edges: Edges) -> QuantumCircuit:
    """Route a whole circuit of CX and one-qubit gates, from whichever layout is best."""
    gates = len(coupled_pairs(circuit))
    if not gates:
        return circuit
    if _is_small(circuit.num_qubits, gates):
        return exact_router.route(circuit, edges, exact_router.search)
    return (
        exact_router.route(circuit, edges, beam_router.search)
        if gates <= LONG
        else _sabre(circuit, edges)
    )


def route_piece(
    piece: Piece, edges: Edges, start: Layout | None = None, *, level: int = 2
) -> tuple[Piece, Layout]:
    """Route a piece from the layout `start`; return the routed piece and its last layout.

    Without `start`, the qubits must begin in |0⟩, and the best layout is chosen. `level` is the
    transpiler's optimisation level.
    """
    routed, last = _route(piece.to_circuit(), edges, start)
    return Piece.optimised(routed if start else _from_zero(routed), level), last


def route_into(piece: Piece, edges: Edges, end: Layout, *, level: int = 2) -> Piece:
    """Route a piece that starts from |0⟩ so that it ends in a layout, by routing it backwards."""
    backwards, _ = _route(piece.to_circuit().reverse_ops(), edges, end)
    return Piece.optimised(_from_zero(backwards.reverse_ops()), level)


def route_mirrored(
    core: Piece, edges: Edges, pair: tuple[int, int], *, level: int = 2
) -> list[Lap]:
    """Route the cycle CZ, inverse of `core`, CZ, `core`, where both CZ gates act on `pair`.

    Only `core` is routed. Its inverse is the same gates backwards, which restores the layout.

    Returns:
        Two laps: a CZ and the inverse, then a CZ and `core`.
    """
    pairs = tuple(core.pairs)
    long = len(pairs) > LONG
    planned = (pair, *pairs[:_LEADING_GATES]) if long else (pair, *pairs, pair)
    layout, ((swaps, merged), *moves) = _search(core.width, edges, planned, None)
    first = exact_router.swapped(layout, *swaps)
    if merged:
        first = exact_router.swapped(first, (first[pair[0]], first[pair[1]]))
    last: Sequence[int]
    if long:
        circuit, last = _route(core.to_circuit(), edges, tuple(first))
        swaps = list(pairwise(_path(edges, last[pair[0]], last[pair[1]])[:-1]))
    else:
        circuit, last = exact_router.follow(core.to_circuit(), edges, first, moves[:-1])
        swaps = moves[-1][0]
    for edge in swaps:
        circuit.swap(*edge)
    routed, last = Piece.optimised(circuit, level), exact_router.swapped(last, *swaps)
    return [
        Lap(distant_cz(edges, layout, pair) + piece, tuple(layout))
        for piece, layout in ((routed.inverse(), last), (routed, first))
    ]


def route_cycle(
    steps: Sequence[Piece], edges: Edges, start: Layout, *, level: int = 2
) -> list[Lap]:
    """Route pieces that repeat, by finding where a long route from `start` repeats a layout.

    Returns:
        The laps of the cheapest cycle, which passes through all `steps` once or several times. The
            list is empty if the pieces are too long, or no layout came up twice.
    """
    pieces, width = [*steps] * _ROUNDS, steps[0].width
    pairs = tuple(pair for piece in pieces for pair in piece.pairs)
    if len(pairs) > _LONGEST_CYCLE_SEARCH:
        return []
    layout, moves = _search(width, edges, pairs, start)
    circuits = [step.to_circuit() for step in steps] * _ROUNDS
    routed: list[QuantumCircuit] = []
    layouts = []
    for piece, circuit in zip(pieces, circuits, strict=True):
        (swaps, merged), *own = moves[: len(piece.gates)]
        moves = moves[len(piece.gates) :]
        # The swaps before a piece's first gate go to the piece before it.
        for edge in swaps if routed else ():
            routed[-1].swap(*edge)
        layouts.append(tuple(exact_router.swapped(layout, *swaps)))
        part, layout = exact_router.follow(circuit, edges, layouts[-1], [([], merged), *own])
        routed.append(part)
    prices = [
        c.count_ops().get("cx", 0) + exact_router.SWAP * c.count_ops().get("swap", 0)
        for c in routed
    ]
    cycles = [
        range(first, stop)
        for first in range(len(pieces))
        for stop in range(first + len(steps), len(pieces), len(steps))
        if layouts[first] == layouts[stop]
    ]
    best = min(cycles, key=lambda c: (sum(prices[i] for i in c) / len(c), len(c)), default=range(0))
    turn = -best.start % len(steps)
    return [
        Lap(Piece.optimised(routed[i], level), layouts[i]) for i in [*best[turn:], *best[:turn]]
    ]


def distant_cz(edges: Edges, layout: Sequence[int], pair: tuple[int, int]) -> Piece:
    """Return a CZ between two wires whose nodes touch or have a neighbour in common."""
    a, b = (layout[wire] for wire in pair)
    circuit, path = QuantumCircuit(len(layout)), _path(edges, a, b)
    if len(path) == 2:
        circuit.cz(a, b)
    else:
        for _ in range(2):
            circuit.cx(a, path[1])
            circuit.cz(path[1], b)
    return Piece.of(circuit)


def _route(
    circuit: QuantumCircuit, edges: Edges, start: Layout | None
) -> tuple[QuantumCircuit, Layout]:
    width, pairs = circuit.num_qubits, tuple(coupled_pairs(circuit))
    if len(pairs) <= LONG:
        routed, last = exact_router.follow(circuit, edges, *_search(width, edges, pairs, start))
        return routed, tuple(last)
    first = start or _search(width, edges, pairs[:_LEADING_GATES], None)[0]
    routed = _sabre(circuit, edges, first)
    return QuantumCircuit(width).compose(routed), tuple(routed.layout.final_index_layout())


def _from_zero(routed: QuantumCircuit) -> QuantumCircuit:
    """Use that qubits start in |0⟩: such a one controls nothing, and is swapped by two CX."""
    shorter, clean = routed.copy_empty_like(), set(routed.qubits)
    for step in routed.data:
        zeros = clean.intersection(step.qubits)
        if step.name == "swap" and len(zeros) == 1:
            (zero,), (other,) = zeros, set(step.qubits) - zeros
            shorter.cx([other, zero], [zero, other])
            clean ^= {zero, other}
        elif step.name not in ("cx", "swap") or step.qubits[0] not in clean:
            shorter.append(step, copy=False)
            clean -= zeros
    return shorter


def _is_small(width: int, gates: int) -> bool:
    return width <= exact_router.MAX_QUBITS and gates * math.factorial(width) <= _ROUTING_WORK


# Vectors without structure are all prepared by gates on the same pairs, so a new b is routed free.
@lru_cache(maxsize=256)
def _search(
    width: int, edges: Edges, pairs: tuple[tuple[int, int], ...], start: Layout | None
) -> tuple[Sequence[int], list[Move]]:
    if not pairs:
        return start or range(width), []
    search = exact_router.search if _is_small(width, len(pairs)) else beam_router.search
    return search(width, edges, [list(pair) for pair in pairs], start)


def _sabre(
    circuit: QuantumCircuit, edges: Edges, first: Sequence[int] | None = None
) -> QuantumCircuit:
    return transpile(
        circuit,
        coupling_map=CouplingMap([*edges, *(edge[::-1] for edge in edges)]),
        basis_gates=["cx", "u", "rz"],
        initial_layout=None if first is None else list(first),
        qubits_initially_zero=first is None,
        optimization_level=1,
        seed_transpiler=0,
    )


def _path(edges: Edges, a: int, b: int) -> list[int]:
    graph: rx.PyGraph = rx.PyGraph()
    graph.extend_from_edge_list(list(edges))
    return list(min(rx.all_shortest_paths(graph, a, b)))
