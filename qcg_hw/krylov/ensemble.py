"""Finds the spectra that agree with measured inner products.

Every inner product is Σᵢ wᵢ P(λᵢ)Q(λᵢ), for the eigenvalues λᵢ and b's weights wᵢ ≥ 0 on them.
Non-negative least squares on a fine grid finds the best such sum. Repeating that with the noise
drawn anew gives a sample of all the spectra that could be the true one. Some of them hold an
eigenvalue that is too light to have been seen, so the error that it could cause is counted.

Few points of the grid get any weight, and SciPy's solver spends most of its time on the rest. So
it starts with a coarse selection, and points are added for as long as they improve the fit.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.polyutils import mapdomain
from scipy.optimize import nnls

from qcg_hw.krylov.evidence import MeasuredInnerProducts
from qcg_hw.krylov.outline import Outline
from qcg_hw.krylov.spectrum import Spectrum

# With fewer equations, solving on the whole grid at once is as quick.
_FEWEST_EQUATIONS = 30
# The first selection is every so-manyth point.
_STRIDE = 5
# Passes usually number about five; this many mean that rounding decides which points would help.
_MOST_PASSES = 15
# If no point is ruled out by this share of the misfit, many solutions fit equally well.
_TIE = 1e-6
# SciPy's own limit of 3 iterations a column is too low for columns that are so alike.
_ITERATIONS_PER_COLUMN = 50


def nonnegative_fit(columns: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the weights that fit best, and their χ².

    Where many fit equally well, the scales of the columns decide which is found.
    """
    weights = _by_selection(columns, data) if len(data) >= _FEWEST_EQUATIONS else None
    if weights is None:
        weights = _solve(columns, data)
    return weights, float(np.sum((columns @ weights - data) ** 2))


def _by_selection(columns: np.ndarray, data: np.ndarray) -> np.ndarray | None:
    """Return the solution if there is clearly only one."""
    lengths = np.linalg.norm(columns, axis=0)
    units, chosen = columns / lengths, np.arange(len(lengths)) % _STRIDE == 0
    for _ in range(_MOST_PASSES):
        weights = np.zeros(len(lengths))
        weights[chosen] = _solve(units[:, chosen], data)
        misfit = data - units @ weights
        slopes = misfit @ units
        helpful = (slopes > 0) & ~chosen
        if not helpful.any():
            unique = slopes.min() < -_TIE * max(float(np.linalg.norm(misfit)), 1)
            return weights / lengths if unique else None
        around = np.pad(slopes * helpful, 1)
        peaks = helpful & (slopes >= around[:-2]) & (slopes >= around[2:])
        chosen = (weights > 0) | peaks
    return None


def _solve(columns: np.ndarray, data: np.ndarray) -> np.ndarray:
    return nnls(columns, data, maxiter=_ITERATIONS_PER_COLUMN * columns.shape[1])[0]


# Grid points for each half wave of the highest moment.
_POINTS_PER_MOMENT = 4
# Near zero 1/λ changes faster than any moment, so points there are at most this ratio apart.
_RATIO_NEAR_ZERO = 1.25
# Each refinement makes the grid three times finer around the eigenvalues that were found.
_MOST_REFINEMENTS = 14
_FINER_POINTS = np.array([-2, -1, 1, 2]) / 3
# The coarse grid gives moments to about one part in this, and each refinement 3² times better.
_COARSE_PRECISION, _SHARPENING = 100, 9
# A refinement that gains less χ² than this has reached the precision of the data.
_NEGLIGIBLE_GAIN = 0.3
# The sample is as large as keeps a fit to about a second, between these sizes.
_FEWEST_DRAWS, _MOST_DRAWS, _DRAWS_TIMES_DEGREE = 6, 32, 1200
# That the weights add up to 1 is one more equation, this much more precise than the others.
_NORM_WEIGHT = 30
# A fit whose χ² is this much above the best is three standard errors off.
_RULED_OUT = 9


