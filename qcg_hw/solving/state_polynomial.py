"""The polynomial with which a single QET circuit prepares |x⟩.

That circuit succeeds with the probability (‖x‖/C)², where C is about the polynomial's maximum on
the whole interval. The most accurate polynomial can be huge between the eigenvalues. One with
smaller coefficients gives up a little accuracy, and succeeds far more often.
"""

import math
from dataclasses import dataclass

import numpy as np

from qcg_hw.circuits import qet
from qcg_hw.solving.schedule import Aim
from qcg_hw.solving.solution_fit import SolutionFit, squared_misses
from qcg_hw.solving.uncertainty import upper_bound

# The penalties on the squared coefficients that are tried. One below the noise of the measurements
# would only fit the drawn spectra, and not the true one.
_PENALTIES, _BELOW_THE_NOISE = np.geomspace(1e-12, 1e-1, 23), 0.1
# The error may grow to this multiple of the least, or else to this share of ‖x‖ if the aim allows.
_LOOSER, _TOLERABLE = 1.5, 0.01
# Accuracy is given up only for a gain in success of more than this factor.
_WORTH_GAINING = 1.3


@dataclass(frozen=True)
class StatePolynomial:
    """A polynomial for the circuit of |x⟩, in units where the right-hand side has norm 1.

    Attributes:
        coefficients: Its expansion in the Chebyshev vectors.
        error: The upper bound on the distance of what it gives from the true solution.
        length: The norm of what it gives, relative to that of the true solution.
    """

    coefficients: np.ndarray
    error: float
    length: float = 1.0

    @classmethod
    def on(cls, fit: SolutionFit, coefficients: np.ndarray) -> "StatePolynomial":
        """Judge a polynomial by the spectra of a fit."""
        basis, mean = fit.outline.basis, fit.ensemble.mean
        own = basis.table(mean.nodes, len(coefficients)) @ coefficients
        length = math.sqrt(mean.weights @ own**2 / (mean.weights @ basis.inverse(mean.nodes) ** 2))
        return cls(coefficients, upper_bound(fit.polynomial_errors(coefficients)[0]), length)


def likely_to_succeed(
    fit: SolutionFit, aim: Aim, count: int, stored: np.ndarray | None = None
) -> np.ndarray:
    """Choose the coefficients with about the best chance of success among those accurate enough.

    Args:
        fit: What is known of the spectrum.
        aim: What is accurate enough, if it can be had.
        count: The most coefficients.
        stored: A polynomial that circuits have been run for. It stays if it is accurate enough.
    """
    outline, mean = fit.outline, fit.shaping.mean
    penalties = _PENALTIES[min(_BELOW_THE_NOISE * fit.noise.min(), _PENALTIES[-1]) <= _PENALTIES]
    options = [fit.for_noise(np.full(count, penalty)).coefficients for penalty in penalties]
    misses = np.sqrt([squared_misses(outline, mean, one) for one in options])
    length = math.sqrt(mean.weights @ outline.basis.inverse(mean.nodes) ** 2)
    tolerable = min(aim.error / 2, _TOLERABLE) * length, min(aim.residual / 2, 1.0)
    allowed = np.maximum(_LOOSER * misses.min(axis=0), tolerable)
    if stored is not None and np.all(
        np.sqrt(squared_misses(outline, mean, stored)) <= _LOOSER * allowed
    ):
        return stored
    excess = (misses / allowed).max(axis=1)
    good = [one for one, over in zip(options, excess, strict=True) if over <= max(1, excess.min())]
    squares = np.array([qet.transform_scale(outline.basis.series(one)) ** 2 for one in good])
    return good[int(np.argmax(squares <= _WORTH_GAINING * squares.min()))]
