"""Recovers the polynomials of format 1's swap tests from the angles that it stored."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from scipy.linalg import hadamard

from qcg_hw.backends.labels import Meaning
from qcg_hw.circuits import qet
from qcg_hw.krylov.phases import response
from qcg_hw.krylov.polynomials import Interval, times_matrix

# The order of a swap test's four angles in each layer.
_GRAY_CODES = [0, 1, 3, 2]
# Phases were found to 1e-10, so a smaller coefficient is one that the polynomial does not have.
_ZERO = 1e-9


class OldSwapTests:
    """Gives meanings to the swap tests of one round, which must come in the order they ran.

    Angles fix a polynomial only up to its scale, and a meaning is true at any scale. CG's own is
    restored, so that it can go on: R(0) = 1, and P has the leading coefficient of its R.
    """

    def __init__(self, interval: Interval) -> None:
        self._interval = interval
        self._leading = {0: 1.0}

    def meaning(self, angles: Sequence[float], degree: int) -> Meaning | None:
        """Return the meaning of a test of ⟨r|r⟩ or ⟨p|Ap⟩, or None if angles are missing."""
        if len(angles) != len(_GRAY_CODES) * degree:
            return None
        p, q = (Chebyshev(c, domain=self._interval).trim(_ZERO) for c in _decoded(angles, degree))
        if p.degree() == q.degree():
            p = q = p / p(0)
            self._leading.setdefault(degree, p.coef[-1])
        else:
            p = p * abs(self._leading.get(p.degree(), 1.0) / p.coef[-1])
            q = times_matrix(p)
        scale = float(qet.normalisation(p) * qet.normalisation(q))
        polynomials = tuple(tuple(map(float, f.coef)) for f in (p, q))
        return Meaning("swap test", 0, degree, polynomials=polynomials, scale=scale)


def _decoded(angles: Sequence[float], degree: int) -> list[np.ndarray]:
    """Undo `qet.rotation_angles`, and return the coefficients that each branch's phases give."""
    layers = np.reshape(angles, (degree, len(_GRAY_CODES)))[:, np.argsort(_GRAY_CODES)]
    phases = np.reshape(-0.5 * layers @ hadamard(len(_GRAY_CODES)), (degree, 2, 2))
    nodes = chebyshev.chebpts1(degree + 1)
    pair = []
    for branch in (0, 1):
        longer = phases[:, 1, branch] * (-1) ** np.arange(degree)
        shorter = np.r_[phases[0, 0, branch], phases[2:, 0, branch]]
        mean = (response(longer, degree, nodes) + response(shorter, degree - 1, nodes)) / 2
        pair.append(chebyshev.chebfit(nodes, mean, degree))
    return pair
