"""All inner products among the measured vectors, with their errors.

Scale each vector to noise of variance 1 in each of its N real entries. Their Gram matrix is then
G + VᵀE + EᵀV + EᵀE, with the mean G + N·I. In the eigenbasis of G, entry (a, b) has an error of
variance gₐ + g_b + N, twice that on the diagonal, and no two are correlated. A polynomial that is
small wherever b has weight has g near 0, so its norm is known to second order in the noise. That
is why an eigenvalue on which b has the amplitude c shows here as c, and in a moment circuit as c².

G is not known, and the measured matrix would take its own noise for signal. So G comes from a
spectrum that is fitted to the products.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from numpy.polynomial.polyutils import mapdomain

from qcg_hw.krylov.ensemble import best_spectrum
from qcg_hw.krylov.evidence import MeasuredInnerProducts
from qcg_hw.krylov.outline import Basis, Outline
from qcg_hw.krylov.polynomials import padded

# b is known, so it joins the vectors with an error this much smaller than the best of theirs.
_KNOWN = 0.03
# No product is taken as more precise than this, beyond which the fit would run into rounding.
_FINEST = 1e-10
# A χ² this many of its standard errors above its mean shows errors larger than stated.
_TOO_SCATTERED = 3


def gram_products(
    outline: Outline,
    vectors: np.ndarray,
    raw: np.ndarray,
    variance: np.ndarray,
    b: np.ndarray | None,
) -> tuple[MeasuredInnerProducts, float]:
    """Turn measured vectors into equations for the moments.

    Args:
        outline: The outline of the matrix.
        vectors: The mitigated vectors, one real row each.
        raw: The same as counted.
        variance: The variance of one entry of each.
        b: Vector 0 as it was loaded, if that is what vector 0 is.

    Returns:
        The equations, and by what factor the vectors' variance must exceed the stated one for
        products that should be equal to agree. The equations already allow for that factor.
    """
    basis, std, noisy = outline.basis, np.sqrt(variance), np.ones(len(vectors))
    if b is not None:
        vectors, raw = np.vstack([b, vectors[1:]]), np.vstack([b, raw[1:]])
        std[0], noisy[0] = _KNOWN * std.min(), 0.0
    entries = vectors.shape[1]
    scaled = [rows / std[:, None] for rows in (vectors, raw)]
    grams = [rows @ rows.T - entries * np.diag(noisy) for rows in scaled]
    roughly, _ = _equations(basis, grams, std, entries, scaled[0])
    spectrum = best_spectrum(roughly, outline.ungapped())
    fitted = basis.table(spectrum.nodes, len(std)).T * np.sqrt(spectrum.weights) / std[:, None]
    return _equations(basis, grams, std, entries, fitted)


def _equations(
    basis: Basis, grams: list[np.ndarray], std: np.ndarray, entries: int, root: np.ndarray
) -> tuple[MeasuredInnerProducts, float]:
    """Weigh the mitigated and the raw Gram matrix by the errors that G = root·rootᵀ implies."""
    count = len(std)
    axes, lengths, _ = np.linalg.svd(root, full_matrices=count > root.shape[1])
    power = padded(lengths**2, count)
    first, second = np.triu_indices(count)
    variance = power[first] + power[second] + entries + (_FINEST * np.median(std) ** -2.0) ** 2
    errors = np.sqrt(variance * (1 + (first == second)))
    sides = [(axes.T @ gram @ axes)[first, second] / errors for gram in grams]

    degree = 2 * (count - 1) + basis.odd
    points = chebyshev.chebpts1(degree + 1)
    functions = basis.table(mapdomain(points, (-1, 1), basis.interval), count) / std @ axes
    products = (functions[:, first] * functions[:, second] / errors).T
    # Most products repeat what others say; QR keeps one equation for each moment.
    reduced = np.asarray(np.linalg.qr(np.column_stack([products, *sides]), mode="r"))
    kept, spare = reduced[: degree + 1], reduced[degree + 1 :]
    forms = np.linalg.solve(chebyshev.chebvander(points, degree), kept[:, :-2].T).T

    # The χ² is a sum over the vectors' entries, and scatters as much as their number implies.
    freedom, misfit = len(errors) - len(kept), float(np.sum(spare[:, -2] ** 2))
    scatter = math.sqrt(2 / max(min(freedom, count * entries / 4), 1))
    scattered = freedom > 0 and misfit > freedom * (1 + _TOO_SCATTERED * scatter)
    excess = math.sqrt(misfit / freedom) if scattered else 1.0
    parts = (part / math.sqrt(excess) for part in (forms, kept[:, -2], kept[:, -1]))
    return MeasuredInnerProducts(*parts), excess
