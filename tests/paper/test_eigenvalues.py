"""Measured Ritz values against NumPy's eigenvalues."""

import numpy as np
import pytest

from qcg_hw import InputError, PlanRefusedError, paper
from tests.plain import dilation
from tests.systems import poisson

METHODS = pytest.mark.parametrize("method", ["swap", "moments"])


@METHODS
@pytest.mark.parametrize("seed", range(2))
def test_exact_finds_every_eigenvalue_from_a_random_b(method, seed):
    found = paper.lanczos("poisson:8", method=method, seed=seed)
    np.testing.assert_allclose(found.values, np.linalg.eigvalsh(poisson(8)), rtol=0, atol=1e-6)
    assert found.kappa.value == pytest.approx(np.linalg.cond(poisson(8)))
    assert (found.simulated, found.shots, found.notices) == (True, 0, ())


def test_symmetric_b_sees_half_of_the_spectrum_and_says_so():
    values, vectors = np.linalg.eigh(poisson(8))
    found = paper.lanczos("poisson:8", "uniform")
    np.testing.assert_allclose(found.values, values[::2], atol=1e-6)
    np.testing.assert_allclose(found.weights, vectors.sum(axis=0)[::2] ** 2 / 8, atol=1e-6)
    assert "may be larger" in found.notices[0]


def test_fewer_iterations_bound_kappa_from_below():
    found = paper.lanczos("poisson:8", max_iterations=3, seed=0)
    assert found.iterations == 3
    assert 1 < found.kappa.value < np.linalg.cond(poisson(8))


@pytest.mark.parametrize(
    ("source", "spectrum", "encoding"),
    [
        (np.diag([1.0, 30, 100]), [1, 30, 100], "auto"),
        (dilation(poisson(2), 4), [1, 3], "auto"),
        (dilation(poisson(2), 4), [1, 3], "amplified"),
    ],
)
def test_values_are_those_of_the_users_matrix(source, spectrum, encoding):
    found = paper.lanczos(source, encoding=encoding, seed=0)
    np.testing.assert_allclose(found.values, spectrum, atol=1e-6)


@pytest.mark.slow
@METHODS
def test_error_bars_match_the_scatter_of_shots(method):
    options = {"backend": "ideal", "method": method, "max_shots": 200_000}
    runs = [paper.lanczos("poisson:4", [1, 0, 0, 0], seed=seed, **options) for seed in range(16)]
    assert all(190_000 < run.shots <= 200_000 for run in runs)
    ends = np.linalg.eigvalsh(poisson(4))[[0, -1]]
    pulls = [(run.values[[0, -1]] - ends) / run.std[[0, -1]] for run in runs]
    kappas = [(run.kappa.value - ends[1] / ends[0]) / run.kappa.std for run in runs]
    assert 0.5 < np.sqrt(np.mean(np.square(pulls))) < 1.7
    assert 0.5 < np.sqrt(np.mean(np.square(kappas))) < 1.7


@pytest.mark.slow
@METHODS
def test_smallest_budget_is_kept(method):
    found = paper.lanczos("poisson:16", backend="ideal", method=method, max_shots=2000, seed=0)
    assert 0 < found.shots <= 2000


def test_fake_device():
    found = paper.lanczos("poisson:2", [1, 0], backend="fake_boston", max_shots=20_000, seed=0)
    np.testing.assert_allclose(found.values, [1, 3], atol=0.1)
    assert found.simulated and found.std.all() and found.shots <= 20_000


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["poisson:2"], {"backend": "ibm_boston"}, "real device"),
        (["poisson:2"], {"backend": "least_busy"}, "real device"),
        (["poisson:2"], {"method": "power"}, "method must"),
        (["poisson:2"], {"max_iterations": 0}, "max_iterations must"),
        (["poisson:2", [0, 0]], {}, "zero"),
        ([np.diag([1.0, -2])], {}, "positive definite"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(InputError, match=message):
        paper.lanczos(*arguments, **options)


def test_too_few_shots_are_refused():
    with pytest.raises(PlanRefusedError, match="too small"):
        paper.lanczos("poisson:2", backend="ideal", max_shots=10)
