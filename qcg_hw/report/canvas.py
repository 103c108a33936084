"""What all figures share: their layout, their colours and a footer that names the backend."""

import io
import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qcg_hw.results import summary
from qcg_hw.results.solution import Solution

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PINK = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
GREY = "#8a8a8a"

_WIDTH = 5.4
_LETTERS_PER_LINE = 75


class NotebookFigure(Figure):
    """A figure that Jupyter shows even though pyplot has never set up its inline backend."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=110)
        return stream.getvalue()


def canvas(
    solution: Solution, title: str, heights: tuple[float, ...] = (1,), height: float = 4.5
) -> tuple[Figure, list[Axes]]:
    """Start a figure of stacked panels that share their horizontal axis.

    Args:
        solution: The run, whose backend the footer names.
        title: The figure's title.
        heights: The relative height of each panel.
        height: The figure's height in inches.
    """
    figure = NotebookFigure(figsize=(_WIDTH, height), layout="constrained")
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    figure.suptitle(title, fontweight="bold", fontsize="medium")
    # As a label, it gets room from the layout. A backend's name is never read as a formula.
    figure.supxlabel(
        textwrap.fill(summary.origin(solution), _LETTERS_PER_LINE),
        fontsize="small",
        color=GREY if solution.simulated is False else RED,
        parse_math=False,
        usetex=False,
    )
    panels = list(grid[:, 0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color=GREY, alpha=0.2)
        axes.set_axisbelow(True)
    return figure, panels


def legend_above(axes: Axes, columns: int = 2) -> None:
    """Put the legend where it cannot hide any data."""
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
        handletextpad=0.5,
    )
