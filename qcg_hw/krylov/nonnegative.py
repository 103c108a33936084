"""Non-negative least squares for columns that vary smoothly along a fine grid.

Few of them get any weight, and SciPy's solver spends most of its time on the rest. So it is given a
coarse selection, to which the points that would help are added until none is left.
"""

import numpy as np
from scipy.optimize import nnls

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
