"""Shortens the best spectrum of `ensemble` to the fewest eigenvalues that explain the measurements.

That spectrum lies on a grid, and has light eigenvalues that the data neither show nor rule out.
They do the solver no harm, but someone who asks for eigenvalues wants one list, with error bars.
"""

import bisect
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import least_squares

from qcg_hw.krylov.ensemble import best_spectrum
from qcg_hw.krylov.evidence import MeasuredInnerProducts
from qcg_hw.krylov.outline import Basis, Outline
from qcg_hw.krylov.polynomials import Interval
from qcg_hw.krylov.spectrum import Spectrum

# Nothing is assumed of the lowest eigenvalue but that shots could tell it from zero.
_LOWEST = 1e-6
# No eigenvalue or weight is less certain than this, whatever the data; both lie in a bounded range.
_WIDEST = 0.25
# The χ² that a further eigenvalue must gain to be as likely as not.
_PRICE = 4
# Up to so many eigenvalues a fit is quick enough to be tried from two starts.
_FEW = 16


@dataclass(frozen=True)
class Fit:
    """A spectrum that explains the estimates.

    Attributes:
        spectrum: The fitted eigenvalues and weights.
        node_gain: The derivative of each eigenvalue by each estimate.
        node_std: The standard error of each eigenvalue.
    """

    spectrum: Spectrum
    node_gain: np.ndarray
    node_std: np.ndarray


def fewest_eigenvalues(measured: MeasuredInnerProducts, interval: Interval, size: int) -> Fit:
    """Fit the fewest positive eigenvalues that the estimates allow.

    Args:
        measured: The estimates.
        interval: The interval of their moments.
        size: The size of A, which bounds the number of eigenvalues.
    """
    forms, values = measured.forms, measured.values
    model = _Model(forms, values, interval)
    loose = best_spectrum(measured, Outline(Basis(interval), size, _LOWEST))
    loose = Spectrum(loose.nodes, loose.weights / loose.weights.sum())
    best = model.misfit(loose)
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

    count = 1 + bisect.bisect_left(range(1, most), True, key=agrees)
    if count < size and spare(count) == 1 and not agrees(count):
        # The last moment shows a further eigenvalue but cannot place it, so it is set aside.
        used = forms[:, -1] == 0
        model = _Model(forms[used, :-1], values[used], interval)
        spectrum, widen = model.polish(loose.gauss_rule(count))[0], np.eye(len(values))[used]
        node_gain, node_std = model.gains(spectrum)
        return Fit(spectrum, node_gain @ widen, node_std)
    return Fit(attempt(count)[0], *model.gains(attempt(count)[0]))


class _Model:
    """The whitened least-squares problem, in the variable y of [−1, 1]."""

    def __init__(self, forms: np.ndarray, values: np.ndarray, interval: Interval) -> None:
        self._centre, self._radius = (
            (interval[1] + interval[0]) / 2,
            (interval[1] - interval[0]) / 2,
        )
        self._lowest = max(-1.0, -self._centre / self._radius)
        self._degree = forms.shape[1] - 1
        # The weights add up to 1: one more estimate, far more precise than the others.
        exact = 100 * np.abs(forms).max()
        self._rows = np.vstack([exact * np.eye(1, self._degree + 1), forms])
        self._data = np.concatenate([[exact], values])
        self._slopes = self._rows @ chebyshev.chebder(np.eye(self._degree + 1)).T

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

    def gains(self, spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
        """Linearise the fit: how the eigenvalues follow the estimates, and their errors."""
        count = len(spectrum.nodes)
        left, singular, right = np.linalg.svd(self._jacobian(self._variables(spectrum)), False)
        variances = 1 / (singular**2 + _WIDEST**-2)
        gain = (right.T * singular * variances) @ left[1:].T
        std = np.sqrt(variances @ right[:, :count] ** 2)
        return self._radius * gain[:count], self._radius * std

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
