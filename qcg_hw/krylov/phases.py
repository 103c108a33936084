"""Phase factors of the quantum eigenvalue transformation, checked against their target."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from qcg_hw.errors import InputError, QcgError

HEADROOM = 1.001
"""Polynomials are divided by this much more than their maximum, where Newton's method stalls."""

MAX_DEGREE = 10_000
"""Finding and checking phases takes time quadratic in the degree: about a second at this one."""

_TOLERANCE = 1e-10
_NEWTON_STEPS = 50
# pyqsp takes seconds at degree 200 and minutes at 2,000.
_NEWTON_DEGREE = 64
_MOST_SAMPLES = 2**22


def require_degree(degree: float, what: str, cure: str) -> None:
    """Refuse a polynomial whose phases would take too long, before any work is spent on it."""
    if degree > MAX_DEGREE:
        raise InputError(
            f"{what} needs a polynomial of degree {degree:,.0f}, and the limit is {MAX_DEGREE:,}. "
            f"{cure}"
        )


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
        if degree <= _NEWTON_DEGREE:
            wx = _symmetric_phases(np.array(reduced), degree % 2)
        else:
            wx = _stripped_phases(target)
        # pyqsp's signal is a rotation and its target the imaginary part; a query is a reflection.
        phases = wx[:-1] - np.pi / 2
        phases[0] += wx[-1] + (degree - 1) * np.pi / 2
    # pyqsp returns wrong phases without complaint when the polynomial exceeds 1.
    # Both sides have the degree's parity, so half of the nodes decide.
    nodes = chebyshev.chebpts1(degree + 1)[(degree + 1) // 2 :]
    miss = np.abs(response(phases, degree, nodes) - chebyshev.chebval(nodes, target)).max()
    # Near ±1 a polynomial's slope, and so the rounding of this check, grows as the degree squared.
    if not miss <= max(_TOLERANCE, 1e-16 * degree**2):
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


def _stripped_phases(target: np.ndarray) -> np.ndarray:
    """Find the same phases as pyqsp without iterating, by an inverse nonlinear Fourier transform.

    With x = cos θ and z = e^{2iθ}, the sequence is a product of plane rotations and shifts that
    act on two polynomials a(z) and b(z). Their constant terms give away the outermost rotation.
    """
    degree = len(target) - 1
    orders = np.abs(2 * np.arange(degree + 1) - degree)
    b = target[orders] / np.where(orders, 2, 1)
    a = _complement(b)
    phases = np.empty(degree + 1)
    for k in range(degree // 2 + 1):
        phases[k] = phases[degree - k] = np.arctan2(b[0], a[0])
        cos, sin = np.cos(phases[k]), np.sin(phases[k])
        a, b = (cos * a + sin * b)[:-1], (cos * b - sin * a)[1:]
    return phases


def _complement(b: np.ndarray) -> np.ndarray:
    """Return the a with |a|² + |b|² = 1 on the unit circle and no zero inside it.

    Of all complements, this one keeps the stripping of rotations stable.
    """
    samples = 8 << len(b).bit_length()
    while True:
        room = 1 - np.abs(fft.rfft(b, samples)) ** 2
        if not room.min() > 0:
            # No phases exist, which the check of their response reports.
            return np.ones(len(b))
        cepstrum = fft.irfft(np.log(room))[: samples // 2]
        cepstrum[0] /= 2
        a = fft.irfft(np.exp(fft.rfft(cepstrum, samples)))
        # The nearer |b| comes to 1, the more samples it takes for a to end at b's degree.
        if np.abs(a[len(b) :]).max() < 1e-15 or samples >= _MOST_SAMPLES:
            return a[: len(b)]
        samples *= 2


def response(phases: np.ndarray, degree: int, points: np.ndarray) -> np.ndarray:
    """Evaluate the polynomial that the phases give."""
    sine = np.sqrt(1 - points**2)
    top = np.full(len(points), 1.0 if degree else np.exp(1j * phases[0]), dtype=complex)
    bottom = np.zeros_like(top)
    for phase in np.exp(1j * phases[:degree]):
        top, bottom = top * phase, bottom / phase
        top, bottom = points * top + sine * bottom, sine * top - points * bottom
    return top.real
