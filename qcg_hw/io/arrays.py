"""Turns what a reader has found in a file into a checked array of finite numbers.

A dense or sparse array is checked and converted to double precision. A list of rows, columns and
values is checked and assembled into a sparse matrix.
"""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from qcg_hw.errors import InputError
from qcg_hw.io import limits
from qcg_hw.io.cells import quote

Array: TypeAlias = np.ndarray | sparse.csr_array


@contextlib.contextmanager
def reporting_damage(suffix: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an InputError."""
    try:
        # The libraries warn of old headers and styles, and of overflow, which is reported as such.
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    # NumPy, SciPy, openpyxl and zipfile raise twenty unrelated types between them.
    except Exception as error:
        raise InputError(
            f"it starts as a {suffix} file but is truncated or damaged. Copy or save it again."
        ) from error


def check_numeric(dtype: np.dtype) -> None:
    """Refuse entries that are not numbers."""
    if dtype.kind not in "biufc":
        raise InputError(
            f"its entries have type {quote(str(dtype))}. Save an array of real or complex numbers."
        )


def checked_dense(stored: np.ndarray) -> np.ndarray:
    """Return a vector or matrix of finite numbers as float64 or complex128."""
    check_numeric(stored.dtype)
    limits.check_shape(stored.shape, dense=True)
    array = _as_double(stored)
    finite = np.isfinite(np.atleast_1d(array))
    if not finite.all():
        raise _not_finite(np.unravel_index(finite.argmin(), finite.shape))
    return array


def checked_sparse(stored: sparse.sparray | sparse.spmatrix) -> sparse.csr_array:
    """Return a sparse matrix of finite numbers as float64 or complex128."""
    if stored.format in ("csr", "csc", "bsr"):
        # SciPy's compiled conversions trust the indices, and crash on bad ones.
        stored.check_format(full_check=True)
        if (stored.indptr[1:] < stored.indptr[:-1]).any():
            raise ValueError("the index pointer decreases")
    # Repeated entries add up on conversion, which would overflow a small integer type.
    stored.data = _as_double(stored.data)
    matrix = sparse.csr_array(stored.reshape(-1, 1) if stored.ndim == 1 else stored)
    matrix.sum_duplicates()
    finite = np.isfinite(matrix.data)
    if not finite.all():
        raise _not_finite(tuple(axis[finite.argmin()] for axis in matrix.tocoo().coords))
    return matrix


def _as_double(array: np.ndarray) -> np.ndarray:
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def _not_finite(index: tuple[np.integer, ...]) -> InputError:
    return InputError(
        f"the entry at index {[int(k) for k in index]} is not a finite number. "
        "Replace it with the entry's value."
    )


# A computed Hermitian matrix may keep this much rounding in its diagonal, relative to the entry.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Listing:
    """The declared layout of a file's list of entries, from which it builds the sparse matrix.

    Attributes:
        shape: Rows and columns.
        line_of: Returns the line number of entry k. It may be slow, since only errors call it.
        symmetry: general, or symmetric, skew-symmetric or hermitian with one triangle listed.
        base: The index of the first row and column.
    """

    shape: tuple[int, int]
    line_of: Callable[[int], int]
    symmetry: str = "general"
    base: int = 1

    def assemble(self, indices: np.ndarray, values: np.ndarray) -> sparse.csr_array:
        """Return the matrix. `indices` has a row and a column, or only a row, for each value."""
        rows, columns = self._positions(indices)
        self._check_distinct(rows, columns)
        if self.symmetry != "general":
            rows, columns, values = self._mirror(rows, columns, values)
        return sparse.csr_array((values, (rows, columns)), shape=self.shape)

    def refuse(self, wrong: np.ndarray | np.bool, message: str) -> None:
        """Raise an InputError with the line of the first entry that `wrong` marks, if any."""
        if wrong.any():
            raise InputError(f"line {self.line_of(int(wrong.argmax()))}: {message}")

    def _positions(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self.refuse((indices % 1 != 0).any(axis=1), "an index is not a whole number. Correct it.")
        self.refuse(
            (indices < self.base).any(axis=1),
            f"an index is below {self.base}. This format counts from {self.base}; "
            "shift the indices so that they do.",
        )
        self.refuse(
            (indices - self.base >= self.shape[: indices.shape[1]]).any(axis=1),
            f"an index lies outside the declared {self.shape[0]}×{self.shape[1]}. "
            "Correct it or the size line.",
        )
        places = indices.astype(np.int32) - self.base
        return places[:, 0], places[:, 1] if places.shape[1] == 2 else np.zeros_like(places[:, 0])

    def _check_distinct(self, rows: np.ndarray, columns: np.ndarray) -> None:
        major, minor = rows, columns
        if self.symmetry != "general":
            major, minor = np.maximum(rows, columns), np.minimum(rows, columns)
        keys = major.astype(np.int64) * self.shape[1] + minor
        order = np.argsort(keys, kind="stable")
        repeats = np.flatnonzero(np.diff(keys[order]) == 0)
        if not repeats.size:
            return
        earlier, later = map(int, order[repeats[0] : repeats[0] + 2])
        place = f"({rows[later] + self.base}, {columns[later] + self.base})"
        entry, first = f"line {self.line_of(later)}: entry {place}", self.line_of(earlier)
        if rows[earlier] != rows[later]:
            raise InputError(
                f"{entry} mirrors the one on line {first}, but a {self.symmetry} file lists one "
                "triangle, not both triangles. Declare it general, or delete one triangle."
            )
        raise InputError(
            f"{entry} is already on line {first}, and may add to it or replace it. "
            "List each entry once; in SciPy, call sum_duplicates() before saving."
        )

    def _mirror(
        self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        diagonal = rows == columns
        mirrored = values[~diagonal]
        if self.symmetry == "skew-symmetric":
            self.refuse(
                diagonal & (values != 0),
                "the file is declared skew-symmetric, but its diagonal is not zero. "
                "Correct the entry, or list all entries and declare it general.",
            )
            mirrored = -mirrored
        elif self.symmetry == "hermitian":
            self.refuse(
                diagonal & (abs(values.imag) > _ROUNDING * abs(values.real)),
                "the file is declared Hermitian, but its diagonal is not real. "
                "Correct the entry, or list all entries and declare it general.",
            )
            values, mirrored = np.where(diagonal, values.real, values), mirrored.conj()
        return (
            np.concatenate([rows, columns[~diagonal]]),
            np.concatenate([columns, rows[~diagonal]]),
            np.concatenate([values, mirrored]),
        )
