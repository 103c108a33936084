"""All that a search is told about the matrix, and the vectors that circuits measure of it.

For Hermitian A, B is A and vector j is Tⱼ(A′)b. Through AA†, B is AA† and vector j is the odd
polynomial T₂ⱼ₊₁(σ) of the singular values σ = √λ, which ends with A† and so lies where x does.
Either way x = Σⱼ cⱼ vⱼ, and the product of two vectors is a polynomial in λ.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from numpy.polynomial.polyutils import mapdomain

from qcg_hw.krylov.polynomials import Interval


@dataclass(frozen=True)
class Basis:
    """The Chebyshev vectors of one encoding.

    Attributes:
        interval: Holds the spectrum of B; (0, 1) if `odd`.
        odd: Whether the vectors are the odd polynomials of A†.
    """

    interval: Interval
    odd: bool = False

    def queries(self, index: int) -> int:
        """Return the degree of a vector, which is the number of queries in its circuit."""
        return 2 * index + 1 if self.odd else index

    def table(self, nodes: np.ndarray, count: int) -> np.ndarray:
        """Evaluate the first vectors, one column each, at eigenvalues of B."""
        y = self.gain(nodes) if self.odd else mapdomain(nodes, self.interval, (-1, 1))
        degrees = [self.queries(index) for index in range(count)]
        return np.cos(np.outer(np.arccos(np.clip(y, -1, 1)), degrees))

    def gain(self, nodes: np.ndarray) -> np.ndarray:
        """Return what A multiplies each eigenvector's part of x by: λ, or σ."""
        return np.sqrt(np.maximum(nodes, 0)) if self.odd else nodes

    def inverse(self, nodes: np.ndarray) -> np.ndarray:
        """Return what x needs at each eigenvalue: 1/λ or 1/σ, and 0 on the null space."""
        gain = self.gain(nodes)
        return np.divide(1, gain, out=np.zeros_like(gain), where=gain != 0)

    def coefficients(self, q: Chebyshev) -> np.ndarray:
        """Expand Q(B)b, or A†Q(B)b if `odd`, in the vectors."""
        own = np.array(q.coef, dtype=float)
        if not self.odd:
            return own
        # σ·Tⱼ(2σ² − 1) = (T₂ⱼ₊₁(σ) + T₂ⱼ₋₁(σ))/2, and T₋₁ is T₁.
        expanded = (own + np.append(own[1:], 0)) / 2
        expanded[0] += own[0] / 2
        return expanded

    def polynomial(self, coefficients: np.ndarray) -> Chebyshev:
        """Return the Q whose expansion these coefficients are."""
        if not self.odd:
            return Chebyshev(coefficients, domain=self.interval)
        signs = (-1.0) ** np.arange(len(coefficients))
        own = 2 * signs * np.cumsum((signs * coefficients)[::-1])[::-1]
        own[0] /= 2
        return Chebyshev(own, domain=self.interval)

    def series(self, coefficients: np.ndarray) -> Chebyshev:
        """Return Σⱼ cⱼ vⱼ as the one polynomial that a QET circuit applies."""
        if not self.odd:
            return self.polynomial(coefficients)
        return Chebyshev(np.column_stack([0 * coefficients, coefficients]).ravel())


# Fits may place eigenvalues down to this share of the gap, so that the gap never pins one.
_FIT_MARGIN = 0.5
# No round with shots is more accurate than e to minus this power.
_E_FOLDS = 10
# No round with shots tells an eigenvalue this low from zero.
_NO_GAP = 1e-7
# Beyond this many vectors, the fit of a small system takes seconds a round.
_MOST_FOR_THE_GAP = 64


@dataclass(frozen=True)
class Outline:
    """The outline of the encoded matrix B, scaled so that its interval reaches 1 in magnitude.

    Attributes:
        basis: The interval, and the kind of vectors.
        size: The most distinct eigenvalues that B can have.
        gap: The least magnitude of an eigenvalue that is not zero.
        indefinite: Whether there are negative eigenvalues.
        least_squares: Whether b may have a part in the null space, which no x can remove.
        gap_shapes_x: Whether the polynomial may rest on the gap. If not, the gap only sizes the
            run and bounds its error.
    """

    basis: Basis
    size: int
    gap: float
    indefinite: bool = False
    least_squares: bool = False
    gap_shapes_x: bool = True

    @property
    def useful_vectors(self) -> int:
        """How many vectors approximate 1/λ on the whole of the bands, better than shots tell."""
        return self.vectors_for(_E_FOLDS)

    def vectors_for(self, e_folds: float) -> int:
        """Return how many vectors approximate 1/λ on the bands to within e to minus this power.

        A polynomial gains a factor e with each 1/(2√gap) degrees if zero is at an end of the
        interval, and with each 1/gap if it is in the middle.
        """
        around_zero = self.basis.interval[0] < 0
        return 3 + math.ceil(e_folds / (self.gap if around_zero else 2 * math.sqrt(self.gap)))

    def telling_vectors(self, per_kappa: float = 1) -> int:
        """Return how many vectors a system of this size has use for.

        N eigenvalues take N vectors, and twice as many make the coefficients smaller. But a
        polynomial hardly touches the lowest eigenvalue below the degree √κ, or κ where x needs 1/σ
        on both sides of zero. So `per_kappa` times that many vectors are of use too.
        """
        degree = 1 / self.gap if self.indefinite else 1 / math.sqrt(self.gap)
        return max(2 * (self.size + 1), int(min(per_kappa * degree, _MOST_FOR_THE_GAP)))

    def ungapped(self) -> "Outline":
        """Return the outline without its gap, unless that may shape x."""
        return self if self.gap_shapes_x else replace(self, gap=_NO_GAP)

    @property
    def least_gain(self) -> float:
        """The smallest residual that a unit error can leave, which it does at the gap."""
        return float(self.residual_gain(np.array([self.gap]))[0])

    def bands(self, *, loose: bool = False) -> list[Interval]:
        """List the ranges that hold the eigenvalues; `loose` ones reach closer to zero."""
        lo, hi = self.basis.interval
        gap = self.lowest_fitted(self.gap) if loose else self.gap
        sides = [(min(max(lo, gap), hi), hi)]
        if self.indefinite and lo < 0:
            sides.insert(0, (lo, max(-gap, lo)))
        return sides

    @staticmethod
    def lowest_fitted(gap: float) -> float:
        """Return how near to zero a fit may place an eigenvalue."""
        return _FIT_MARGIN * gap

    def typical_nodes(self, count: int) -> np.ndarray:
        """Spread about so many stand-ins for the eigenvalues over the bands, ends included."""
        bands = self.bands()
        points = chebyshev.chebpts2(max(2, math.ceil(count / len(bands))))
        return np.concatenate([lo + (hi - lo) * (points + 1) / 2 for lo, hi in bands])

    def residual_gain(self, nodes: np.ndarray) -> np.ndarray:
        """Return the residual, ‖r‖ or for least squares ‖A†r‖, of a unit error at each node."""
        return np.abs(nodes if self.least_squares else self.basis.gain(nodes))
