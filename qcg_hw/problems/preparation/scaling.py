"""Diagonal scalings of rows and columns that may make a system cheaper to solve."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

# Each sweep halves the logarithm of the imbalance, so these bring 1e16 to within 1%.
_SYMMETRIC_SWEEPS = 12
# Further sweeps on a triangular matrix only trade its entries for ever wider scales.
_ALTERNATING_SWEEPS = 2
# A chain of ratios can overflow; no scaling this wide could pay.
_WIDEST = 1e100


def symmetric(entries: sparse.csr_array) -> np.ndarray:
    """Return d such that each row of D·A·D has 1 as its largest entry (Ruiz's iteration).

    For a definite A that is the unit diagonal, which the start already has.
    """
    magnitudes = abs(entries)
    diagonal = magnitudes.diagonal()
    scale = diagonal**-0.5 if diagonal.all() else np.ones(len(diagonal))
    for _ in range(_SYMMETRIC_SWEEPS):
        scale = scale * _inverse(scaled(magnitudes, scale, scale).max(axis=1).toarray()) ** 0.5
    return scale


def bordered(entries: sparse.csr_array) -> np.ndarray | None:
    """Return d for a saddle point: a unit diagonal in its main block, and unit rows in its border.

    The border is the rows whose diagonal is zero or has the rarer sign. Without one there is no d.
    """
    diagonal = entries.diagonal().real
    main = diagonal * (np.sign(np.sign(diagonal).sum()) or 1) > 0
    if main.all() or not main.any():
        return None
    scale = main * _inverse(np.abs(diagonal)) ** 0.5
    lengths = np.sqrt(abs(scaled(entries, None, scale)).power(2).sum(axis=1) + np.abs(diagonal))
    return np.where(main, scale, _inverse(lengths))


def unit_rows(entries: sparse.csr_array) -> np.ndarray:
    """Return the factors that give each row the length 1."""
    first = _inverse(abs(entries).max(axis=1).toarray())
    return first * _inverse(np.sqrt(abs(scaled(entries, first, None)).power(2).sum(axis=1)))


def unit_columns(entries: sparse.csr_array) -> np.ndarray:
    """Return the factors that give each column the length 1."""
    return unit_rows(sparse.csr_array(entries.T))


def rows_and_columns(entries: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Return factors that bring rows and columns to about the same length."""
    columns = np.ones(entries.shape[1])
    for _ in range(_ALTERNATING_SWEEPS):
        rows = unit_rows(scaled(entries, None, columns))
        columns = unit_columns(scaled(entries, rows, None))
    return rows, columns


def symmetrising_rows(entries: sparse.csr_array) -> np.ndarray | None:
    """Return the only real factors, but for a constant, that could make D·A Hermitian.

    Finite volumes of unequal size, a ghost point at a free end and a saddle point with one block
    negated all give such a matrix. The factors follow from dᵢ·Aᵢⱼ = dⱼ·Āⱼᵢ along a spanning tree;
    the caller checks the other entries.
    """
    pattern = entries != 0
    if (pattern != pattern.T).nnz:
        return None
    scale = np.zeros(entries.shape[0])
    diagonal = entries.diagonal().real
    for root in range(len(scale)):
        if scale[root]:
            continue
        scale[root] = -1.0 if diagonal[root] < 0 else 1.0
        order, parents = breadth_first_order(pattern, root)
        if len(order) == 1:
            continue
        sites, above = order[1:], parents[order[1:]]
        ratios = (entries[above, sites] / entries[sites, above].conj()).real
        for site, parent, ratio in zip(sites, above, ratios, strict=True):
            scale[site] = scale[parent] * ratio
            if not 1 / _WIDEST < abs(scale[site]) < _WIDEST:
                return None
    return scale


def scaled(
    entries: sparse.csr_array, rows: np.ndarray | None, columns: np.ndarray | None
) -> sparse.csr_array:
    """Multiply the rows and the columns by their factors, where there are any."""
    if rows is not None:
        entries = sparse.diags_array(rows) @ entries
    if columns is not None:
        entries = entries @ sparse.diags_array(columns)
    return sparse.csr_array(entries)


def spread(scale: np.ndarray | None) -> float:
    """Return the ratio of the largest factor to the smallest."""
    return 1.0 if scale is None else float(np.abs(scale).max() / np.abs(scale).min())


def _inverse(lengths: np.ndarray) -> np.ndarray:
    return 1 / np.where(lengths > 0, lengths, 1.0)