@dataclass(frozen=True)
class Ensemble:
    """Spectra that explain the measurements.

    Attributes:
        best: The one that fits best, with no more eigenvalues than the matrix has.
        draws: A sample of those that fit within the noise.
        fitted: The best fit as it came, which the draws scatter around. `best` is moved out of the
            gap, and would give sums such as the energy too low.
        misfit: The χ² of the best fit, for each equation.
    """

    best: Spectrum
    draws: list[Spectrum]
    fitted: Spectrum
    misfit: float = 0.0

    @cached_property
    def mean(self) -> Spectrum:
        """The mixture of all draws. A squared error on it is the expected squared error."""
        nodes = np.concatenate([draw.nodes for draw in self.draws])
        weights = np.concatenate([draw.weights for draw in self.draws])
        return Spectrum(nodes, weights / len(self.draws))

    def outside(self, gap: float) -> "Ensemble":
        """Move the draws' eigenvalues out of the gap, where a polynomial would overshoot x."""
        return replace(self, draws=[draw.outside(gap) for draw in self.draws])


def best_spectrum(measured: MeasuredInnerProducts, outline: Outline) -> Spectrum:
    """Fit the best spectrum alone."""
    return _WeightProblem(measured, outline).refined()[0]


def with_measured_gap(measured: MeasuredInnerProducts, outline: Outline) -> Outline:
    """Replace the gap by the lowest Ritz value of the measurements.

    No spectrum that lies wholly above the lowest Ritz value of Lanczos has the same moments. So
    that value is the widest gap that still fits, which noisy moments define as well as exact ones.
    """
    loose = outline.ungapped()

    def misfit(gap: float) -> float:
        return _WeightProblem(measured, replace(loose, gap=gap)).refined()[2]

    least = misfit(loose.gap)
    allowed = least + _RULED_OUT * max(1.0, least / len(measured.values))
    low, high = loose.gap, 1 / loose.lowest_fitted(1.0)
    while high > _RATIO_NEAR_ZERO * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if misfit(middle) <= allowed else (low, middle)
    return replace(loose, gap=loose.lowest_fitted(low))


