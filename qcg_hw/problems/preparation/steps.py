"""The classical steps from A x = b to the prepared system M y = c, and the way back.

A row of A with a single entry fixes one entry of x; the vector `fixed` holds these values. With
such rows and their columns taken out, M = ±R·A·C for diagonal R and C, symmetrised if it is
Hermitian but for lost digits. Then c = R·(b − A·fixed) and x = fixed ± C·y. The normal equations
multiply both M and c by (R·A·C)†, which makes M square and definite.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qcg_hw.problems.extent import Extent
from qcg_hw.problems.forms import as_matrix, negated
from qcg_hw.problems.matrix import Matrix
from qcg_hw.problems.preparation.scaling import scaled, spread
from qcg_hw.problems.vectors import norm

FIXED, EQUILIBRATED, NORMAL, SYMMETRISED, NEGATED = STEPS = (
    "fixed values",
    "equilibrated",
    "normal equations",
    "symmetrised",
    "negated",
)
"""The names of the steps, in the order in which they are taken."""

# Magnitudes this close are equal for any accuracy that a run reaches in one round.
_SAME = 1e-6
# Below this condition number, c is a multiple of y to within the default aim of 5%.
_NEARLY_IDENTITY = 1.1


@dataclass(frozen=True, eq=False)
class Preparation:
    """Steps that are applied to a matrix.

    Attributes:
        given: A.
        steps: Some of `STEPS`.
        row_scale: The diagonal of R, if rows are scaled.
        column_scale: The diagonal of C, if columns are scaled.
    """

    given: Matrix
    steps: tuple[str, ...] = ()
    row_scale: np.ndarray | None = None
    column_scale: np.ndarray | None = None

    def then(
        self, step: str, rows: np.ndarray | None = None, columns: np.ndarray | None = None
    ) -> "Preparation":
        """Return the preparation with one more step, and any further row and column factors."""
        steps = tuple(name for name in STEPS if name == step or name in self.steps)
        scales = _product(self.row_scale, rows), _product(self.column_scale, columns)
        return Preparation(self.given, steps, *scales)

    @cached_property
    def matrix(self) -> Matrix:
        """The prepared matrix M."""
        matrix = self.given
        if set(self.steps) - {NEGATED}:
            entries = self._unsymmetrised
            if SYMMETRISED in self.steps:
                entries = (entries + entries.conj().T) / 2
            matrix = as_matrix(entries, square=False)
        return negated(matrix) if NEGATED in self.steps else matrix

    @property
    def sign(self) -> float:
        """−1 if M is negated. The sign goes to x, so that a circuit for b still prepares c."""
        return -1.0 if NEGATED in self.steps else 1.0

    @property
    def spread(self) -> float:
        """The largest ratio of two factors of the rows, or of the columns."""
        return max(spread(self.row_scale), spread(self.column_scale))

    @cached_property
    def unknowns(self) -> np.ndarray:
        """The indices in x of the entries of y."""
        return np.delete(np.arange(self.given.shape[1]), self._fixing[1])

    @cached_property
    def factors(self) -> np.ndarray:
        """The diagonal of ±C, which multiplies each entry of y to give its entry of x."""
        ones = np.ones(len(self.unknowns))
        return self.sign * (ones if self.column_scale is None else self.column_scale)

    def fixed(self, b: np.ndarray) -> np.ndarray:
        """Return the entries of x that a row fixes by itself, and zeros elsewhere."""
        rows, columns, values = self._fixing
        x = np.zeros(self.given.shape[1], dtype=np.result_type(b, values))
        x[columns] = b[rows] / values
        return x

    def rhs(self, b: np.ndarray) -> np.ndarray:
        """Return the prepared right-hand side c, which is linear in b."""
        if FIXED in self.steps:
            b = np.delete(b - self.given.apply(self.fixed(b)), self._fixing[0])
        b = b if self.row_scale is None else self.row_scale * b
        return self._scaled.conj().T @ b if NORMAL in self.steps else b

    @cached_property
    def skew(self) -> float:
        """A bound on the norm of what symmetrising has dropped."""
        if SYMMETRISED not in self.steps:
            return 0.0
        entries = self._unsymmetrised
        return float(abs(entries - entries.conj().T).sum(axis=1).max()) / 2

    @cached_property
    def solves(self) -> bool:
        """Whether the steps leave nothing to invert: one entry in each row, all of one size.

        Scaling makes some small matrices orthogonal, and their normal equations nearly that.
        """
        if not {FIXED, EQUILIBRATED, NORMAL} & set(self.steps):
            return False
        if NORMAL in self.steps and self.given.is_square:
            return self.matrix.extent.kappa < _NEARLY_IDENTITY
        entries = self.matrix.nonzeros
        if entries is None or not entries.nnz or np.diff(entries.indptr).max() > 1:
            return False
        sizes = np.abs(entries.data)
        alone = len(set(entries.indices)) == entries.nnz
        return alone and bool(sizes.min() >= (1 - _SAME) * sizes.max())

    def error_bound(self, residual: np.ndarray, floor: float) -> float:
        """Bound ‖A⁻¹r‖ through the prepared system, where `floor` is at most σ_min of M."""
        widths = np.abs(self.factors)
        least = (floor - self.skew) / widths.max()
        if self.column_scale is not None and self.matrix.is_small:
            least = max(least, self._floor_with_rows_scaled)
        if least <= 0:
            return math.inf
        return math.hypot(norm(self.rhs(residual)) / least, norm(self.fixed(residual)))

    @cached_property
    def _floor_with_rows_scaled(self) -> float:
        """σ_min of M·C⁻¹, which is never below σ_min(M)/max(C); 0 if rounding hides it."""
        entries = self._unsymmetrised.toarray() / np.abs(self.factors)
        extent = Extent.of(np.linalg.svd(entries, compute_uv=False))
        return 0.0 if extent.rank_deficient else extent.floor

    @cached_property
    def _unsymmetrised(self) -> sparse.csr_array:
        entries = self._scaled
        return sparse.csr_array(entries.conj().T @ entries) if NORMAL in self.steps else entries

    @cached_property
    def _scaled(self) -> sparse.csr_array:
        entries = self.given.nonzeros
        assert entries is not None, "only a matrix with entries is prepared by these steps"
        if FIXED in self.steps:
            entries = entries[np.delete(np.arange(self.given.size), self._fixing[0])]
            entries = entries[:, self.unknowns]
        return scaled(entries, self.row_scale, self.column_scale)

    @cached_property
    def _fixing(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if FIXED in self.steps:
            return fixing_rows(self.given.nonzeros)
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0)


def fixing_rows(entries: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows that have a single entry, and the column and the value of that entry.

    Rows that are left with a single entry once these are taken out do not count, since taking them
    out too would be back substitution.
    """
    rows = np.flatnonzero(np.diff(entries.indptr) == 1)
    return rows, entries.indices[entries.indptr[rows]], entries.data[entries.indptr[rows]]


def _product(first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray | None:
    if first is None or second is None:
        return second if first is None else first
    return first * second
