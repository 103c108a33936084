"""Chooses the figures that a solution has data for, and gives each its caption."""

from matplotlib.figure import Figure

from qcg_hw.report.amplitudes import columns_figure, x_figure
from qcg_hw.report.blocks import blocks_figure, errors_figure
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
        `"qubits"` on the device's map. With blocks, `"blocks"` and the `"errors"` after each cycle
        take the place of those by iteration.

    Raises:
        InputError: If the folder is not a run, is damaged, or its run is not finished.
    """
    solution = run if isinstance(run, Solution) else load(run)[0]
    made = {}
    if solution.x is not None and solution.x_std is not None:
        draw = columns_figure if solution.columns else x_figure
        made["x"] = draw(solution, solution.x, solution.x_std)
    if solution.blocks > 1:
        made |= {"blocks": blocks_figure(solution), "errors": errors_figure(solution)}
    elif solution.history:
        made["residual"] = residual_figure(solution)
        made["maxima"] = maxima_figure(solution)
        made["estimates"] = estimates_figure(solution)
    if solution.layout.qubits:
        made["qubits"] = qubits_figure(solution)
    return made


def caption(name: str, solution: Solution) -> str:
    """Explain the figure that `figures` gives under this name."""
    s, copied = solution, len(solution.layout.patches) > 1
    # Each sentence comes with the condition under which it is true of this run.
    sentences: dict[str, list[tuple[object, str]]] = {
        "x": [
            (True, "The entries of x, with sign and scale."),
            (
                not s.columns and s.x_std is not None and s.x_std.any(),
                "The lower panel shows the errors on a scale of their own.",
            ),
            (
                s.bias and not s.columns,
                "The standard error covers all causes. The part that gate noise may have left is "
                "known only as a norm, and is drawn spread evenly over the entries.",
            ),
        ],
        "blocks": [
            (True, "The entries that each block corrects. It also holds some of their neighbours."),
        ],
        "errors": [(True, "A cycle solves the coarse systems and then every block, by circuits.")],
        "residual": [
            (s.columns, "This and the next figures are of the worst column."),
            (True, "CG estimates its residual from the inner products, before x is read."),
            (s.rounds, "Each round's estimates are relative to the residual that it started from."),
            (s.x is not None, "The star is from multiplying the final x by A."),
            (s.x is None, "As x was not read, the star is a measured bound."),
            (not (s.xtol or s.qtol), "It sets the status."),
        ],
        "maxima": [
            (True, "The maxima of the solution (X), residual (R) and search (P, P′) polynomials."),
            (
                s.shots and s.method == "swap",
                "At a given precision, a swap test's shots grow as the square of the product of "
                "its two maxima.",
            ),
            (s.shots, "The bars count the shots of each iteration's own circuits."),
        ],
        "estimates": [
            (True, "The two inner products of each iteration, for A/α and b/‖b‖."),
            (s.mitigation != "none", "Raw and mitigated values come from the same run."),
            (s.mitigation != "none", "The error bars include the likely bias."),
            (
                s.shots,
                "Noise can push an estimate below zero. CG works from a fit to all measurements, "
                "so its residual need not be the root of this ⟨r|r⟩.",
            ),
        ],
        "qubits": [
            (not copied, f"The qubits that any circuit used: {_listed(s.layout.qubits)}."),
            (
                copied,
                "Each patch of one colour ran a copy of the circuit in the same shot. Large grey "
                "qubits served other circuits only. The copies: "
                f"{'; '.join(map(_listed, s.layout.patches))}.",
            ),
        ],
    }
    return " ".join(text for applies, text in sentences[name] if applies)


def _listed(qubits: tuple[int, ...]) -> str:
    return ", ".join(map(str, sorted(qubits)))
