"""Phases on both sides of the degree where Newton's method hands over, against matrix products."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev

from qcg_hw import QcgError
from qcg_hw.krylov.phases import HEADROOM, phase_factors
from qcg_hw.krylov.polynomials import sup_norm


@pytest.mark.parametrize(("own", "degree"), [(64, 64), (65, 65), (66, 66), (3, 101), (999, 999)])
def test_phases_give_the_polynomial(own, degree):
    rng = np.random.default_rng(degree)
    series = rng.normal(size=own + 1) * (np.arange(own + 1) % 2 == degree % 2)
    series /= HEADROOM * sup_norm(series)
    phases = phase_factors(series, degree)
    for x in rng.uniform(-1, 1, 3):
        query = np.array([[x, np.sqrt(1 - x**2)], [np.sqrt(1 - x**2), -x]])
        product = np.eye(2)
        for phase in phases:
            product = query @ np.diag(np.exp([1j * phase, -1j * phase])) @ product
        assert product[0, 0].real == pytest.approx(chebyshev.chebval(x, series), abs=1e-10)


def test_polynomial_above_one_is_refused():
    with pytest.raises(QcgError, match="below 1"):
        phase_factors(1.01 * np.eye(102)[101], 101)
