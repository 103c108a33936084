"""The plot of docs/benchmarks.md."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from benchmarks.results import Measured
from benchmarks.solves import Row


def against_samples(ours: list[Measured], peers: list[Row], folder: Path) -> None:
    """Plot the error for a random b against the samples, beside other libraries'."""
    ours = [one for one in ours if one.case.rhs == "random"]
    peers = [row for row in peers if row.get("rhs") == "random" and row.get("error") is not None]
    sizes = sorted({row["size"] for row in peers})
    figure = Figure(figsize=(9.6, 3.5), layout="constrained")
    for axes, size in zip(figure.subplots(1, len(sizes), sharey=True), sizes, strict=True):
        own = [one for one in ours if one.case.matrix == f"poisson:{size}"]
        points = [(one.median("samples"), 100 * one.median("error")) for one in own]
        axes.loglog(*zip(*points, strict=True), "o-", label="qcg_hw")
        for library in dict.fromkeys(row["library"] for row in peers):
            rows = [row for row in peers if (row["library"], row["size"]) == (library, size)]
            points = [row["samples"] for row in rows], [100 * row["error"] for row in rows]
            axes.loglog(*points, "s--", label=library)
        _label(axes, f"Poisson, N = {size}, random b", "Samples")
    _finish(
        figure,
        "One round, one copy; simulated on fake_boston",
        folder / "error-against-samples.png",
    )


def _label(axes: Axes, title: str, horizontal: str) -> None:
    axes.set_title(title, fontsize=10)
    axes.set_xlabel(horizontal)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}%")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)


def _finish(figure: Figure, title: str, path: Path) -> None:
    first = figure.axes[0]
    first.set_ylabel("Error of x")
    figure.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle(title, fontsize=10)
    figure.savefig(path, dpi=110)
