"""The polynomial for x that has the least expected error, given what was measured.

With x = Σⱼ cⱼ vⱼ = P(B)b, and a squared error sⱼ of measuring vⱼ, the squared error of x is

    Σᵢ wᵢ (P(λᵢ) − 1/λᵢ)² + Σⱼ cⱼ² sⱼ.

That is a squared norm, so its minima over growing degrees follow from steps along conjugate
directions, as CG's do in the norm of A. The directions come from a QR factorisation, which needs no
positive curvature and so serves indefinite matrices too.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from qcg_hw.krylov.cg import Iterate
from qcg_hw.krylov.ensemble import Ensemble, fit_ensemble, with_measured_gap
from qcg_hw.krylov.evidence import MeasuredInnerProducts
from qcg_hw.krylov.outline import Basis, Outline
from qcg_hw.krylov.polynomials import constant, times_matrix
from qcg_hw.krylov.spectrum import Spectrum


def conjugate_steps(
    basis: Basis, spectrum: Spectrum, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise the error over the first one, two, … vectors.

    Args:
        basis: What the vectors are.
        spectrum: The eigenvalues λᵢ, and the weight wᵢ of each in the error.
        noise: The squared error sⱼ of each vector, which must be positive.

    Returns:
        The coefficients of each minimum as a column, and the squared error of each.
    """
    count, root = len(noise), np.sqrt(spectrum.weights)[:, None]
    rows = np.column_stack([basis.table(spectrum.nodes, count), basis.inverse(spectrum.nodes)])
    stacked = np.vstack([root * rows, np.eye(count + 1) * np.sqrt([*noise, 0])])
    triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
    lengths = triangle[:, -1]
    steps = solve_triangular(triangle[:-1, :-1], np.diag(lengths[:-1]), check_finite=False)
    return np.cumsum(steps, axis=1), np.cumsum(lengths[::-1] ** 2)[::-1][1:]


def misses(basis: Basis, nodes: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Return P(λ) − 1/λ at each eigenvalue."""
    return basis.table(nodes, len(coefficients)) @ coefficients - basis.inverse(nodes)


# A lower degree is taken if its squared error is within this factor of the least.
_AS_GOOD = 1.03
# More modes than this add nothing to the picture of where white noise falls.
_MOST_MODES = 48


@dataclass(frozen=True)
class SolutionFit:
    """A polynomial for x, and all that is known of the spectrum that it was made for.

    Attributes:
        outline: The outline of the matrix.
        measured: The inner products.
        ensemble: The spectra that explain them, which give the errors.
        shaping: The spectra that give values. They keep out of the gap, known or measured.
        steps: The coefficients after each iteration, one column each.
        noise: The squared error of each measured vector.
    """

    outline: Outline
    measured: MeasuredInnerProducts
    ensemble: Ensemble
    shaping: Ensemble
    steps: np.ndarray
    noise: np.ndarray

    @property
    def coefficients(self) -> np.ndarray:
        """The coefficient of each vector in x."""
        return self.steps[:, -1]

    @property
    def modes(self) -> Spectrum:
        """The best spectrum, with weightless stand-ins for eigenvalues that were not seen."""
        best = self.ensemble.best
        unseen = min(self.outline.size, _MOST_MODES) - int(np.count_nonzero(best.nodes))
        if unseen <= 0:
            return best
        nodes = self.outline.typical_nodes(unseen)
        return Spectrum(np.append(best.nodes, nodes), np.append(best.weights, 0 * nodes))

    def for_noise(self, noise: np.ndarray) -> "SolutionFit":
        """Choose the polynomial again, as a sum of vectors with these squared errors."""
        return replace(
            self, steps=_best_steps(self.outline.basis, self.shaping, noise), noise=noise
        )

    def polynomial_errors(self, other: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the error and the residual of the polynomial, or another, on each spectrum."""
        coefficients = self.coefficients if other is None else other
        squares = [squared_misses(self.outline, one, coefficients) for one in self.ensemble.draws]
        errors, residuals = np.sqrt(squares).T
        return errors, residuals

    def iterates(self) -> list[Iterate]:
        """Describe each step as CG would, with its inner products as measured."""
        basis, inner = self.outline.basis, self.measured.inner
        x, r = constant(0, basis.interval), constant(1, basis.interval)
        iterates = []
        for k, column in enumerate(self.steps.T, 1):
            following = basis.polynomial(column[:k])
            # CG's search polynomial has the leading coefficient of the residual before it.
            step = following - x
            p = step * (r.coef[-1] / step.coef[-1]) if step.coef[-1] else step
            x, r = following, 1 - times_matrix(following)
            iterates.append(Iterate(x, r, p, inner(p, times_matrix(p)), inner(r, r)))
        return iterates


def fit_solution(
    outline: Outline,
    measured: MeasuredInnerProducts,
    noise: np.ndarray,
    rng: np.random.Generator,
) -> SolutionFit:
    """Choose the polynomial with the least expected error over all spectra that fit.

    Args:
        outline: The outline of the matrix.
        measured: The inner products.
        noise: The squared error of each vector. The last only checks the residual of the others.
        rng: Draws the spectra.
    """
    if outline.gap_shapes_x:
        ensemble = fit_ensemble(measured, outline, rng)
        shaping = ensemble.outside(outline.gap)
    else:
        shaping = fit_ensemble(measured, with_measured_gap(measured, outline), rng)
        ensemble = fit_ensemble(measured, outline, rng)
    steps = _best_steps(outline.basis, shaping, noise[:-1])
    return SolutionFit(outline, measured, ensemble, shaping, steps, noise)


def _best_steps(basis: Basis, ensemble: Ensemble, noise: np.ndarray) -> np.ndarray:
    steps, squares = conjugate_steps(basis, ensemble.mean, noise)
    count = 1 + int(np.argmax(squares <= _AS_GOOD * squares[-1]))
    return steps[:count, :count]


def squared_misses(
    outline: Outline, spectrum: Spectrum, coefficients: np.ndarray
) -> tuple[float, float]:
    """Return the squared error and the squared residual of a polynomial on a spectrum."""
    errors = spectrum.weights * misses(outline.basis, spectrum.nodes, coefficients) ** 2
    return float(errors.sum()), float(errors @ outline.residual_gain(spectrum.nodes) ** 2)
