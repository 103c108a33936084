"""Turns measured rows into the tables of docs/benchmarks.md and of the README."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import plots
from benchmarks.peers.notes import NOTES
from benchmarks.results import Measured, other_rows, section
from benchmarks.sections import SECTIONS
from benchmarks.solves import UNREACHABLE, Row
from qcg_hw.results.summary import percent

Columns = dict[str, Callable[[Any], object]]

# The options that every row of a table shares are said once, in the page's text.
_UNSAID = ("force", "copies", "max_shots", "max_qpu_seconds", "method", "factorise")
# A run is good within this error, and a forecast within this factor.
_GOOD_ERROR, _GOOD_FORECAST = 0.05, 2

_COLUMNS: Columns = {
    "A": lambda m: _matrix(m.case.matrix),
    "b": lambda m: m.case.rhs,
    "Backend": lambda m: f"`{m.case.backend}`",
    "Options": lambda m: _options(m.case.options),
    "Seeds": lambda m: len(m.rows) + m.refused,
    "Rows": lambda m: " to ".join(map(str, sorted({m.all("rows").min(), m.all("rows").max()}))),
    "Small systems": lambda m: f"{m.median('blocks'):.0f}",
    "Within 5%": lambda m: f"{np.sum(m.all('error') <= _GOOD_ERROR)} of {len(m.rows) + m.refused}",
    "2·`std`": lambda m: percent(m.median("bound")),
    "Error": lambda m: f"**{percent(m.median('error'))}**",
    "`error`": lambda m: percent(m.median("bound")),
    "Covered": lambda m: f"{np.sum(m.all('bound') >= m.all('error'))} of {len(m.rows)}",
    "Converged": lambda m: f"{np.sum(m.all('converged'))} of {len(m.rows) + m.refused}",
    "QPU s": lambda m: f"{m.median('qpu_seconds'):,.0f}",
    "Shots": lambda m: _power(m.median("shots")),
    "Jobs": lambda m: f"{m.median('jobs'):.0f}",
    "CPU s": lambda m: f"{m.median('seconds'):.0f}",
}

_IN_BLOCKS = "A, Rows, Backend, Seeds, Error, `error`, Small systems, Jobs, QPU s, CPU s"
_TABLES = {
    "refined": "A, b, Options, Error, `error`, QPU s, Jobs, CPU s",
    "swap": "A, b, Error, `error`, QPU s",
    "energy": "A, Options, Error, 2·`std`, Converged, QPU s, CPU s",
    "structured": "A, Within 5%, Covered, Error, QPU s",
    "blocks": _IN_BLOCKS,
    "public": _IN_BLOCKS,
    "mitigation": "Options, Shots, Error, `error`",
    "simulators": "Options, Error, `error`, QPU s, CPU s",
}
# The rows of each section that the README repeats.
_REACH = {
    "refined": ("poisson:16",),
    "public": ("public:jacobian_case14", "public:grid_case118", "public:grid_case300"),
    "blocks": ("definite:24:10", "plate:32"),
}


def write(results: dict[str, Any], machine: str, docs: Path) -> None:
    """Replace what stands between the markers, for every section that was measured in full."""
    done = {name: found for name in SECTIONS if (found := section(results, SECTIONS[name]))}
    blocks = {"machine": f"Measured on {machine}."}
    for name, headers in _TABLES.items():
        if name in done:
            blocks[name] = _table({h: _COLUMNS[h] for h in headers.split(", ")}, done[name])
    if "survey" in done:
        blocks["survey"] = _survey(done["survey"])
    if "forecast" in done:
        blocks["forecast"] = _forecast(*done["forecast"])
    if loops := other_rows(results, "loops"):
        blocks["loops"] = _loops(loops)
    gates, peers = other_rows(results, "gates"), other_rows(results, "peers")
    if gates:
        blocks["gates"] = _gates(gates, peers)
    if peers and "samples" in done:
        blocks["samples"] = f"{_samples(done['samples'], peers)}\n\n{_notes()}"
        plots.against_samples(done["samples"], peers, docs / "images")
    if "headline" in done:
        _fill(docs.parent / "README.md", {"headline": _headline(done["headline"])})
    if done.keys() >= _REACH.keys():
        shown = [m for name in _REACH for m in done[name] if m.case.matrix in _REACH[name]]
        columns = {
            h: _COLUMNS[h] for h in ("A", "Rows", "Seeds", "Error", "`error`", "Jobs", "QPU s")
        }
        _fill(docs.parent / "README.md", {"reach": _table(columns, shown)})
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


def _headline(measured: list[Measured]) -> str:
    def way(one: Measured) -> str:
        options = one.case.options
        flags = {"spectrum": ", `--spectrum bounds`", "read_x": ", `--no-x`: error of b†x"}
        return f"`{one.rows[0]['method']}`" + "".join(flags[k] for k in flags if k in options)

    labels = {"Method": way, "A": _COLUMNS["A"], "b": _COLUMNS["b"]}
    return _pivot(measured, labels, _COLUMNS["Backend"], lambda one: percent(one.median("error")))


def _survey(measured: list[Measured]) -> str:
    def deviations(one: Measured) -> np.ndarray:
        return one.all("deviations").ravel()

    def with_x(figure: Callable[[Measured], object]) -> Callable[[Measured], object]:
        return lambda one: figure(one) if "entries" in one.rows[0] else "–"

    columns: Columns = {
        "Rows": _COLUMNS["Rows"],
        "Backend": _COLUMNS["Backend"],
        "Options": _COLUMNS["Options"],
        "Converged": _COLUMNS["Converged"],
        "Error": _COLUMNS["Error"],
        "Covered": with_x(_COLUMNS["Covered"]),
        "Entries within 2·`x_std`": with_x(lambda m: percent(m.all("entries").mean())),
        "Norm and energy within 2·`std`": lambda m: percent(np.mean(deviations(m) <= 2)),
        "Furthest, in `std`": lambda m: f"{deviations(m).max():.1f}",
    }
    return _table(columns, measured)


def _forecast(one: Measured) -> str:
    ratios = one.all("forecast") / np.median(one.all("errors"), axis=1)
    good = np.sum(np.abs(np.log(ratios)) <= np.log(_GOOD_FORECAST))
    within = (percent(np.mean(one.all("shots_over_plan") <= times)) for times in (1, 2))
    return (
        f"It was within a factor of {_GOOD_FORECAST} for {good} of {len(ratios)} systems. Of all "
        "runs, {} stayed within the plan's shots, and {} within twice those."
    ).format(*within)


def _loops(rows: list[Row]) -> str:
    columns: Columns = {
        "Solves": lambda row: row["name"],
        "Error at the end": lambda row: f"**{percent(row['error'])}**",
        "Jobs": lambda row: f"{row['jobs']:.0f}",
        "QPU s": lambda row: f"{row['qpu_seconds']:.0f}",
        "CPU s": lambda row: f"{row['seconds']:.0f}",
    }
    return _table(columns, rows)


def _gates(rows: list[Row], peers: list[Row]) -> str:
    def name(row: Row) -> str:
        dense = row["matrix"].startswith("dense")
        return _matrix(f"definite:{row['size']}:10" if dense else row["matrix"])

    columns: Columns = {
        "A": name,
        "Encoding": lambda row: f"`{row['encoding']}`",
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
    kind, *numbers = name.split(":")
    if kind.startswith("poisson") or not numbers:
        return f"`{name}`" if numbers else name
    size, *kappa = numbers
    words = {
        "public": f"`{size}`",
        "chain": f"−1, 3, −1 on {size} rows",
        "rod": "rod, random coefficients",
        "plate": f"{size}×{size} grid, random coefficients",
    }
    return words.get(kind) or f"random {kind} {size}×{size}, κ = {kappa[0]}"


def _options(options: dict[str, Any]) -> str:
    said = {key: value for key, value in options.items() if key not in _UNSAID}
    words = ["one round"] * (options.get("method") == "moments" and "refine" not in options)
    words += ["`--no-x`"] * (said.pop("read_x", True) is False)
    words += [f"`--{key} {value}`" for key, value in said.items() if value != UNREACHABLE]
    return ", ".join(words) or "none"


def _power(number: float) -> str:
    return f"{number:.1e}".replace(".0e", "e").replace("e+0", "e")
