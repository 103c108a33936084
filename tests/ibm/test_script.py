import io
import runpy
import sys
from pathlib import Path

import pytest

import qcg_hw
from tests.ibm.runs import error_of

SCRIPT = Path(__file__).parents[2] / "scripts" / "run_on_ibm.py"


@pytest.fixture
def script(monkeypatch, capsys):
    """Runs the script, and returns its exit code and all that it printed."""

    def run(*flags, answer=""):
        small = "poisson:2", "--rhs=b.csv", "--twirls=0", "--max-qpu-seconds=30", "--seed=1"
        monkeypatch.setattr(sys, "argv", [str(SCRIPT), *small, *flags])
        monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
        with pytest.raises(SystemExit) as caught:
            runpy.run_path(str(SCRIPT), run_name="__main__")
        return caught.value.code, "".join(capsys.readouterr())

    return run


@pytest.mark.slow
def test_it_plans_solves_and_reports(cloud, script):
    code, printed = script("--yes")
    [run] = Path("qcg-runs").iterdir()
    solution = qcg_hw.resume(run)
    assert code == (0 if solution.status == "converged" else 3)
    assert error_of(solution.x) < 0.2
    assert printed.index("Plan for ibm_loopback") < printed.index("Measured on ibm_loopback")
    assert cloud.billed_seconds <= 30
    assert cloud.jobs[-1].id in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("answer", "flags", "code", "jobs"),
    [("y\n", (), 1, 1), ("n\n", (), 2, 0), ("", (), 2, 0), ("y\n", ("--report=no/r.html",), 2, 0)],
)
def test_it_submits_only_after_a_yes(cloud, script, answer, flags, code, jobs):
    cloud.fates = ["cancelled"]
    assert script(*flags, answer=answer)[0] == code
    assert len(cloud.jobs) == jobs


@pytest.mark.slow
def test_without_an_account_it_needs_fallback(script):
    code, printed = script("--backend=ibm_athens")
    assert code == 1
    assert "No IBM Quantum account" in printed
    assert not Path("report.html").exists()

    code, printed = script("--backend=ibm_athens", "--fallback", "--rtol=0.3")
    assert code in (0, 3)
    assert "Simulated on fake_athens" in printed
    assert "Falling back to fake_athens" in Path("report.html").read_text(encoding="utf-8")
