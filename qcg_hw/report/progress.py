"""The figures with CG's iterations on the horizontal axis: residual, maxima, inner products."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from qcg_hw.report.canvas import BLUE, GREEN, GREY, ORANGE, PINK, RED, canvas, legend_above
from qcg_hw.results import tabulation
from qcg_hw.results.solution import Iteration, Solution

_MOST_TICKS = 9
_RESIDUAL = r"$\Vert b - Ax \Vert \, / \, \Vert b \Vert$"
_NORMAL_RESIDUAL = r"$\Vert A^\dagger (b - Ax) \Vert \, / \, \Vert A^\dagger b \Vert$"


def residual_figure(solution: Solution) -> Figure:
    """Draw CG's estimate of the residual at each iteration, the final residual and the target."""
    history = solution.history
    figure, (axes,) = canvas(solution, "Residual")
    estimates = _column(history, "residual")
    final = solution.residual
    # A noisy or rounded estimate can be 0, which a logarithmic axis has no place for.
    floor = min(v for v in (*estimates, final, solution.target or 0, 1.0) if v > 0) / 10
    axes.set_yscale("log")
    label = "CG's estimate" + ", relative to its round's b" * bool(solution.rounds)
    shown = np.where(estimates > 0, estimates, floor)
    _series(axes, history, shown, label, BLUE, "o")

    places = np.append(_places(history), len(history))
    if (zero := places[np.append(estimates, final) <= 0]).size:
        axes.plot(zero, np.full(len(zero), floor), "v", color=GREY, ms=10, label="0 (off scale)")
    kind = "measured bound" if solution.x is None else "true value"
    label = f"final x, {kind}: {final:.2g}"
    axes.plot([len(history)], [final or floor], "*", color=RED, markersize=13, label=label)
    if solution.target and not solution.qtol:
        label = f"target: {solution.target:.2g}"
        axes.axhline(solution.target, color=GREEN, linestyle="--", label=label)
    axes.set_ylabel(_NORMAL_RESIDUAL if solution.least_squares else _RESIDUAL)
    axes.update_datalim([(1, 1)])
    axes.autoscale_view()
    _plain_log_ticks(axes)
    legend_above(axes)
    _number_iterations([axes], history)
    return figure


def maxima_figure(solution: Solution) -> Figure:
    """Draw the maxima of CG's polynomials at each iteration, and beneath them its shots."""
    history = solution.history
    shots = _column(history, "shots")
    title, heights = ("Maxima and shots", (3, 2)) if shots.any() else ("Maxima", (1,))
    figure, panels = canvas(solution, title, heights)
    for name, symbol, colour, marker in (
        ("x_max", "X", PINK, "D"),
        ("r_max", "R", BLUE, "o"),
        ("p_max", "P", ORANGE, "s"),
        ("ap_max", "P'", GREEN, "^"),
    ):
        _series(panels[0], history, _column(history, name), rf"${symbol}_{{\max}}$", colour, marker)
    panels[0].set_yscale("log")
    _plain_log_ticks(panels[0])
    panels[0].set_ylabel("Maximum")
    legend_above(panels[0], 4)
    if shots.any():
        panels[1].bar(_places(history), shots, 0.5, color=GREY)
        panels[1].yaxis.set_major_formatter(EngFormatter(sep=""))
        panels[1].set_ylabel("Shots")
    _number_iterations(panels, history)
    return figure


def estimates_figure(solution: Solution) -> Figure:
    """Draw ⟨r|r⟩ and ⟨p|A|p⟩ at each iteration, raw beside mitigated."""
    history, mitigated = solution.history, solution.mitigation != "none"
    title = "Inner products" + ", raw and mitigated" * mitigated
    figure, panels = canvas(solution, title, (1, 1))
    places, shift = _places(history), 0.08 * mitigated
    size = _marker_size(history)
    label = f"mitigated ({solution.mitigation}), ±1 std" if mitigated else "measured, ±1 std"
    names = {"rr": r"$\langle r | r \rangle$", "pap": r"$\langle p | A | p \rangle$"}
    for axes, (name, symbol) in zip(panels, names.items(), strict=True):
        values, std = _column(history, name), _column(history, f"{name}_std")
        if mitigated:
            raw = _column(history, f"{name}_raw")
            axes.plot(places - shift, raw, "s", color=ORANGE, ms=size, mfc="none", label="raw")
        errors = std if solution.shots else None
        axes.errorbar(
            places + shift, values, errors, fmt="o", color=BLUE, ms=size, capsize=3, label=label
        )
        # With shots, values near zero fall on both sides of it, and small ones are only noise.
        if not solution.shots and 0 < 100 * values.min() < values.max():
            axes.set_yscale("log")
        else:
            axes.axhline(0, color=GREY, linewidth=0.8, zorder=1)
            axes.update_datalim([(1, 0)])
            axes.autoscale_view()
        axes.set_ylabel(symbol)
    if solution.shots:
        legend_above(panels[0])
    _number_iterations(panels, history)
    return figure


def _column(history: Sequence[Iteration], name: str) -> np.ndarray:
    return np.array([getattr(entry, name) for entry in history], dtype=float)


def _places(history: Sequence[Iteration]) -> np.ndarray:
    return np.arange(1, len(history) + 1)


def _rounds(history: Sequence[Iteration]) -> list[np.ndarray]:
    """Split the indices of the iterations by round."""
    starts = np.flatnonzero(np.diff(_column(history, "round"))) + 1
    return np.split(np.arange(len(history)), starts)


def _marker_size(history: Sequence[Iteration]) -> float:
    return 5 if len(history) <= 24 else 2.5


def _plain_log_ticks(axes: Axes) -> None:
    """Tick 1, 2, 5, 10 on a logarithmic axis that spans too few powers of ten to go by."""
    low, high = axes.get_ylim()
    if high < 500 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())


def _series(
    axes: Axes,
    history: Sequence[Iteration],
    values: np.ndarray,
    label: str,
    colour: str,
    marker: str,
) -> None:
    """Draw one line that breaks between rounds, since each round solves for a new b."""
    breaks = [indices[0] for indices in _rounds(history)[1:]]
    x, y = (np.insert(v.astype(float), breaks, np.nan) for v in (_places(history), values))
    axes.plot(x, y, color=colour, marker=marker, markersize=_marker_size(history), label=label)


def _number_iterations(panels: Sequence[Axes], history: Sequence[Iteration]) -> None:
    """Label the shared axis as the tables do, and shade every other round."""
    rounds, names, bottom = _rounds(history), tabulation.iteration_names(history), panels[-1]
    wanted = MaxNLocator(_MOST_TICKS, integer=True, min_n_ticks=1).tick_values(0, len(history))
    ticks = [int(tick) for tick in wanted if 1 <= tick <= len(history)]
    if len(rounds) > 1 and len(history) > _MOST_TICKS:
        ticks = [int(indices[0]) + 1 for indices in rounds[:: -(-len(rounds) // _MOST_TICKS)]]
    bottom.set_xticks(ticks, [names[tick - 1] for tick in ticks])
    margin = max(0.5, 0.03 * len(history))
    bottom.set_xlim(1 - margin, len(history) + margin)
    bottom.set_xlabel("Round.iteration" if len(rounds) > 1 else "Iteration")
    for axes in panels:
        for indices in rounds[1::2]:
            axes.axvspan(indices[0] + 0.5, indices[-1] + 1.5, color=GREY, alpha=0.12, linewidth=0)
    if figure := bottom.get_figure():
        figure.align_ylabels()
