"""Every form of A and b, and every way for them to be wrong."""

import numpy as np
import pytest
import scipy.linalg
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import qcg_hw
from qcg_hw import BlockEncoding, InputError
from tests.marks import quick_then_slow
from tests.problems.emulation import chain, kronecker_sum
from tests.systems import error, poisson, poisson2d, random_spd

RNG = np.random.default_rng(3)
SPD = random_spd(6, 10, RNG)
PAULIS = SparsePauliOp(["IIII", "XXII", "IZYI", "ZIIX"], [3, 1, 0.5, -0.7])
BANDED = scipy.linalg.toeplitz([7, -2, 1j] + [0] * 125)
GRADED = np.outer(*[np.geomspace(1, 1e5, 6)] * 2) * SPD
LARGE = random_spd(40, 3, RNG)
COMPLEX_PAULIS = SparsePauliOp(["II", "XY", "ZI"], [2, 0.5j, 0.3 - 0.4j])
GRID = kronecker_sum(poisson(4), 2 * poisson(5)) + 4 * np.eye(20)
WALL = chain(np.repeat([1.0, 0.3, 2], 14)) + np.eye(41)
UNSYMMETRIC = np.array([[3.0, -1], [1, 3]])


def dilation(matrix, interval):
    lo, hi = interval
    block = (2 * matrix - (hi + lo) * np.eye(4)) / (hi - lo)
    rest = scipy.linalg.sqrtm(np.eye(4) - block @ block)
    circuit = QuantumCircuit(3)
    circuit.unitary(np.block([[block, -rest], [rest, block]]), range(3))
    return BlockEncoding(circuit, interval, 2)


def unsymmetric_circuit():
    """A quarter turn, which on the interval (2, 4) stands for `UNSYMMETRIC`."""
    circuit = QuantumCircuit(2)
    circuit.ry(np.pi, 0)
    return BlockEncoding(circuit, (2, 4), 1)


def exact(a, b, **options):
    return qcg_hw.solve(a, b, **{"backend": "exact", "method": "moments", "rtol": 1e-5, **options})


FORMS = {
    "list": (SPD.tolist(), SPD, "fitted", None),
    "text": ("[2 1 0; 1 3 1; 0 1 4]", np.array([[2, 1, 0], [1, 3, 1], [0, 1, 4]]), "fitted", None),
    "operator": (aslinearoperator(poisson(8)), poisson(8), "poisson", None),
    "integers": (poisson(8).astype(int), poisson(8), "poisson", None),
    "scaled sparse poisson": (sparse.coo_matrix(81 * poisson(8)), 81 * poisson(8), "poisson", None),
    "square grid": (sparse.csr_array(poisson2d(4)), poisson2d(4), "poisson2d", None),
    "grid": (sparse.csr_array(GRID), GRID, "grid", None),
    "layers": (sparse.csr_array(WALL), WALL, "chain", None),
    "odd poisson": ("poisson:5", poisson(5), "fitted", None),
    "bands": (BANDED, BANDED, "toeplitz", None),
    "paulis": (PAULIS, PAULIS.to_matrix(), "pauli", None),
    "complex paulis": (COMPLEX_PAULIS, COMPLEX_PAULIS.to_matrix(), "pauli", "κ is squared"),
    "diagonal": (np.diag(np.arange(20.0, 40)), np.diag(np.arange(20.0, 40)), "diagonal", None),
    "no structure": (LARGE, LARGE, "dense", "factorisation"),
    "circuit": (dilation(poisson(4), (0, 4)), poisson(4), "custom", None),
    "plain circuit": (dilation(poisson(4), (-4, 4)), poisson(4), "custom", "below zero"),
    "unsymmetric circuit": (unsymmetric_circuit(), UNSYMMETRIC, "custom", "κ is squared"),
    "graded": (GRADED, GRADED, "fitted", "scaling"),
    "not symmetric": (np.triu(SPD), np.triu(SPD), "fitted", "normal equations"),
    "indefinite": (SPD - 4 * np.eye(6), SPD - 4 * np.eye(6), "fitted", None),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMS)
def test_each_form_is_solved_with_the_fitting_encoding(name):
    given, matrix, encoding, notice = FORMS[name]
    b = np.random.default_rng(0).normal(size=len(matrix))
    solution = exact(given, b)
    assert solution.status == "converged"
    assert error(solution.x, matrix, b) < 1e-4
    assert solution.encoding == encoding
    assert solution.factorised == (encoding == "dense")
    assert notice is None or notice in " ".join(solution.notices)


