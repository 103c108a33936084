"""All that classical code tells the search about the matrix."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from qcg_hw.krylov.basis import Basis
from qcg_hw.krylov.polynomials import Interval

# Fits may place eigenvalues down to this share of the gap, so that the gap never pins one.
_FIT_MARGIN = 0.5
# No round with shots is more accurate than e to minus this power.
_E_FOLDS = 10


@dataclass(frozen=True)
class Outline:
    """The outline of the encoded matrix B, scaled so that its interval reaches 1 in magnitude.

    Attributes:
        basis: The interval, and the kind of vectors.
        size: The most distinct eigenvalues that B can have.
        gap: The least magnitude of an eigenvalue that is not zero.
        indefinite: Whether there are negative eigenvalues.
        least_squares: Whether b may have a part in the null space, which no x can remove.
    """

    basis: Basis
    size: int
    gap: float
    indefinite: bool = False
    least_squares: bool = False

    @property
    def useful_vectors(self) -> int:
        """How many vectors approximate 1/λ on the whole of the bands, better than shots can tell.

        A polynomial gains a factor e with each 1/(2√gap) degrees if zero is at an end of the
        interval, and with each 1/gap if it is in the middle.
        """
        around_zero = self.basis.interval[0] < 0
        return 3 + math.ceil(_E_FOLDS / (self.gap if around_zero else 2 * math.sqrt(self.gap)))

    @property
    def least_gain(self) -> float:
        """The smallest residual that a unit error can leave, which it does at the gap."""
        return float(self.residual_gain(np.array([self.gap]))[0])

    def bands(self, *, loose: bool = False) -> list[Interval]:
        """List the ranges that hold the eigenvalues; `loose` ones reach closer to zero."""
        lo, hi = self.basis.interval
        gap = self.gap * (_FIT_MARGIN if loose else 1)
        sides = [(min(max(lo, gap), hi), hi)]
        if self.indefinite and lo < 0:
            sides.insert(0, (lo, max(-gap, lo)))
        return sides

    def typical_nodes(self, count: int) -> np.ndarray:
        """Spread about so many stand-ins for the eigenvalues over the bands, ends included."""
        bands = self.bands()
        points = chebyshev.chebpts2(max(2, math.ceil(count / len(bands))))
        return np.concatenate([lo + (hi - lo) * (points + 1) / 2 for lo, hi in bands])

    def residual_gain(self, nodes: np.ndarray) -> np.ndarray:
        """Return the residual, ‖r‖ or for least squares ‖A†r‖, of a unit error at each node."""
        return np.abs(nodes if self.least_squares else self.basis.gain(nodes))
