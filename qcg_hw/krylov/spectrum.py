"""Fits a spectrum to measured inner products.

Every inner product is Σᵢ wᵢ P(λᵢ)Q(λᵢ), for the eigenvalues λᵢ and b's weights wᵢ ≥ 0 on them.
Noisy estimates need not fit any such sum, and CG then meets negative curvature or leaps. So CG's
last pass runs on the fewest eigenvalues that explain all estimates within their errors.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from scipy.linalg import cholesky, eigh, eigh_tridiagonal, hessenberg, solve_triangular
from scipy.optimize import least_squares, nnls

from qcg_hw.krylov.cg import Estimate, Iterate, lanczos_matrix
from qcg_hw.krylov.polynomials import Interval

_GRID_PER_MOMENT = 8
_REFINEMENTS = 5
# No eigenvalue or weight is less certain than this, whatever the data; both lie in a bounded range.
_WIDEST = 0.25
# The χ² that a further eigenvalue must gain to be as likely as not.
_PRICE = 4
# Up to so many eigenvalues a fit is quick enough to be tried from two starts.
_FEW = 16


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

    @classmethod
    def of_iterates(cls, iterates: Sequence[Iterate]) -> "Spectrum":
        """Return the Ritz values and weights that a run of CG has found."""
        rr = np.array([1.0, *(it.rr.value for it in iterates[:-1])])
        alphas = rr / [it.curvature.value for it in iterates]
        return cls.of_tridiagonal(*lanczos_matrix(alphas, rr[1:] / rr[:-1]))

    def inner(self, p: Chebyshev, q: Chebyshev, scale: float = 0.0) -> Estimate:
        """Return ⟨P(A)b|Q(A)b⟩."""
        return Estimate(float(self.weights @ (p(self.nodes) * q(self.nodes))))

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


@dataclass(frozen=True)
class Fit:
    """A spectrum that explains the estimates.

    Attributes:
        spectrum: The fitted eigenvalues and weights.
        node_gain: The derivative of each eigenvalue by each estimate.
        weight_gain: The derivative of each weight by each estimate.
        node_std: The standard error of each eigenvalue.
        spare: How many moments beyond those that fix the spectrum agree with it. If none do,
            the Krylov space goes on, and these are only the Ritz values so far.
        rivals: The fits with one eigenvalue fewer and one more, each with its odds against this.
    """

    spectrum: Spectrum
    node_gain: np.ndarray
    weight_gain: np.ndarray
    node_std: np.ndarray
    spare: int
    rivals: tuple[tuple[float, "Fit"], ...] = ()


def fit_spectrum(
    forms: np.ndarray, values: np.ndarray, covariance: np.ndarray, interval: Interval, size: int
) -> Fit:
    """Fit the fewest positive eigenvalues that the estimates allow.

    Args:
        forms: Each row holds the weights of the moments in one estimate.
        values: The estimates.
        covariance: Their covariance.
        interval: The interval of the moments.
        size: The size of A, which bounds the number of eigenvalues.
    """
    model = _Model(forms, values, covariance, interval)
    loose, best = model.on_grid()
    degree = forms.shape[1] - 1
    most = min((degree + 1) // 2, size, len(loose.nodes))

    @cache
    def attempt(count: int) -> tuple[Spectrum, float]:
        starts = loose.gauss_rule(count), loose.merged(count)
        if count > _FEW:
            return model.polish(min(starts, key=model.misfit))
        return min(map(model.polish, starts), key=lambda fitted: fitted[1])

    def spare(count: int) -> int:
        return degree + 1 - 2 * count

    # A best fit that is itself poor shows that the errors are larger than stated.
    inflation = max(1.0, best / len(values))

    def agrees(count: int) -> bool:
        return attempt(count)[1] - best <= (_PRICE + spare(count) / 10) * inflation

    def fit(count: int) -> Fit:
        return Fit(attempt(count)[0], *model.gains(attempt(count)[0]), spare(count))

    count = 1 + bisect.bisect_left(range(1, most), True, key=agrees)
    if count < size and spare(count) == 1 and not agrees(count):
        # The last moment shows a further eigenvalue but cannot place it, so it is set aside.
        used = forms[:, -1] == 0
        model = _Model(forms[used, :-1], values[used], covariance[np.ix_(used, used)], interval)
        spectrum, widen = model.polish(loose.gauss_rule(count))[0], np.eye(len(values))[used]
        node_gain, weight_gain, node_std = model.gains(spectrum)
        return Fit(spectrum, node_gain @ widen, weight_gain @ widen, node_std, spare=0)

    rivals = []
    for other in {count - 1, count + 1} & set(range(1, most + 1)):
        loss = (attempt(other)[1] - attempt(count)[1]) / inflation + _PRICE * (other - count)
        rivals.append((math.exp(-max(loss, 0) / 2), fit(other)))
    return replace(fit(count), rivals=tuple(rivals))


class _Model:
    """The whitened least-squares problem, in the variable y of [−1, 1]."""

    def __init__(
        self, forms: np.ndarray, values: np.ndarray, covariance: np.ndarray, interval: Interval
    ) -> None:
        self._centre, self._radius = (
            (interval[1] + interval[0]) / 2,
            (interval[1] - interval[0]) / 2,
        )
        self._lowest = max(-1.0, -self._centre / self._radius)
        self._degree = forms.shape[1] - 1
        root = cholesky(covariance, lower=True)
        self._whiten = solve_triangular(root, np.eye(len(values)), lower=True)
        rows = self._whiten @ forms
        # The weights add up to 1: one more estimate, far more precise than the others.
        exact = 100 * np.abs(rows).max()
        self._rows = np.vstack([exact * np.eye(1, self._degree + 1), rows])
        self._data = np.concatenate([[exact], self._whiten @ values])
        self._slopes = self._rows @ chebyshev.chebder(np.eye(self._degree + 1)).T

    def on_grid(self) -> tuple[Spectrum, float]:
        """Fit non-negative weights on a fine grid; return them and their χ²."""
        widest = math.acos(self._lowest)
        angles, step = np.linspace(0, widest, _GRID_PER_MOMENT * (self._degree + 8), retstep=True)
        for _ in range(_REFINEMENTS):
            grid = np.cos(angles)
            weights, misfit = nnls(self._columns(grid), self._data, maxiter=50 * len(grid))
            used = weights > 0
            # Precise data place an eigenvalue more finely than any one grid could.
            closer = angles[used, None] + step * np.linspace(-1, 1, 7)
            angles, step = np.unique(np.clip(closer, 0, widest)), step / 3
        return Spectrum(self._centre + self._radius * grid[used], weights[used]), misfit**2

    def misfit(self, spectrum: Spectrum) -> float:
        """Return a spectrum's χ²."""
        return float(np.sum(self._residuals(self._variables(spectrum)) ** 2))

    def polish(self, start: Spectrum) -> tuple[Spectrum, float]:
        """Move eigenvalues and weights to the nearest best fit; return it and its χ²."""
        count = len(start.nodes)
        bounds = np.repeat([self._lowest, 0], count), np.repeat([1.0, 2.0], count)
        found = least_squares(
            self._residuals,
            np.clip(self._variables(start), *bounds),
            self._jacobian,
            bounds,
            x_scale="jac",
            ftol=1e-4,
            max_nfev=40 if count <= _FEW else 12,
        )
        nodes = self._centre + self._radius * found.x[:count]
        return Spectrum(nodes, found.x[count:]), 2 * found.cost

    def gains(self, spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Linearise the fit: how eigenvalues and weights follow the estimates, and their errors."""
        count = len(spectrum.nodes)
        left, singular, right = np.linalg.svd(self._jacobian(self._variables(spectrum)), False)
        variances = 1 / (singular**2 + _WIDEST**-2)
        gain = (right.T * singular * variances) @ left[1:].T @ self._whiten
        std = np.sqrt(variances @ right[:, :count] ** 2)
        return self._radius * gain[:count], gain[count:], self._radius * std

    def _variables(self, spectrum: Spectrum) -> np.ndarray:
        return np.concatenate([(spectrum.nodes - self._centre) / self._radius, spectrum.weights])

    def _columns(self, y: np.ndarray) -> np.ndarray:
        return self._rows @ _chebyshev_table(y, self._degree)

    def _residuals(self, variables: np.ndarray) -> np.ndarray:
        y, weights = np.split(variables, 2)
        return self._rows @ (_chebyshev_table(y, self._degree) @ weights) - self._data

    def _jacobian(self, variables: np.ndarray) -> np.ndarray:
        y, weights = np.split(variables, 2)
        slopes = self._slopes @ _chebyshev_table(y, self._degree - 1)
        return np.hstack([slopes * weights, self._columns(y)])


def _chebyshev_table(y: np.ndarray, degree: int) -> np.ndarray:
    return np.cos(np.outer(np.arange(degree + 1), np.arccos(np.clip(y, -1, 1))))
