"""Polynomials that approximate the sign and the rectangular functions."""

from numpy.polynomial import Chebyshev

from qcg_hw.krylov import approximations
from qcg_hw.krylov.phases import require_degree
from qcg_hw.paper.checks import between

_LEAST = 1e-10
_CURE = "Use a larger width or eps."


def sign_polynomial(step: float = 0.0, *, width: float, eps: float) -> Chebyshev:
    """Approximate sgn(x − step) on [−1, 1], at the paper's degree d_sgn(δ, Δ, ε).

    Args:
        step: δ, where the sign changes.
        width: Δ. Within half of it from the step, only |P| ≤ 1 is promised.
        eps: ε, the largest error everywhere else.

    Raises:
        InputError: If an argument is out of range, or the degree is above 10,000.
    """
    arguments = between("step", step, -1, 1), *_checked(width, eps)
    require_degree(approximations.sign_degree(*arguments), "This sign function", _CURE)
    return approximations.sign(*arguments)


def rectangle_polynomial(
    step: float, *, width: float, eps: float, closed: bool = True
) -> Chebyshev:
    """Approximate a rectangular function on [−1, 1], at the paper's degree d_rect(δ, Δ, ε).

    Args:
        step: δ; the function jumps at ±δ.
        width: Δ. Within half of it from a jump, only |P| ≤ 1 is promised.
        eps: ε, the largest error everywhere else.
        closed: Whether it is 1 between the jumps and 0 outside. The open one is the reverse.

    Raises:
        InputError: If an argument is out of range, or the degree is above 10,000.
    """
    arguments = between("step", step, _LEAST, 1), *_checked(width, eps)
    require_degree(approximations.rectangle_degree(*arguments), "This rectangle", _CURE)
    build = approximations.closed_rectangle if closed else approximations.open_rectangle
    return build(*arguments)


def _checked(width: float, eps: float) -> tuple[float, float]:
    return between("width", width, _LEAST, 2), between("eps", eps, _LEAST, 0.9)
