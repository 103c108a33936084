"""Stored runs of format 3: the solves of a `Solver`, several columns, and blocks.

The archive holds each kind finished, and interrupted before its last job. Never make it anew.
"""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import qcg_hw
from qcg_hw import report
from qcg_hw.simulation.backend import Local
from tests.stored.old_runs import V1
from tests.systems import error, poisson

A, B = np.eye(4) + 0.5 * poisson(4), np.random.default_rng(0).normal(size=(4, 2))
SYSTEMS = {
    "series": (A @ A, B[:, 0]),
    "columns": (A, B),
    "blocks": (poisson(10) + 0.5 * np.eye(10), np.cos(np.arange(10.0))),
}


def unpacked(name):
    with tarfile.open(V1.parent / "v3.tar.xz") as archive:
        archive.extractall(filter="data")
    return Path(name)


def calls_of(folder):
    return {file.name: file.read_bytes() for file in (folder / "calls").iterdir()}


@pytest.mark.parametrize("kind", SYSTEMS)
def test_a_finished_run_opens_whole_without_a_job(kind, monkeypatch):
    folder = unpacked(f"{kind}-finished")
    last = "result-1.json" if kind == "series" else "result.json"
    recorded = json.loads((folder / "records" / last).read_text())["data"]["solution"]
    monkeypatch.setattr(Local, "run", pytest.fail)
    solution = qcg_hw.resume(folder)
    assert (solution.to_dict() | {"run_dir": recorded["run_dir"]}).items() >= recorded.items()
    assert error(solution.x, *SYSTEMS[kind]) < 0.01
    assert "x" in report.figures(folder)


@pytest.mark.parametrize("kind", SYSTEMS)
def test_an_unfinished_run_keeps_what_it_paid_for_and_ends_with_x(kind):
    folder = unpacked(f"{kind}-unfinished")
    paid = calls_of(folder)
    del paid[max(paid)]
    solution = qcg_hw.resume(folder)
    assert solution.converged
    assert error(solution.x, *SYSTEMS[kind]) < 0.01
    assert "lost" not in solution.shots_by_purpose
    assert calls_of(folder).items() > paid.items()


def test_the_script_of_a_stored_series_gets_its_solves_back(monkeypatch):
    monkeypatch.setattr(Local, "run", pytest.fail)
    folder, u = unpacked("series-finished"), B[:, 0]
    solver = qcg_hw.Solver(A, xtol=2e-3, backend="ideal", seed=0, run_dir=folder)
    for _ in range(2):
        u = solver.solve(u, x0=u).x
    assert error(u, *SYSTEMS["series"]) < 0.01
    assert solver.jobs == 5
