"""Draws the device's coupling map, with the qubits that a run used in colour.

The positions of the qubits are worked out from the couplings alone.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path

from qcg_hw.report.canvas import BLUE, GREEN, GREY, ORANGE, PINK, RED, canvas
from qcg_hw.results.solution import Layout, Solution

_LONGEST_ROW = 16
_STRESS_STEPS = 150


def positions(
    qubits: Iterable[int], couplings: Sequence[tuple[int, int]]
) -> dict[int, tuple[float, float]]:
    """Give each qubit a column and a row, with coupled qubits about 1 apart.

    Args:
        qubits: Qubits to place even if they have no coupling.
        couplings: The pairs of coupled qubits.
    """
    numbers = np.array(sorted(set(qubits).union(*couplings)))
    ends = np.searchsorted(numbers, np.reshape(couplings, (-1, 2))).T
    graph = coo_array((np.ones(len(couplings)), tuple(ends)), (len(numbers),) * 2).toarray()
    graph = (graph + graph.T) > 0
    count, labels = connected_components(graph)
    # Broken couplings can cut pieces off a device. They go in rows beneath its largest part.
    pieces = sorted((np.flatnonzero(labels == i) for i in range(count)), key=len, reverse=True)
    places = np.zeros((len(numbers), 2))
    left = top = 0.0
    for piece in pieces:
        own = _place_piece(numbers[piece], graph[np.ix_(piece, piece)])
        if left and left + own[:, 0].max() > max(places[:, 0].max(), math.sqrt(count)):
            left, top = 0.0, places[:, 1].max() + 1.5
        places[piece] = own + np.array([left, top])
        left += own[:, 0].max() + 1.5
    return {int(q): (float(x), float(y)) for q, (x, y) in zip(numbers, places, strict=True)}


def _place_piece(numbers: np.ndarray, graph: np.ndarray) -> np.ndarray:
    places = _lattice(numbers, graph)
    if places is None:
        places = _least_stress(graph)
    elif not places[:, 1].any():
        places = _folded_line(len(numbers))
    width, height = np.ptp(places, axis=0)
    return (places - places.min(axis=0))[:, :: -1 if height > 1.5 * width else 1]


def _lattice(numbers: np.ndarray, graph: np.ndarray) -> np.ndarray | None:
    """Read the lattice off the numbering, or return None if the numbering does not describe one.

    IBM numbers heavy-hex and square lattices row by row. So a coupling to the next number goes one
    step to the right, and a coupling to any higher number goes one step down.
    """
    places, pending = {0: (0, 0)}, [0]
    while pending:
        here = pending.pop()
        x, y = places[here]
        for other in np.flatnonzero(graph[here]).tolist():
            gap = int(numbers[other] - numbers[here])
            place = (x + gap, y) if abs(gap) == 1 else (x, y + (1 if gap > 0 else -1))
            if other not in places:
                pending.append(other)
            if places.setdefault(other, place) != place:
                return None
    if len(set(places.values())) < len(places):
        return None
    return np.array([places[i] for i in range(len(numbers))], dtype=float)


def _folded_line(count: int) -> np.ndarray:
    width = max(_LONGEST_ROW, math.isqrt(2 * count))
    row, column = np.divmod(np.arange(count), width)
    return np.column_stack([np.where(row % 2, width - 1 - column, column), row]).astype(float)


def _least_stress(graph: np.ndarray) -> np.ndarray:
    """Make distances in the plane match those in the graph, by stress majorisation."""
    hops = shortest_path(graph.astype(float, order="C"), unweighted=True)
    count = len(hops)
    centre = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centre @ hops**2 @ centre / 2)
    # Classical scaling puts qubits with the same neighbours on one spot; a nudge parts them.
    nudge = np.random.default_rng(0).normal(scale=0.05, size=(count, 2))
    places = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1])) + nudge

    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    for _ in range(_STRESS_STEPS):
        pull = weights * hops / _distances(places)
        places = inverse @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    # A dense graph is crowded at unit length, so it is spread until its qubits have room.
    return places / np.clip(np.quantile(_distances(places).min(axis=1), 0.1), 0.1, 1)


def _distances(places: np.ndarray) -> np.ndarray:
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    np.fill_diagonal(distances, np.inf)
    return np.maximum(distances, 1e-9)


# The room for the map, and the longest that a coupling is drawn, in points.
_ROOM = np.array([375.0, 270.0])
_LONGEST_STEP = 45.0
_SMALLEST_FONT = 3.5
_COPY_COLOURS = (BLUE, RED, GREEN, PINK, ORANGE)
_OTHER = "#6b6b6b"


def qubits_figure(solution: Solution) -> Figure:
    """Draw the coupling map, with each side-by-side copy of the circuit in a colour."""
    layout = solution.layout
    places = positions(layout.qubits, sorted({*layout.device_couplings, *layout.couplings}))
    copies = f", for {len(layout.patches)} copies side by side" * (len(layout.patches) > 1)
    figure, (axes,) = canvas(solution, f"Qubits used: {len(layout.qubits)}{copies}")
    extent = np.max(list(places.values()), axis=0) + 1
    step = min(*(_ROOM / extent), _LONGEST_STEP)

    idle = sorted(set(places) - set(layout.qubits))
    colour = _colours(layout, places)
    faces = [colour[qubit] for qubit in layout.qubits]
    edges = [colour[a] if colour[a] == colour[b] else _OTHER for a, b in layout.couplings]
    for name, qubits, face, couplings, edge, radius, width in (
        ("idle", idle, [GREY], layout.device_couplings, ["#d0d0d0"], 0.17, 0.06),
        ("used", layout.qubits, faces, layout.couplings, edges, 0.43, 0.2),
    ):
        lines = [(places[a], places[b]) for a, b in couplings]
        axes.add_collection(
            LineCollection(
                lines, colors=edge, linewidth=width * step, zorder=1, label=f"{name} couplings"
            )
        )
        discs = [Circle(places[qubit], radius) for qubit in qubits]
        axes.add_collection(
            PatchCollection(discs, facecolor=face, linewidth=0, zorder=2, label=f"{name} qubits")
        )
    if (size := 0.38 * step) >= _SMALLEST_FONT:
        for qubit in layout.qubits:
            x, y = places[qubit]
            axes.text(x, y, str(qubit), color="white", size=size, ha="center", va="center_baseline")

    middle, half = (extent - 1) / 2, _ROOM / step / 2
    axes.set_xlim(middle[0] - half[0], middle[0] + half[0])
    # Qubit 0 is at the top left, as on IBM's own maps.
    axes.set_ylim(middle[1] + half[1], middle[1] - half[1])
    axes.set_aspect("equal")
    axes.set_axis_off()
    return figure


def _colours(layout: Layout, places: Mapping[int, Any]) -> dict[int, str]:
    """Give each copy the colour whose nearest use is farthest away, and other qubits a grey."""
    if len(layout.patches) < 2:
        return dict.fromkeys(layout.qubits, BLUE)
    taken: dict[int, str] = {}
    for patch in layout.patches:
        nearest = dict.fromkeys(_COPY_COLOURS, math.inf)
        for other, colour in taken.items():
            distance = min(math.dist(places[qubit], places[other]) for qubit in patch)
            nearest[colour] = min(nearest[colour], distance)
        taken |= dict.fromkeys(patch, max(nearest, key=nearest.__getitem__))
    return dict.fromkeys(layout.qubits, _OTHER) | taken
