"""Recognises structure in a matrix's entries, and uses it for fast products and eigenvalues.

There are three structures: constant bands (a Toeplitz matrix), a chain (a tridiagonal matrix, whose
rows are called sites), and a grid (a Kronecker sum of chains).
"""

import bisect
import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigvals_banded, eigvalsh_tridiagonal

from qcg_hw.circuits.encodings.toeplitz import MAX_BANDS

_EQUAL = 1e-13
# Reducing a band to find its eigenvalues takes bands·N² steps; this many take about a second.
_MOST_WORK = 2**26


@dataclass(frozen=True)
class Bands:
    """A Hermitian Toeplitz matrix with A[j + d, j] = below[d]."""

    size: int
    diagonal: float
    below: Mapping[int, complex]

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply by the matrix without building it."""
        total = self.diagonal * vectors.astype(np.result_type(vectors, *self.below.values(), 1.0))
        for distance, value in self.below.items():
            total[distance:] += value * vectors[:-distance]
            total[:-distance] += np.conj(value) * vectors[distance:]
        return total

    def eigenvalues(self) -> np.ndarray | None:
        """Return all eigenvalues, if there is a formula for them or they are quick to find."""
        if set(self.below) <= {1}:
            hopping = abs(self.below.get(1, 0))
            angles = np.pi * np.arange(1, self.size + 1) / (2 * self.size + 2)
            # Written so that nothing cancels for Poisson's matrix, however large.
            return self.diagonal - 2 * hopping + 4 * hopping * np.sin(angles) ** 2
        if max(self.below) * self.size**2 > _MOST_WORK:
            return None
        column = [self.diagonal, *(self.below.get(d + 1, 0) for d in range(max(self.below)))]
        return eigvals_banded(np.outer(column, np.ones(self.size)), lower=True)


def find_bands(entries: np.ndarray | sparse.csr_array) -> Bands | None:
    """Return the bands of a banded Hermitian Toeplitz matrix, or None for any other."""
    size = entries.shape[0]
    column = entries @ np.eye(size, 1)[:, 0]
    distances = np.flatnonzero(column[1:]) + 1
    if len(distances) > MAX_BANDS:
        return None
    bands = Bands(size, float(column[0].real), {int(d): column[d].item() for d in distances})
    # A wrong entry shows in the product with a vector that has no small or related entries.
    vector = 1 + np.random.default_rng(0).random((size,))
    wrong = np.abs(entries @ vector - bands.apply(vector)).max()
    return bands if wrong <= _EQUAL * np.abs(column).sum() else None


# A grid's diagonal is a sum of its axes' diagonals, each rounded when it was written to a file.
_EQUAL_SUMS = 1e-11
# All eigenvalues of a chain take N² steps; at this length that is about a second.
_LONGEST_IN_FULL = 4096


class Tridiagonal(NamedTuple):
    """The bands of any tridiagonal matrix: A[j, j], A[j + 1, j] and A[j, j + 1].

    If it is periodic, the last two are as long as the first and wrap around.
    """

    diagonal: np.ndarray
    below: np.ndarray
    above: np.ndarray

    def singular_values(self) -> np.ndarray | None:
        """Return all singular values, unless the matrix is long or periodic."""
        size = len(self.diagonal)
        if 2 * size > _LONGEST_IN_FULL or len(self.below) == size:
            return None
        # They are the upper eigenvalues of [[0, A†], [A, 0]], which is banded once interleaved.
        bands = np.zeros((4, 2 * size), dtype=np.result_type(*self))
        bands[1, 0::2], bands[1, 1:-1:2] = self.diagonal, self.above.conj()
        bands[3, 0:-2:2] = self.below
        return np.abs(eigvals_banded(bands, lower=True)[size:])


@dataclass(frozen=True, eq=False)
class Chain:
    """A Hermitian tridiagonal matrix, whose ends may be joined.

    Attributes:
        diagonal: Its N real diagonal entries.
        below: A[j + 1, j] for each j, followed by A[0, N − 1] if the chain is periodic.
    """

    diagonal: np.ndarray
    below: np.ndarray

    @property
    def size(self) -> int:
        """The number of sites."""
        return len(self.diagonal)

    @property
    def is_periodic(self) -> bool:
        """Whether the last site is coupled to the first."""
        return len(self.below) == self.size

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply by the matrix along the first axis."""
        shape = (-1,) + (1,) * (vectors.ndim - 1)
        links = np.pad(self.below, (0, self.size - len(self.below))).reshape(shape)
        hops = np.roll(links * vectors, 1, axis=0) + links.conj() * np.roll(vectors, -1, axis=0)
        return self.diagonal.reshape(shape) * vectors + hops

    def eigenvalues(self) -> np.ndarray | None:
        """Return all eigenvalues, or of a long chain the extreme ones and the two around zero."""
        if self.is_periodic:
            return self._of_ring() if self.size <= _LONGEST_IN_FULL else None
        links = np.abs(self.below)
        if self.size <= _LONGEST_IN_FULL:
            return eigvalsh_tridiagonal(self.diagonal, links)

        @functools.cache
        def value(k: int) -> float:
            return eigvalsh_tridiagonal(self.diagonal, links, select="i", select_range=(k, k))[0]

        wanted = {0, self.size - 1}
        if value(0) < 0 < value(self.size - 1):
            negative = bisect.bisect(range(self.size), 0.0, key=value)
            wanted |= {negative - 1, negative}
        return np.array([value(k) for k in sorted(wanted)])

    def _of_ring(self) -> np.ndarray:
        # Numbered from both ends in turn, a ring has only two bands below its diagonal.
        sites = np.arange(self.size)
        place = np.minimum(2 * sites, 2 * (self.size - sites) - 1)
        following = np.roll(place, -1)
        bands = np.zeros((3, self.size), dtype=self.below.dtype)
        bands[0, place] = self.diagonal
        links = np.where(following > place, self.below, self.below.conj())
        bands[np.abs(following - place), np.minimum(following, place)] = links
        return eigvals_banded(bands, lower=True)


