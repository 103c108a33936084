"""The figure of the qubits that a run used."""

import numpy as np
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from qcg_hw.report.canvas import BLUE, GREY, canvas
from qcg_hw.report.geometry import positions
from qcg_hw.results import Solution

# The room for the map, and the longest that a coupling is drawn, in points.
_ROOM = np.array([375.0, 270.0])
_LONGEST_STEP = 45.0
_SMALLEST_FONT = 3.5


def qubits_figure(solution: Solution) -> Figure:
    """Draw the device's coupling map, with the qubits and couplings in use picked out."""
    layout = solution.layout
    places = positions(layout.qubits, sorted({*layout.device_couplings, *layout.couplings}))
    figure, (axes,) = canvas(solution, f"Qubits used: {len(layout.qubits)}")
    extent = np.max(list(places.values()), axis=0) + 1
    step = min(*(_ROOM / extent), _LONGEST_STEP)

    idle = sorted(set(places) - set(layout.qubits))
    for name, qubits, couplings, colour, radius, width in (
        ("idle", idle, layout.device_couplings, "#d0d0d0", 0.17, 0.06),
        ("used", layout.qubits, layout.couplings, BLUE, 0.43, 0.2),
    ):
        lines = [(places[a], places[b]) for a, b in couplings]
        axes.add_collection(
            LineCollection(
                lines, color=colour, linewidth=width * step, zorder=1, label=f"{name} couplings"
            )
        )
        discs = [Circle(places[qubit], radius) for qubit in qubits]
        face = GREY if name == "idle" else colour
        axes.add_collection(
            PatchCollection(discs, color=face, linewidth=0, zorder=2, label=f"{name} qubits")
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
