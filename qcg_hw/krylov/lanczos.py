"""The Lanczos method on polynomials, from the paper's Discussion.

Like CG it sees only estimates of inner products, and asks for them in the same order of degrees.
"""

import math

import numpy as np

from qcg_hw.krylov.cg import SIGNIFICANT, InnerProduct
from qcg_hw.krylov.polynomials import Interval, constant, times_matrix
from qcg_hw.krylov.spectrum import Spectrum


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
