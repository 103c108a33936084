"""What `auto` chooses, what refinement returns, and whether advice is true."""

import re
import shlex

import numpy as np
import pytest

import qcg_hw
from qcg_hw.estimators import methods
from qcg_hw.estimators.moments import Moments
from tests.systems import error, poisson, random_matrix

B = np.random.default_rng(0).normal(size=4)


def test_auto_takes_the_method_that_needs_fewer_shots():
    auto, swap = (
        qcg_hw.solve("poisson:4", "point", backend="ideal", method=method, seed=0)
        for method in ("auto", "swap")
    )
    assert (auto.method, auto.status, swap.status) == ("moments", "converged", "converged")
    assert auto.shots < swap.shots / 2


@pytest.mark.slow
def test_auto_refines_with_moments_otherwise_and_the_plan_covers_all_rounds():
    options = dict(backend="ideal", xtol=1e-5)
    plan, run = (
        qcg_hw.plan("poisson:4", B, **options),
        qcg_hw.solve("poisson:4", B, seed=0, **options),
    )
    assert (plan.method, run.method, run.status) == ("moments", "moments", "converged")
    assert plan.meets_aim
    assert not plan.alternative.meets_aim
    assert min(plan.rounds, run.rounds) >= 2
    assert 0.5 < plan.shots / run.shots < 2
    assert "first round" in str(run)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["swap", "moments"])
def test_a_named_method_is_one_round(method):
    run = qcg_hw.solve("poisson:4", B, backend="ideal", method=method, rtol=1e-6, seed=0)
    assert (run.method, run.rounds, run.status) == (method, 0, "budget_exhausted")
    assert any("--refine 2 is forecast" in notice for notice in run.notices)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["definite", "indefinite", "unsymmetric"])
def test_refinement_returns_no_x_that_is_worse_than_an_earlier_one(kind):
    rng, seen = np.random.default_rng(1), []
    matrix = random_matrix(kind, 4, 60, rng)
    run = qcg_hw.solve(
        matrix, B, backend="ideal", method="moments", refine=20, rtol=1e-9, max_shots=8000,
        force=True, seed=0, on_round=seen.append,
    )  # fmt: skip
    assert len(seen) == run.rounds + 1
    assert error(run.x, matrix, B) <= 1.5 * min(error(x, matrix, B) for x in seen)


def test_a_new_method_is_one_row_of_the_table(monkeypatch):
    class Counted(Moments):
        calls = 0

        def __call__(self, p, q, scale):
            Counted.calls += 1
            return super().__call__(p, q, scale)

    monkeypatch.setitem(methods.METHODS, "counted", methods.Method(Counted, 1, from_vectors=False))
    run = qcg_hw.solve("poisson:4", B, backend="exact", method="counted")
    assert (run.method, Counted.calls > 0) == ("counted", True)
    assert error(run.x, poisson(4), B) < 1e-6
    assert qcg_hw.plan("poisson:4", B, backend="exact", method="counted").feasible


REFUSED = {
    "shots": (
        random_matrix("unsymmetric", 4, 3000, np.random.default_rng(0)),
        dict(backend="ideal", method="moments", max_shots=2000),
    ),
    "qubits": (poisson(4), dict(backend="fake_manila", method="swap", max_shots=1e5)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REFUSED)
def test_following_the_advice_of_a_refusal_works(name):
    matrix, options = REFUSED[name]
    b = np.array([1, -2, 0.5, 1])
    with pytest.raises(qcg_hw.PlanRefusedError) as refusal:
        qcg_hw.solve(matrix, b, **options)
    flags, forecast = re.search(
        r"(--.*) is forecast to reach an error of (\S+)%", str(refusal.value)
    ).groups()
    words = shlex.split(flags)
    cure = {
        flag[2:].replace("-", "_"): float(value) if value[0].isdigit() else value
        for flag, value in zip(words[::2], words[1::2], strict=True)
    }
    assert all(options.get(key) != value for key, value in cure.items())
    run = qcg_hw.solve(matrix, b, seed=0, **options | cure)
    assert error(run.x, matrix, b) < max(3 * float(forecast) / 100, 0.05)


def test_a_refusal_for_size_builds_no_circuit(monkeypatch):
    monkeypatch.setattr("qcg_hw.compilation.compiler.Compiler.program", pytest.fail)
    dense = random_matrix("definite", 64, 10, np.random.default_rng(0))
    for matrix, cause in (
        (dense, "Gate noise would erase"),
        ("poisson:4096", "It needs .* qubits"),
    ):
        with pytest.raises(qcg_hw.PlanRefusedError, match=cause):
            qcg_hw.solve(matrix, decompose="never")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["indefinite", "unsymmetric"])
def test_refinement_does_not_stall_on_a_low_singular_value(kind):
    rng = np.random.default_rng(0)
    matrix, b = random_matrix(kind, 8, 90, rng), rng.normal(size=8)
    options = {"method": "moments", "refine": "auto", "xtol": 0.02, "force": True}
    run = qcg_hw.solve(matrix, b, backend="ideal", seed=0, **options)
    assert max(it.iteration for it in run.history) > 32
    assert run.converged
    assert error(run.x, matrix, b) < 0.05
