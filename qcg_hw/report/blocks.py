"""The figures of a system that was solved block by block: its blocks, and its falling error."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qcg_hw.report.canvas import BLUE, GREEN, ORANGE, PINK, RED, canvas, legend_above
from qcg_hw.results.solution import Solution

_COLOURS = np.array([BLUE, ORANGE, GREEN, RED, PINK])


def blocks_figure(solution: Solution) -> Figure:
    """Draw which block corrects each unknown."""
    cores = np.array(solution.cores)
    unknowns = np.flatnonzero(cores >= 0)
    figure, (axes,) = canvas(solution, f"The {cores.max() + 1} blocks of A")
    size = float(np.clip(2000 / len(cores), 2, 30))
    axes.scatter(
        unknowns, cores[unknowns], size, _COLOURS[cores[unknowns] % len(_COLOURS)], marker="s"
    )
    axes.set(xlabel="Entry $i$", ylabel="Block")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def errors_figure(solution: Solution) -> Figure:
    """Draw the bound on the error after each cycle, and the aim."""
    errors = np.maximum(solution.errors, np.finfo(float).eps)
    cycles, known = np.arange(1, len(errors) + 1), errors < 1
    figure, (axes,) = canvas(solution, "Error of x")
    axes.semilogy(cycles[known], errors[known], "o-", color=BLUE, label="95% upper bound")
    if not known.all():
        axes.plot(cycles[~known], errors[~known], "^", color=BLUE, mfc="none", label="not known")
    if solution.aim:
        axes.axhline(solution.aim, color=GREEN, linestyle="--", label=f"aim: {solution.aim:.2g}")
    axes.set(xlabel="Cycle", ylabel=r"$\Vert x - x^* \Vert \, / \, \Vert x^* \Vert$")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend_above(axes, 3)
    return figure
