"""Phase factors of the quantum eigenvalue transformation, checked against their target."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from qcg_hw.errors import QcgError

HEADROOM = 1.001
"""Polynomials are divided by this much more than their maximum, where Newton's method stalls."""

_TOLERANCE = 1e-10
_NEWTON_STEPS = 50


def phase_factors(coefficients: np.ndarray, degree: int) -> np.ndarray:
    """Find the phases that turn `degree` queries into a polynomial of that degree's parity.

    The sequence is e^{iφ₀Z} U e^{iφ₁Z} U† e^{iφ₂Z} U ⋯, first gate first, and the real part of its
    top left entry is the polynomial. The phase after the last query acts on the same state as the
    one before the first, so φ₀ stands for both.

    Args:
        coefficients: Chebyshev coefficients; those of the other parity are ignored. The rest must
            stay below 1 on [−1, 1], and may be of lower degree.
        degree: The number of queries.

    Returns:
        max(degree, 1) phases.

    Raises:
        QcgError: If the phases do not give the polynomial.
    """
    reduced = np.zeros(degree // 2 + 1)
    own = coefficients[degree % 2 :: 2]
    reduced[: len(own)] = own
    return np.array(_solve(tuple(reduced), degree))


@lru_cache(maxsize=16)
def _solve(reduced: tuple[float, ...], degree: int) -> tuple[float, ...]:
    target = np.zeros(degree + 1)
    target[degree % 2 :: 2] = reduced
    if degree == 0:
        phases = np.arccos(np.clip(target, -1, 1))
    else:
        wx = _symmetric_phases(np.array(reduced), degree % 2)
        # pyqsp's signal is a rotation and its target the imaginary part; a query is a reflection.
        phases = wx[:-1] - np.pi / 2
        phases[0] += wx[-1] + (degree - 1) * np.pi / 2
    # pyqsp returns wrong phases without complaint when the polynomial exceeds 1.
    nodes = chebyshev.chebpts1(degree + 1)
    miss = np.abs(response(phases, degree, nodes) - chebyshev.chebval(nodes, target)).max()
    if not miss <= _TOLERANCE:
        raise QcgError(
            f"No phase factors were found for a polynomial of degree {degree} (they miss it by "
            f"{miss:.1e}). It must stay below 1 in absolute value on [-1, 1]."
        )
    return tuple(phases)


def _symmetric_phases(target: np.ndarray, parity: int) -> np.ndarray:
    # Importing pyqsp loads pyplot, which takes over a second. Its own Newton loop prints.
    from pyqsp.sym_qsp_opt import SymmetricQSPProtocol

    protocol = SymmetricQSPProtocol(reduced_phases=target / 2, parity=parity)
    for _ in range(_NEWTON_STEPS):
        value, jacobian = protocol.gen_jacobian()
        step = np.linalg.lstsq(jacobian, value - target)[0]
        protocol.update_reduced_phases(protocol.reduced_phases - step)
        if np.abs(step).max() < 1e-9:
            break
    return protocol.full_phases


def response(phases: np.ndarray, degree: int, points: np.ndarray) -> np.ndarray:
    """Evaluate the polynomial that the phases give."""
    sine = np.sqrt(1 - points**2)
    top = np.full(len(points), 1.0 if degree else np.exp(1j * phases[0]), dtype=complex)
    bottom = np.zeros_like(top)
    for phase in np.exp(1j * phases[:degree]):
        top, bottom = top * phase, bottom / phase
        top, bottom = points * top + sine * bottom, sine * top - points * bottom
    return top.real
