import numpy as np
import pytest
from numpy.polynomial import Chebyshev

from qcg_hw.krylov.outline import Basis
from qcg_hw.solving.solution_fit import conjugate_steps
from tests.spectra import KINDS, Model


@pytest.mark.parametrize("odd", [False, True])
@pytest.mark.parametrize("degree", [0, 1, 6])
def test_a_polynomial_is_the_sum_of_its_vectors(odd, degree):
    rng, basis = np.random.default_rng(degree), Basis((0, 1), odd)
    q, nodes = Chebyshev(rng.normal(size=degree + 1), domain=(0, 1)), rng.uniform(size=9)
    wanted, coefficients = q(nodes) * (np.sqrt(nodes) if odd else 1), basis.coefficients(q)
    np.testing.assert_allclose(basis.table(nodes, degree + 1) @ coefficients, wanted, atol=1e-12)
    np.testing.assert_allclose(basis.series(coefficients)(basis.gain(nodes)), wanted, atol=1e-12)
    np.testing.assert_allclose(basis.polynomial(coefficients).coef, q.coef, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_each_step_is_the_ridge_regression_of_its_degree(kind):
    rng = np.random.default_rng(0)
    model, noise = Model.random(kind, 8, 10, rng), rng.uniform(1e-4, 1e-3, 6)
    steps, squares = conjugate_steps(model.outline.basis, model.spectrum, noise)
    for count in range(1, 7):
        vectors = model.vectors(count)
        best = np.linalg.solve(vectors @ vectors.T + np.diag(noise[:count]), vectors @ model.x)
        np.testing.assert_allclose(steps[:count, count - 1], best, rtol=1e-7)
        square = np.sum((best @ vectors - model.x) ** 2) + best**2 @ noise[:count]
        assert squares[count - 1] == pytest.approx(square)
