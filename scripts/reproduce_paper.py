"""Regenerate the numerical section of the paper (arXiv:2404.02713) from circuits.

Every inner product is a swap test between two QET circuits on the `exact` backend. The tables go
to standard output as Markdown, and the plots to docs/images/ or the folder that is named.
"""

import argparse
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial import Chebyshev

import qcg_hw
from qcg_hw import paper

ALPHA, EPS, SIZE = 4.0, 0.1, 16
CASES = {"Case 1": "point", "Case 2": "uniform"}
# The paper's table of degrees: QCG, direct QSVT and its rectangular function.
PUBLISHED = {
    4: (2, 7.45e3, 6.61e3),
    8: (4, 2.88e4, 2.55e4),
    16: (8, 1.18e5, 1.05e5),
    32: (16, 5.05e5, 4.45e5),
}
MAXIMA = {"X": "x_max", "R": "r_max", "P": "p_max", "P′": "ap_max"}


@dataclass(frozen=True)
class Run:
    """A solve of the Poisson equation.

    Attributes:
        solution: Its result.
        polynomials: For each iteration k = 1, 2, …, the polynomials in A/α of xₖ, rₖ, pₖ₋₁ and
            A·pₖ₋₁/α, under the keys of `MAXIMA`.
    """

    solution: qcg_hw.Solution
    polynomials: dict[str, list[Chebyshev]]

    def maxima(self, name: str, lo: float = 0.0) -> np.ndarray:
        """Return max |P| on [lo, 1] for each iteration. The paper plots it for [0, 1]."""
        points = np.linspace(lo, 1, 4001)
        return np.array([np.abs(p(points)).max() for p in self.polynomials[name]])

    def circuit_maxima(self, name: str) -> np.ndarray:
        """Return what the circuits divide by: the larger maximum of the even and the odd part."""
        return np.array([getattr(entry, MAXIMA[name]) for entry in self.solution.history])


def run(size: int, rhs: str) -> Run:
    """Solve as the paper does, and rebuild the polynomials from the measured inner products."""
    solution = qcg_hw.solve(f"poisson:{size}", rhs, backend="exact", method="swap", eps=EPS)
    variable = Chebyshev.identity(domain=(0, 1))
    x, r, p, rr = 0 * variable, variable**0, variable**0, 1.0
    polynomials: dict[str, list[Chebyshev]] = {name: [] for name in MAXIMA}
    for entry in solution.history:
        x, r = x + rr / entry.pap * p, r - rr / entry.pap * variable * p
        for name, polynomial in zip(MAXIMA, (x, r, p, variable * p), strict=True):
            polynomials[name].append(polynomial)
        p, rr = r + entry.rr / rr * p, entry.rr
    return Run(solution, polynomials)


def poisson(size: int) -> np.ndarray:
    """Return the matrix, for κ and the true error only."""
    return 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)


def degree_rows(runs: dict[tuple[int, str], Run]) -> Iterable[Sequence[object]]:
    """Set our degrees beside the paper's."""
    yield "N", "κ", "QCG, case 1 / 2", "paper", "Direct QSVT", "paper", "Rectangle", "paper"
    for size, (qcg, total, rectangle) in PUBLISHED.items():
        kappa = np.linalg.cond(poisson(size))
        ours = paper.qsvt_degrees(kappa, alpha=ALPHA, eps=EPS)
        both = " / ".join(str(runs[size, case].solution.iterations) for case in CASES)
        direct = f"{ours.total:,}", f"{total:,.0f}", f"{ours.rectangle:,}", f"{rectangle:,.0f}"
        yield size, f"{kappa:.3g}", both, qcg, *direct


