"""The figure of x."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qcg_hw.report.canvas import BLUE, ORANGE, canvas, legend_above
from qcg_hw.results.solution import Solution

_MOST_MARKERS = 64
_MOST_COLUMNS = 1024
# Matplotlib has so many colours.
_MOST_NAMED = 10
_STD = "standard error (±1 std)"
_GATES = "possible gate-noise bias"


def x_figure(solution: Solution, x: np.ndarray, std: np.ndarray) -> Figure:
    """Draw x, and beneath it its errors, which are often too small to see on x's own scale."""
    parts = {r"Re $x_i$": x.real, r"Im $x_i$": x.imag} if np.iscomplexobj(x) else {r"$x_i$": x}
    # Only the norm of the bias is known, so each entry gets an even share.
    bias = solution.bias * abs(solution.norm.value) / np.sqrt(len(x))
    uncertain = bool(bias or std.any())
    figure, panels = canvas(solution, "Solution x", (2.2,) * len(parts) + (1,) * uncertain)
    for axes, (name, values) in zip(panels, parts.items(), strict=False):
        draw = _markers if len(x) <= _MOST_MARKERS else _bands
        draw(axes, values, std, bias)
        axes.set_ylabel(name)
    if uncertain:
        legend_above(panels[0])
        _errors(panels[-1], std, bias)
    panels[-1].set_xlabel(r"Entry $i$")
    panels[-1].xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    figure.align_ylabels()
    return figure


def columns_figure(solution: Solution, x: np.ndarray, std: np.ndarray) -> Figure:
    """Draw each column of x as a line, in a band of one standard error."""
    parts = {r"Re $x_i$": x.real, r"Im $x_i$": x.imag} if np.iscomplexobj(x) else {r"$x_i$": x}
    figure, panels = canvas(solution, "Solution x", (1,) * len(parts))
    marker = "o" if len(x) <= _MOST_MARKERS else ""
    for axes, (name, values) in zip(panels, parts.items(), strict=True):
        for index, (own, doubt) in enumerate(zip(values.T, std.T, strict=True)):
            [line] = axes.plot(own, marker=marker, markersize=3, lw=1, label=f"column {index}")
            span = _envelope(own - doubt, own + doubt)
            axes.fill_between(*span, color=line.get_color(), alpha=0.3, linewidth=0)
        axes.set_ylabel(name)
    if len(x.T) <= _MOST_NAMED:
        legend_above(panels[0], 4)
    panels[-1].set_xlabel(r"Entry $i$")
    panels[-1].xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return figure


def _markers(axes: Axes, values: np.ndarray, std: np.ndarray, bias: float) -> None:
    index = np.arange(len(values))
    if bias:
        bars = axes.bar(index, 2 * bias, 0.6, values - bias, color=ORANGE, alpha=0.4, label=_GATES)
        for bar in bars:
            # A bar would otherwise pin the axis to its foot.
            bar.sticky_edges.y.clear()
    size = 4 if len(values) <= 24 else 2.5
    errors = std if std.any() else None
    axes.errorbar(
        index, values, errors, fmt="o", color=BLUE, markersize=size, capsize=size, label=_STD
    )
    axes.set_xlim(-0.6, len(values) - 0.4)
    axes.update_datalim([(0, 0)])
    axes.autoscale_view(scalex=False)


def _bands(axes: Axes, values: np.ndarray, std: np.ndarray, bias: float) -> None:
    for width, colour, label in ((bias, ORANGE, _GATES), (std, BLUE, _STD)):
        if np.any(width):
            span = _envelope(values - width, values + width)
            axes.fill_between(*span, color=colour, alpha=0.3, linewidth=0, label=label)
    _line(axes, values)


def _errors(axes: Axes, std: np.ndarray, bias: float) -> None:
    if len(std) <= _MOST_MARKERS:
        axes.bar(np.arange(len(std)), std, 0.3, color=BLUE)
    else:
        _line(axes, std)
    if bias:
        axes.axhline(bias, color=ORANGE, linewidth=2)
    axes.set_ylim(0, 1.2 * max(std.max(), bias))
    axes.set_ylabel("Error")


def _line(axes: Axes, values: np.ndarray) -> None:
    if len(values) <= _MOST_COLUMNS:
        axes.plot(values, color=BLUE, linewidth=1)
    else:
        axes.fill_between(*_envelope(values, values), color=BLUE, linewidth=0.8)


def _envelope(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Merge neighbours into columns that keep their extremes, so that no spike is lost."""
    starts = np.linspace(0, len(low), min(len(low), _MOST_COLUMNS), endpoint=False, dtype=int)
    return starts, np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
