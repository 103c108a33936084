"""Turns measured figures into the tables and the plot of docs/benchmarks.md."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from qcg_hw.summary import percent

Row = dict[str, Any]
Columns = dict[str, Callable[[Row], object]]

_LIBRARIES = {"pennylane": "PennyLane", "qrisp": "Qrisp"}

_COLUMNS: Columns = {
    "Backend": lambda r: f"`{r['backend']}`",
    "Method": lambda r: r["method"] + ", M3 alone" * (r["options"].get("mitigation") == "m3"),
    "A": lambda r: "random 4×4" if r["matrix"] == "dense" else f"`{r['matrix']}`",
    "b": lambda r: _side(r),
    "Budget": lambda r: _power(r["budget"]),
    "Shots": lambda r: _power(r["spent"]),
    "Error": lambda r: f"**{percent(r['error'])}**",
    "‖x − x*‖": lambda r: f"{r['absolute_error']:.2g}",
    "‖x_std‖": lambda r: percent(r["std"]),
    "`bias`": lambda r: percent(r["bias"]),
    "Residual": lambda r: f"{r['residual']:.2g}",
    "Converged": lambda r: f"{r['converged']} of {r['seeds']}",
    "Coverage": lambda r: f"**{r['coverage']:.0%}**",
    "Iterations": lambda r: f"{r['iterations']:.0f}",
    "Rounds": lambda r: f"{r['rounds']:.0f}",
    "Jobs": lambda r: r["jobs"],
    "Gates": lambda r: f"{r['gates']:,.0f}",
    "Gates of CG's circuits": lambda r: f"{r['all_gates']:,.0f}",
    "QPU s": lambda r: f"{r['qpu_seconds']:.0f}",
    "Time": lambda r: f"{r['seconds']:.1f} s",
    "Memory": lambda r: f"{r['megabytes']:.0f} MB",
}

_SOLVE_TABLES = {
    "noisy": "Method, A, b, Error, ‖x_std‖, `bias`, Jobs, Gates, Time, Memory",
    "lattices": "Backend, b, Converged, Residual, Error, Shots, QPU s, Time",
    "refinement": "b, Residual, Converged, Rounds, Shots, Jobs",
    "ideal": "Method, A, b, Budget, Error, ‖x − x*‖, Iterations, Jobs",
    "coverage": "Method, A, b, Coverage, Error, ‖x_std‖",
    "scaling": "A, Iterations, Error, Gates of CG's circuits, Time, Memory",
}

_CANDIDATES = {
    "none": "No mitigation",
    "echo": "Rescaling by an echo circuit",
    "two_qubit_folding": "Two-qubit gates folded 1-3-5 (`qiskit-mitigation`), Richardson",
    "linear": "All gates folded 1-3, linear extrapolation",
    "cancellation": "Probabilistic error cancellation, true noise model, 256 circuits",
    "full": "**`full`**: rescaling, then extrapolation of the remainder",
}


def write(results: dict[str, Any], docs: Path) -> None:
    """Replace what stands between the page's markers, for every section that was measured."""
    blocks = {"machine": f"Measured on {results['machine']}."}
    for name, headers in _SOLVE_TABLES.items():
        if name in results:
            blocks[name] = _table({h: _COLUMNS[h] for h in headers.split(", ")}, results[name])
    for name, build in {
        "gates": _gates,
        "mitigation": _mitigation,
        "candidates": _candidates,
    }.items():
        if name in results:
            blocks[name] = build(results[name])
    libraries = results["peers"][0]["libraries"] if "peers" in results else {}
    if libraries and {"noisy", "gates"} <= results.keys():
        blocks["peers"] = _peers(results, libraries)
    if "curves" in results:
        _plot(results["curves"], libraries).savefig(
            docs / "images" / "error-against-shots.png", dpi=110
        )

    _fill(docs / "benchmarks.md", blocks)
    if libraries and {"noisy", "gates"} <= results.keys():
        _fill(docs.parent / "README.md", {"headline": _headline(results, libraries)})


def _fill(path: Path, blocks: dict[str, str]) -> None:
    text = path.read_text(encoding="utf-8")
    for name, block in blocks.items():
        before, after = re.split(rf"(?s)<!-- {name} -->.*?<!-- end -->", text)
        text = f"{before}<!-- {name} -->\n{block}\n<!-- end -->{after}"
    path.write_text(text, encoding="utf-8")


def _headline(results: dict[str, Any], libraries: dict[str, Any]) -> str:
    def error(method: str) -> Callable[[Row], str]:
        def cell(row: Row) -> str:
            wanted = f"poisson:{row['size']}", method, {}
            same = (
                r for r in results["noisy"] if (r["matrix"], r["method"], r["options"]) == wanted
            )
            return " / ".join(percent(r["error"]) for r in same if r["rhs"] != "random") or "–"

        return cell

    def peer(row: Row) -> int:
        return min(one[str(row["size"])]["query"]["two_qubit_gates"] for one in libraries.values())

    columns: Columns = {
        "Poisson, N": lambda r: r["size"],
        "Error with `moments` (point / uniform b)": error("moments"),
        "With the paper's `swap`": error("swap"),
        "Two-qubit gates per query": lambda r: r["query"],
        "Best of PennyLane and Qrisp": peer,
    }
    return _table(columns, [r for r in results["gates"] if r["size"] <= 16])