def fit_ensemble(
    measured: MeasuredInnerProducts, outline: Outline, rng: np.random.Generator
) -> Ensemble:
    """Fit the best spectrum, and draw others by refitting with fresh noise."""
    problem = _WeightProblem(measured, outline)
    best, grid, misfit = problem.refined()
    # A best fit that is itself poor shows that the errors are larger than stated.
    noise = math.sqrt(max(1.0, misfit / len(problem.data)))
    # Fresh noise is added to what the best fit predicts. Added to the data, it would rule a light
    # eigenvalue out whenever their own noise happened to ask for a negative weight there.
    columns, centre = problem.columns(grid), problem.columns(best.nodes) @ best.weights
    draws = []
    count = np.clip(_DRAWS_TIMES_DEGREE // max(measured.degree, 1), _FEWEST_DRAWS, _MOST_DRAWS)
    for _ in range(count):
        shift = np.append(0, noise * rng.standard_normal(len(centre) - 1))
        # Where many spectra fit equally well, the scales of the columns decide which is found.
        scales = np.exp(rng.standard_normal(len(grid)))
        weights = scales * nonnegative_fit(columns * scales, centre + shift)[0]
        draws.append(Spectrum(grid[weights > 0], weights[weights > 0]))
    return Ensemble(_fewest(best, outline), draws, best, misfit / len(problem.data))


class _WeightProblem:
    """The least-squares problem for b's weights on a grid of eigenvalues."""

    def __init__(self, measured: MeasuredInnerProducts, outline: Outline) -> None:
        self._outline, self._degree = outline, measured.degree
        norm = _NORM_WEIGHT * max(np.abs(measured.values).max(), _NORM_WEIGHT)
        # Turned so that each equation has a precision of its own, and the noise stays independent.
        turn, precisions, forms = np.linalg.svd(measured.forms, full_matrices=False)
        self._precisions = np.maximum(np.append(norm, precisions), np.finfo(float).tiny ** 0.5)
        self._rows = self._precisions[:, None] * np.vstack([np.eye(1, self._degree + 1), forms])
        self.data = np.append(norm, turn.T @ measured.values)

    def columns(self, nodes: np.ndarray) -> np.ndarray:
        """Return the left sides of the equations for all weight on each node."""
        return self._rows @ np.cos(np.outer(np.arange(self._degree + 1), self._angles(nodes)))

    def refined(self) -> tuple[Spectrum, np.ndarray, float]:
        """Return the best fit, a grid that is fine around its eigenvalues, and its χ².

        To an equation that is more precise than the grid, every point near an eigenvalue looks
        wrong, and none might be chosen for refinement. So equations are blurred to match the grid.
        """
        grid, before, sharpest = self._coarse_grid(), math.inf, _COARSE_PRECISION
        for _ in range(_MOST_REFINEMENTS):
            blur = np.minimum(sharpest / self._precisions, 1)
            blur[0] = min(1, _NORM_WEIGHT * sharpest / self._precisions[0])
            weights, misfit = nonnegative_fit(blur[:, None] * self.columns(grid), blur * self.data)
            used = np.flatnonzero(weights)
            best = Spectrum(grid[used], weights[used])
            if blur.min() == 1:
                if misfit < len(self.data) / 2 or before - misfit < _NEGLIGIBLE_GAIN * max(
                    1, misfit / len(self.data)
                ):
                    break
                before = misfit
            below, above = (
                np.abs(grid[np.clip(used + k, 0, len(grid) - 1)] - best.nodes) for k in (-1, 1)
            )
            steps = np.where(_FINER_POINTS < 0, below[:, None], above[:, None]) * _FINER_POINTS
            grid = np.union1d(grid, self._allowed((best.nodes[:, None] + steps).ravel()))
            sharpest *= _SHARPENING
        return best, grid, misfit

    def _coarse_grid(self) -> np.ndarray:
        interval = self._outline.basis.interval
        parts: list[np.ndarray] = [np.zeros(int(self._outline.least_squares))]
        for band in self._outline.bands(loose=True):
            ends = self._angles(np.array(band))
            count = 2 + int(_POINTS_PER_MOMENT * (self._degree + 4) * np.ptp(ends) / math.pi)
            parts.append(
                mapdomain(np.cos(np.linspace(ends[0], ends[1], count))[1:-1], (-1, 1), interval)
            )
            steps = abs(math.log(band[1] / band[0])) / math.log(_RATIO_NEAR_ZERO)
            parts.append(np.geomspace(*band, 2 + int(steps)))
        return np.unique(np.concatenate(parts))

    def _allowed(self, nodes: np.ndarray) -> np.ndarray:
        inside = [(lo <= nodes) & (nodes <= hi) for lo, hi in self._outline.bands(loose=True)]
        return nodes[np.any(inside, axis=0)]

    def _angles(self, nodes: np.ndarray) -> np.ndarray:
        return np.arccos(np.clip(mapdomain(nodes, self._outline.basis.interval, (-1, 1)), -1, 1))


def _fewest(spectrum: Spectrum, outline: Outline) -> Spectrum:
    """Merge eigenvalues until the matrix has room for them, by ratios since x goes as 1/λ."""
    null = spectrum.nodes == 0
    stretched = np.arcsinh(spectrum.nodes[~null] / outline.gap)
    merged = Spectrum(stretched, spectrum.weights[~null]).merged(outline.size)
    nodes = outline.gap * np.sinh(merged.nodes)
    # Eigenvalues of opposite signs may have merged into one in the gap.
    nodes = np.copysign(np.maximum(np.abs(nodes), outline.gap), nodes)
    return Spectrum(
        np.append(nodes, spectrum.nodes[null]), np.append(merged.weights, spectrum.weights[null])
    )
