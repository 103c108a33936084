"""`Solver`, start values, several columns and the cap on jobs, against NumPy."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from scipy.sparse.linalg import LinearOperator
from typer.testing import CliRunner

import qcg_hw
from qcg_hw import linalg, report
from qcg_hw.cli.main import app
from qcg_hw.simulation.backend import Local
from tests.marks import quick_then_slow
from tests.systems import error, poisson

A = np.array([[4.0, -1, 0, 1], [-1, 3, 1, 0], [0, 1, 2, -1], [1, 0, -1, 5]])
B = np.random.default_rng(0).normal(size=(4, 3))
IDEAL = {"backend": "ideal", "seed": 0}


def test_a_solver_plans_once_and_adds_its_costs_up():
    lines = []
    solver = qcg_hw.Solver(A, xtol=1e-3, progress=lines.append, **IDEAL)
    solutions = [solver.solve(b) for b in B.T]
    assert all(error(one.x, A, b) < 1e-3 for one, b in zip(solutions, B.T, strict=True))
    assert sum("] Planning" in line for line in lines) == 1
    assert solver.shots == sum(one.shots for one in solutions)
    assert solver.jobs == sum(one.jobs for one in solutions)
    assert all(sum(one.shots_by_purpose.values()) == one.shots > 0 for one in solutions)


def test_one_cap_covers_all_solves():
    solver = qcg_hw.Solver(A, xtol=1e-3, max_shots=100_000, **IDEAL)
    with pytest.raises(qcg_hw.QcgError, match="max-shots"):
        for step in range(50):
            solver.solve(B[:, step % 3])
    assert 90_000 < solver.shots <= 100_000


def test_a_small_step_is_resolved_with_a_start_value():
    matrix, u = np.eye(4) + 0.002 * A, B[:, 0]
    solution = qcg_hw.solve(matrix, u, x0=u, **IDEAL)
    step = np.linalg.solve(matrix, u) - u
    assert np.linalg.norm(solution.x - u - step) < 0.05 * np.linalg.norm(step)
    assert error(solution.x, matrix, u) <= solution.error <= solution.aim < 1e-3
    state = Statevector(solution.circuit).data
    np.testing.assert_allclose(state, solution.x / np.linalg.norm(solution.x), atol=1e-12)


@pytest.mark.parametrize("target", [{}, {"rtol": 1e-6}, {"xtol": 1e-6}])
def test_a_start_value_that_is_good_enough_costs_nothing(target):
    x = np.linalg.solve(A, B[:, 0]) + 1e-9 * bool(target)
    solution = qcg_hw.solve(A, B[:, 0], x0=x, **target, **IDEAL)
    assert (solution.status, solution.shortfall, solution.jobs) == ("converged", None, 0)
    assert error(solution.x, A, B[:, 0]) <= solution.error + 1e-15 < 1e-6


@pytest.mark.parametrize(
    ("b", "options", "message"),
    [
        (B, {"x0": B[:, 0]}, "b has 3 columns, and x0 has 1"),
        (B[:, 0], {"x0": [1, 2]}, "x0 has 2 entries"),
        (B[:, 0], {"x0": B[:, 0], "read_x": False}, "Leave out --no-x"),
        (B.T, {}, r"the shape \(3, 4\)"),
        (B, {"max_jobs": 0}, "max_jobs must be"),
        (B, {"decompose": "yes"}, "decompose must be one of"),
    ],
)
def test_bad_input_names_its_cause(b, options, message):
    with pytest.raises(qcg_hw.InputError, match=message):
        qcg_hw.solve(A, b, **options, **IDEAL)


@pytest.mark.parametrize("backend", quick_then_slow(["ideal", "fake_boston", "rough_kingston"], 1))
def test_columns_share_their_jobs(backend):
    options = {"backend": backend, "xtol": 0.01, "seed": 0}
    b = np.column_stack([0 * B[:, 0], B])
    together, alone = qcg_hw.solve(A, b, **options), qcg_hw.solve(A, B[:, 0], **options)
    assert together.converged and together.x.shape == together.x_std.shape == (4, 4)
    assert not together.x[:, 0].any()
    errors = [error(x, A, own) for x, own in zip(together.x.T[1:], B.T, strict=True)]
    assert max(errors) < together.error == max(one.error for one in together.columns) <= 0.01
    assert together.jobs <= alone.jobs + 2
    assert together.energy.value == pytest.approx(np.sum(B * np.linalg.solve(A, B)), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"method": "swap"}, {"read_x": False}])
def test_columns_work_with_every_method(options):
    solution = qcg_hw.solve(A, B, copies=4, **options, seed=0)
    for own, b in zip(solution.columns, B.T, strict=True):
        assert own.energy.value == pytest.approx(b @ np.linalg.solve(A, b), rel=0.1)


@pytest.mark.parametrize("suffix", ["csv", "txt", "npy", "mtx"])
def test_columns_go_from_a_file_to_a_file(suffix):
    np.savetxt("A.txt", A)
    np.savetxt("b.csv", B, delimiter=",")
    words = f"solve A.txt --rhs b.csv --backend exact -o x.{suffix}".split()
    assert CliRunner().invoke(app, words).exit_code == 0
    again = qcg_hw.solve(A, B, x0=f"x.{suffix}", backend="exact", rtol=1e-5)
    assert again.jobs == 0
    np.testing.assert_allclose(again.x, np.linalg.solve(A, B), atol=1e-5)


def test_a_solution_with_columns_is_stored_whole():
    solution = qcg_hw.solve(A, B * (1 + 0.5j), backend="exact", run_dir="run")
    again = pickle.loads(pickle.dumps(qcg_hw.resume("run")))
    assert json.dumps(again.to_dict(), allow_nan=False) == json.dumps(solution.to_dict())
    kept = Statevector(again.columns[2].circuit).data[:4]
    assert abs(np.vdot(kept, again.x[:, 2])) == pytest.approx(
        np.linalg.norm(kept) * np.linalg.norm(again.x[:, 2])
    )
    with pytest.raises(qcg_hw.InputError, match=r"columns\[k\]"):
        _ = again.circuit
    assert "column 2" in again._repr_html_() and "x, column 0" in str(again)


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_cap_on_jobs_gives_fewer_and_larger_rounds(jobs):
    solution = qcg_hw.solve(A, B[:, 0], xtol=1e-5, max_jobs=jobs, run_dir="run", **IDEAL)
    assert solution.jobs == jobs
    assert error(solution.x, A, B[:, 0]) < 0.02**jobs
    if not solution.converged:
        assert "--max-jobs" in str(solution).splitlines()[0]
        further = qcg_hw.resume("run", max_jobs=9, max_shots=3e6)
        assert further.converged and jobs < further.jobs <= 9


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"method": "swap"}, {"read_x": False, "overlap": "uniform"}])
def test_every_method_keeps_to_the_cap_on_jobs(options):
    solution = qcg_hw.solve("poisson:2", [1, -3], max_jobs=4, seed=0, **options)
    assert solution.jobs <= 4
    assert solution.energy.value == pytest.approx(14 / 3, rel=0.1)


def steps(count, **options):
    solver, u = qcg_hw.Solver(np.eye(4) + 0.2 * poisson(4), run_dir="run", **options), B[:, 0]
    for _ in range(count):
        u = solver.solve(u, x0=u).x
    return u, solver


def test_a_script_that_is_run_again_buys_only_what_it_lacks(monkeypatch):
    first, paid = steps(2, backend="ideal", xtol=2e-3)
    with monkeypatch.context() as patch:
        patch.setattr(Local, "run", pytest.fail)
        again, solver = steps(2, backend="ideal", xtol=2e-3)
    assert (again.tolist(), solver.shots) == (first.tolist(), paid.shots)
    last, solver = steps(4, backend="ideal", xtol=2e-3)
    matrix = np.linalg.matrix_power(np.eye(4) + 0.2 * poisson(4), 4)
    assert error(last, matrix, B[:, 0]) < 0.01
    assert solver.jobs == len(list(Path("run/calls").iterdir())) > paid.jobs
    assert qcg_hw.resume("run").x.tolist() == last.tolist()


@pytest.mark.slow
def test_the_report_lists_each_solve():
    _, solver = steps(3, **IDEAL)
    report.write_html("run", "report.html")
    page = Path("report.html").read_text(encoding="utf-8").partition("<h2>Solves</h2>")[2]
    table = page.partition("</table>")[0]
    assert table.count("converged") == 3 and f">{solver.shots:,}<" in table


def test_an_interrupted_solve_is_finished_from_its_counts(monkeypatch):
    run, calls = Local.run, []

    def interrupted(self, tasks):
        calls.append(tasks)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return run(self, tasks)

    monkeypatch.setattr(Local, "run", interrupted)
    options = {"xtol": 1e-4, "run_dir": "run", **IDEAL}
    with pytest.raises(KeyboardInterrupt):
        qcg_hw.Solver(A, **options).solve(B)
    solution = qcg_hw.Solver(A, **options).solve(B)
    assert error(solution.x, A, B) < 1e-4
    assert solution.jobs == len(calls) - 1
    assert solution.shots == sum(task.shots for call in (calls[0], *calls[2:]) for task in call)


@pytest.mark.parametrize(
    ("matrix", "b", "options", "name"),
    [(2 * A, B[:, 0], {}, "A"), (A, B[:, 1], {}, "b"), (A, B[:, 0], {"xtol": 0.01}, "xtol")],
)
def test_a_run_is_not_continued_with_another_problem(matrix, b, options, name):
    qcg_hw.Solver(A, backend="exact", run_dir="run").solve(B[:, 0])
    with pytest.raises(qcg_hw.InputError, match=f"another {name}\\."):
        qcg_hw.Solver(matrix, backend="exact", run_dir="run", **options).solve(b)


def test_scipy_s_interfaces_take_a_solver():
    solver = qcg_hw.Solver(A, backend="exact")
    x, info = linalg.cg(solver, B[:, 0], rtol=1e-9)
    assert info == 0 and error(x, A, B[:, 0]) < 1e-8
    inverse = solver.as_operator()
    assert isinstance(inverse, LinearOperator)
    np.testing.assert_allclose(inverse @ B, np.linalg.solve(A, B), atol=1e-5)
    np.testing.assert_allclose(inverse.H @ B[:, 1], np.linalg.solve(A, B[:, 1]), atol=1e-5)
    with pytest.raises(qcg_hw.InputError, match="Pass it to Solver itself"):
        linalg.cg(solver, B[:, 0], backend="ideal")


@pytest.mark.slow
def test_an_operator_warns_of_a_product_that_falls_short():
    inverse = qcg_hw.Solver(A, xtol=1e-12, max_shots=2000, **IDEAL).as_operator()
    with pytest.warns(RuntimeWarning, match="missed"):
        inverse @ B[:, 0]
