"""Eigenvalues with b's weights on them, and the Lanczos method that finds them.

Like CG it sees only estimates of inner products, and asks for them in the same order of degrees.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.linalg import eigh, eigh_tridiagonal, hessenberg

from qcg_hw.krylov.cg import SIGNIFICANT, Estimate, InnerProduct
from qcg_hw.krylov.polynomials import Interval, constant, times_matrix


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues, and b's weights on them."""

    nodes: np.ndarray
    weights: np.ndarray

    @classmethod
    def of_tridiagonal(cls, diagonal: np.ndarray, beside: np.ndarray) -> "Spectrum":
        """Return the Ritz values and weights of a Lanczos matrix."""
        nodes, vectors = eigh_tridiagonal(diagonal, beside)
        return cls(nodes, vectors[0] ** 2)

    def inner(self, p: Chebyshev, q: Chebyshev, scale: float = 0.0) -> Estimate:
        """Return ⟨P(A)b|Q(A)b⟩."""
        return Estimate(float(self.weights @ (p(self.nodes) * q(self.nodes))))

    def outside(self, gap: float) -> "Spectrum":
        """Move the eigenvalues that are nearer to zero than the gap to its edge."""
        return Spectrum(np.sign(self.nodes) * np.maximum(np.abs(self.nodes), gap), self.weights)

    def gauss_rule(self, size: int) -> "Spectrum":
        """Return the Ritz values and weights that `size` Lanczos steps would find."""
        if size >= len(self.nodes):
            return self
        bordered = np.diag(np.concatenate([[0], self.nodes]))
        bordered[0, 1:] = bordered[1:, 0] = np.sqrt(self.weights)
        nodes, vectors = eigh(hessenberg(bordered)[1 : size + 1, 1 : size + 1])
        return Spectrum(nodes, self.weights.sum() * vectors[0] ** 2)

    def merged(self, size: int) -> "Spectrum":
        """Merge neighbours, the closest and lightest first, until `size` eigenvalues are left."""
        order = np.argsort(self.nodes)
        nodes, weights = self.nodes[order], self.weights[order]
        while len(nodes) > size:
            totals = weights[:-1] + weights[1:]
            i = int(np.argmin(np.diff(nodes) ** 2 * weights[:-1] * weights[1:] / totals))
            nodes[i], weights[i] = nodes[i : i + 2] @ weights[i : i + 2] / totals[i], totals[i]
            nodes, weights = np.delete(nodes, i + 1), np.delete(weights, i + 1)
        return Spectrum(nodes, weights)


def lanczos(inner: InnerProduct, interval: Interval, *, max_iterations: int) -> Spectrum:
    """Iterate until the next vector cannot be told from zero.

    Args:
        inner: The inner-product estimator.
        interval: Holds the spectrum of A.
        max_iterations: The most iterations, at least 1. Each gives one Ritz value.

    Returns:
        The Ritz values in ascending order, and b's weights on their Ritz vectors.
    """
    previous, v = constant(0, interval), constant(1, interval)
    # Over a spectrum that fills the interval, the off-diagonal entries tend to this.
    typical = (interval[1] - interval[0]) / 4
    diagonal: list[float] = []
    beside = [0.0]
    while True:
        av = times_matrix(v)
        diagonal.append(inner(v, av, typical / 2).value)
        if len(diagonal) >= max_iterations:
            break
        w = av - diagonal[-1] * v - beside[-1] * previous
        square = inner(w, w, typical**2 / 4)
        if not square.value > SIGNIFICANT * square.std:
            break
        beside.append(math.sqrt(square.value))
        previous, v = v, w / beside[-1]
    return Spectrum.of_tridiagonal(np.array(diagonal), np.array(beside[1:]))
