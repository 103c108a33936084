"""The forecast error against real runs, and how many rehearsals it is made from."""

from itertools import cycle, islice
from types import SimpleNamespace

import numpy as np
import pytest

import qcg_hw
from qcg_hw.planning.rehearsal import THOROUGH, Expectation
from tests.systems import error, random_matrix


@pytest.mark.slow
def test_the_forecast_is_within_a_factor_of_two_of_the_median_run_nine_times_in_ten():
    rng, ratios = np.random.default_rng(2026), []
    for kind in islice(cycle(("definite", "indefinite", "unsymmetric")), 10):
        matrix, b = random_matrix(kind, 4, 5, rng), rng.normal(size=4)
        # One run's error scatters by a factor of 1.8, so 40 give their median to about 12%.
        runs = [qcg_hw.solve(matrix, b, backend="ideal", seed=seed) for seed in range(40)]
        plan = qcg_hw.plan(matrix, b, backend="ideal")
        assert {(run.method, run.encoding) for run in runs} == {(plan.method, plan.encoding)}
        ratios.append(plan.expected_error / np.median([error(run.x, matrix, b) for run in runs]))
    assert np.mean(np.abs(np.log2(ratios)) < 1) >= 0.9, ratios


@pytest.mark.slow
def test_a_plan_does_not_depend_on_the_seed():
    one, other = (
        qcg_hw.plan("poisson:3", [1, -2, 0.5], backend="ideal", seed=seed) for seed in (1, 2)
    )
    assert one.to_dict() == other.to_dict()


def expect(errors, shots=range(THOROUGH), exact=False, circuits=10):
    def rehearsal(draw):
        forecast = SimpleNamespace(exact=exact, budget=SimpleNamespace(shots=shots[draw]))
        return SimpleNamespace(error=errors[draw], forecast=forecast, circuits=circuits)

    return Expectation.of(rehearsal, THOROUGH)


@pytest.mark.parametrize("scatter", [0.1, 0.5, 1.0])
def test_the_error_finds_the_median_however_much_the_runs_scatter(scatter):
    errors = 0.01 * np.exp(scatter * np.random.default_rng(0).normal(size=(200, THOROUGH)))
    found = np.array([expect(own).error for own in errors])
    assert np.mean(np.abs(np.log2(found / 0.01)) < 1) > 0.95


def test_rehearsals_that_agree_are_few_and_an_exact_one_is_enough():
    assert len(expect([0.01] * THOROUGH).rehearsals) == 4
    assert len(expect([0.001, 0.1] * THOROUGH).rehearsals) == THOROUGH
    exact = expect([0.0], exact=True)
    assert (len(exact.rehearsals), exact.error < 1e-15) == (1, True)


@pytest.mark.parametrize(("circuits", "count"), [(150, 6), (5000, 4)])
def test_long_rehearsals_are_fewer_but_at_least_four(circuits, count):
    assert len(expect([0.001, 0.1] * THOROUGH, circuits=circuits).rehearsals) == count


def test_the_bill_is_one_that_three_in_four_rehearsals_stay_within():
    assert expect([0.01] * 4, shots=[900, 100, 300, 200]).dear.forecast.budget.shots == 300
