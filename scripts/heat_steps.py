"""Step the heat equation implicitly with one Solver, and plot the temperatures beside NumPy's.

    python scripts/heat_steps.py --backend exact

docs/many-solves.md explains it.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

import qcg_hw

POINTS, STEPS = 8, 10
# The diffusivity times the step, over the square of the spacing. Explicit steps need under ½.
RATIO = 0.8


def plot(measured: list[np.ndarray], reference: list[np.ndarray], where: str) -> Figure:
    """Draw the rod's temperature after each step, and the error of each."""
    figure = Figure(figsize=(8.5, 3.6), layout="constrained")
    profiles, errors = figure.subplots(1, 2, width_ratios=(3, 2))
    places = np.linspace(0, 1, POINTS + 2)
    for step, (found, true) in enumerate(zip(measured, reference, strict=True)):
        colour = colormaps["viridis"](0.9 * step / STEPS)
        profiles.plot(places, np.pad(true, 1), color=colour, linewidth=1)
        profiles.plot(places[1:-1], found, "o", color=colour, markersize=4)
    profiles.set(xlabel="Place", ylabel="Temperature", title="Measured (dots) and NumPy (lines)")
    off = np.linalg.norm(np.subtract(measured, reference), axis=1) / np.linalg.norm(
        reference, axis=1
    )
    errors.plot(range(1, STEPS + 1), 100 * off[1:], "o-", color="#0072b2")
    errors.set(xlabel="Step", ylabel="Error (%)", ylim=(0, None), title="Error of all steps so far")
    for axes in (profiles, errors):
        axes.spines[["top", "right"]].set_visible(False)
        axes.title.set_fontsize("medium")
    figure.suptitle(f"A cooling rod on {where} (simulated)", fontweight="bold", fontsize="medium")
    return figure


def main() -> None:
    """Take the steps, print their cost, and save the plot."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--backend", default="fake_boston", help="exact, ideal, fake_NAME or rough_NAME")
    add("--seed", type=int, help="makes the run repeatable")
    add("--run-dir", type=Path, help="records the run, so that the script can be run again")
    add("--plot", type=Path, default=Path("heat-steps.png"), help="default: heat-steps.png")
    options = vars(parser.parse_args())
    path = options.pop("plot")
    if path.suffix not in (".png", ".svg", ".pdf") or not path.parent.is_dir():
        parser.error("--plot must name a .png, .svg or .pdf file in a folder that exists")
    if not options["backend"].startswith(("exact", "ideal", "fake_", "rough_")):
        parser.error("--backend must be simulated; scripts/run_on_ibm.py asks before it spends")

    matrix = (1 + 2 * RATIO) * np.eye(POINTS) - RATIO * (np.eye(POINTS, k=1) + np.eye(POINTS, k=-1))
    hot_spot = np.exp(-((np.arange(POINTS) - 2.0) ** 2))
    measured, reference = [hot_spot], [hot_spot]
    try:
        with qcg_hw.Solver(matrix, **options) as solver:
            for _ in range(STEPS):
                measured.append(solver.solve(measured[-1], x0=measured[-1]).x)
                reference.append(np.linalg.solve(matrix, reference[-1]))
    except qcg_hw.QcgError as error:
        sys.exit(str(error))
    off = np.linalg.norm(measured[-1] - reference[-1]) / np.linalg.norm(reference[-1])
    print(f"After {STEPS} steps the temperatures are {off:.2g} from NumPy's (simulated).")
    print(f"{solver.shots:,} shots in {solver.jobs} jobs, {solver.qpu_seconds:.0f} QPU s")
    plot(measured, reference, options["backend"]).savefig(path, dpi=110)


if __name__ == "__main__":
    main()
