"""Systems that are solved block by block, against NumPy."""

import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from scipy import sparse

import qcg_hw
from qcg_hw import report
from qcg_hw.circuits.encodings import fitted
from qcg_hw.simulation.backend import Local
from tests.marks import quick_then_slow
from tests.solving.test_random_bits import flip_coins
from tests.systems import error, poisson, poisson2d, random_spd

ALWAYS = {"decompose": "always", "backend": "ideal", "seed": 0}
ROD = poisson(14) + np.diag(np.linspace(0, 0.3, 14))


def b_for(matrix):
    return np.random.default_rng(0).normal(size=matrix.shape[0])


def with_constraints():
    border = np.kron(np.eye(3), [[1, -1, 0, 0, 0, 0]])
    return np.block([[poisson(18) + 0.2 * np.eye(18), border.T], [border, np.zeros((3, 3))]])


def with_fixed_end():
    matrix = poisson(15)
    matrix[-1] = np.eye(15)[-1]
    return matrix


SYSTEMS = {
    "rod": ROD,
    "sparse grid": sparse.csr_array(poisson2d(5)),
    "convection": poisson2d(5) + np.kron(np.eye(5), np.eye(5) - np.eye(5, k=-1)),
    "complex": poisson(20) + 0.4j * np.eye(20),
    "dense": random_spd(20, 6, np.random.default_rng(1)),
    "negative": -poisson(20),
    "fixed end": with_fixed_end(),
    "saddle point": with_constraints(),
}


@pytest.mark.parametrize("name", quick_then_slow(SYSTEMS, 1))
def test_every_kind_of_matrix_is_solved_within_its_error(name):
    matrix, b = SYSTEMS[name], b_for(SYSTEMS[name])
    solution = qcg_hw.solve(matrix, b, xtol=0.01, max_shots=1e8, **ALWAYS)
    matrix = matrix.toarray() if sparse.issparse(matrix) else matrix
    true = np.linalg.solve(matrix, b)
    assert solution.converged and solution.blocks > 2 and not solution.factorised
    assert error(solution.x, matrix, b) <= solution.error <= 0.01
    assert np.mean(np.abs(solution.x - true) <= 2 * solution.x_std) >= 0.9
    assert abs(solution.energy.value - b @ true) <= 2 * solution.energy.std
    assert solution.residual == pytest.approx(
        np.linalg.norm(b - matrix @ solution.x) / np.linalg.norm(b)
    )
    assert "forms the residuals" in " ".join(solution.notices)
    state = Statevector(solution.circuit).data[: len(b)]
    np.testing.assert_allclose(state, solution.x / np.linalg.norm(solution.x), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["exact", "fake_boston", "rough_kingston"])
def test_a_matrix_beyond_one_circuit_is_cut_with_no_options(backend):
    matrix = random_spd(20, 6, np.random.default_rng(1))
    options = {"backend": backend, "encoding": "fitted" if backend == "exact" else "auto"}
    plan = qcg_hw.plan(matrix, b_for(matrix), **options)
    solution = qcg_hw.solve(matrix, b_for(matrix), seed=0, **options)
    assert (solution.status, solution.shortfall, solution.blocks) == (
        "converged",
        None,
        plan.blocks,
    )
    assert plan.blocks > 1
    assert error(solution.x, matrix, b_for(matrix)) <= solution.error <= solution.aim
    assert solution.qpu_seconds <= 2 * plan.qpu_seconds <= 4 * solution.qpu_seconds


@pytest.mark.parametrize("backend", quick_then_slow(["ideal", "fake_boston"], 1))
def test_random_bits_do_not_converge(monkeypatch, backend):
    flip_coins(monkeypatch)
    solution = qcg_hw.solve(ROD, b_for(ROD), **ALWAYS | {"backend": backend})
    assert not solution.converged
    assert solution.error >= min(error(solution.x, ROD, b_for(ROD)), 1) > 0.5


def test_equal_blocks_share_a_circuit_and_blocks_without_a_residual_are_skipped(monkeypatch):
    fits, fit = [], fitted.fitted_encoding
    monkeypatch.setattr(fitted, "fitted_encoding", lambda *given: fits.append(1) or fit(*given))
    matrix = poisson(120) + 20 * np.eye(120)
    solution = qcg_hw.solve(matrix, np.eye(120)[60], xtol=0.01, **ALWAYS)
    assert error(solution.x, matrix, np.eye(120)[60]) < 0.01
    assert solution.blocks >= 20 and len(fits) <= 3
    assert solution.iterations < solution.blocks * (solution.rounds + 1)


@pytest.mark.slow
@pytest.mark.parametrize("interrupted_at", [1, 2, 5])
def test_a_run_is_resumed_without_buying_a_step_twice(monkeypatch, interrupted_at):
    run, calls = Local.run, []

    def interrupted(self, tasks):
        calls.append(sum(task.shots for task in tasks))
        if len(calls) == interrupted_at:
            raise KeyboardInterrupt
        return run(self, tasks)

    whole = qcg_hw.solve(ROD, b_for(ROD), xtol=1e-3, **ALWAYS)
    monkeypatch.setattr(Local, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        qcg_hw.solve(ROD, b_for(ROD), xtol=1e-3, run_dir="run", **ALWAYS)
    solution = qcg_hw.resume("run")
    assert (solution.jobs, solution.shots) == (whole.jobs, whole.shots)
    np.testing.assert_allclose(solution.x, whole.x, rtol=1e-6)
    assert qcg_hw.resume("run").to_dict() == solution.to_dict()
    assert {"x", "blocks", "errors"} == set(report.figures("run"))
    report.write_html("run", "report.html")


@pytest.mark.slow
def test_a_cap_ends_the_cycles_and_a_higher_one_continues_them():
    # Few jobs make the plan take many shots for each, and those must not run out first.
    caps = {"max_jobs": 5, "max_shots": 1e7}
    short = qcg_hw.solve(ROD, b_for(ROD), xtol=1e-4, run_dir="run", **caps, **ALWAYS)
    assert (short.status, short.jobs <= 5) == ("budget_exhausted", True)
    assert error(short.x, ROD, b_for(ROD)) <= short.error
    further = qcg_hw.resume("run", max_jobs=40)
    assert further.converged and further.errors[: len(short.errors)] == short.errors


@pytest.mark.slow
def test_columns_and_a_start_value_go_through_the_blocks_together():
    b = np.random.default_rng(0).normal(size=(14, 3))
    solver = qcg_hw.Solver(ROD, xtol=0.01, **ALWAYS | {"backend": "fake_boston"})
    first = solver.solve(b)
    assert first.converged and error(first.x, ROD, b) < 0.01
    assert first.jobs <= 2 * max(one.rounds + 1 for one in first.columns)
    second = solver.solve(b, x0=first.x, xtol=1e-4)
    assert second.converged and error(second.x, ROD, b) < 1e-4


@pytest.mark.parametrize(
    ("matrix", "options", "kind", "message"),
    [
        (np.roll(np.eye(20), 1, axis=0), {}, qcg_hw.PlanRefusedError, "singular|not converge"),
        (np.ones((20, 20)), {}, qcg_hw.InputError, "A is singular"),
        (ROD, {"read_x": False}, qcg_hw.InputError, "Leave out --no-x"),
        (ROD, {"method": "swap"}, qcg_hw.InputError, "the method moments"),
        (ROD, {"max_jobs": 1}, qcg_hw.PlanRefusedError, "--max-jobs"),
    ],
)
def test_a_refusal_names_its_cause(matrix, options, kind, message):
    with pytest.raises(kind, match=message):
        qcg_hw.solve(matrix, **ALWAYS, **options)
