"""The error of an x that was found by cycles, from the sizes of its corrections and residuals.

If each cycle shrinks the error by a factor q, the corrections still to come add up to q/(1 − q)
times the last one. The residual and A's smallest singular value give a bound that is certain, but
usually far higher, since blocks leave a residual that varies quickly.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from qcg_hw.estimators.amplitudes import Amplitudes
from qcg_hw.problems.vectors import norm
from qcg_hw.solving.posed import PosedProblem

# The factor q is the mean of so many cycles, since noise makes it scatter.
_CYCLES = 4
# The parts of an error that shrink slowly show last, so the estimate is raised by this factor.
_MARGIN = 2.0


def assessed(
    posed: PosedProblem, xs: Sequence[np.ndarray], residuals: Sequence[np.ndarray]
) -> tuple[Amplitudes, float]:
    """Return the last x with its standard errors, and the upper bound on ‖x − x*‖/‖x*‖.

    Args:
        posed: The problem.
        xs: The x before the first cycle, and after each.
        residuals: The residual of each.
    """
    x, length = xs[-1], norm(xs[-1]) or 1.0
    corrections = [after - before for before, after in pairwise(xs[-_CYCLES - 1 :])]
    error = posed.certain_error(x, norm(residuals[-1]))
    if len(corrections) > 1:
        # A residual that falls more slowly than the corrections shows a slow part early.
        rate = max(_rate(corrections), _rate(residuals[-2:]))
        # The last correction may be small by chance, so the earlier ones predict it too.
        last = max(
            norm(one) * min(rate, 1) ** age for age, one in enumerate(corrections[::-1][:-1])
        )
        ahead = rate / (1 - rate) * last if rate < 1 else math.inf
        distance = _MARGIN * max(ahead, _along_x(posed, x, residuals[-1]))
        error = min(error, distance / (length - distance) if distance < length else math.inf)
    # What is left resembles the latest corrections or x itself, with noise on top.
    std = min(error, 1.0) * length / 2
    shared = np.transpose([std * one / (norm(one) or 1) for one in (x, *corrections[-1:])])
    zeros = np.zeros(len(x))
    return Amplitudes(x, zeros + std**2 / len(x), shared / math.sqrt(2), zeros), error


def _rate(vectors: Sequence[np.ndarray]) -> float:
    """Return the mean factor by which the vectors shrink from one to the next."""
    first, last = norm(vectors[0]), norm(vectors[-1])
    return float((last / first) ** (1 / (len(vectors) - 1))) if first else math.inf


def _along_x(posed: PosedProblem, x: np.ndarray, residual: np.ndarray) -> float:
    """Estimate the error along x, which holds the modes that cycles are slowest to correct."""
    unit = x / (norm(x) or 1)
    # Unless A is definite, x†Ax can be smaller than any singular value.
    gain = abs(np.vdot(unit, posed.b - residual)) / (norm(x) or 1)
    gain = max(gain, posed.least_singular_value)
    return float(abs(np.vdot(unit, residual)) / gain) if gain else math.inf
