import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import qcg_hw
from qcg_hw.cli.main import app
from tests.systems import error, poisson, rhs


def run(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_the_main_job_converges_and_says_that_it_is_simulated():
    result = run("solve poisson:4 --rhs point --backend fake_boston --seed 0 -o x.npy")
    assert result.exit_code == 0
    for words in ("Simulation on fake_boston", "converged", "R max", "the paper's rule"):
        assert words in result.stdout
    assert error(np.load("x.npy"), poisson(4), rhs("point", 4)) < 0.05


def test_json_is_one_object_on_stdout_and_a_short_result_exits_with_3():
    flags = "--method moments --rtol 1e-6 --max-shots 1e5 --seed 0 --json"
    result = run(f"solve poisson:4 --backend ideal {flags}")
    data = json.loads(result.stdout)
    assert (result.exit_code, data["status"], data["simulated"]) == (3, "budget_exhausted", True)
    assert error(data["x"], poisson(4), rhs("uniform", 4)) < 0.1
    assert "Job 1" in result.stderr


def test_files_in_and_out(tmp_path):
    (tmp_path / "a.csv").write_text("2;0,5i\n-0,5i;3\n")
    (tmp_path / "b.txt").write_text("1 2\n")
    result = run("solve a.csv --rhs b.txt --backend exact --json --circuit x.qasm --observable Z")
    data = json.loads(result.stdout)
    x = np.array(data["x"]) + 1j * np.array(data["x_imag"])
    assert error(x, np.array([[2, 0.5j], [-0.5j, 3]]), [1, 2]) < 1e-6
    assert (tmp_path / "x.qasm").read_text().startswith("OPENQASM 3")


def test_a_plan_answers_for_both_methods_even_if_it_is_hopeless():
    result = run("plan poisson:16384 --method swap --backend ideal --json")
    data = json.loads(result.stdout)
    assert (result.exit_code, data["feasible"], data["alternative"]["method"]) == (
        0,
        False,
        "moments",
    )
    assert "Not feasible" in run("plan poisson:4 --backend ideal --max-shots 10").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve missing.mtx", "missing.mtx"),
        ("solve poisson:4 --backend [bold]x", "'[bold]x'"),
        ("solve poisson:4 --max-shots 10", "Raise --max-shots"),
        ("solve poisson:4 -o x.xlsx", ".csv"),
        ("solve poisson:4 -o x.csv --no-x", "--no-x"),
        ("solve poisson:4 --circuit nowhere/x.qpy", "folder that exists"),
        ("solve poisson:4 --run-dir new -o new/x.xlsx", ".csv"),
        ("solve poisson:4 --run-dir x.csv -o x.csv", "both name"),
        ("solve poisson:4 --copies many", "'auto' or at least 1"),
        ("solve poisson:4 --refine 1.5", "refine"),
        ("resume nowhere", "nowhere"),
    ],
)
def test_bad_input_exits_with_2_before_any_job(line, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert "Job 1" not in result.stderr


def test_a_least_squares_system_can_be_typed_and_the_error_leads_the_output():
    result = run("solve [[1,0],[1,1],[1,3]] --rhs 1,2,2 --least-squares --backend exact -o x.csv")
    assert result.stdout.startswith("Error of x: at most")
    best = np.linalg.lstsq([[1, 0], [1, 1], [1, 3]], [1, 2, 2])[0]
    np.testing.assert_allclose(np.loadtxt("x.csv"), best, rtol=1e-5)


def test_the_flags_of_a_strategy_reach_the_solver():
    flags = "--xtol 1e-3 --method moments --refine auto --no-factorise --copies 1 --seed 0"
    data = json.loads(run(f"solve [[2,1],[1,3]] --backend ideal {flags} --json").stdout)
    assert (data["xtol"], data["factorised"], data["status"]) == (1e-3, False, "converged")
    assert data["rounds"] > 0


def test_a_label_that_was_dropped_is_told_with_the_result():
    Path("tall.csv").write_text("0,1\n2,1\n3,1")
    result = run("solve tall.csv --backend exact")
    assert "Note: tall.csv: line 1, '0 1', was taken as a heading" in result.stderr


def test_a_new_run_directory_may_hold_the_outputs():
    flags = "--backend exact --run-dir a/run -o a/run/x.txt --circuit a/run/x.qpy"
    assert run(f"solve poisson:2 {flags}").exit_code == 0
    np.testing.assert_allclose(np.loadtxt("a/run/x.txt"), [0.5**0.5] * 2, atol=1e-5)
    assert Path("a/run/x.qpy").exists()
    assert "which a run needs" in run("resume a/run -o a/run/files/b.npy").stderr
    assert run("resume a/run -o a/run/x.txt").exit_code == 0


@pytest.mark.parametrize(
    "flags",
    ["-o A.csv", "-o link.csv", "--rhs b.npy -o ./b.npy", "--overlap v.qasm --circuit v.qasm"],
)
def test_an_output_never_replaces_an_input(flags):
    Path("A.csv").write_text("2,1\n1,3")
    Path("link.csv").symlink_to("A.csv")
    Path("v.qasm").write_text("1 2")
    np.save("b.npy", [1, 2])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(f"solve A.csv --backend exact {flags}")
    assert (result.exit_code, "would replace the input" in result.stderr) == (2, True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_resume_never_replaces_the_files_that_its_run_was_read_from(monkeypatch):
    Path("A.csv").write_text("2,1\n1,3")
    Path("b.csv").write_text("1\n2")
    assert run("solve A.csv --rhs b.csv --backend exact --run-dir run").exit_code == 0
    monkeypatch.chdir("run")
    for name in ("../A.csv", "../b.csv"):
        before, result = Path(name).read_text(), run(f"resume . -o {name}")
        assert (result.exit_code, "would replace the input" in result.stderr) == (2, True)
        assert Path(name).read_text() == before
    assert run("resume . -o A.csv").exit_code == 0


def test_the_version_is_the_package_s():
    assert run("--version").stdout == f"qcg-hw {qcg_hw.__version__}\n"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "qcg_hw", "solve", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--max-shots" in result.stdout
    assert "<bool>" not in result.stdout + run("--help").stdout + run("resume -h").stdout
    assert "numpy" not in result.stderr
    assert "qiskit" not in result.stderr
