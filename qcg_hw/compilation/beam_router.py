"""Routing by beam search, for circuits that are too wide for `exact_router`.

It uses that router's ways to do a CX, at the same costs in gates. A layout gives the node of the
coupling graph that holds each qubit, and only the most promising layouts are kept after each gate.
The search starts from the qubits in the order in which a ladder of gates would chain them, which
keeps a ladder's cost linear in its length.
"""

from collections.abc import Sequence

import numpy as np
import rustworkx as rx
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qcg_hw.compilation.exact_router import BRIDGE, MERGED_SWAP, SWAP, Edges, Move

_WIDTH = 96
_LOOKAHEAD = 12
_FADE = 0.85


class _Beam:
    def __init__(self, width: int, edges: Edges) -> None:
        self.graph: rx.PyGraph = rx.PyGraph()
        self.graph.add_nodes_from(range(width))
        self.graph.add_edges_from_no_data(list(edges))
        self.distance = rx.distance_matrix(self.graph).astype(int)
        # toward[p, q] is the neighbour of p that is one step closer to q.
        steps = np.where(self.distance[:, :, None] == 1, self.distance[None], width)
        self.toward = steps.argmin(axis=1)
        self._hash = np.random.default_rng(0).integers(2**56, size=width)

    def search(self, starts: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray, list]:
        """Return the best first layout, the layouts that the beam ends in, and the best moves."""
        places, cost, trail = starts, np.zeros(len(starts), dtype=int), []
        for position, (a, b) in enumerate(pairs):
            moved, price, choices = self._options(places, a, b)
            price += cost[choices[:, 0]]
            ahead = pairs[position + 1 : position + 1 + _LOOKAHEAD]
            gaps = self.distance[moved[:, ahead[:, 0]], moved[:, ahead[:, 1]]] - 1
            order = np.argsort(price + gaps @ _FADE ** np.arange(len(ahead)), kind="stable")
            unique = np.unique(moved[order] @ self._hash, return_index=True)[1]
            kept = order[np.sort(unique)[:_WIDTH]]
            places, cost = moved[kept], price[kept]
            trail.append(choices[kept])
        row, chosen = 0, []
        for choices in reversed(trail):
            row, *choice = choices[row]
            chosen.append(choice)
        return starts[row], places, chosen[::-1]

    def step(self, places: np.ndarray, mover: int, goal: int) -> np.ndarray:
        """Swap one qubit a step toward another, in each layout."""
        here = places[:, [mover]]
        there = self.toward[here, places[:, [goal]]]
        return np.where(places == here, there, np.where(places == there, here, places))

    def _options(self, places: np.ndarray, a: int, b: int) -> tuple[np.ndarray, ...]:
        """List the ways to do a CX: layouts, prices, and (parent, mover, steps, merged)."""
        gap = self.distance[places[:, a], places[:, b]]
        found = []
        # One qubit or the other travels; a far pair meeting halfway is not worth the search.
        for mover, goal in ((a, b), (b, a)):
            rows, moved = np.arange(len(places)), places
            for steps in range(gap.max()):
                left = gap[rows] - steps
                for remaining, merged, price in ((1, 0, 1), (1, 1, MERGED_SWAP), (2, 0, BRIDGE)):
                    if (now := left == remaining).any():
                        ends = self.step(moved[now], a, b) if merged else moved[now]
                        choice = np.tile([0, mover, steps, merged], (len(ends), 1))
                        choice[:, 0] = rows[now]
                        found.append((ends, np.full(len(ends), SWAP * steps + price), choice))
                rows, moved = rows[left > 1], self.step(moved[left > 1], mover, goal)
        return tuple(np.concatenate(part) for part in zip(*found, strict=True))


def search(
    width: int, edges: Edges, pairs: list[list[int]], start: Sequence[int] | None = None
) -> tuple[list[int], list[Move]]:
    """Find cheap swaps for the CX gates on `pairs`, on a graph of `width` nodes.

    Returns:
        The first layout, which is `start` if that is given. And for each CX, the swaps before it
            and whether one more swap merges into it.
    """
    beam, gates = _Beam(width, edges), np.array(pairs)
    if start is None:
        starts = _chained(beam, gates)
        # Routing forward and back leaves layouts that suit the circuit's beginning.
        ends = beam.search(starts, gates)[1]
        starts = np.vstack([starts, beam.search(ends, gates[::-1])[1]])
    else:
        starts = np.array([start])
    first, _, chosen = beam.search(starts, gates)

    place, moves = first[None], []
    for (a, b), (mover, steps, merged) in zip(pairs, chosen, strict=True):
        swaps = []
        for _ in range(steps):
            before, place = place, beam.step(place, mover, a + b - mover)
            swaps.append((int(before[0, mover]), int(place[0, mover])))
        place = beam.step(place, a, b) if merged else place
        moves.append((swaps, bool(merged)))
    return first.tolist(), moves


def _chained(beam: _Beam, gates: np.ndarray) -> np.ndarray:
    """Lay the qubits along a walk through the graph, by first use and by their interactions."""
    width = len(beam.distance)
    end = int(beam.distance.max(axis=1).argmax())
    walk = np.argsort(beam.distance[end], kind="stable")
    links = coo_array((np.ones(len(gates)), gates.T), shape=(width, width)).tocsr()
    by_use = list(dict.fromkeys([*gates.ravel().tolist(), *range(width)]))
    orders = [by_use, by_use[::-1], reverse_cuthill_mckee(links)]
    return np.array([walk[np.argsort(order)] for order in orders])
