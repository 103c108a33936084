import base64
import errno
import os
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import qiskit
from typer.testing import CliRunner

import qcg_hw
from qcg_hw.backends.calls import Attempt, Call, Order
from qcg_hw.backends.jobs import Job
from qcg_hw.cli.main import app
from qcg_hw.report import write_html
from qcg_hw.results.summary import percent
from qcg_hw.storage.run_directory import RunDirectory

HOSTILE = """<script>alert(1)</script><img src=x onerror='y'> &amp; "$\\frac$" </title>"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.images = [attributes["src"] for tag, attributes in self.tags if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if data.strip() and any(tag == "body" for tag, _ in self.tags):
            self.texts.append(data)

    def after(self, text, count=1):
        start = self.texts.index(text) + 1
        return self.texts[start : start + count]


def page_of(run):
    write_html(run, "page.html")
    return Page("page.html")


def command(*arguments):
    return CliRunner().invoke(app, ["report", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def quick():
    """A run with one plot only, for tests of everything but the plots."""
    return qcg_hw.solve(np.diag([1.0, 2.0]), [0, 0], backend="ideal", seed=5, run_dir="run")


@pytest.mark.slow
def test_the_command_writes_the_report_into_the_run(finished):
    shutil.copytree(finished.run_dir, "copy")
    result = command("copy")
    assert (result.exit_code, result.stdout) == (0, f"Wrote {Path('copy/report.html')}\n")
    page = Page("copy/report.html")
    assert page.texts[0] == "Simulation on ideal: no quantum computer was used."
    assert page.texts[2].startswith(f"Error of x: at most {percent(finished.error)} ")
    assert page.texts[3].startswith(finished.status)
    assert page.after("Problem") == ["A is poisson:4 (4×4), b is point"]
    assert page.after("Cap on shots") == ["765,432"]
    assert page.after("Shots")[0].startswith(f"{finished.shots:,} in")
    assert page.after("Shots: amplitude") == [f"{finished.shots_by_purpose['amplitude']:,}"]
    assert page.after("qiskit") == [qiskit.__version__]
    table = np.array(page.after("± std", 12), dtype=float).reshape(4, 3)
    assert np.all(abs(table[:, 1] - finished.x) < 0.1 * finished.x_std)
    assert len(page.images) == 4
    assert np.array_equal(qcg_hw.resume("copy").x, finished.x)


def test_names_stay_text_and_nothing_is_fetched(noisy):
    names = {"backend": HOSTILE, "notices": (HOSTILE,), "run_dir": Path(HOSTILE)}
    page = page_of(replace(noisy, problem=HOSTILE, **names))
    assert page.texts[0].startswith(f"Simulation on {HOSTILE}:")
    assert page.after("Notices") == page.after("Problem") == [HOSTILE]
    assert page.after("Run directory") == [str(Path(HOSTILE))]
    assert not {"script", "link", "a", "iframe"} & {tag for tag, _ in page.tags}
    assert len(page.images) == 5
    for source in page.images:
        kind, content = source.split(",")
        assert kind == "data:image/svg+xml;base64"
        for element in ElementTree.fromstring(base64.b64decode(content)).iter():
            assert not element.tag.endswith("script")
            assert all(v[0] == "#" for key, v in element.items() if key.endswith("href"))


def test_a_converged_x_that_may_be_far_off_says_so_at_the_top(quick):
    assert "may be off by up to 40%" in page_of(replace(quick, error=0.4, aim=None)).texts[3]


def test_a_name_that_is_not_unicode_is_still_reported(quick):
    assert page_of(replace(quick, run_dir=Path("caf\udce9"))).after("Run directory") == ["caf?"]


def test_a_device_run_lists_every_job_and_not_the_account():
    options = {"backend": "ideal", "account": "my-account", "instance": "my-instance"}
    solution = qcg_hw.solve("poisson:2", [0, 0], run_dir="run", **options)
    solution = replace(solution, simulated=False, backend="ibm_test", jobs=2)
    jobs = [
        Attempt(tag="a", shots=1, job_id="<job-1>", state="failed", qpu_seconds=1.5),
        Attempt(tag="b", shots=1, job_id="job-2", state="done", qpu_seconds=4.0),
    ]
    with RunDirectory.open("run") as directory:
        directory.write_record("result", {"solution": solution.to_dict(), "polynomial": [0]})
        for number, job in enumerate(jobs):
            call = Call(number, [], [Order(Job(1, (), 0), [job])])
            directory.write_call(number, call.to_json())
    page = page_of(solution)
    assert page.texts[0] == "Measured on the quantum computer ibm_test."
    assert page.after("QPU seconds", 6) == ["<job-1>", "failed", "1.5", "job-2", "done", "4"]
    assert not any("imulat" in text or "my-" in text for text in page.texts)


def test_a_solution_takes_nothing_from_another_run_in_its_folder(quick):
    assert page_of(quick).after("Run id") == [RunDirectory.peek("run").run_id]
    shutil.rmtree("run")
    qcg_hw.solve("poisson:2", [0, 0], backend="ideal", run_dir="run")
    page = page_of(quick)
    assert "Run id" not in page.texts
    assert page.after("Seed") == ["5"]


def test_the_page_is_the_same_in_any_plotting_style(quick):
    write_html(quick, "plain.html")
    with matplotlib.rc_context({"figure.facecolor": "black"}):
        write_html("run", "styled.html")
        assert matplotlib.rcParams["figure.facecolor"] == "black"
    assert Path("plain.html").read_bytes() == Path("styled.html").read_bytes()


@pytest.mark.slow
def test_an_unfinished_run_is_reported_only_once_it_is_resumed():
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qcg_hw.solve(
            "poisson:2", backend="ideal", method="moments", run_dir="my run", callback=interrupt
        )
    result = command("my run")
    assert result.exit_code == 2
    assert "not finished" in result.stderr
    assert "qcg-hw resume 'my run'" in result.stderr
    assert not Path("my run/report.html").exists()
    qcg_hw.resume("my run", max_shots=2e6)
    assert page_of("my run").after("Cap on shots") == ["2,000,000"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "there is no such folder"),
        (["run", "-o", "run/run.json"], "must end in .html"),
        (["run", "-o", "run"], "it is a directory"),
        (["run", "-o", "missing/a.html"], "does not exist"),
        (["run", "-o", "a" * 300 + ".html"], "Cannot write"),
    ],
)
def test_a_bad_path_changes_nothing(quick, arguments, message):
    def snapshot():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    before, result = snapshot(), command(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert snapshot() == before


def test_a_full_disk_leaves_the_old_report(quick, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("old.html").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(qcg_hw.InputError, match="No space left"):
        write_html(quick, "old.html")
    assert Path("old.html").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["old.html", "run"]


def test_a_plan_is_refused():
    with pytest.raises(qcg_hw.InputError, match="got Plan"):
        write_html(qcg_hw.plan("poisson:2", backend="exact"), "page.html")
