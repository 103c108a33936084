"""The fit on a selection of the grid against SciPy on all of it."""

import numpy as np
import pytest
from scipy.optimize import nnls

from qcg_hw.krylov.ensemble import nonnegative_fit


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("eigenvalues", [3, 12, 200])
def test_it_finds_what_scipy_does_also_where_many_solutions_tie(eigenvalues, seed):
    rng = np.random.default_rng(seed)
    orders, precision = np.arange(rng.integers(20, 70)), 10 ** rng.uniform(1, 4)
    columns = precision * np.cos(np.outer(orders, np.linspace(0, np.pi, 300)))
    true = rng.choice(300, eigenvalues, replace=False)
    data = columns[:, true] @ rng.dirichlet(np.ones(eigenvalues)) + rng.normal(size=len(orders))
    columns *= np.exp(rng.normal(size=300))
    weights, misfit = nonnegative_fit(columns, data)
    expected, root = nnls(columns, data, maxiter=15_000)
    np.testing.assert_allclose(weights, expected, atol=1e-8)
    assert misfit == pytest.approx(root**2, abs=1e-8)
