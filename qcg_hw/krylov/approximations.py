"""The paper's polynomial approximations on [−1, 1], and its formulas for their degrees.

A step lies at δ (`at`) and has a transition of width Δ (`width`), outside which it is met to ε
(`error`). All logarithms in the formulas are natural.
"""

import bisect
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from scipy.fft import dct, next_fast_len
from scipy.optimize import brentq
from scipy.special import betainc, erf, erfcinv, lambertw

from qcg_hw.errors import InputError
from qcg_hw.krylov.phases import MAX_DEGREE, require_degree
from qcg_hw.krylov.polynomials import padded, parity_part

GAMMA = 3
"""The paper's γ: one query to U_A gives A′ divided by this."""

# On a grid with 16 points per coefficient, a polynomial's maximum is missed by under 0.5%.
_OVERSAMPLING = 16
_GRID_SLACK = 0.99


def sign_degree(at: float, width: float, error: float) -> int:
    """Return d_sgn(δ, Δ, ε)."""
    w = lambertw(512 / (math.pi * (error * math.e) ** 2)).real
    size = 16 * (1 + abs(at)) * _steepness(width, error) / (math.sqrt(math.pi) * error)
    return 2 * math.ceil(size * math.exp(-w / 2)) + 1


def sign(at: float, width: float, error: float) -> Chebyshev:
    """Approximate sgn(x − δ) by the Chebyshev series of erf(k·(x − δ)), of degree d_sgn."""
    k = _steepness(width, error)
    series = series_of(lambda x: erf(k * (x - at)), sign_degree(at, width, error))
    # The error function takes half of ε. A quarter keeps the polynomial strictly below 1.
    return Chebyshev((series if at else parity_part(series, 1)) / (1 + error / 4))


def rectangle_degree(at: float, width: float, error: float) -> int:
    """Return d_rect(δ, Δ, ε), the degree of either rectangular function."""
    return sign_degree(at, width, error / 2) - 1


def closed_rectangle(at: float, width: float, error: float) -> Chebyshev:
    """Approximate the function that is 1 for |x| < δ and 0 outside."""
    # (sgn(x + δ) + sgn(−x + δ))/2 is the even part of −sgn(x − δ).
    return Chebyshev(-parity_part(sign(at, width, error / 2).coef[:-1], 0))


def open_rectangle(at: float, width: float, error: float) -> Chebyshev:
    """Approximate the function that is 0 for |x| < δ and 1 outside."""
    p = (1 - closed_rectangle(at, width, error)) / (1 + error / 4)
    return _of_degree(p, rectangle_degree(at, width, error))


def reciprocal_degree(ratio: float, error: float) -> int:
    """Return d_inv(κ, α, ε), for `ratio` = κα."""
    b = _binomial_order(ratio, error)
    return 2 * math.ceil(math.sqrt(b * math.log(8 * b / error)) / 2) + 1


def sufficient_reciprocal_degree(ratio: float, error: float) -> int:
    """Return d_inv, or the higher degree that it takes to guarantee the error.

    At d_inv itself the series is cut too early: for κα = 10 and ε = 0.001 it is off by 0.03.
    """
    b, least = _binomial_order(ratio, error), reciprocal_degree(ratio, error) // 2 + 1
    # The whole series is within ε/2. Its terms alternate and shrink, so by Abel's summation those
    # that are dropped add up to less than the first of them over |x|.
    terms = bisect.bisect_left(
        range(max(b, least)), True, least, key=lambda j: ratio * _weight(b, j) <= error / 2
    )
    return 2 * terms - 1