@dataclass(frozen=True, eq=False)
class Grid:
    """The Kronecker sum of two or three chains, the slowest axis first, as in NumPy."""

    axes: tuple[Chain, ...]

    @property
    def sides(self) -> tuple[int, ...]:
        """The number of points along each axis."""
        return tuple(axis.size for axis in self.axes)

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply by the matrix without building it."""
        points = vectors.reshape(*self.sides, -1)
        parts = (
            axis.apply(points.swapaxes(0, k)).swapaxes(0, k) for k, axis in enumerate(self.axes)
        )
        return functools.reduce(np.add, parts).reshape(vectors.shape)

    def eigenvalues(self) -> np.ndarray | None:
        """Return all eigenvalues, which are the sums of one from each axis."""
        if max(self.sides) > _LONGEST_IN_FULL:
            return None
        values = np.zeros(1)
        for axis in self.axes:
            values = np.add.outer(values, np.asarray(axis.eigenvalues())).ravel()
        return values


def find_tridiagonal(entries: sparse.csr_array) -> Tridiagonal | None:
    """Return the bands of a tridiagonal matrix, periodic or not; None if diagonal or wider."""
    size, distances = entries.shape[0], _distances(entries)
    if not distances or not distances <= {1, size - 1}:
        return None
    below, above = entries.diagonal(-1), entries.diagonal(1)
    if size > 2 and size - 1 in distances:
        below, above = np.append(below, entries[0, -1]), np.append(above, entries[-1, 0])
    return Tridiagonal(entries.diagonal(), below, above)


def find_grid(entries: sparse.csr_array) -> Grid | None:
    """Return a Hermitian matrix as a 2-D or 3-D grid, or None if it is not one."""
    size, distances = entries.shape[0], _distances(entries)
    # Each of three axes has a band for its links, and one more if it is periodic.
    if len(distances) > 6:
        return None
    strides = sorted((d for d in distances if d > 1 and size % d == 0), reverse=True)
    vector = np.random.default_rng(0).uniform(1, 2, size)
    image, scale = entries @ vector, abs(entries) @ vector
    for slow in (*itertools.combinations(strides, 2), *itertools.combinations(strides, 1)):
        steps = list(itertools.pairwise((size, *slow, 1)))
        if any(span % stride for span, stride in steps):
            continue
        grid = _sum_of([_line(entries, span // stride, stride) for span, stride in steps])
        if np.all(np.abs(grid.apply(vector) - image) <= _EQUAL_SUMS * scale):
            return grid
    return None


def _distances(entries: sparse.csr_array) -> set[int]:
    """Return how far from the diagonal there are entries."""
    rows, columns = entries.tocoo().coords
    return set((np.flatnonzero(np.bincount(np.abs(rows - columns))[1:]) + 1).tolist())


def _line(entries: sparse.csr_array, sites: int, stride: int) -> Chain:
    """Read the chain that starts at the first point and goes in steps of `stride`."""
    points = stride * np.arange(sites)
    below = entries.diagonal(-stride)[points[:-1]]
    if sites > 2 and (corner := entries[0, points[-1]]):
        below = np.append(below, corner)
    return Chain(entries.diagonal()[points].real, below)


def _sum_of(lines: list[Chain]) -> Grid:
    """Share out the first point's diagonal entry, which each line holds in full.

    Any shares give the same matrix. Those that leave the axes equally far from losing diagonal
    dominance give each axis of a Poisson grid its own Poisson matrix.
    """
    slack = []
    for line in lines:
        links = np.pad(np.abs(line.below), (0, line.size - len(line.below)))
        slack.append(float(np.min(line.diagonal - links - np.roll(links, 1))))
    each = (math.fsum(slack) - (len(lines) - 1) * lines[0].diagonal[0]) / len(lines)
    pairs = zip(lines, slack, strict=True)
    return Grid(tuple(Chain(line.diagonal - own + each, line.below) for line, own in pairs))
