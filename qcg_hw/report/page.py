"""The HTML page of a run: one file, with no scripts and no links to anything else."""

import base64
import io
import os
from collections.abc import Iterator
from html import escape
from os import PathLike
from pathlib import Path

from matplotlib import style
from matplotlib.figure import Figure

from qcg_hw.backends.fakes import is_rough
from qcg_hw.errors import InputError
from qcg_hw.report.plots import caption, figures
from qcg_hw.report.source import Run, attempts, finished_solves, load
from qcg_hw.results import display, summary, tabulation
from qcg_hw.results.solution import Solution
from qcg_hw.runs.inputs import caps_in_force
from qcg_hw.settings import Settings
from qcg_hw.storage.files import checksum, write_atomically
from qcg_hw.storage.manifest import library_versions
from qcg_hw.storage.run_directory import RunDirectory

_MOST_ROWS = 64
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 68rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: break-word }
h1 { font-size: 1.5em; line-height: 1.25; margin: .8em 0 .2em }
h2 { font-size: 1.1em; margin: 1.3em 0 .4em; padding-bottom: .15em; border-bottom: 1px solid #bbb;
  break-after: avoid }
p, ul { margin: .4em 0 }
.origin { margin: 0; padding: .6em .9em; font-weight: 600; background: #e6f1f8;
  border: 1px solid #0072b2; border-left-width: 6px }
.origin.simulated { background: #fdf0e3; border-color: #d55e00 }
.headline { font-size: 1.3em; font-weight: 600 }
.warning { padding: .5em .9em; font-weight: 600; background: #fff6d9; border: 1px solid #e69f00 }
.status { font-weight: 600; color: #a84400 }
.status.converged { color: #00694c }
.pair { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 0 2.5em }
section { overflow-x: auto }
figcaption { margin-top: .4em }
figure { margin: .8em 0; break-inside: avoid }
img { display: block; width: 100%; max-width: 36rem }
figcaption, .note { font-size: .87em; color: #555 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .18em .8em .18em 0; vertical-align: top; border-bottom: 1px solid #eee }
th { font-weight: 600 }
tr { break-inside: avoid }
.facts th { width: 40% }
.facts td { overflow-wrap: anywhere }
.rows { font-size: .9em }
.rows th, .rows td { white-space: nowrap; padding: .3em 1.2em .3em 0 }
@media screen and (max-width: 46rem) {
  .pair { display: block }
  .rows { font-size: .8em }
  th, td, .rows th, .rows td { padding-right: .45em }
}
@page { margin: 15mm }
@media print {
  body { font-size: 9pt; max-width: none; padding: 0 }
  .pair { grid-template-columns: 1fr 1fr }
  section { overflow: visible; break-inside: avoid }
}
"""


def write_html(run: Run, path: str | PathLike[str]) -> None:
    """Write the report of a finished run as one self-contained page.

    Args:
        run: A `Solution`, or the path of a run directory. A run that has a directory also gets
            its date, its limits and its job ids reported.
        path: An .html file. An existing one is replaced in a single step.

    Raises:
        InputError: If the folder is not a run, is damaged, or its run is not finished; or if the
            file cannot be written.
    """
    solution, directory = load(run)
    try:
        file = _checked(Path(path))
        # A file name that is not valid Unicode should not cost the report.
        write_atomically(file, _page(solution, directory).encode(errors="replace"))
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose another folder or name (-o)."
        ) from error


def _checked(path: Path) -> Path:
    # Following a link keeps it intact.
    file = Path(os.path.realpath(path))
    if file.is_dir():
        fault = "it is a directory. Name a file inside it, such as report.html"
    elif path.suffix.lower() not in (".html", ".htm"):
        # This also keeps a slip of the hand from replacing a matrix or a file of the run.
        fault = "the name must end in .html"
    elif not file.parent.is_dir():
        fault = f"the folder {file.parent} does not exist. Create it first"
    elif file.exists() and not (file.is_file() and os.access(file, os.W_OK)):
        fault = "it exists and is read-only or no regular file. Choose another name"
    else:
        return file
    raise InputError(f"Cannot write {path}: {fault}.")


def _page(solution: Solution, directory: RunDirectory | None) -> str:
    title = f"{solution.problem}, on {solution.backend}" + " (simulated)" * bool(solution.simulated)
    body = "\n".join(_body(solution, directory))
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n"
        f"<body>\n{body}\n</body>\n</html>\n"
    )


def _body(solution: Solution, directory: RunDirectory | None) -> Iterator[str]:
    s = solution
    classes = "origin" if s.simulated is False else "origin simulated"
    yield f'<p class="{classes}">{escape(summary.origin(s))}</p>'
    yield "<h1>Quantum conjugate gradient solution of A&nbsp;x&nbsp;=&nbsp;b</h1>"
    yield f'<p class="headline">{escape(summary.headline(s))}</p>'
    if warning := summary.warning(s):
        yield f'<p class="warning">{escape(warning)}</p>'
    yield f'<p class="status {escape(s.status)}">{escape(summary.status(s))}</p>'
    if directory and len(solves := finished_solves(directory)) > 1:
        note = (
            '<p class="note">The rest of this page is about one of them, by default the last.</p>'
        )
        yield _section("Solves", display.html_rows(tabulation.solves(solves)) + note)
    if s.columns:
        yield _section("Columns of b", display.html_rows(tabulation.columns(s)))
    if s.notices:
        yield _section("Notices", display.html_list(s.notices))
    yield _pair(
        _section("Result", display.html_facts(summary.result_facts(s)))
        + _section("Problem and settings", display.html_facts(_settings(s, directory))),
        _section("Cost", display.html_facts(_cost(s))),
    )
    # The page looks the same whatever style its author plots in, and the same each time.
    with style.context(["default", {"svg.hashsalt": "qcg-hw"}]):
        drawn = {name: _figure(figure, caption(name, s)) for name, figure in figures(s).items()}
    device = _section("Device", drawn.pop("qubits")) if "qubits" in drawn else ""
    plots = list(drawn.values())
    if plots:
        yield "<h2>Plots</h2>"
        yield from (_pair(*plots[i : i + 2]) for i in range(0, len(plots), 2))
    columns = [device] if device else []
    if s.x is not None:
        entries = display.html_rows(tabulation.entries(s, _MOST_ROWS))
        columns.insert(0, _section("Entries of x", entries))
    yield _pair(*columns)
    if s.blocks > 1:
        yield _section("Cycles", display.html_rows(tabulation.cycles(s)))
    elif s.history and s.history[-1].round:
        yield _section("Rounds", display.html_rows(tabulation.rounds(s.history)))
    if s.history and s.blocks == 1:
        # Seven columns need the whole width.
        yield _section(
            "Iterations", display.html_rows(tabulation.iterations(s.history, _MOST_ROWS))
        )
    yield _pair(_section("Jobs", _jobs(s, directory)), _section("Software", _software(directory)))


def _cost(solution: Solution) -> list[tuple[str, str]]:
    purposes = [(f"Shots: {name}", f"{n:,}") for name, n in solution.shots_by_purpose.items() if n]
    total, *others = summary.cost_facts(solution)
    return [total, *purposes, *others]


def _settings(solution: Solution, directory: RunDirectory | None) -> list[tuple[str, str]]:
    facts = summary.setting_facts(solution)
    if directory is None:
        return facts
    first = Settings.from_json(directory.description["settings"])
    # Given no new caps, this only looks up those that a resume has set.
    settings = caps_in_force(directory, first)
    # The account and the instance stay out, since reports are passed around.
    access = settings.access
    suppression = access.suppression(
        simulated=solution.simulated is not False and not is_rough(solution.backend)
    )
    # The default sequence depends on the version and on a trial, so it is not named.
    by_default = "off" if suppression.decoupling == "off" else "on"
    optional = {
        "Cap on shots": f"{settings.max_shots:,}" if solution.shots else None,
        "Cap on QPU seconds": access.max_qpu_seconds,
        "Cap on jobs": access.max_jobs,
        "Cap on iterations": settings.max_iterations,
        "Cap on refinements": settings.refine,
        "Seconds between shots": access.rep_delay,
        "Pauli twirls": solution.layout.qubits and str(suppression.twirls),
        "Decoupling": solution.layout.qubits and (access.decoupling or by_default),
        "Execution mode": access.mode if solution.simulated is False else None,
        "Started": directory.created,
        "Run id": directory.run_id,
    }
    facts += [(name, str(value)) for name, value in optional.items() if value]
    for name in directory.file_names:
        facts.append((f"files/{name}", f"SHA-256 {checksum(directory.file(name))[:16]}…"))
    return facts


def _jobs(solution: Solution, directory: RunDirectory | None) -> str:
    rows = [
        [
            job.job_id or job.tag,
            job.state,
            "–" if job.qpu_seconds is None else f"{job.qpu_seconds:g}",
        ]
        for job in (attempts(directory) if directory else ())
    ]
    if rows:
        return display.html_rows((["Job id", "State", "QPU seconds"], rows), left=2)
    if solution.simulated is None:
        return "<p>The backend object ran the jobs, and gave no ids.</p>"
    if solution.simulated or not solution.jobs:
        return "<p>No job was sent to a quantum computer.</p>"
    return "<p>The job ids are in the run directory, which was not found.</p>"


def _software(directory: RunDirectory | None) -> str:
    versions = directory.versions if directory else library_versions()
    when = "the run began" if directory else "this report was written"
    return f'{display.html_facts(versions.items())}<p class="note">As installed when {when}.</p>'


def _section(title: str, content: str) -> str:
    return f"<section>\n<h2>{title}</h2>\n{content}\n</section>"


def _pair(*columns: str) -> str:
    return f'<div class="pair">{"".join(f"<div>{column}</div>" for column in columns)}</div>'


def _figure(figure: Figure, text: str) -> str:
    stream = io.BytesIO()
    figure.savefig(stream, format="svg", metadata={"Date": None})
    # As an image, a figure can be saved or copied by itself, and its ids cannot clash.
    source = f"data:image/svg+xml;base64,{base64.b64encode(stream.getvalue()).decode()}"
    image = f'<img alt="{escape(figure.get_suptitle())}" src="{source}">'
    return f"<figure>{image}\n<figcaption>{escape(text)}</figcaption></figure>"
