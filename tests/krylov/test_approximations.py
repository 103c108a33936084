"""The approximations against the functions themselves, and the formulas against the paper."""

import math

import numpy as np
import pytest

from qcg_hw import InputError
from qcg_hw.krylov import approximations
from tests.systems import poisson

X = np.linspace(-1, 1, 4001)
STEPS = [(0.3, 0.2, 0.1), (0.7, 0.05, 1e-3), (0.5, 0.4, 1e-8), (0.2, 0.3, 0.8)]


@pytest.mark.parametrize(
    ("size", "total", "rectangle"),
    [(4, 7.45e3, 6.61e3), (8, 2.88e4, 2.55e4), (16, 1.18e5, 1.05e5), (32, 5.05e5, 4.45e5)],
)
def test_degrees_are_those_of_the_papers_table(size, total, rectangle):
    parts = approximations.inversion_degrees(4 * np.linalg.cond(poisson(size)), 0.1)
    assert sum(parts) == pytest.approx(total, rel=0.01)
    assert parts[1] == pytest.approx(rectangle, rel=0.01)


@pytest.mark.parametrize(("at", "width", "error"), [*STEPS, (0, 0.1, 0.01), (-0.6, 0.1, 0.01)])
def test_sign(at, width, error):
    p = approximations.sign(at, width, error)
    assert p.degree() == approximations.sign_degree(at, width, error)
    assert np.abs(p(X) - np.sign(X - at))[np.abs(X - at) >= width / 2].max() <= error
    assert np.abs(p(X)).max() < 1


@pytest.mark.parametrize(("at", "width", "error"), STEPS)
@pytest.mark.parametrize("closed", [True, False])
def test_rectangles(at, width, error, closed):
    build = approximations.closed_rectangle if closed else approximations.open_rectangle
    p = build(at, width, error)
    assert p.degree() == approximations.rectangle_degree(at, width, error)
    assert not p.coef[1::2].any()
    wanted = (np.abs(X) < at) == closed
    assert np.abs(p(X) - wanted)[np.abs(np.abs(X) - at) >= width / 2].max() <= error
    assert np.abs(p(X)).max() < 1


def test_reciprocal_has_the_papers_coefficients():
    b = math.ceil(3**2 * math.log(2 * 3 / 0.1))
    series = approximations.reciprocal(3, 0.1).coef[1::2]
    tails = [sum(math.comb(2 * b, b + i) for i in range(j + 1, b + 1)) for j in range(len(series))]
    np.testing.assert_allclose(series, [4 * (-1) ** j * t / 4**b for j, t in enumerate(tails)])


@pytest.mark.parametrize(("ratio", "error"), [(1, 0.4), (3, 0.1), (10, 1e-3), (2, 1e-8)])
def test_reciprocal_and_inversion(ratio, error):
    x = np.linspace(1 / ratio, 1, 500)
    assert np.abs(approximations.reciprocal(ratio, error)(x) - 1 / x).max() <= error
    p = approximations.inversion(ratio, error)
    assert p.degree() == approximations.sufficient_inversion_degree(ratio, error)
    assert np.abs(2 * ratio * p(x) - 1 / x).max() <= error
    assert np.abs(p(X)).max() < 1


def test_the_papers_degree_for_the_reciprocal_is_too_low():
    short = approximations.reciprocal(10, 1e-3).cutdeg(approximations.reciprocal_degree(10, 1e-3))
    assert abs(short(0.1) - 10) > 0.01


@pytest.mark.parametrize("gap", [0.01, 0.1, 0.49])
@pytest.mark.parametrize("error", [0.3, 1e-3, 1e-10])
def test_amplification_meets_the_papers_bounds_at_a_lower_degree(gap, error):
    reach = (1 - 2 * gap) / 3
    p = approximations.amplification(3, reach, error)
    assert np.abs(p(reach * X) - 3 * reach * X).max() <= error
    assert np.abs(p(X)).max() < 1
    assert not p.coef[0::2].any()
    assert p.degree() < approximations.amplification_degree(error, gap) / 4


def test_amplification_degree_scales_as_the_paper_says():
    degree = approximations.amplification_degree
    assert degree(1e-3, 0.001) / degree(1e-3, 0.01) == pytest.approx(10, rel=0.01)
    assert 10 < degree(1e-4, None) / degree(1e-3, None) < 10 * math.log(1e-4) / math.log(1e-3)


@pytest.mark.parametrize("room", [5e-4, 1e-12])
def test_amplification_refuses_a_degree_out_of_reach(room):
    with pytest.raises(InputError, match="limit is 10,000"):
        approximations.amplification(3, (1 - room) / 3, 1e-6)
