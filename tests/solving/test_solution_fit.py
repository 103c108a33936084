import numpy as np
import pytest

from qcg_hw.solving.solution_fit import fit_solution
from tests.spectra import KINDS, Model


def fitted(model, count, std, rng):
    vectors, measured, _ = model.measure(count, std, rng)
    fit = fit_solution(model.outline, measured, np.full(count, len(model.b) * std**2), rng)
    return fit, fit.coefficients @ vectors[: len(fit.coefficients)]


@pytest.mark.parametrize("kind", KINDS)
def test_the_error_falls_with_the_noise(kind):
    rng = np.random.default_rng(0)
    model = Model.random(kind, 4, 10, rng)
    for std in (1e-3, 1e-6):
        x = fitted(model, 12, std, rng)[1]
        assert np.linalg.norm(x - model.x) < 30 * std * np.linalg.norm(model.x)


def test_too_few_vectors_are_not_taken_for_the_whole_spectrum():
    rng = np.random.default_rng(0)
    model = Model.random("definite", 16, 100, rng)
    fit, x = fitted(model, 4, 1e-5, rng)
    error = np.linalg.norm(x - model.x)
    assert error > 0.1 * np.linalg.norm(model.x)
    assert np.quantile(fit.polynomial_errors()[0], 0.95) > error / 2


def test_an_eigenvector_takes_one_iteration():
    rng = np.random.default_rng(0)
    model = Model.random("definite", 4, 10, rng)
    model.b = np.eye(4)[0]
    fit, x = fitted(model, 2, 1e-4, rng)
    np.testing.assert_allclose(x, model.x, atol=1e-3)
    (only,) = fit.iterates()
    assert only.curvature.value == pytest.approx(1, abs=1e-3)
    assert abs(only.rr.value) < 1e-3