def _table(columns: Columns, rows: Iterable[Row]) -> str:
    lines = [list(columns), ["---"] * len(columns)]
    lines += [[str(cell(row)) for cell in columns.values()] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _side(row: Row) -> str:
    return "random" if row["rhs"] == "fixed" else row["rhs"]


def _power(number: float) -> str:
    return f"{number:.1e}".replace(".0e", "e").replace("e+0", "e")


def _gates(rows: list[Row]) -> str:
    columns: Columns = {
        "N": lambda r: f"{r['size']:,}",
        "One query": lambda r: r["query"],
        "Degree-2 swap test": lambda r: r["swap_test"],
    }
    return _table(columns, rows)


def _mitigation(rows: list[Row]) -> str:
    def mean(mitigation: str) -> Callable[[Row], str]:
        def cell(key: Row) -> str:
            same = [r for r in rows if (r["backend"], r["rhs"]) == (key["backend"], key["rhs"])]
            (row,) = (r for r in same if r["options"]["mitigation"] == mitigation)
            return (
                f"{percent(row['mean_error'])} / {percent(row['error'])} ({percent(row['bias'])})"
            )

        return cell

    columns = {name: _COLUMNS[name] for name in ("Backend", "b")}
    columns |= {f"`{mitigation}`": mean(mitigation) for mitigation in ("none", "m3", "full")}
    return _table(columns, [r for r in rows if r["options"]["mitigation"] == "full"])


def _candidates(rows: list[Row]) -> str:
    columns: Columns = {"Method": lambda r: _CANDIDATES[r["key"]]}
    for row in rows:
        title = f"N = {row['size']}, {_power(row['shots'])} shots"
        columns[title] = lambda r, row=row: f"{row[r['key']]:.4f}" if r["key"] in row else "–"
    return _table(columns, [{"key": key} for key in _CANDIDATES])


def _peers(results: dict[str, Any], libraries: dict[str, Any]) -> str:
    def query(library: str, kind: str) -> Callable[[Row], object]:
        return lambda r: libraries[library][str(r["size"])][kind]["two_qubit_gates"]

    def error(library: str) -> Callable[[Row], str]:
        def cell(row: Row) -> str:
            best = libraries[library][row["matrix"].split(":")[1]]["solves"].get(_side(row))
            if not best or best["error"] is None:
                return "–"
            more = (best.get("extrapolated") or {}).get("error")
            return percent(best["error"]) + (f" ({percent(more)})" if more is not None else "")

        return cell

    gates: Columns = {
        "Two-qubit gates per query, N": lambda r: r["size"],
        "qcg_hw": lambda r: f"**{r['query']}**",
    }
    errors: Columns = {
        "Error of x, A": _COLUMNS["A"],
        "b": _COLUMNS["b"],
        "qcg_hw, moments": _COLUMNS["Error"],
    }
    for library in libraries:
        name = f"{_LIBRARIES[library]} {results['peers'][0]['versions'][library]}"
        gates |= {
            f"{name}, stock": query(library, "query_stock"),
            f"{name}, by hand": query(library, "query"),
        }
        errors[name] = error(library)
    sizes = next(iter(libraries.values()))
    ours = [
        r
        for r in results["noisy"]
        if r["method"] == "moments" and r["matrix"].startswith("poisson:") and r["rhs"] != "random"
    ]
    counted = [r for r in results["gates"] if str(r["size"]) in sizes]
    return f"{_table(gates, counted)}\n\n{_table(errors, ours + results.get('asymmetric', []))}"


def _plot(curves: list[Row], libraries: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(8.4, 3.7), layout="constrained")
    for axes, size in zip(figure.subplots(1, 2, sharey=True), ("4", "8"), strict=True):
        for method in ("moments", "swap"):
            rows = [r for r in curves if (r["method"], r["matrix"]) == (method, f"poisson:{size}")]
            points = [r["budget"] for r in rows], [100 * r["error"] for r in rows]
            axes.loglog(*points, "o-", label=f"qcg_hw, {method}")
        for (library, measured), marker in zip(libraries.items(), "s^", strict=False):
            rows = [r for r in measured[size]["error_against_shots"] if r["error"] is not None]
            points = [r["shots"] for r in rows], [100 * r["error"] for r in rows]
            axes.loglog(
                *points, f"{marker}--", label=f"{_LIBRARIES[library]}, given signs and scale"
            )
        axes.set(title=f"Poisson, N = {size}, point source", xlabel="All shots")
        axes.yaxis.set_major_formatter("{x:g}%")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Error of x, median of 5 seeds")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        fontsize=8.5,
    )
    figure.suptitle("Simulated on fake_boston", fontsize=10)
    return figure
