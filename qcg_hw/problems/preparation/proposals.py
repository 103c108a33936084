"""Proposes preparations of A: classical steps, such as scaling, that may make a solve cheaper.

Only steps that can be undone on the wanted results are proposed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qcg_hw.circuits.encodings import fitted
from qcg_hw.problems.matrix import SMALL, Matrix, asymmetry
from qcg_hw.problems.preparation import scaling
from qcg_hw.problems.preparation.steps import (
    EQUILIBRATED,
    FIXED,
    NEGATED,
    NORMAL,
    SYMMETRISED,
    Preparation,
    fixing_rows,
)

MAX_SCALED_ROWS = 2**13
"""Scaling makes coefficients vary from row to row, which no encoding of a larger matrix holds."""

# One unit in the fourth digit, which is what MATLAB prints and the least that files keep.
_LOST_DIGITS = 1e-3
# Factors closer together than this change κ too little to pay for a step.
_LEAST_SPREAD = 1.5
_ROUNDING = 1e-13
# The normal equations square the norm and κ, which must stay well within double precision.
_LARGEST_SQUARED, _MOST_SQUARED_KAPPA = 1e140, 1e6


@dataclass(frozen=True)
class Freedom:
    """Which steps a solve can undo, and so may take. Negating A is always possible.

    Attributes:
        rows: Whether rows may be scaled or taken out, which changes b.
        columns: Whether columns may be scaled, which is undone on the amplitudes of x.
        mismatch: The relative error in x that symmetrising may leave before any refinement.
        normal: Whether the normal equations may be formed, which changes b.
    """

    rows: bool
    columns: bool
    mismatch: float
    normal: bool = False


def proposals(given: Matrix, freedom: Freedom) -> list[Preparation]:
    """List the preparations to compare, each made Hermitian and positive where it can be."""
    starts = [Preparation(given)]
    if freedom.rows and _has_fixed_values(given):
        starts.append(starts[0].then(FIXED))
    found = []
    for start in starts:
        start = _symmetrised(start, freedom)
        found += [start, *_equilibrated(start, freedom)]
    normal = [one for start in found for one in _normal(start)] if freedom.normal else []
    # No encoding holds a very tall matrix as it stands.
    return normal if normal and given.size > SMALL else [*map(_positive, found), *normal]


def _normal(start: Preparation) -> Iterator[Preparation]:
    """Form the normal equations where a fitted circuit holds them, with a unit diagonal or not.

    One query of M†M does the work of two of M, and a tall M becomes small.
    """
    matrix = start.matrix
    (rows, columns), entries = matrix.shape, matrix.nonzeros
    if entries is None or columns > min(rows, fitted.MAX_SIZE) or SYMMETRISED in start.steps:
        return
    extent = matrix.extent
    if extent.rank_deficient or (matrix.is_hermitian and not extent.is_indefinite):
        return
    scale = scaling.unit_columns(entries)
    found = [start] * (1 / _LARGEST_SQUARED < extent.largest < _LARGEST_SQUARED)
    found += [start.then(EQUILIBRATED, None, scale)] * (scaling.spread(scale) > 1 + _ROUNDING)
    yield from (one.then(NORMAL) for one in found if one.matrix.extent.kappa < _MOST_SQUARED_KAPPA)


def without_fixed_values(given: Matrix) -> Preparation:
    """Return the preparation that moves any fixed values into b, and does nothing else."""
    return Preparation(given).then(FIXED) if _has_fixed_values(given) else Preparation(given)


def _has_fixed_values(matrix: Matrix) -> bool:
    if matrix.nonzeros is None or not matrix.is_square:
        return False
    _, columns, _ = fixing_rows(matrix.nonzeros)
    # Two rows that fix the same value make A singular, which is reported later.
    return 0 < len(np.unique(columns)) == len(columns) < matrix.size


def _symmetrised(preparation: Preparation, freedom: Freedom) -> Preparation:
    """Symmetrise if only digits are lost, and they move x by little."""
    matrix = preparation.matrix
    if not matrix.is_square or matrix.is_hermitian or matrix.nonzeros is None:
        return preparation
    if not freedom.mismatch or asymmetry(matrix.nonzeros) > _LOST_DIGITS:
        return preparation
    symmetrised = preparation.then(SYMMETRISED)
    extent = symmetrised.matrix.extent
    harmless = not extent.rank_deficient and symmetrised.skew <= freedom.mismatch * extent.floor
    return symmetrised if harmless else preparation


def _equilibrated(start: Preparation, freedom: Freedom) -> Iterator[Preparation]:
    matrix = start.matrix
    entries = matrix.nonzeros
    if entries is None or not entries.nnz or matrix.size > MAX_SCALED_ROWS:
        return
    both = freedom.rows and freedom.columns
    if matrix.is_hermitian:
        if both:
            scale = scaling.symmetric(entries)
            # However little it changes κ, a unit diagonal halves the gates of a fitted chain.
            least = (
                1 + _ROUNDING if matrix.chain and matrix.size <= fitted.MAX_SIZE else _LEAST_SPREAD
            )
            if scaling.spread(scale) >= least:
                yield start.then(EQUILIBRATED, scale, scale)
            border = scaling.bordered(entries)
            yield from _if_uneven(start, border, border)
        return
    if freedom.rows and (rows := scaling.symmetrising_rows(entries)) is not None:
        restored = _symmetrised(start.then(EQUILIBRATED, rows), freedom)
        if restored.matrix.is_hermitian:
            yield restored
            yield from _equilibrated(restored, freedom)
    if not matrix.is_small:
        return
    if freedom.rows:
        yield from _if_uneven(start, scaling.unit_rows(entries), None)
    if both:
        yield from _if_uneven(start, *scaling.rows_and_columns(entries))
    elif freedom.columns:
        yield from _columns_alone(start, entries)


def _columns_alone(start: Preparation, entries: sparse.csr_array) -> Iterator[Preparation]:
    """Scale columns, unless many x minimise the residual: that would change the shortest one."""
    for preparation in _if_uneven(start, None, scaling.unit_columns(entries)):
        rows, columns = preparation.matrix.shape
        if rows >= columns and not preparation.matrix.extent.rank_deficient:
            yield preparation


def _if_uneven(
    start: Preparation, rows: np.ndarray | None, columns: np.ndarray | None
) -> Iterator[Preparation]:
    if max(scaling.spread(rows), scaling.spread(columns)) >= _LEAST_SPREAD:
        yield start.then(EQUILIBRATED, rows, columns)


def _positive(preparation: Preparation) -> Preparation:
    matrix = preparation.matrix
    negative = matrix.is_hermitian and matrix.extent.is_negative
    return preparation.then(NEGATED) if negative else preparation
