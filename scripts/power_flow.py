"""Solve a DC power flow from line data, and plot the bus angles and the flows.

    python scripts/power_flow.py --backend exact
    python scripts/power_flow.py --buses 120

docs/power-flow.md explains it. The grid is the 9-bus case of J. H. Chow (ed.), Time-Scale Modeling
of Dynamic Networks with Applications to Power Systems, Springer, 1982, p. 70, as MATPOWER's case9
has it. With --buses it is a made-up grid of that size.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

import qcg_hw

BASE_MVA = 100
SLACK_BUS = 1
# From bus, to bus, and reactance in per unit.
LINES = [
    (1, 4, 0.0576),
    (4, 5, 0.092),
    (5, 6, 0.17),
    (3, 6, 0.0586),
    (6, 7, 0.1008),
    (7, 8, 0.072),
    (8, 2, 0.0625),
    (8, 9, 0.161),
    (9, 4, 0.085),
]
# Generation less load, in MW. The slack bus supplies the balance.
INJECTIONS = {2: 163, 3: 85, 5: -90, 7: -100, 9: -125}

BLUE, GREY = "#0072b2", "#8a8a8a"


Lines = list[tuple[int, int, float]]


def made_up_grid(count: int) -> tuple[Lines, dict[int, float]]:
    """Scatter buses, and join them by their shortest tree and each to its two nearest."""
    rng = np.random.default_rng(count)
    places = rng.uniform(size=(count, 2))
    places = places[np.argsort(places[:, 0])]
    distances = squareform(pdist(places))
    pairs = [*zip(*minimum_spanning_tree(distances).nonzero(), strict=True)]
    pairs += [(i, j) for i in range(count) for j in np.argsort(distances[i])[1:3]]
    ends = sorted({(int(min(pair)), int(max(pair))) for pair in pairs})
    lines = [(i + 1, j + 1, 0.02 + 0.5 * distances[i, j]) for i, j in ends]
    # Every sixth bus generates what six consume on average.
    return lines, {bus: 120 * (bus % 6 == 0) - rng.uniform(0, 40) for bus in range(2, count + 1)}


def equations(
    lines: Lines, injections: dict[int, float]
) -> tuple[list[int], np.ndarray, np.ndarray, np.ndarray]:
    """Return the buses but the slack, B and P of B·θ = P, and the matrix from θ to the flows."""
    buses = sorted({bus for line in lines for bus in line[:2]} - {SLACK_BUS})
    incidence = np.array([[(bus == i) - (bus == j) for bus in buses] for i, j, _ in lines])
    to_flows = incidence / np.array([[reactance] for _, _, reactance in lines])
    power = np.array([injections.get(bus, 0) / BASE_MVA for bus in buses])
    return buses, incidence.T @ to_flows, power, BASE_MVA * to_flows


def plot(
    solution: qcg_hw.Solution, reference: np.ndarray, buses: list[int], to_flows: np.ndarray
) -> Figure:
    """Draw the measured angles and the flows that follow from them, beside NumPy's."""
    figure = Figure(figsize=(9.5, 3.8), layout="constrained")
    angles, flows = figure.subplots(1, 2)
    size, lines = 6 if len(buses) < 30 else 2, np.arange(1, len(to_flows) + 1)
    angles.bar(buses, np.degrees(reference), color=GREY, alpha=0.35, label="NumPy")
    degrees, doubt = np.degrees(solution.x), 2 * np.degrees(solution.x_std)
    angles.errorbar(
        buses, degrees, doubt, fmt="o", ms=size, color=BLUE, label="Measured, ± 2 x_std"
    )
    angles.set(xlabel="Bus", ylabel=f"Angle from bus {SLACK_BUS} (degrees)")
    flows.bar(lines, to_flows @ reference, color=GREY, alpha=0.35)
    flows.plot(lines, to_flows @ solution.x, "o", ms=size, color=BLUE)
    flows.set(xlabel="Line", ylabel="Flow (MW)")
    for axes in (angles, flows):
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    title = f"DC power flow of {len(buses) + 1} buses on {solution.backend} (simulated)"
    figure.suptitle(title, fontweight="bold", fontsize="medium")
    return figure


def main() -> None:
    """Solve, print the angles, and save the plot."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--backend", default="fake_boston", help="exact, ideal, fake_NAME or rough_NAME")
    add("--buses", type=int, help="solve a made-up grid of so many buses")
    add("--xtol", type=float, default=0.01, help="target for the error of the angles")
    add("--max-shots", type=float, default=2e7, help="cap on all shots")
    add("--seed", type=int, help="makes the run repeatable")
    add("--plot", type=Path, default=Path("power-flow.png"), help="default: power-flow.png")
    options = vars(parser.parse_args())
    path, count = options.pop("plot"), options.pop("buses")
    if count is not None and not 3 <= count <= 1000:
        parser.error("--buses must be from 3 to 1000")
    if path.suffix not in (".png", ".svg", ".pdf") or not path.parent.is_dir():
        parser.error("--plot must name a .png, .svg or .pdf file in a folder that exists")
    if not options["backend"].startswith(("exact", "ideal", "fake_", "rough_")):
        parser.error("--backend must be simulated; scripts/run_on_ibm.py asks before it spends")

    buses, susceptance, power, to_flows = equations(
        *made_up_grid(count) if count else (LINES, INJECTIONS)
    )
    try:
        solution = qcg_hw.solve(susceptance, power, factorise=False, **options)
    except qcg_hw.QcgError as error:
        sys.exit(str(error))
    reference = np.linalg.solve(susceptance, power)
    off = np.linalg.norm(solution.x - reference) / np.linalg.norm(reference)
    print(f"{solution.status}: within {solution.error:.2g} by its own bound, {off:.2g} from NumPy")
    print(f"{solution.shots:,} shots, {solution.qpu_seconds:.0f} QPU s, {solution.jobs} jobs")
    for bus, angle in zip(buses, np.degrees(solution.x), strict=True):
        print(f"Bus {bus}: {angle:7.2f} degrees")
    plot(solution, reference, buses, to_flows).savefig(path, dpi=110)


if __name__ == "__main__":
    main()
