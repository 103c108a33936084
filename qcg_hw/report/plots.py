"""Chooses the figures that a solution has data for."""

from matplotlib.figure import Figure

from qcg_hw.report.amplitudes import x_figure
from qcg_hw.report.device_map import qubits_figure
from qcg_hw.report.progress import estimates_figure, maxima_figure, residual_figure
from qcg_hw.report.source import Run, load
from qcg_hw.results.solution import Solution


def figures(run: Run) -> dict[str, Figure]:
    """Plot a finished run.

    The figures are new, follow Matplotlib's current style, and are unknown to pyplot, so they need
    no display and no closing. Each says whether its data are simulated.

    Args:
        run: A `Solution`, or the path of a run directory.

    Returns:
        Those of these figures that the run has data for: `"x"`, with its errors; `"residual"`,
        `"maxima"` with shots, and the raw and mitigated `"estimates"`, by iteration; and the
        `"qubits"` on the device's map.

    Raises:
        InputError: If the folder is not a run, is damaged, or its run is not finished.
    """
    solution = run if isinstance(run, Solution) else load(run)[0]
    made = {}
    if solution.x is not None and solution.x_std is not None:
        made["x"] = x_figure(solution, solution.x, solution.x_std)
    if solution.history:
        made["residual"] = residual_figure(solution)
        made["maxima"] = maxima_figure(solution)
        made["estimates"] = estimates_figure(solution)
    if solution.layout.qubits:
        made["qubits"] = qubits_figure(solution)
    return made
