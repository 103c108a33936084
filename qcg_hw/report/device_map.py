"""The figure of the qubits that a run used."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from qcg_hw.report.canvas import BLUE, GREEN, GREY, ORANGE, PINK, RED, canvas
from qcg_hw.report.geometry import positions
from qcg_hw.results.solution import Layout, Solution

# The room for the map, and the longest that a coupling is drawn, in points.
_ROOM = np.array([375.0, 270.0])
_LONGEST_STEP = 45.0
_SMALLEST_FONT = 3.5
_COPY_COLOURS = (BLUE, RED, GREEN, PINK, ORANGE)
_OTHER = "#6b6b6b"


def qubits_figure(solution: Solution) -> Figure:
    """Draw the device's coupling map, with each copy's qubits and couplings in a colour."""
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
