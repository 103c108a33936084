"""The error of x from all causes: the polynomial, shot noise and gate noise.

Each drawn spectrum says how far the polynomial is off, which covers stopping early and eigenvalues
that were not seen. With a draw of the noise of reading x it makes a scenario, which predicts an
error and a residual. Scenarios count as far as they predict the true residual, and the error bound
is their 95th percentile.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qcg_hw.estimators.amplitudes import Amplitudes, MeasuredVectors
from qcg_hw.krylov.spectrum import Spectrum
from qcg_hw.solving.schedule import LEAST_NOISE
from qcg_hw.solving.solution_fit import SolutionFit, misses

CONFIDENCE = 0.95
"""How often the error bound holds."""

_SCENARIOS = 1024
# A few dozen spectra lack the tails, so each one's error is stretched by a factor of this spread.
_TAIL_SPREAD = 0.3
# Where no residual weighs them, their 95th percentile is raised by this factor instead.
_TAIL_MARGIN = 1.25
# Refinement stops at the first bound that is low enough, which favours those that are too low by
# chance. All errors are raised by this factor for it.
_STOPPING_MARGIN = 1.15
# A scenario counts while the logarithm of its residual is within about this of the true one.
_TOLERANCE = 0.4
# The prior weight of a cause that no scenario holds. It decides only if none of them fits.
_SURPRISE = 0.004
# Gate noise leaves this share of its squared bias along x, as a wrong scale, and the rest anywhere.
_SCALE_SHARE = 0.5
# The same share of a polynomial's squared error.
_ALONG_X = 0.5


@dataclass(frozen=True)
class ErrorSources:
    """The errors of one round's result, before its residual is known.

    Attributes:
        amplitudes: The result. Its first shared errors are those of the drawn spectra.
        residuals: The residual of each drawn spectrum.
        white: The squared error from noise that has no direction.
        scale: The relative error of the result's scale.
    """

    amplitudes: Amplitudes
    residuals: np.ndarray
    white: float
    scale: float


@dataclass(frozen=True)
class Assessment:
    """What is known of the error once the residual is.

    Attributes:
        bound: The upper bound on ‖x − x*‖/‖x*‖.
        typical: The median of that ratio.
        stretch: The factor by which the standard errors have to be multiplied.
        unexplained: The probability that the error has a cause that no scenario holds.
    """

    bound: float
    typical: float
    stretch: float
    unexplained: float


def upper_bound(sample: np.ndarray) -> float:
    """Return the bound that holds with `CONFIDENCE`, from a figure of each drawn spectrum."""
    return _TAIL_MARGIN * float(np.quantile(sample, CONFIDENCE))


def error_sources(
    fit: SolutionFit, vectors: MeasuredVectors, rng: np.random.Generator
) -> ErrorSources:
    """Add the vectors up to the result, and work out its errors."""
    basis, (count, entries) = fit.outline.basis, vectors.values.shape
    summed, noise = (
        vectors.combined(fit.coefficients),
        np.diag(vectors.squared_errors + LEAST_NOISE),
    )
    columns = []
    for draw in fit.ensemble.draws:
        root = np.sqrt(draw.weights)
        table = root[:, None] * basis.table(draw.nodes, count)
        miss = root * misses(basis, draw.nodes, fit.coefficients)
        # The error is a function of B applied to b, so the measured vectors give its direction.
        # What they are too noisy to show gets a random one.
        shares = np.linalg.solve(table.T @ table + noise, table.T @ miss)
        hidden = math.sqrt(max(miss @ (miss - table @ shares), 0) / entries)
        columns.append(shares @ vectors.values + hidden * rng.standard_normal(entries))
    scale = math.sqrt(_SCALE_SHARE) * np.linalg.norm(summed.bias)
    scale /= np.linalg.norm(summed.value) or 1
    variance = summed.variance + (1 - _SCALE_SHARE) * summed.bias**2
    drawn = np.transpose(columns) / math.sqrt(len(columns))
    shared = np.column_stack([drawn, scale * summed.value, summed.shared])
    return ErrorSources(
        Amplitudes(summed.value, variance, shared, summed.bias),
        fit.polynomial_errors()[1],
        float(variance.sum() + np.sum(np.abs(summed.shared) ** 2)),
        float(scale),
    )


def assess(
    fit: SolutionFit,
    sources: ErrorSources,
    x: Amplitudes,
    correction: np.ndarray,
    residual: float,
    most: float,
    rng: np.random.Generator,
) -> Assessment:
    """Weigh the scenarios by the true residual.

    Args:
        fit: The polynomial.
        sources: The errors of the round's result, whose right-hand side has norm 1.
        x: The whole x with those errors, in the user's units.
        correction: What this round added to x, in the same units.
        residual: The true residual, in the units of `sources`.
        most: The error before this round, which no polynomial's error is taken to exceed.
        rng: Draws the scenarios.
    """
    spectra, length = len(sources.residuals), np.linalg.norm(x.value) or 1
    drawn = x.shared[:, :spectra] * math.sqrt(spectra)
    sizes = np.linalg.norm(drawn, axis=0)
    pick = np.arange(_SCENARIOS) % spectra
    factors = np.exp(_TAIL_SPREAD * rng.standard_normal(_SCENARIOS))
    factors = np.minimum(factors, most / np.maximum(sizes[pick], np.finfo(float).tiny))

    nodes, outline = fit.modes.nodes, fit.outline
    gains = np.sort(outline.residual_gain(nodes[nodes != 0]))
    # There is an eigenvalue at the gap, even if this round's right-hand side hardly shows it.
    gains[0] = outline.least_gain
    noise = rng.standard_normal((_SCENARIOS, len(gains))) ** 2 / len(gains)
    white = x.variance.sum() + np.sum(np.abs(x.shared[:, spectra + 1 :]) ** 2)
    # Where the entries of x have different scales, an error's size depends on its direction.
    widths = np.quantile(x.variance[x.variance > 0], np.linspace(0, 1, len(gains)))
    directions = rng.standard_normal(noise.shape) ** 2
    uneven = directions @ widths / (directions.sum(axis=1) * widths.mean())
    units = np.sqrt(uneven * white / sources.white)
    scales = sources.scale * rng.standard_normal(_SCENARIOS)

    predicted = (factors * sources.residuals[pick]) ** 2 + scales**2
    ratios = max(residual, 1e-150) / np.sqrt(predicted + sources.white * noise @ gains**2)
    weights = np.exp(-((np.log(ratios) / _TOLERANCE) ** 2) / 2)
    # Each scenario is stretched to the true residual. But a small residual says little about an
    # error on the lowest eigenvalues, so the polynomial's shrinks only as far as it must.
    factors *= np.maximum(ratios, 1)
    allowed = units * residual / gains[0]
    factors = np.minimum(factors, allowed / np.maximum(sizes[pick], np.finfo(float).tiny))
    scales *= ratios
    squares = (factors * sizes[pick]) ** 2 + (scales * np.linalg.norm(correction)) ** 2
    errors = np.sqrt(squares + ratios**2 * uneven * white * noise.sum(axis=1))
    along = factors * (x.value.conj() @ drawn)[pick] + scales * np.vdot(x.value, correction)
    along = along.real / length

    # An unknown cause is taken to leave a residual without direction, which A⁻¹ then magnifies.
    surprises = units * residual * np.sqrt(noise @ gains**-2.0 / noise.sum(axis=1))
    weights = np.append(weights, np.full(_SCENARIOS, _SURPRISE))
    weights /= weights.sum()
    errors, along = np.append(errors, surprises), np.append(along, 0 * surprises)

    # x* = x − error, and white noise lengthens x rather than x*.
    true_lengths = np.sqrt(np.maximum((length - along) ** 2 - white, length**2 / 4))
    typical, bound = np.quantile(
        errors / true_lengths, [0.5, CONFIDENCE], weights=weights, method="inverted_cdf"
    )
    # Capped at the bound, so that a rare surprise does not set the standard errors.
    spread = math.sqrt(weights @ np.minimum(errors, bound * true_lengths) ** 2)
    stretch = spread / np.linalg.norm(x.std)
    bound, stretch = _STOPPING_MARGIN * bound, _STOPPING_MARGIN * stretch
    return Assessment(float(bound), float(typical), stretch, float(weights[_SCENARIOS:].sum()))


def leaning_along_x(x: Amplitudes, spectra: int) -> Amplitudes:
    """Turn a share of the polynomial's error, that of the first shared errors, along x.

    What a polynomial misses lies mostly on the lowest eigenvalues, and so does x.
    """
    drawn = x.shared[:, :spectra]
    along = math.sqrt(_ALONG_X) * np.linalg.norm(drawn) * x.value / (np.linalg.norm(x.value) or 1)
    shared = np.column_stack([math.sqrt(1 - _ALONG_X) * drawn, x.shared[:, spectra:], along])
    return replace(x, shared=shared)


def residual_spectrum(fit: SolutionFit, sources: ErrorSources, shrink: float) -> Spectrum:
    """Predict the spectrum of the residual, whose norm is `shrink` times that of this round's b."""
    basis, mean, nodes = fit.outline.basis, fit.ensemble.mean, fit.modes.nodes
    nodes = nodes[nodes != 0]
    errors = mean.weights * misses(basis, mean.nodes, fit.coefficients) ** 2
    distances = np.abs(basis.inverse(mean.nodes)[:, None] - basis.inverse(nodes))
    binned = np.bincount(distances.argmin(axis=1), errors, len(nodes))
    weights = (binned + sources.white / len(nodes)) * basis.gain(nodes) ** 2
    if not fit.outline.least_squares:
        return Spectrum(nodes, weights / weights.sum())
    weights /= max(shrink**2, weights.sum())
    return Spectrum(np.append(nodes, 0), np.append(weights, max(1 - weights.sum(), 0)))
