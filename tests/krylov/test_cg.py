import numpy as np
import pytest
import scipy.sparse.linalg
from numpy.polynomial import Chebyshev

from qcg_hw.krylov.cg import Estimate, conjugate_gradient, minimal_residual, with_floor
from qcg_hw.krylov.polynomials import maximum, moment_form, sup_norm
from qcg_hw.krylov.spectrum import Spectrum
from tests.systems import poisson, random_spd, rhs


def spectrum_of(matrix, b):
    values, vectors = np.linalg.eigh(matrix)
    return Spectrum(values, np.abs(vectors.conj().T @ b) ** 2), vectors


def run(inner, limit=50, target=1e-9, **options):
    return conjugate_gradient(inner, (0, 1), target=target, max_iterations=limit, **options)


@pytest.mark.parametrize("seed", range(5))
def test_iterates_are_scipys(seed):
    rng = np.random.default_rng(seed)
    matrix, b = random_spd(20, 8, rng) / 8, rng.normal(size=20)
    b /= np.linalg.norm(b)
    expected = []
    scipy.sparse.linalg.cg(
        matrix, b, rtol=0, maxiter=6, callback=lambda x: expected.append(x.copy())
    )
    spectrum, vectors = spectrum_of(matrix, b)
    for iterate, x in zip(run(spectrum.inner, limit=6), expected, strict=True):
        np.testing.assert_allclose(
            vectors @ (iterate.x(spectrum.nodes) * (vectors.T @ b)), x, atol=1e-9
        )
        assert iterate.rr.value == pytest.approx(np.sum((b - matrix @ x) ** 2))


def test_the_circuits_maximum_is_that_of_the_even_and_odd_parts():
    *_, last = run(spectrum_of(poisson(16) / 4, rhs("point", 16))[0].inner)
    assert last.r.degree() == 8
    assert maximum(last.r) == pytest.approx(9)
    assert sup_norm(last.r.coef) == pytest.approx(17)


@pytest.mark.parametrize("seed", range(5))
def test_an_inner_product_is_a_linear_form_in_the_moments(seed):
    rng = np.random.default_rng(seed)
    spectrum = Spectrum(rng.uniform(size=7), rng.dirichlet(np.ones(7)))
    p, q = (Chebyshev(rng.normal(size=n), domain=(0, 1)) for n in (4, 6))
    moments = np.cos(np.outer(range(9), np.arccos(2 * spectrum.nodes - 1))) @ spectrum.weights
    assert moment_form(p, q) @ moments == pytest.approx(spectrum.inner(p, q).value)


@pytest.mark.parametrize("value", [-1.0, 0.0, np.nan])
def test_curvature_that_is_not_positive_ends_the_loop(value):
    assert run(lambda p, q, scale: Estimate(value, 0.1)) == []


def test_a_residual_hidden_by_noise_ends_the_loop():
    spectrum = spectrum_of(poisson(8) / 4, rhs("point", 8))[0]

    def offset(p, q, scale):
        return Estimate(spectrum.inner(p, q).value + 0.05 * (p is q and p.degree() == 4), 0.03)

    assert len(run(offset)) == 4


def test_the_floor_keeps_polynomials_small_between_eigenvalues():
    spectrum = Spectrum(np.geomspace(0.01, 1, 10), np.full(10, 0.1))
    plain = max(maximum(it.r) for it in run(spectrum.inner, limit=10))
    floored = run(with_floor(spectrum.inner, 1e-6), target=0.01, resolution=0)
    assert max(maximum(it.r) for it in floored) < 2000 < plain
    assert np.abs(floored[-1].r(spectrum.nodes)).max() < 0.03


@pytest.mark.parametrize("seed", range(4))
def test_minimal_residuals_are_those_of_least_squares_on_the_krylov_space(seed):
    rng = np.random.default_rng(seed)
    # A spectrum that is symmetric about zero makes every other step have length zero.
    half = rng.uniform(0.2, 1, 5)
    nodes, b = np.append(half, -half), np.tile(rng.normal(size=5), 2) + seed * rng.normal(size=10)
    b /= np.linalg.norm(b)
    iterates = minimal_residual(Spectrum(nodes, b**2).inner, (-1, 1), target=0, max_iterations=7)
    assert len(iterates) == 7
    for k, iterate in enumerate(iterates, 1):
        images = np.transpose([nodes ** (j + 1) * b for j in range(k)])
        least = b - images @ np.linalg.lstsq(images, b)[0]
        np.testing.assert_allclose(b - nodes * iterate.x(nodes) * b, least, atol=1e-9)
