"""CG's last pass: the combination of measured vectors with the least expected error.

With x = Σⱼ cⱼ vⱼ = P(B)b, and a squared error sⱼ of measuring vⱼ, the squared error of x is

    Σᵢ wᵢ (P(λᵢ) − 1/λᵢ)² + Σⱼ cⱼ² sⱼ.

That is a squared norm, so its minima over growing degrees follow from steps along conjugate
directions, as CG's do in the norm of A. The directions come from a QR factorisation, which needs no
positive curvature and so serves indefinite matrices too. Weighting the first sum by λ² minimises
the residual instead, as MINRES does.
"""

import numpy as np
from scipy.linalg import solve_triangular

from qcg_hw.krylov.basis import Basis
from qcg_hw.krylov.spectrum import Spectrum

LEAST_NOISE = 1e-13
"""Added to each sⱼ, it keeps normal equations solvable where vectors are precise to rounding."""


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
