"""The conjugate gradient method on polynomials: Algorithm 2 of the paper.

Every vector is P(A)|b⟩ for a polynomial P, with ‖b‖ = 1. The loop sees neither A nor b, only
estimates of inner products.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Protocol

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from qcg_hw.krylov.polynomials import Interval, constant, times_matrix

SIGNIFICANT = 2.0
"""An estimate is told from zero if it is this many standard errors above it."""

# ⟨p|A|p⟩ and the next ⟨r|r⟩ are seldom more than these factors below the present ⟨r|r⟩.
_CURVATURE_DROP, _RESIDUAL_DROP = 10, 4


@dataclass(frozen=True)
class Estimate:
    """A measured number.

    Attributes:
        value: The best estimate.
        std: Its standard error.
        raw: The same before mitigation, if there was any.
    """

    value: float
    std: float = 0.0
    raw: float | None = None

    @property
    def as_counted(self) -> float:
        """The value that the counts gave before any mitigation."""
        return self.value if self.raw is None else self.raw

    @property
    def root_bound(self) -> float:
        """An upper bound on the square root of a value that cannot be negative, such as ⟨r|r⟩."""
        return math.sqrt(max(self.value, 0) + SIGNIFICANT * self.std)


class InnerProduct(Protocol):
    """Estimates ⟨P(A)b|Q(A)b⟩."""

    def __call__(self, p: Chebyshev, q: Chebyshev, scale: float) -> Estimate:
        """Return an estimate that is precise compared with itself or, if smaller, with `scale`."""
        ...


@dataclass(frozen=True)
class Iterate:
    """The state after one iteration.

    Attributes:
        x: The solution polynomial.
        r: Its residual polynomial, 1 − λ·x(λ).
        p: The search polynomial that led here.
        curvature: ⟨p|A|p⟩.
        rr: ⟨r|r⟩.
    """

    x: Chebyshev
    r: Chebyshev
    p: Chebyshev
    curvature: Estimate
    rr: Estimate

    @property
    def residual_bound(self) -> float:
        """An upper bound on ‖r‖ that allows for the estimate's error."""
        return self.rr.root_bound


def conjugate_gradient(
    inner: InnerProduct,
    interval: Interval,
    *,
    target: float,
    max_iterations: int,
    resolution: float = math.inf,
) -> list[Iterate]:
    """Iterate until the residual meets the target, or noise hides it or the curvature.

    Args:
        inner: The inner-product estimator.
        interval: Holds the spectrum of A.
        target: The residual to reach.
        max_iterations: The most iterations.
        resolution: A residual that cannot be told from zero ends the loop only if the standard
            error of ⟨r|r⟩ is below this.

    Returns:
        All iterates; none if the first curvature is not positive.
    """
    return list(islice(cg_steps(inner, interval, target, resolution), max_iterations))


def cg_steps(
    inner: InnerProduct, interval: Interval, target: float, resolution: float = math.inf
) -> Iterator[Iterate]:
    """Yield the iterates of `conjugate_gradient`, measuring only when the next is asked for."""
    x, r, p = constant(0, interval), constant(1, interval), constant(1, interval)
    rr = 1.0
    while True:
        ap = times_matrix(p)
        curvature = inner(p, ap, rr / _CURVATURE_DROP)
        if not curvature.value > 0:
            return
        alpha = rr / curvature.value
        x, r = x + alpha * p, r - alpha * ap
        iterate = Iterate(x, r, p, curvature, inner(r, r, rr / _RESIDUAL_DROP))
        yield iterate
        if _ends(iterate, target, resolution):
            return
        p, rr = r + iterate.rr.value / rr * p, iterate.rr.value


def minimal_residual(
    inner: InnerProduct,
    interval: Interval,
    *,
    target: float,
    max_iterations: int,
    resolution: float = math.inf,
) -> list[Iterate]:
    """Iterate like `conjugate_gradient`, but minimise ‖r‖, which needs no positive spectrum.

    The images A·p of the search polynomials are kept orthonormal by a three-term recurrence, so the
    iterates are those of MINRES, and a step of length zero is no breakdown.
    """
    x, r = constant(0, interval), constant(1, interval)
    earlier, p = constant(0, interval), constant(1, interval)
    iterates: list[Iterate] = []
    while len(iterates) < max_iterations:
        square = inner(times_matrix(p), times_matrix(p), 1.0).value
        if not square > 0:
            break
        p = p / math.sqrt(square)
        ap = times_matrix(p)
        step = inner(r, ap, 1.0).value
        x, r = x + step * p, r - step * ap
        new = inner(r, r, 1.0)
        iterates.append(Iterate(x, r, p, inner(p, ap, 1.0), new))
        if _ends(iterates[-1], target, resolution) or len(iterates) == max_iterations:
            break
        earlier, p = (
            p,
            ap - inner(times_matrix(ap), ap, 1.0).value * p - math.sqrt(square) * earlier,
        )
    return iterates


def _ends(last: Iterate, target: float, resolution: float) -> bool:
    """Tell whether the residual meets the target, or cannot be told from zero."""
    hidden = last.rr.value <= SIGNIFICANT * last.rr.std and last.rr.std <= resolution
    return hidden or not last.rr.value > 0 or last.residual_bound <= target


def with_floor(inner: InnerProduct, weight: float, *, whole: bool = False) -> InnerProduct:
    """Regularise an estimator, as if b had a little weight everywhere on the positive interval.

    Between isolated eigenvalues CG's polynomials grow without bound, and every error of a circuit
    grows with them. The floor makes CG take more iterations instead, as rounding does classically.
    With `whole` the weight also lies on the negative part of the interval.
    """

    def floored(p: Chebyshev, q: Chebyshev, scale: float) -> Estimate:
        if whole or p.domain[0] >= 0:
            # Chebyshev polynomials are orthogonal under this weight, with mean squares 1, ½, ½, …
            products = np.multiply(p.coef[: len(q)], q.coef[: len(p)])
            floor = weight * float(products.sum() + products[0]) / 2
        else:
            points = p.domain[1] * (chebyshev.chebpts1(len(q) + 1) + 1) / 2
            floor = weight * float(np.mean(p(points) * q(points)))
        estimate = inner(p, q, scale)
        # CG splits its effort between b's weight and the floor, so the two stall at similar sizes.
        return Estimate(estimate.value + floor, math.hypot(estimate.std, 3 * floor))

    return floored