def reciprocal(ratio: float, error: float) -> Chebyshev:
    """Approximate 1/x to ε where |x| ≥ 1/(κα), for `ratio` = κα."""
    b, degree = _binomial_order(ratio, error), sufficient_reciprocal_degree(ratio, error)
    series = np.zeros(degree + 1)
    for j in range(min((degree + 1) // 2, b)):
        series[2 * j + 1] = (-1) ** j * _weight(b, j)
    return Chebyshev(series)


def inversion_degrees(ratio: float, error: float) -> tuple[int, int]:
    """Return the degrees of 1/x and of the rectangular function, which add up to d_MI."""
    return reciprocal_degree(2 * ratio, error / 2), rectangle_degree(*_cut_off(ratio, error))


def sufficient_inversion_degree(ratio: float, error: float) -> int:
    """Return the degree of `inversion`, which is a few per cent above d_MI."""
    rectangle = rectangle_degree(*_cut_off(ratio, error))
    return sufficient_reciprocal_degree(2 * ratio, error / 2) + rectangle


def inversion(ratio: float, error: float) -> Chebyshev:
    """Return P_MI: below 1 everywhere, and 1/(2καx) to ε/(2κα) where |x| ≥ 1/(κα)."""
    p = reciprocal(2 * ratio, error / 2) * open_rectangle(*_cut_off(ratio, error)) / (2 * ratio)
    return _of_degree(p, sufficient_inversion_degree(ratio, error))


def amplification_degree(error: float, gap: float | None) -> int:
    """Return d_lamp for γ = 3, with the gap Λ′ = Λ/α or without one."""
    if gap is not None:
        return 1 + rectangle_degree((1 - gap) / GAMMA, 2 * gap / GAMMA, error / GAMMA)
    return 1 + rectangle_degree((1 + error / 4) / GAMMA, error / (2 * GAMMA), error / (2 * GAMMA))


def amplification(slope: float, reach: float, error: float) -> Chebyshev:
    """Find an odd polynomial that is slope·x to ε where |x| ≤ reach, and below 1 everywhere.

    As in the paper it is slope·x times a closed rectangular function. The paper makes that drop to
    zero before the line reaches 1, although only the product has to stay below 1. Here the drop is
    the softest that does, and the series is cut where a check shows that both bounds hold.

    Args:
        slope: The factor to amplify by.
        reach: Where the line ends; slope·reach must be below 1.
        error: ε.

    Raises:
        InputError: If that takes a degree above the limit.
    """
    room, margin = 1 - slope * reach, float(erfcinv(error))
    what, cure = "This amplification", "Allow a larger error, or give a wider gap."

    def line(x: np.ndarray, k: float) -> np.ndarray:
        at = reach + margin / k
        return slope * x * (erf(k * (x + at)) - erf(k * (x - at))) / 2

    def excess(k: float) -> float:
        return line(reach + np.linspace(0, margin + 3, 512) / k, k).max() - (1 - room / 10)

    # At the upper end the whole drop lies below the ceiling, however it is shaped.
    k = brentq(excess, 0.1, 2 * slope * (margin + 3) / room)
    enough = 2 * k * math.sqrt(math.log(100 / min(error, room))) + 16
    if enough > 4 * MAX_DEGREE:
        require_degree(enough, what, cure)
    series = parity_part(series_of(lambda x: line(x, k), math.ceil(enough)), 1)

    def holds(degree: int) -> bool:
        x, values = _sampled(series[: degree + 1])
        edge = chebyshev.chebval(reach, series[: degree + 1]) - slope * reach
        miss = np.abs(values - slope * x)[np.abs(x) <= reach].max(initial=abs(edge))
        return bool(miss <= _GRID_SLACK * error and np.abs(values).max() <= 1 - room / 20)

    degrees = range(1, len(series), 2)
    degree = 1 + 2 * bisect.bisect_left(degrees, True, key=holds)
    require_degree(degree, what, cure)
    if degree not in degrees:
        raise InputError(f"An error of {error:g} is lost in rounding. {cure}")
    return Chebyshev(series[: degree + 1])


def series_of(f: Callable[[np.ndarray], np.ndarray], degree: int) -> np.ndarray:
    """Return the Chebyshev coefficients of a function on [−1, 1], up to a degree."""
    points = next_fast_len(2 * degree + 2, real=True)
    series = dct(f(chebyshev.chebpts1(points)[::-1]), type=2)[: degree + 1] / points
    series[0] /= 2
    return series


def _sampled(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate a Chebyshev series on a fine grid; return the points and the values."""
    points = next_fast_len(_OVERSAMPLING * (len(series) + 64), real=True)
    return chebyshev.chebpts1(points)[::-1], (dct(padded(series, points), type=3) + series[0]) / 2


def _of_degree(p: Chebyshev, degree: int) -> Chebyshev:
    """Restore the top coefficients that have rounded to zero, which NumPy's arithmetic drops."""
    return Chebyshev(padded(p.coef, degree + 1))


def _steepness(width: float, error: float) -> float:
    return math.sqrt(2 * math.log(8 / (math.pi * error**2))) / width


def _binomial_order(ratio: float, error: float) -> int:
    return math.ceil(ratio**2 * math.log(2 * ratio / error))


def _weight(b: int, j: int) -> float:
    """Return the size of 1/x's coefficient j: 4 × the chance of over b + j heads in 2b tosses."""
    return 4 * float(betainc(b + j + 1, b - j, 0.5))


def _cut_off(ratio: float, error: float) -> tuple[float, float, float]:
    """Return δ, Δ and ε′ of the rectangular function that keeps P_MI below 1 near zero."""
    tolerance = min(2 * error / (5 * ratio), ratio / (2 * reciprocal_degree(2 * ratio, error / 2)))
    return 3 / (4 * ratio), 1 / (2 * ratio), tolerance
