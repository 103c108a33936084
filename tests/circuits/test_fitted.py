"""The fitted encoding, and the fit under it, against NumPy and Qiskit's own operators."""

import json

import numpy as np
import pytest
from qiskit.quantum_info import Operator, Statevector

from qcg_hw.circuits.counting import coupled_pairs
from qcg_hw.circuits.encodings import fitted
from qcg_hw.circuits.encodings.fitted import fitted_encoding, fitted_gates, is_alternating
from qcg_hw.circuits.encodings.line_fit import fit_state
from qcg_hw.errors import InputError
from tests.circuits.blocks import check, random_matrix, shifted
from tests.systems import poisson, random_spd


def plain(matrix, room=1.1):
    alpha = room * np.linalg.norm(matrix, 2)
    return fitted_encoding(matrix, (-alpha, alpha))


def pairs(block):
    return coupled_pairs(block.definition.decompose(["query", "controlled_query", "turn"]))


def wall(rng, size):
    """A layered wall, scaled to a unit diagonal."""
    links = np.repeat(rng.uniform(0.2, 3, 3), size // 3 + 1)[: size + 1]
    scale = (links[1:] + links[:-1]) ** -0.5
    below = np.diag(-links[1:-1] * scale[1:] * scale[:-1], -1)
    return np.eye(size) + below + below.T


@pytest.mark.slow
@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (3, 3), (4, 4), (2, 4), (7, 3)])
def test_any_matrix_is_encoded(shape, complex_):
    matrix = random_matrix(np.random.default_rng(shape), *shape, complex_=complex_)
    check(plain(matrix), matrix, controlled=max(shape) <= 4 or complex_)


def test_sixteen_rows():
    matrix = random_spd(14, 30, np.random.default_rng(0))
    check(fitted_encoding(matrix, (0, 33)), matrix, controlled=False)


@pytest.mark.parametrize(("size", "limit", "seeds"), [(4, 8, 12), (8, 36, 2)])
def test_real_matrices_take_few_gates_between_neighbours(size, limit, seeds):
    for seed in range(seeds):
        matrix = random_matrix(np.random.default_rng(seed), size, size)
        if seed % 2:
            matrix = matrix + matrix.T
        encoding = plain(matrix, room=1)
        block = Operator(encoding.query).data[:size, :size]
        np.testing.assert_allclose(block, shifted(matrix, encoding.interval), rtol=0, atol=1e-11)
        assert len(pairs(encoding.query)) <= limit
        assert all(abs(a - b) == 1 for a, b in pairs(encoding.query))
        assert fitted_gates(size) <= encoding.gates < limit


@pytest.mark.parametrize(
    "matrix",
    [np.eye(4), np.eye(4)[[1, 2, 0, 3]], np.ones((3, 3)), np.diag([1.0, -1, 0, 1]), poisson(4)],
    ids=["identity", "permutation", "rank one", "diagonal", "poisson"],
)
def test_degenerate_matrices_of_norm_one(matrix):
    check(plain(matrix, room=1), matrix)


def test_a_tight_interval_is_widened_but_not_across_zero():
    matrix = random_spd(4, 500, np.random.default_rng(1))
    encoding = fitted_encoding(matrix, (1, 500))
    assert encoding.interval[0] == 0
    assert 500 < encoding.interval[1] < 506
    check(encoding, matrix, controlled=False)


@pytest.mark.parametrize("size", [3, 4, 7, 16])
def test_a_chain_with_a_unit_diagonal_takes_fewer_gates(size):
    matrix = wall(np.random.default_rng(size), size)
    assert is_alternating(matrix)
    assert not is_alternating(matrix + np.eye(size, k=2))
    encoding = fitted_encoding(matrix, (0, 2.5))
    assert encoding.interval == pytest.approx((0, 2))
    assert encoding.gates < fitted_gates(size)
    check(encoding, matrix, controlled=size <= 4)


@pytest.mark.parametrize("diagonal", [0, 2])
def test_a_plain_encoding_stays_centred_on_zero(diagonal):
    matrix = diagonal * np.eye(4) - 1.5 * np.eye(4, k=1) + 0.2 * np.eye(4, k=-1)
    encoding = plain(matrix, room=1)
    assert encoding.interval[0] == -encoding.interval[1]
    check(encoding, matrix, controlled=False)


def test_a_record_rebuilds_the_circuits_without_a_fit(monkeypatch):
    matrix = random_spd(4, 10, np.random.default_rng(2), complex_=True)
    first, second = (fitted_encoding(matrix, (0, 11)) for _ in range(2))
    assert first.record()["controlled"] is None
    assert first.record(controlled=True) == second.record(controlled=True)
    monkeypatch.setattr(fitted, "fit", lambda *_, **__: pytest.fail("fitted again"))
    rebuilt = fitted_encoding(matrix, (0, 11), json.loads(json.dumps(first.record())))
    for part in ("core", "turn", "controlled_core"):
        assert getattr(rebuilt, part).definition == getattr(first, part).definition


@pytest.mark.parametrize("size", [2, 3])
def test_the_record_of_another_matrix_is_not_used(size):
    rng = np.random.default_rng(3)
    stored = fitted_encoding(random_spd(size, 5, rng), (0, 6)).record(controlled=True)
    matrix = random_spd(2, 5, rng)
    check(fitted_encoding(matrix, (0, 6), stored), matrix)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(17), (0, 2)), "at most 16 rows"),
        ((poisson(3) + np.eye(3, k=2), (0, 3)), "does not lie within the interval"),
        ((np.eye(2), (0, 2), {"version": 99}), "Upgrade"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        fitted_encoding(*arguments)


def test_a_failed_fit_names_a_cure(monkeypatch):
    monkeypatch.setattr(fitted.line_layouts, "queries", lambda *_: iter([([1], [0])]))
    with pytest.raises(InputError, match="Name another encoding"):
        plain(random_matrix(np.random.default_rng(0), 4, 4))


@pytest.mark.parametrize("qubits", range(1, 6))
def test_states_are_prepared_with_their_phase(qubits):
    rng = np.random.default_rng(qubits)
    for vector in (random_matrix(rng, 2**qubits, complex_=True), -np.eye(2**qubits)[1]):
        circuit = fit_state(vector)
        expected = vector / np.linalg.norm(vector)
        np.testing.assert_allclose(Statevector(circuit).data, expected, atol=1e-10)
        assert len(coupled_pairs(circuit)) <= 2**qubits / 2 + qubits
