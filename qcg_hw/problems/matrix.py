"""`Matrix`, the one interface to A in any form, with its structure and its spectrum's ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from qcg_hw.circuits.encodings.custom import BlockEncoding
from qcg_hw.circuits.encodings.toeplitz import MAX_BANDS
from qcg_hw.problems.extent import SINGULAR, Extent, ritz_values
from qcg_hw.problems.structure import (
    Bands,
    Chain,
    Grid,
    Tridiagonal,
    find_bands,
    find_grid,
    find_tridiagonal,
)

Source: TypeAlias = str | np.ndarray | sparse.csr_array | SparsePauliOp | BlockEncoding
"""A private copy of A: a built-in system's name, entries, Pauli strings or a circuit."""

SMALL = 512
"""Up to this size A is checked through all its eigenvalues."""

# So few columns are cheap to work with at any height.
_THIN = 16
_HERMITIAN = 1e-10
# A large matrix's spectrum is estimated in so many multiplications of numbers, about a second's.
_LANCZOS_WORK = 2**26
_LANCZOS_STEPS = 4, 300


@dataclass(frozen=True, eq=False)
class Matrix:
    """A matrix of any shape.

    Attributes:
        source: What it was made from.
        shape: Its numbers of rows and columns.
        apply: Multiplies a vector, or each column of an array, by it.
        apply_adjoint: Likewise by its conjugate transpose.
        model: For a built-in system, its known structure.
    """

    source: Source
    shape: tuple[int, int]
    apply: Callable[[np.ndarray], np.ndarray]
    apply_adjoint: Callable[[np.ndarray], np.ndarray]
    model: Bands | Grid | None = None

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.shape[0]

    @property
    def is_square(self) -> bool:
        """Whether it has as many rows as columns."""
        return self.shape[0] == self.shape[1]

    @property
    def is_small(self) -> bool:
        """Whether it is cheap to work with all its entries."""
        return self.shape[1] <= SMALL and (self.size <= SMALL or self.shape[1] <= _THIN)

    @property
    def has_entries(self) -> bool:
        """Whether its entries may be used, which they may not if it was given as a circuit."""
        return not isinstance(self.source, BlockEncoding)

    @cached_property
    def entries(self) -> np.ndarray:
        """All entries; for small matrices only."""
        return real_if_possible(self.apply(np.eye(self.shape[1])))

    @cached_property
    def nonzeros(self) -> sparse.csr_array | None:
        """The entries in sparse form, or None.

        It is None for a circuit, and for a large matrix that is not given by its entries or has too
        many of them to be banded.
        """
        source = self.source
        if isinstance(source, BlockEncoding):
            return None
        if self.is_small:
            return sparse.csr_array(self.entries)
        if not isinstance(source, np.ndarray | sparse.csr_array):
            return None
        few = (source != 0).sum() <= (2 * MAX_BANDS + 1) * self.size
        return sparse.csr_array(source) if few else None

    @cached_property
    def is_complex(self) -> bool:
        """Whether an entry has an imaginary part."""
        return np.iscomplexobj(real_if_possible(self.apply(self._test_vectors[0])))

    @cached_property
    def is_hermitian(self) -> bool:
        """Whether A equals its conjugate transpose, to rounding."""
        if self.model is not None or not self.is_square:
            return self.is_square
        if self.nonzeros is not None:
            return asymmetry(self.nonzeros) <= _HERMITIAN
        if self.is_small:
            return asymmetry(sparse.csr_array(self.entries)) <= _HERMITIAN
        u, v = self._test_vectors
        au, av = self.apply(u), self.apply(v)
        return bool(abs(np.vdot(v, au) - np.vdot(av, u)) <= _HERMITIAN * np.linalg.norm(au))

    @cached_property
    def bands(self) -> Bands | None:
        """Its bands, if it is a banded Hermitian Toeplitz matrix."""
        if isinstance(self.model, Bands):
            return self.model
        given = isinstance(self.source, np.ndarray | sparse.csr_array)
        return find_bands(self.source) if given and self.is_square else None

    @cached_property
    def tridiagonal(self) -> Tridiagonal | None:
        """Its three bands, if it has no others and is not diagonal."""
        if isinstance(bands := self.model, Bands) and bands.below:
            links = np.full(self.size - 1, bands.below[1])
            return Tridiagonal(np.full(self.size, bands.diagonal), links, links)
        if self.nonzeros is None or not self.is_square:
            return None
        return find_tridiagonal(self.nonzeros)

    @cached_property
    def chain(self) -> Chain | None:
        """Its coefficients, if it is Hermitian and tridiagonal."""
        bands = self.tridiagonal
        return Chain(bands.diagonal.real, bands.below) if bands and self.is_hermitian else None

    @cached_property
    def grid(self) -> Grid | None:
        """Its axes, if it is a Kronecker sum of two or three Hermitian tridiagonal matrices."""
        if isinstance(self.model, Grid):
            return self.model
        return None if self.nonzeros is None or not self.is_hermitian else find_grid(self.nonzeros)

    @cached_property
    def diagonal(self) -> np.ndarray | None:
        """Its diagonal, if it is square and has no other entries."""
        if self.nonzeros is None or not self.is_square:
            return None
        diagonal = self.nonzeros.diagonal()
        return diagonal if np.count_nonzero(diagonal) == self.nonzeros.nnz else None

    @cached_property
    def extent(self) -> Extent:
        """The ends of its eigenvalues if it is Hermitian, and else of its singular values."""
        if self.is_small and self.is_hermitian:
            return Extent.of(np.linalg.eigvalsh(self.entries))
        if self.is_small:
            values = np.linalg.svd(self.entries, compute_uv=False)
            return Extent.of(values, zero=SINGULAR * max(self.shape))
        if (known := self._known_values()) is not None:
            return Extent.of(known)
        start = self._test_vectors[0]
        steps = int(np.clip(_LANCZOS_WORK // self._work, *_LANCZOS_STEPS))
        if self.is_hermitian:
            return Extent.of(ritz_values(self.apply, start, steps), certain=False)
        squares = ritz_values(lambda v: self.apply_adjoint(self.apply(v)), start, steps // 2)
        return Extent.of(np.sqrt(np.abs(squares)), certain=False)

    @cached_property
    def smallest_singular_value(self) -> float:
        """1/‖A⁺‖, which bounds the error of x by its residual; 0 if it cannot be found.

        For a large matrix without structure this is an estimate; `extent.floor` never is.
        """
        extent = self.extent
        if extent.certain:
            return extent.smallest if extent.smallest < math.inf else 0.0
        if not self.is_hermitian or extent.is_indefinite:
            return 0.0
        sign = -1 if extent.is_negative else 1
        operator = sign * LinearOperator(self.shape, self.apply, dtype=complex)
        try:
            start = self._test_vectors[0]
            value = eigsh(operator, 1, which="SA", v0=start, tol=1e-2, maxiter=50)[0][0]
        except ArpackNoConvergence:
            return 0.0
        return max(0.0, 0.99 * float(value))

    def _known_values(self) -> np.ndarray | None:
        if not self.is_hermitian:
            if self.diagonal is not None:
                return np.abs(self.diagonal)
            return self.tridiagonal.singular_values() if self.tridiagonal else None
        if self.bands and (values := self.bands.eigenvalues()) is not None:
            return values
        if structure := self.chain or self.grid:
            return structure.eigenvalues()
        return None if self.diagonal is None else self.diagonal.real

    @property
    def _work(self) -> int:
        """Roughly the multiplications in one product."""
        source = self.source
        if isinstance(source, BlockEncoding):
            return 2**source.circuit.num_qubits * max(1, source.circuit.size())
        if isinstance(source, SparsePauliOp):
            return 4 * self.size * len(source)
        return self.size + (0 if isinstance(source, str) else source.size)

    @cached_property
    def _test_vectors(self) -> np.ndarray:
        return np.random.default_rng(0).normal(size=(2, self.shape[1]))


def asymmetry(entries: sparse.csr_array) -> float:
    """Return the largest |A − A†|ᵢⱼ/√(mᵢ·mⱼ), where mᵢ is the largest magnitude in row i."""
    gap = abs(entries - entries.conj().T).tocoo()
    if not gap.nnz:
        return 0.0
    largest = np.sqrt(abs(entries).max(axis=1).toarray())
    with np.errstate(divide="ignore"):
        return float(np.max(gap.data / largest[gap.row] / largest[gap.col]))


def real_if_possible(array: np.ndarray) -> np.ndarray:
    """Drop an imaginary part that is only rounding."""
    return array.real if np.abs(array.imag).max() <= 1e-13 * np.abs(array).max() else array
