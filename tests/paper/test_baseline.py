"""The direct QSVT against NumPy's solver."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qcg_hw import InputError, paper
from tests.plain import dilation
from tests.systems import poisson, random_spd

COMPLEX = random_spd(3, 2, np.random.default_rng(0), complex_=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "matrix", "alpha"),
    [
        ("poisson:4", poisson(4), 4),
        (dilation(poisson(4), 4), poisson(4), 4),
        (COMPLEX, COMPLEX, 2),
        (np.diag([-2.0, 1]), np.diag([-2.0, 1]), 2),
    ],
)
def test_error_is_within_the_bound(source, matrix, alpha):
    b = np.random.default_rng(1).normal(size=len(matrix))
    solution = paper.qsvt_solve(source, b, eps=0.05)
    exact = np.linalg.solve(matrix, b)
    assert np.linalg.norm(solution.x - exact) <= 0.05 * np.linalg.norm(b) / alpha
    assert solution.residual == pytest.approx(
        np.linalg.norm(b - matrix @ solution.x) / np.linalg.norm(b)
    )


def test_circuit_makes_about_the_formulas_queries_and_prepares_x():
    b = QuantumCircuit(1)
    b.ry(1.0, 0)
    solution = paper.qsvt_solve(dilation(poisson(2), 3), b)
    counts = solution.circuit.count_ops()
    assert counts["query"] + counts["query_dg"] == solution.queries
    assert 1 <= solution.queries / paper.qsvt_degrees(3).total < 1.1
    amplitudes = Statevector(solution.circuit).data[:2]
    assert np.linalg.norm(amplitudes) ** 2 == pytest.approx(solution.success_probability)
    exact = np.linalg.solve(poisson(2), [np.cos(0.5), np.sin(0.5)])
    np.testing.assert_allclose(
        amplitudes / np.linalg.norm(amplitudes), exact / np.linalg.norm(exact), atol=0.01
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper.qsvt_solve("poisson:32"), "limit is 10,000"),
        (lambda: paper.qsvt_solve("poisson:1024"), "smallest"),
        (lambda: paper.qsvt_solve("poisson:1024", smallest=1), "too long"),
        (lambda: paper.qsvt_solve("poisson:2", [0, 0]), "zero"),
        (lambda: paper.qsvt_solve(np.ones((2, 2))), "singular"),
        (lambda: paper.qsvt_solve("poisson:2", smallest=5), "smallest must"),
        (lambda: paper.qsvt_degrees(0.5), "kappa must"),
        (lambda: paper.qsvt_degrees(2, eps="small"), "eps must"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
