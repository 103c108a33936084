"""The paper's numerical section, as scripts/reproduce_paper.py regenerates it from circuits."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tests.systems import poisson, rhs

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def script():
    return SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / "reproduce_paper.py")))


@pytest.fixture(scope="module")
def case_1(script):
    return script.run(16, "point")


@pytest.mark.parametrize(("name", "power"), [("X", 2), ("R", 1), ("P", 1), ("P′", 1)])
@pytest.mark.parametrize("kind", ["maxima", "circuit_maxima"])
def test_case_1_maxima_grow_as_the_paper_says(case_1, name, power, kind):
    k, maxima = np.arange(1, 9), getattr(case_1, kind)(name)

    def misfit(degree):
        return np.abs(np.polynomial.Polynomial.fit(k, maxima, degree)(k) - maxima).max()

    assert misfit(power) < 0.02 * maxima[-1]
    assert misfit(power - 1) > 0.05 * maxima[-1]


def test_circuits_divide_by_less_than_the_maximum(case_1):
    assert case_1.maxima("R")[-1] == pytest.approx(17, rel=1e-3)
    assert case_1.circuit_maxima("R")[-1] == pytest.approx(9, rel=1e-3)


def test_measured_residuals_are_those_of_classical_cg(case_1):
    matrix, r = poisson(16), rhs("point", 16)
    p = r
    for entry in case_1.solution.history:
        new = r - r @ r / (p @ matrix @ p) * matrix @ p
        p, r = new + new @ new / (r @ r) * p, new
        assert entry.residual == pytest.approx(np.linalg.norm(r), abs=2e-5)


@pytest.mark.slow
def test_script_gives_the_papers_degrees_and_the_manuals_tables(script, tmp_path, capsys):
    script.main([str(tmp_path)])
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
    assert [row.split(" | ")[2] for row in rows[2:6]] == ["2 / 2", "4 / 4", "8 / 8", "16 / 16"]
    manual = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    assert all(row in manual for row in rows[:6])
    plots = {path.name for path in tmp_path.glob("*.png")}
    assert len(plots) == 3 and all(f"images/{name}" in manual for name in plots)
