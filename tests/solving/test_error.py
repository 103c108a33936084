"""Solution.error and the standard errors against the truth, on systems of every kind."""

from functools import cache

import numpy as np
import pytest

import qcg_hw
from tests.systems import error, poisson, random_matrix

KINDS = ("definite", "indefinite", "unsymmetric")


def survey(seed):
    rng = np.random.default_rng([2026, seed])
    size = int(rng.integers(2, 5))
    return random_matrix(KINDS[seed % 3], size, 10 ** rng.uniform(0.3, 2), rng), rng.normal(
        size=size
    )


@cache
def runs():
    systems = [survey(seed) for seed in range(54)]
    return [(*system, qcg_hw.solve(*system, backend="ideal", seed=0)) for system in systems]


@pytest.mark.slow
def test_with_no_options_the_error_covers_the_truth_and_is_not_far_above_it():
    ratios = np.array([run.error / error(run.x, matrix, b) for matrix, b, run in runs()])
    assert np.mean(ratios >= 1) >= 0.9
    assert ratios.min() > 1 / 3
    assert np.median(ratios) <= 3
    inside = [np.abs(run.x - np.linalg.solve(a, b)) <= 2 * run.x_std for a, b, run in runs()]
    assert np.concatenate(inside).mean() >= 0.9
    assert all(run.converged and error(run.x, a, b) < 0.1 for a, b, run in runs())


@pytest.mark.slow
def test_without_x_the_norm_and_the_energy_lie_within_two_std():
    inside = []
    for seed in range(0, 36, 3):
        matrix, b = survey(seed)
        run = qcg_hw.solve(
            matrix, b, backend="ideal", method="moments", read_x=False, force=True, seed=0
        )
        x = np.linalg.solve(matrix, b)
        pairs = (run.norm, np.linalg.norm(x)), (run.energy, b @ x)
        inside += [abs(found.value - true) <= 2 * found.std for found, true in pairs]
    assert np.mean(inside) >= 0.9


LIGHT = np.array([[1, 0.95], [0.95, 1]]), np.array([1, 0.9])


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "limit"), [("exact", 1e-6), ("ideal", 0.05)])
def test_a_light_eigenvalue_is_found_with_no_options(backend, limit):
    run = qcg_hw.solve(*LIGHT, backend=backend, seed=0)
    assert error(run.x, *LIGHT) <= run.error <= limit


def test_stopping_early_is_covered_and_said_at_the_top():
    run = qcg_hw.solve(*LIGHT, backend="exact", rtol=0.1)
    assert run.converged
    assert 0.5 < error(run.x, *LIGHT) <= run.error
    assert np.all(np.abs(run.x - np.linalg.solve(*LIGHT)) <= 2 * run.x_std)
    assert "may be off by" in str(run).splitlines()[1]


@pytest.mark.slow
@pytest.mark.parametrize("xtol", [1e-2, 1e-5])
def test_xtol_is_met_when_the_error_is_within_it(xtol):
    b = np.random.default_rng(0).normal(size=4)
    run = qcg_hw.solve("poisson:4", b, backend="ideal", xtol=xtol, seed=0)
    assert (run.status, run.target, run.xtol) == ("converged", None, xtol)
    assert error(run.x, poisson(4), b) <= run.error <= xtol
    short = qcg_hw.solve(
        "poisson:4", b, backend="ideal", method="moments", xtol=xtol / 10, max_shots=1e4, seed=0
    )
    assert short.status == "budget_exhausted"
    assert short.error > xtol / 10
