"""What the command line shows of a run, and what `resume` makes up for."""

import json
import re
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

import qcg_hw
from qcg_hw.cli.main import app
from qcg_hw.progress import Reporter
from qcg_hw.simulation.backend import Local


def test_resume_writes_the_files_of_the_interrupted_command(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    words = "solve poisson:2 --rhs 1,-3 --backend ideal --run-dir run -o x.csv --circuit x.qasm"
    with monkeypatch.context() as patch:
        patch.setattr(Local, "run", interrupt)
        assert CliRunner().invoke(app, words.split()).exit_code == 130
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    result = CliRunner().invoke(app, ["resume", "../run", "--json"])
    assert np.loadtxt("../x.csv").tolist() == json.loads(result.stdout)["x"]
    assert Path("../x.qasm").read_text().startswith("OPENQASM")
    Path("../x.csv").write_text("mine")
    CliRunner().invoke(app, ["resume", "../run"])
    assert Path("../x.csv").read_text() == "mine"


def test_the_jobs_lines_add_up_to_the_result_and_the_map_has_its_copies():
    lines = []
    solution = qcg_hw.solve(
        "poisson:2", [1, -3], xtol=1e-3, copies=3, seed=0, progress=lines.append
    )
    shots = re.findall(r"Job \d+: .* ([\d,]+) shots", "\n".join(lines))
    assert sum(int(n.replace(",", "")) for n in shots) == solution.shots
    assert len(solution.layout.patches) == solution.copies == 3


def test_the_clock_runs_on_from_the_start_of_the_command(monkeypatch):
    def progress(line):
        lines.append(line)

    lines, progress.started = [], 10.0
    monkeypatch.setattr("time.monotonic", lambda: 75.0)
    Reporter(progress).stage("Planning")
    assert lines == ["[1:05] Planning"]