@pytest.mark.parametrize("encoding", ["poisson", "toeplitz", "pauli", "dense", "chain", "fitted"])
def test_an_encoding_can_be_chosen(encoding):
    solution = exact(poisson(4), [1, 2, 0, -1], encoding=encoding, method="swap")
    assert solution.encoding == encoding
    assert error(solution.x, poisson(4), [1, 2, 0, -1]) < 1e-6


@pytest.mark.parametrize(
    ("seed", "method"),
    quick_then_slow([(seed, "moments") for seed in range(24)], 4)
    + quick_then_slow([(seed, "swap") for seed in range(0, 24, 3)], 1),
)
def test_random_systems_of_any_size_and_scale(seed, method):
    rng = np.random.default_rng(seed)
    size, is_complex = seed % 12 + 1, seed >= 12
    matrix = random_spd(size, rng.uniform(1, 100), rng, is_complex) * 10 ** rng.uniform(-8, 8)
    b = rng.normal(size=size) + (1j * rng.normal(size=size) if is_complex else 0)
    # Fitting more than four rows is the slow part, and has its own tests.
    options = {"method": method, "rtol": 1e-6, "encoding": "auto" if size <= 4 else "dense"}
    solution = exact(matrix, b * 10 ** (scale := rng.uniform(-8, 8)), **options)
    assert np.iscomplexobj(solution.x) == is_complex
    assert error(solution.x, matrix, b * 10**scale) < 1e-4


def test_b_as_a_circuit_keeps_its_phase():
    circuit = QuantumCircuit(2, global_phase=0.4)
    circuit.h(0)
    circuit.cry(0.7, 0, 1)
    circuit.s(1)
    assert error(exact(poisson(4), circuit).x, poisson(4), Statevector(circuit).data) < 1e-6


def test_inputs_are_not_changed():
    matrix = sparse.csr_array(([1.0, 1, 0, 3], [0, 0, 1, 1], [0, 3, 4]))
    b = np.array([[1.0], [2.0]])
    np.testing.assert_allclose(exact(matrix, b).x, [1 / 2, 2 / 3])
    assert matrix.data.tolist() == [1, 1, 0, 3]
    assert b.tolist() == [[1], [2]]


def test_one_wrong_entry_is_not_taken_for_poisson():
    matrix = poisson(8)
    matrix[5, 5] += 1e-3
    assert error(exact(matrix, np.ones(8)).x, matrix, np.ones(8)) < 1e-5


def measuring():
    circuit = QuantumCircuit(2)
    circuit.measure_all()
    return circuit


def unbound():
    circuit = QuantumCircuit(2)
    circuit.rx(Parameter("a"), 0)
    return circuit


@pytest.mark.parametrize(
    ("a", "b", "options", "message"),
    [
        (poisson(4), [1, np.nan, 0, 0], {}, "NaN"),
        (poisson(4), [1, 2, 3], {}, "3 entries, and A has 4 rows"),
        (poisson(4), "pont", {}, "'point', 'uniform' or a file"),
        (poisson(4), measuring(), {}, "must be unitary"),
        (poisson(4), unbound(), {}, "free parameters"),
        (poisson(8), QuantumCircuit(2), {}, "prepares 4 amplitudes"),
        ([[1, np.inf], [0, 1]], "point", {}, "infinity"),
        ([[1, 2], [3]], "point", {}, "rows of equal length"),
        ([["1"]], "point", {}, "array of numbers"),
        (np.ones((2, 3)), "point", {}, "square"),
        (np.ones((3, 3)), "point", {}, "singular"),
        (np.zeros((2, 2)), "point", {}, "singular"),
        (np.diag([1.0, 0]), "point", {}, "singular"),
        ("poisson:0", "point", {}, "built-in"),
        ("poisson:1000000000000", "point", {}, "limit"),
        (sparse.coo_array((10**9, 10**9)), "point", {}, "limit"),
        (random_spd(300, 5, RNG), "point", {}, "No encoding fits"),
        (sparse.eye(600) + sparse.eye(600, k=2), "point", {}, "not Hermitian"),
        (SPD, "point", {"encoding": "poisson"}, "needs a real tridiagonal"),
        (SPD, "point", {"backend": "fake_bostn"}, "Did you mean 'fake_boston'"),
        (SPD, "point", {"method": "hhl"}, "swap, moments"),
        (SPD, "point", {"rtol": -1}, "positive"),
        (SPD, "point", {"eps": 0.1}, "only one"),
        (SPD, "point", {"max_shots": 1.5}, "whole number"),
        (SPD, "point", {"observables": ["ZZ"]}, "x has 3"),
        (SPD, "point", {"read_x": False, "refine": 1}, "Refinement needs"),
    ],
)
def test_bad_input_names_its_cause(a, b, options, message):
    with pytest.raises(InputError, match=message):
        exact(a, b, **options)
