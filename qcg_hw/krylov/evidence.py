"""Measured inner products, as equations for the Chebyshev moments μⱼ = ⟨b|Tⱼ(B′)|b⟩.

Swap tests, moment circuits and the Gram matrix of measured vectors all give linear forms in the
moments. Scaled to independent errors of size 1, they are all fitted in one way.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.linalg import cholesky, solve_triangular

from qcg_hw.krylov.cg import Estimate
from qcg_hw.krylov.polynomials import moment_form, padded


@dataclass(frozen=True)
class MeasuredInnerProducts:
    """The equations forms·μ = values + noise, with independent noise of variance 1.

    Attributes:
        forms: Each row holds the weights of μ₀, μ₁, … in one equation.
        values: The right sides from mitigated counts.
        raw: The same from the counts as they came.
    """

    forms: np.ndarray
    values: np.ndarray
    raw: np.ndarray

    @classmethod
    def whitened(
        cls, forms: np.ndarray, values: np.ndarray, raw: np.ndarray, covariance: np.ndarray
    ) -> "MeasuredInnerProducts":
        """Make the equations from estimates with any covariance."""
        root = cholesky(covariance, lower=True)
        return cls(*(solve_triangular(root, part, lower=True) for part in (forms, values, raw)))

    @property
    def degree(self) -> int:
        """The highest moment that the equations hold."""
        return self.forms.shape[1] - 1

    def inner(self, p: Chebyshev, q: Chebyshev) -> Estimate:
        """Combine the equations into ⟨P(B)b|Q(B)b⟩, which must be within their degree."""
        form = padded(moment_form(p, q), self.degree + 1)
        shares = form[1:] @ self._to_moments
        value, raw = (form[0] + shares @ (y - self.forms[:, 0]) for y in (self.values, self.raw))
        return Estimate(float(value), float(np.linalg.norm(shares)), float(raw))

    def excess_rank(self, size: int) -> float:
        """Return by how many standard errors the moments need more than `size` eigenvalues.

        If there are no more, some combination of the first `size` + 1 Chebyshev vectors is zero,
        and so is an eigenvalue of their Gram matrix. Noise moves that by at most its own norm.
        """
        if self.degree < 2 * size:
            return 0.0
        moments = np.append(1, self._to_moments @ (self.values - self.forms[:, 0]))
        stds = np.append(0, np.linalg.norm(self._to_moments, axis=1))
        j, k = np.indices((size + 1, size + 1))
        gram, noise = ((one[j + k] + one[abs(j - k)]) / 2 for one in (moments, stds))
        return float(np.linalg.eigvalsh(gram)[0] / np.linalg.norm(noise))

    @cached_property
    def _to_moments(self) -> np.ndarray:
        """The least-squares map from the equations to μ₁, μ₂, …, given that μ₀ is 1."""
        return np.linalg.pinv(self.forms[:, 1:])
