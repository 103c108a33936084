"""The blocks and levels of a matrix, and the cycle with exact small solves."""

import json

import numpy as np
import pytest
from scipy import sparse

from qcg_hw.decomposition.cycle import cycle
from qcg_hw.decomposition.levels import Cut, Level
from tests.systems import poisson, poisson2d

CUT = Cut(size=8, core=5, coarse=True)


def random_network(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(9, 70))
    links = np.triu(rng.uniform(size=(size, size)) * (rng.random((size, size)) < 3 / size), 1)
    links += links.T
    return np.diag(links.sum(axis=1) + 0.1) - links


def exactly(level, residual, precision):
    return [np.linalg.solve(block.entries, residual[block.rows]) for block in level.blocks]


@pytest.mark.parametrize("seed", range(12))
def test_cores_divide_the_unknowns_and_levels_survive_storing(seed):
    matrix = sparse.csr_array(random_network(seed))
    finest = Level.of(matrix, CUT)
    again = Level.from_json(matrix, json.loads(json.dumps(finest.to_json())))
    for level, stored in zip(finest, again, strict=True):
        size = level.matrix.shape[0]
        cores = np.concatenate([block.rows[block.core] for block in level.blocks])
        assert sorted(cores) == list(range(size))
        assert {len(set(block.rows)) for block in level.blocks} == {min(size, 8)}
        np.testing.assert_array_equal(level.matrix.toarray(), stored.matrix.toarray())


def test_cores_follow_strong_couplings_whatever_the_units():
    matrix = np.kron(poisson(4), np.eye(5)) * 1e-3 + np.kron(np.eye(4), poisson(5))
    units = np.diag(10.0 ** np.random.default_rng(0).uniform(-3, 3, 20))
    blocks = Level.of(sparse.csr_array(units @ matrix @ units), CUT).blocks
    cores = sorted(block.rows[block.core].tolist() for block in blocks)
    assert cores == np.arange(20).reshape(4, 5).tolist()


@pytest.mark.parametrize("matrix", [poisson(200), poisson2d(16), poisson2d(6) + 0.5j * np.eye(36)])
def test_coarse_levels_make_the_cycle_fast_at_any_size(matrix):
    b = np.random.default_rng(0).normal(size=len(matrix)).astype(matrix.dtype)
    finest, x = Level.of(sparse.csr_array(matrix), CUT), np.zeros_like(b)
    for _ in range(8):
        x += cycle(finest, b - matrix @ x, exactly, 0.0)
    true = np.linalg.solve(matrix, b)
    assert np.linalg.norm(x - true) < 1e-3 * np.linalg.norm(true)
