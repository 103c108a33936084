"""`transform`, `amplify` and the step polynomials, on the circuits' unitaries."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Legendre, Polynomial
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector

from qcg_hw import BlockEncoding, InputError, paper
from tests.plain import dilation, from_gates
from tests.systems import poisson, random_spd

DENSE = random_spd(3, 5, np.random.default_rng(0), complex_=True)
PAULIS = SparsePauliOp(["XZ", "YI"], [0.5, -1])
MATRICES = {
    "poisson": ("poisson:8", poisson(8)),
    "padded": (DENSE, DENSE),
    "indefinite": (PAULIS, PAULIS.to_matrix()),
    "own": from_gates(),
}


def function_of(f, matrix):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * f(values)) @ vectors.conj().T


def block(result, size):
    return result.normalisation * Operator(result.circuit).data[:size, :size]


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize(
    ("given", "f"),
    [
        ([1, -2, 0, 0.5], lambda v: 1 - 2 * v + v**3 / 2),
        ([-3, 0], lambda v: -3 + 0 * v),
        (Legendre([0, 0, 1], domain=(0, 2)), lambda v: (3 * (v - 1) ** 2 - 1) / 2),
    ],
)
def test_transform_encodes_the_polynomial_in_the_users_basis(name, given, f):
    source, matrix = MATRICES[name]
    result = paper.transform(given, source)
    np.testing.assert_allclose(block(result, len(matrix)), function_of(f, matrix), atol=1e-9)


@pytest.mark.parametrize(("given", "value"), [(np.poly1d([2, 0, -1]), 17), ([0.0], 0)])
def test_other_forms_of_a_polynomial(given, value):
    assert block(paper.transform(given, [[3.0]]), 1) == pytest.approx(value, abs=1e-9)


def test_only_the_positive_side_is_paid_for():
    p = Chebyshev.basis(6, domain=(0, 4)).convert(kind=Polynomial)
    assert paper.transform(p, "poisson:4").normalisation == pytest.approx(1, abs=0.002)
    assert paper.transform(p, dilation(poisson(4), 4)).normalisation > 1e4


@pytest.mark.slow
def test_step_polynomials_filter_the_spectrum():
    matrix = np.diag([-0.9, -0.2, 0.3, 1])
    steps = {"width": 0.3, "eps": 0.01}
    for p, wanted in [
        (paper.sign_polynomial(**steps), [-1, -1, 1, 1]),
        (paper.rectangle_polynomial(0.6, **steps), [0, 1, 1, 0]),
        (paper.rectangle_polynomial(0.6, closed=False, **steps), [1, 0, 0, 1]),
    ]:
        result = paper.transform(p, matrix)
        start = Statevector(np.kron(np.eye(2**result.circuit.num_qubits // 4)[0], np.ones(4)))
        found = result.normalisation * start.evolve(result.circuit).data[:4]
        np.testing.assert_allclose(found, wanted, atol=0.01)


@pytest.mark.parametrize(
    ("spectrum", "gap", "eps"),
    [
        ([0.4, 1, 2.5, 3.6], 0.4, 0.1),
        ([0.4, 1, 2.5, 3.6], 0.4, 1e-4),
        ([0, 1, 2.5, 4], None, 0.1),
        ([0, 1, 2.5, 4], None, 0.02),
        ([1e-9, 1, 2.5, 3], 1e-9, 0.1),
    ],
)
def test_amplify_encodes_the_shifted_matrix_within_eps(spectrum, gap, eps):
    plain = dilation(np.diag(spectrum), 4, gap)
    result = paper.amplify(plain, eps=eps)
    assert np.linalg.norm(block(result, 4) - np.diag(spectrum) / 2 + np.eye(4), 2) <= eps
    assert result.circuit.num_qubits == plain.circuit.num_qubits + 2
    counts = result.circuit.count_ops()
    assert counts["shifted"] + counts["shifted_dg"] == result.queries < result.paper_queries


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper.transform([1, 1j], "poisson:2"), "real"),
        (lambda: paper.transform([], "poisson:2"), "real"),
        (lambda: paper.transform([1, np.nan], "poisson:2"), "NaN"),
        (lambda: paper.transform(np.sin, "poisson:2"), "numbers"),
        (lambda: paper.transform(np.ones(10_002), "poisson:2"), "limit is 10,000"),
        (lambda: paper.transform(np.ones(1000), "poisson:2"), "overflows"),
        (lambda: paper.transform([0, 1], [[1, 2], [0, 1]]), "Hermitian"),
        (lambda: paper.transform([0, 1], np.zeros((2, 2))), "zero"),
        (lambda: paper.transform([0, 1], "poisson:2", encoding="amplified"), "one of"),
        (lambda: paper.amplify(poisson(2), eps=0.1), "BlockEncoding"),
        (lambda: paper.amplify(BlockEncoding(from_gates()[0].circuit, (0, 4), 1), eps=0.1), "−α"),
        (lambda: paper.amplify(dilation(-poisson(2), 4), eps=0.1), "indefinite"),
        (lambda: paper.amplify(from_gates()[0], eps=0), "eps must"),
        (lambda: paper.amplify(from_gates()[0], eps=1e-6), "limit is 10,000"),
        (lambda: paper.sign_polynomial(width=1e-6, eps=0.1), "limit is 10,000"),
        (lambda: paper.rectangle_polynomial(0, width=0.1, eps=0.1), "step must"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
