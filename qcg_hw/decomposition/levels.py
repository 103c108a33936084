"""The levels of a matrix: overlapping blocks, and a coarse matrix that is cut up in the same way.

Blocks remove the part of an error that varies quickly. The rest is nearly constant on each core,
so a coarse system with one unknown for each core finds it. Its basis Z has a column for each core,
the core's indicator after damped Jacobi steps, and its matrix is Z†AZ.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qcg_hw.decomposition import partition

# Two Jacobi steps with the weight 4/(3ρ), for the spectral radius ρ of D⁻¹A, as is usual in
# smoothed aggregation. The steps of the power method that finds ρ to a few percent.
_SMOOTHING_STEPS, _DAMPING, _POWER_STEPS = 2, 4 / 3, 30
# A coarse level that keeps more than this share of the unknowns is no easier than the fine one.
_MOST_KEPT = 0.7


@dataclass(frozen=True)
class Cut:
    """A way to cut a matrix up.

    Attributes:
        size: The rows of a block.
        core: The most rows of its core.
        coarse: Whether there are coarse levels.
    """

    size: int
    core: int
    coarse: bool


@dataclass(frozen=True, eq=False)
class Block:
    """Some rows and columns of a level's matrix.

    Attributes:
        rows: Their indices.
        core: A mask of those that the block corrects.
        entries: The small matrix.
    """

    rows: np.ndarray
    core: np.ndarray
    entries: np.ndarray


@dataclass(frozen=True, eq=False)
class Level:
    """A matrix and its blocks. The coarsest level is a single block.

    Attributes:
        matrix: The matrix.
        blocks: Its blocks.
        weight: The weight of the Jacobi steps that smooth the coarse basis.
        basis: The coarse basis Z, if there is a coarse level.
        coarse: That level.
    """

    matrix: sparse.csr_array
    blocks: list[Block]
    weight: float = 0.0
    basis: sparse.csr_array | None = None
    coarse: "Level | None" = None

    @classmethod
    def of(cls, matrix: sparse.csr_array, cut: Cut) -> "Level":
        """Cut a matrix up, and its coarse matrices in turn."""
        rows = list(range(matrix.shape[0]))
        if len(rows) <= cut.size:
            return cls(matrix, [_block(matrix, rows, rows)])
        links = partition.links_of(matrix)
        cores = partition.cores_of(links, cut.core)
        blocks = [_block(matrix, partition.grown(core, links, cut.size), core) for core in cores]
        if not (cut.coarse and len(cores) <= _MOST_KEPT * len(rows) and matrix.diagonal().any()):
            return cls(matrix, blocks)
        weight = _DAMPING / _spectral_radius(_jacobi(matrix))
        basis = _basis(matrix, blocks, weight)
        return cls(matrix, blocks, weight, basis, cls.of(_coarsened(matrix, basis), cut))

    def __iter__(self) -> Iterator["Level"]:
        """Yield this level and the coarser ones."""
        yield self
        yield from self.coarse or ()

    @cached_property
    def row_sizes(self) -> np.ndarray:
        """The largest entry of each row, by which a residual compares with a correction."""
        return abs(self.matrix).max(axis=1).toarray()

    def to_json(self) -> dict[str, Any]:
        """Describe the levels with plain values, so that a later release cuts a run alike."""
        return {
            "blocks": [[own.rows.tolist(), own.rows[own.core].tolist()] for own in self.blocks],
            "weight": self.weight,
            "coarse": self.coarse and self.coarse.to_json(),
        }

    @classmethod
    def from_json(cls, matrix: sparse.csr_array, data: dict[str, Any]) -> "Level":
        """Rebuild what `to_json` gave."""
        blocks = [_block(matrix, rows, core) for rows, core in data["blocks"]]
        if data["coarse"] is None:
            return cls(matrix, blocks)
        basis = _basis(matrix, blocks, data["weight"])
        coarse = cls.from_json(_coarsened(matrix, basis), data["coarse"])
        return cls(matrix, blocks, data["weight"], basis, coarse)


def _block(matrix: sparse.csr_array, rows: list[int], core: list[int]) -> Block:
    return Block(np.array(rows), np.isin(rows, core), matrix[rows][:, rows].toarray())


def _jacobi(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return D⁻¹A, with zero rows where the diagonal D is zero."""
    diagonal = matrix.diagonal()
    inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal != 0)
    return sparse.csr_array(sparse.diags_array(inverse) @ matrix)


def _spectral_radius(matrix: sparse.csr_array) -> float:
    vector = np.random.default_rng(0).normal(size=matrix.shape[0])
    for _ in range(_POWER_STEPS):
        vector = matrix @ (vector / np.linalg.norm(vector))
    # D⁻¹A has ones on its diagonal.
    return max(float(np.linalg.norm(vector)), 1.0)


def _basis(matrix: sparse.csr_array, blocks: list[Block], weight: float) -> sparse.csr_array:
    """Smooth the indicators of the cores. A constraint, with its zero diagonal, is in none."""
    free = matrix.diagonal() != 0
    cores = [rows for block in blocks if len(rows := block.rows[block.core & free[block.rows]])]
    columns = np.repeat(np.arange(len(cores)), [*map(len, cores)])
    shape = len(free), len(cores)
    basis = sparse.csr_array((np.ones(len(columns)), (np.concatenate(cores), columns)), shape)
    step = weight * _jacobi(matrix)
    for _ in range(_SMOOTHING_STEPS):
        basis = basis - step @ basis
    return sparse.csr_array(basis)


def _coarsened(matrix: sparse.csr_array, basis: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(basis.conj().T @ matrix @ basis)
