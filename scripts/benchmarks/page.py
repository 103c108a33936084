"""Turns measured rows into the tables of docs/benchmarks.md and of the README."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import plots
from benchmarks.peers.notes import NOTES
from benchmarks.results import Measured, other_rows, section
from benchmarks.sections import PLAIN, SECTIONS
from benchmarks.solves import UNREACHABLE, Row
from qcg_hw.results.summary import percent

Columns = dict[str, Callable[[Any], object]]

# The options that every row of a table shares are said once, in the page's text.
_UNSAID = ("force", "copies", "max_shots", "max_qpu_seconds", "method", "factorise")
# A run is far off beyond this error, and a forecast is good within this factor.
_FAR_OFF, _GOOD_FORECAST = 0.1, 2
# A bound misleads below this share of the true error.
_FAR_UNDER = 1 / 3

_COLUMNS: Columns = {
    "A": lambda m: _matrix(m.case.matrix),
    "b": lambda m: m.case.rhs,
    "Backend": lambda m: f"`{m.case.backend}`",
    "Options": lambda m: _options(m.case.options),
    "Seeds": lambda m: len(m.rows) + m.refused,
    "Method": lambda m: ", ".join(sorted({row["method"] for row in m.rows})),
    "Encoding": lambda m: ", ".join(sorted({row["encoding"] for row in m.rows})),
    "Error": lambda m: f"**{percent(m.median('error'))}**",
    "`error`": lambda m: percent(m.median("bound")),
    "Covered": lambda m: f"{np.sum(m.all('bound') >= m.all('error'))} of {len(m.rows)}",
    "Converged": lambda m: f"{np.sum(m.all('converged'))} of {len(m.rows) + m.refused}",
    "Residual": lambda m: f"{m.median('residual'):.1g}",
    "QPU s": lambda m: f"{m.median('qpu_seconds'):,.0f}",
    "Shots": lambda m: _power(m.median("shots")),
    "Copies": lambda m: f"{m.median('copies'):.0f}",
    "Refinements": lambda m: f"{m.median('rounds'):.0f}",
    "Jobs": lambda m: f"{m.median('jobs'):.0f}",
    "Iterations": lambda m: f"{m.median('iterations'):.0f}",
    "Gates": lambda m: f"{m.median('gates'):,.0f}",
    "CPU s": lambda m: f"{m.median('seconds'):.0f}",
}

_WHOLE_CHIP = (
    "A, b, Backend, Options, Seeds, Error, `error`, QPU s, Copies, Refinements, Jobs, CPU s"
)
_TABLES = {
    "seconds": _WHOLE_CHIP,
    "large": "A, b, Error, `error`, QPU s, Copies, Gates, CPU s",
    "matrices": "A, Encoding, Error, `error`, Converged, Refinements, Shots, CPU s",
    "refinement": "Backend, Options, Error, `error`, Converged, Copies, Refinements, Shots, QPU s",
    "mitigation": "b, Options, Shots, Error, `error`, Covered",
    "simulators": "Options, Error, `error`, QPU s, CPU s",
    "scaling": "A, Iterations, Error, `error`, CPU s",
}


def write(results: dict[str, Any], machine: str, docs: Path) -> None:
    """Replace what stands between the markers, for every section that was measured in full."""
    done = {name: found for name in SECTIONS if (found := section(results, SECTIONS[name]))}
    blocks = {"machine": f"Measured on {machine}."}
    for name, headers in _TABLES.items():
        if name in done:
            blocks[name] = _table({h: _COLUMNS[h] for h in headers.split(", ")}, done[name])
    if "survey" in done:
        blocks |= {"survey": _survey(done["survey"]), "forecast": _forecast(done["survey"])}
    if "one_copy" in done:
        blocks["one_copy"] = _one_copy(done["one_copy"])
    gates, peers = other_rows(results, "gates"), other_rows(results, "peers")
    if gates:
        blocks["gates"] = _gates(gates, peers)
    if peers and "samples" in done:
        blocks["samples"] = f"{_samples(done['samples'], peers)}\n\n{_notes()}"
        plots.against_samples(done["samples"], peers, docs / "images")
    if "curves" in done:
        plots.against_seconds(done["curves"], docs / "images")
        _fill(docs.parent / "README.md", {"headline": _headline(done["curves"])})
    _fill(docs / "benchmarks.md", blocks)


def _fill(path: Path, blocks: dict[str, str]) -> None:
    text = path.read_text(encoding="utf-8")
    for name, block in blocks.items():
        before, after = re.split(rf"(?s)<!-- {name} -->.*?<!-- end -->", text)
        text = f"{before}<!-- {name} -->\n{block}\n<!-- end -->{after}"
    path.write_text(text, encoding="utf-8")


def _table(columns: Columns, rows: Iterable[Any]) -> str:
    lines = [list(columns), ["---"] * len(columns)]
    lines += [[str(cell(row)) for cell in columns.values()] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _pivot(
    measured: list[Measured],
    labels: Columns,
    column: Callable[[Measured], str],
    cell: Callable[[Measured], str],
) -> str:
    """Tabulate one figure, with a row for each set of labels and a column for each title."""
    cells: dict[tuple, dict[str, str]] = {}
    for one in measured:
        key = tuple(label(one) for label in labels.values())
        cells.setdefault(key, dict(zip(labels, key, strict=True)))[column(one)] = cell(one)
    titles = dict.fromkeys(title for row in cells.values() for title in row)
    return _table({t: lambda row, t=t: row.get(t, "–") for t in titles}, cells.values())


def _headline(curves: list[Measured]) -> str:
    def title(one: Measured) -> str:
        return f"Error of x in {one.case.options['max_qpu_seconds']} QPU s, `{one.case.backend}`"

    labels = {"Matrix A": _COLUMNS["A"], "Right-hand side b": _COLUMNS["b"]}
    return _pivot(curves, labels, title, lambda one: percent(one.median("error")))


def _one_copy(measured: list[Measured]) -> str:
    table = _pivot(
        measured,
        {name: _COLUMNS[name] for name in ("Backend", "Method", "b")},
        lambda one: f"N = {one.case.matrix.split(':')[1]}",
        lambda one: f"**{percent(one.median('error'))}** ({percent(one.median('bound'))})",
    )
    shares = []
    for rough in (False, True):
        own = [one for one in measured if (one.case.backend != PLAIN) == rough]
        covered = np.concatenate([one.all("bound") >= one.all("error") for one in own])
        shares.append(f"{covered.sum()} of the {len(covered)} runs")
    covered = f"{shares[0]} on the fake, and {shares[1]} on rough devices"
    return f"{table}\n\n`error` covered the truth in {covered}."


def _survey(measured: list[Measured]) -> str:
    def with_x(figure: Callable[[Measured], str]) -> Callable[[Measured], str]:
        return lambda one: figure(one) if "error" in one.rows[0] else "–"

    def ratios(one: Measured) -> np.ndarray:
        return one.all("bound") / one.all("error")

    def repeated(figure: Callable[[np.ndarray], str]) -> Callable[[Measured], str]:
        return with_x(lambda one: figure(one.all("bounds") / one.all("errors")))

    rows: Columns = {
        "Systems": _COLUMNS["Seeds"],
        "Refused": lambda m: m.refused,
        "`converged`": lambda m: percent(m.all("converged").mean()),
        "`converged` and over 10% off": with_x(
            lambda m: str(np.sum(m.all("converged") & (m.all("error") > _FAR_OFF)))
        ),
        "Median error": with_x(lambda m: percent(m.median("error"))),
        "`error` covers the truth": with_x(lambda m: percent(np.mean(ratios(m) >= 1))),
        "`error` over the truth, least": with_x(lambda m: f"{ratios(m).min():.2f}"),
        "`error` over the truth, median": with_x(lambda m: f"{np.median(ratios(m)):.2f}"),
        "With the repeats: runs covered": repeated(lambda ratios: percent(np.mean(ratios >= 1))),
        "With the repeats: runs under a third": repeated(
            lambda ratios: f"{np.sum(ratios < _FAR_UNDER)} of {ratios.size:,}"
        ),
        "With the repeats: least": repeated(lambda ratios: f"{ratios.min():.2f}"),
        "Entries within 2·`x_std`": with_x(lambda m: percent(m.all("entries").mean())),
        "Quantities within 2·`std`": lambda m: percent(m.all("quantities").mean()),
        "Median shots": _COLUMNS["Shots"],
        "Median QPU seconds": _COLUMNS["QPU s"],
    }
    return _by_survey(rows, measured)


def _forecast(measured: list[Measured]) -> str:
    def ratios(one: Measured, runs: int | None = None) -> np.ndarray:
        return one.all("forecast") / np.median(one.all("errors")[:, :runs], axis=1)

    def good(ratios: np.ndarray) -> str:
        within = np.abs(np.log(ratios)) <= np.log(_GOOD_FORECAST)
        return f"{within.sum()} of {within.size} ({percent(within.mean())})"

    factor = f"a factor of {_GOOD_FORECAST}"
    rows: Columns = {
        "Runs of each system": lambda m: m.case.repeats,
        f"Forecast within {factor} of the median run": lambda m: good(ratios(m)),
        "The same, against only the first five runs": lambda m: good(ratios(m, 5)),
        "Forecast over the median run, median": lambda m: f"{np.median(ratios(m)):.2f}",
        "The same, least and most": lambda m: f"{ratios(m).min():.2g}, {ratios(m).max():.2g}",
        f"Single runs within {factor} of the forecast": lambda m: good(
            m.all("errors") / m.all("forecast")[:, None]
        ),
        "Runs within the plan's shots, or twice those": lambda m: ", ".join(
            percent(np.mean(m.all("shots_over_plan") <= times)) for times in (1, 2)
        ),
    }
    return _by_survey(rows, [one for one in measured if one.case.repeats])


def _by_survey(rows: Columns, measured: list[Measured]) -> str:
    """Tabulate figures with a column for each survey."""
    columns: Columns = {"": lambda name: name}
    for one in measured:
        title = f"`{one.case.backend}`, 2 to {one.case.matrix.split(':')[1]} rows"
        title += ", `--no-x`" * (not one.case.options.get("read_x", True))
        columns[title] = lambda name, one=one: rows[name](one)
    return _table(columns, rows)


def _gates(rows: list[Row], peers: list[Row]) -> str:
    def name(row: Row) -> str:
        dense = row["matrix"].startswith("dense")
        return _matrix(f"definite:{row['size']}:10" if dense else row["matrix"])

    columns: Columns = {
        "A": name,
        "Encoding": lambda row: f"`{row['encoding']}`",
        "Qubits": lambda row: row["qubits"],
        "qcg_hw": lambda row: f"**{row['gates_per_query']:,}**",
    }
    counts: dict[str, dict[str, str]] = {}
    for peer in (row for row in peers if "gates_per_query" in row):
        both = f"{peer['gates_per_query']} ({peer['stock_gates_per_query']})"
        counts.setdefault(peer["library"], {})[f"poisson:{peer['size']}"] = both
    for library, own in counts.items():
        columns[f"{library} (stock)"] = lambda r, own=own: own.get(r["matrix"], "–")
    return _table(columns, rows)


def _notes() -> str:
    def listed(key: str) -> str:
        return "\n".join(f"- {line}" for line in NOTES[key])

    them, us = (f"The comparison favours **{side}** in these ways:" for side in ("them", "qcg_hw"))
    return "\n\n".join([listed("method"), them, listed("favours_them"), us, listed("favours_us")])


def _samples(measured: list[Measured], peers: list[Row]) -> str:
    columns = {name: _COLUMNS[name] for name in ("A", "b")}
    columns |= {
        "Samples": lambda m: _power(m.case.options["max_shots"]),
        "qcg_hw": _COLUMNS["Error"],
    }
    errors = {
        (row["library"], f"poisson:{row['size']}", row["rhs"], row["samples"]): percent(
            row["error"]
        )
        for row in peers
        if row.get("error") is not None
    }
    for library in dict.fromkeys(key[0] for key in errors):
        columns[library] = lambda m, library=library: errors.get(
            (library, m.case.matrix, m.case.rhs, m.case.options["max_shots"]), "–"
        )
    return _table(columns, measured)


def _matrix(name: str) -> str:
    kind, size, *kappa = name.split(":")
    if kind.startswith("poisson"):
        return f"`{name}`"
    return f"random {kind} {size}×{size}" + "".join(f", κ = {value}" for value in kappa)


def _options(options: dict[str, Any]) -> str:
    said = {key: value for key, value in options.items() if key not in _UNSAID}
    words = ["one round"] * (options.get("method") == "moments" and "refine" not in options)
    words += [f"`--{key} {value}`" for key, value in said.items() if value != UNREACHABLE]
    return ", ".join(words) or "none"


def _power(number: float) -> str:
    return f"{number:.1e}".replace(".0e", "e").replace("e+0", "e")
