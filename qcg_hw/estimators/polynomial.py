"""CG's last pass over all that was measured, and what its result's errors depend on."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from numpy.polynomial.polyutils import mapdomain

from qcg_hw.estimators.products import Record
from qcg_hw.krylov.cg import SIGNIFICANT, Iterate, conjugate_gradient, with_floor
from qcg_hw.krylov.polynomials import Interval
from qcg_hw.krylov.spectrum import Fit, Spectrum, fit_spectrum

_BLUR_WEIGHTS = np.array([1, 4, 1]) / 6
_HIGHEST_FLOOR = 0.01


@dataclass(frozen=True)
class Polynomial:
    """The solution polynomial that the measurements support.

    Attributes:
        iterates: CG's iterates up to the chosen one.
        fit: The fitted spectrum.
        spectrum: The same, with each eigenvalue far enough from zero to be told from it.
    """

    iterates: list[Iterate]
    fit: Fit
    spectrum: Spectrum

    @property
    def x(self) -> Chebyshev:
        """The polynomial."""
        return self.iterates[-1].x

    @property
    def slope(self) -> np.ndarray:
        """How fast the error P(λ) − 1/λ grows as each eigenvalue moves."""
        nodes = self.spectrum.nodes
        points = _blurred(nodes, self.fit.node_std)
        errors = self.x(points) - 1 / points
        # A polynomial can be flat at an eigenvalue and still wrong a standard error away from it.
        growth = np.sqrt(
            _BLUR_WEIGHTS @ (errors - errors[1]) ** 2 / (_BLUR_WEIGHTS @ (points - nodes) ** 2)
        )
        return np.where(errors[2] < errors[0], -growth, growth)

    def sensitivity(self, *, of_residual: bool = False) -> np.ndarray:
        """Return the squared error of x, or residual, per unit variance of each inner product."""
        slope = self.slope * (self.spectrum.nodes if of_residual else 1)
        return (self.spectrum.weights * slope**2) @ self.fit.node_gain**2

    def coefficient_gain(self) -> np.ndarray:
        """Return the derivative of each Chebyshev coefficient by each inner product."""
        return self._coefficients(-self.slope[:, None] * self.fit.node_gain)

    def shortfall(self) -> np.ndarray:
        """Return the coefficients of what regularisation has left of 1/λ − P(λ)."""
        nodes = self.spectrum.nodes
        return self._coefficients((1 / nodes - self.x(nodes))[:, None])[:, 0]

    def _coefficients(self, values: np.ndarray) -> np.ndarray:
        """Fit polynomials of this one's degree to columns of values at the eigenvalues."""
        root = np.sqrt(self.spectrum.weights)[:, None]
        y = mapdomain(self.spectrum.nodes, self.x.domain, self.x.window)
        basis = root * chebyshev.chebvander(y, self.x.degree())
        return np.linalg.lstsq(basis, root * values, rcond=1e-3)[0]


def best_polynomial(
    record: Record,
    interval: Interval,
    size: int,
    target: Callable[[float], float],
    readout_variance: float,
) -> Polynomial:
    """Run CG on the fitted spectrum, and choose the iterate with the least expected error.

    Args:
        record: The measured inner products.
        interval: Their interval.
        size: The size of A.
        target: Gives the residual that is enough, from the smallest Ritz value.
        readout_variance: The squared error of reading x, per (Σ|coefficient|)².
    """
    fit = fit_spectrum(record.forms, record.values, record.covariance, interval, size)
    spread, weights = fit.node_std, fit.spectrum.weights
    nodes = np.maximum(fit.spectrum.nodes, np.minimum(SIGNIFICANT * spread, interval[1] / 2))
    spectrum = Spectrum(nodes, weights)

    # CG is linear in the spectrum's weights, so blurring each eigenvalue by its error makes it
    # minimise the expected error. The floor keeps the coefficients, and so the readout noise,
    # small, and stands for weight that is too light to have been seen.
    unseen = np.median(np.linalg.norm(fit.weight_gain * np.sqrt(record.variance), axis=1))
    floor = min(readout_variance * len(nodes) / 2 + unseen / 20, _HIGHEST_FLOOR)
    blurred = Spectrum(_blurred(nodes, spread).ravel(), np.outer(_BLUR_WEIGHTS, weights).ravel())
    iterates = conjugate_gradient(
        with_floor(blurred.inner, floor),
        interval,
        target=target,
        max_iterations=(record.degree + 1) // 2,
        resolution=0.0,
    )

    def expected_error(iterate: Iterate) -> float:
        x = iterate.x
        on_nodes = (x(blurred.nodes) - 1 / blurred.nodes) ** 2
        return float(blurred.weights @ on_nodes + readout_variance * np.abs(x.coef).sum() ** 2)

    best = int(np.argmin([expected_error(iterate) for iterate in iterates]))
    return Polynomial(iterates[: best + 1], fit, spectrum)


def _blurred(nodes: np.ndarray, std: np.ndarray) -> np.ndarray:
    """Return the three Gauss–Hermite points of each eigenvalue, as rows, all of them positive."""
    return nodes + np.outer([-1, 0, 1], np.minimum(math.sqrt(3) * std, nodes / 2))