def residual_rows(runs: dict[str, Run]) -> Iterable[Sequence[object]]:
    """List the last residual as measured, and the true residual and error of the x that is read."""
    yield "", "Measured ‖r‖", "True ‖b − Ax‖", "‖x − x*‖"
    point = np.isin(np.arange(SIZE), [SIZE // 2 - 1, SIZE // 2])
    for (case, found), b in zip(runs.items(), (point, np.ones(SIZE)), strict=True):
        solution, exact = found.solution, np.linalg.solve(poisson(SIZE), b / np.linalg.norm(b))
        error = np.linalg.norm(solution.x - exact)
        yield case, *(f"{v:.1e}" for v in (solution.history[-1].residual, solution.residual, error))


def maxima_rows(found: Run) -> Iterable[Sequence[object]]:
    """List each maximum on [0, 1], with the circuit's in brackets."""
    yield "k", *(f"{name}_max" for name in MAXIMA), "R_max on [−1, 1]"
    columns = [zip(found.maxima(n), found.circuit_maxima(n), strict=True) for n in MAXIMA]
    for k, (wide, *pairs) in enumerate(zip(found.maxima("R", -1), *columns, strict=True), 1):
        yield k, *(f"{a:.4g} ({b:.4g})" for a, b in pairs), f"{wide:.2g}"


def print_table(title: str, rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table whose first row is its head."""
    head, *body = rows
    print(f"{title}\n")
    for row in (head, ["---"] * len(head), *body):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def plot_residuals(runs: dict[str, Run]) -> Figure:
    """Plot the measured residuals against the paper's criterion."""
    figure = Figure(figsize=(5.5, 3.4), layout="constrained")
    axes = figure.subplots()
    for (case, found), marker in zip(runs.items(), "os", strict=True):
        residuals = [1.0, *(entry.residual for entry in found.solution.history)]
        axes.semilogy(residuals, marker=marker, label=case)
    criterion = EPS * np.linalg.eigvalsh(poisson(SIZE))[0]
    axes.axhline(criterion, color="grey", linestyle="--", label="criterion ‖A‖ε/κ")
    axes.set(xlabel="iterations k", ylabel="measured ‖rₖ‖", title=f"Residuals, N = {SIZE}")
    axes.legend(loc="lower left")
    return figure


def plot_maxima(runs: dict[str, Run]) -> Figure:
    """Plot the maxima of both cases, as the paper defines them and as the circuits need them."""
    figure = Figure(figsize=(8.5, 3.8), layout="constrained")
    panels = figure.subplots(1, 2)
    for axes, (case, found) in zip(panels, runs.items(), strict=True):
        k = np.arange(1, found.solution.iterations + 1)
        for index, (name, marker) in enumerate(zip(MAXIMA, "osD^", strict=True)):
            style = {"color": f"C{index}", "marker": marker, "markersize": 4}
            axes.plot(k, found.maxima(name), label=name, **style)
            axes.plot(k, found.circuit_maxima(name), ":", fillstyle="none", **style)
        axes.set(xlabel="iteration k", title=f"{case}, N = {SIZE}")
    panels[0].set_ylabel("maximum")
    panels[0].plot([], "k-", label="max |P| on [0, 1]")
    panels[0].plot([], "k:", label="even and odd parts")
    panels[1].axhline(np.linalg.cond(poisson(SIZE)), color="grey", linestyle="--", label="κ")
    handles = [*panels[0].get_legend_handles_labels()[0], panels[1].lines[-1]]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    return figure


def plot_polynomials(found: Run) -> Figure:
    """Plot residual polynomials on the whole of [−1, 1], and on the positive side alone."""
    figure = Figure(figsize=(8.5, 3.4), layout="constrained")
    whole, positive = figure.subplots(1, 2)
    for axes, lo in ((whole, -1), (positive, 0)):
        points = np.linspace(lo, 1, 1001)
        for k in range(2, found.solution.iterations + 1, 2):
            axes.plot(points, found.polynomials["R"][k - 1](points), label=f"k = {k}")
        axes.axvspan(0, 1, color="orange", alpha=0.1, linewidth=0)
        axes.set(
            xlabel="eigenvalue of A/α", xlim=(lo, 1), title=f"Case 1 on [{lo}, 1]".replace("-", "−")
        )
    whole.set_yscale("symlog", linthresh=10)
    whole.set(ylabel="Rₖ (logarithmic above 10)", ylim=(-10, 3e6), xticks=np.linspace(-1, 1, 5))
    whole.legend()
    return figure


def main(arguments: Sequence[str] | None = None) -> None:
    """Print the tables and write the plots."""
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).resolve().parents[1] / "docs" / "images"
    parser.add_argument("folder", nargs="?", type=Path, default=default, help="for the plots")
    folder = parser.parse_args(arguments).folder
    folder.mkdir(parents=True, exist_ok=True)

    runs = {(size, case): run(size, rhs) for size in PUBLISHED for case, rhs in CASES.items()}
    shown = {case: runs[SIZE, case] for case in CASES}
    print_table("Degrees", degree_rows(runs))
    print_table(f"The last iteration, N = {SIZE}", residual_rows(shown))
    for case, found in shown.items():
        print_table(f"Maxima, {case.lower()}, N = {SIZE}", maxima_rows(found))
    for name, figure in {
        "residuals": plot_residuals(shown),
        "maxima": plot_maxima(shown),
        "polynomials": plot_polynomials(shown["Case 1"]),
    }.items():
        figure.savefig(folder / f"paper-{name}.png", dpi=90, metadata={"Software": None})


if __name__ == "__main__":
    main()
