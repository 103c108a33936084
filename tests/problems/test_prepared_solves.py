"""Systems as people have them, solved with no options and judged as they were given."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import qcg_hw
from tests.problems.emulation import chain
from tests.systems import error, poisson

RNG = np.random.default_rng(7)


def with_boundary_row():
    matrix = chain([1.0, 0.4, 0.4, 1.6, 1.6, 1])
    matrix[-1] = np.eye(5)[-1]
    return matrix


SQUARED = ("equilibrated", "normal equations")
SYSTEMS = {
    "negative": (-3 * poisson(4), ("negated",)),
    "lost digit": (np.array([[5, 1, 2], [1.000002, 3, 1], [2, 1, 4]]), ("symmetrised",)),
    "boundary row": (with_boundary_row(), ("fixed values",)),
    "rows in other units": (np.array([[1, 0, 5], [0, 0.02, 0], [0, 0, -400]]), SQUARED),
    "helmholtz": (poisson(4) - 0.9 * np.eye(4), ()),
    "convection": (poisson(4) + np.eye(4, k=1) - np.eye(4, k=-1), SQUARED),
    "light mode": (np.array([[1, 0.96], [0.96, 1]]), ()),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SYSTEMS)
def test_solved_without_a_shortcut(name):
    matrix, steps = SYSTEMS[name]
    b = np.linspace(1, 0.9, len(matrix))
    solution = qcg_hw.solve(matrix, b, backend="exact")
    assert (solution.status, solution.preparation) == ("converged", steps)
    assert not solution.factorised
    assert error(solution.x, matrix, b) <= min(1e-4, solution.error + 1e-14)
    residual = np.linalg.norm(b - matrix @ solution.x) / np.linalg.norm(b)
    assert solution.residual == pytest.approx(residual, abs=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize(
    "matrix",
    [RNG.normal(size=(7, 3)), RNG.normal(size=(2, 4)), chain([1.0, 2, 3], "free")],
    ids=["regression", "wide", "free ends"],
)
def test_least_squares_matches_numpy(matrix):
    b = np.random.default_rng(0).normal(size=len(matrix))
    solution = qcg_hw.solve(matrix, b, backend="exact", least_squares=True)
    assert solution.status == "converged"
    np.testing.assert_allclose(solution.x, np.linalg.lstsq(matrix, b, rcond=1e-12)[0], atol=1e-6)


def test_fixed_values_that_leave_nothing_to_solve():
    matrix = poisson(5)
    matrix[-1] = np.eye(5)[-1]
    solution = qcg_hw.solve(matrix, 2 * matrix[:, -1], backend="exact", encoding="poisson")
    assert (solution.x.tolist(), solution.jobs) == ([0, 0, 0, 0, 2], 0)
    assert any("preparation alone" in notice for notice in solution.notices)


def test_the_circuit_of_x_holds_the_fixed_values_too():
    matrix, b = with_boundary_row(), np.arange(1.0, 6)
    solution = qcg_hw.solve(matrix, b, backend="exact", method="moments", rtol=1e-8)
    amplitudes = Statevector(solution.circuit).data[:5] / solution.success_probability**0.5
    np.testing.assert_allclose(amplitudes, solution.x / np.linalg.norm(solution.x), atol=1e-6)


def test_answers_of_a_negative_matrix_keep_their_sign_without_x():
    matrix, b, weights = -poisson(4), np.array([0.1, 0.7, -0.5, 0.5]), np.diag([1.0, 2, 3, 4])
    circuit = QuantumCircuit(2)
    circuit.initialize(b)
    options = {"read_x": False, "overlap": [1, 0, 0, 0], "observables": [weights], "rtol": 1e-6}
    solution = qcg_hw.solve(matrix, circuit, backend="exact", **options)
    x = np.linalg.solve(matrix, b)
    found = solution.energy, solution.overlap, *solution.expectations
    expected = b @ x, x[0], x @ weights @ x / (x @ x)
    np.testing.assert_allclose([quantity.value for quantity in found], expected, atol=1e-5)


def test_a_long_wall_is_planned_without_a_factorisation():
    plan = qcg_hw.plan(chain(np.repeat([1.0, 0.3, 2], 334))[1:, 1:], decompose="never")
    assert (plan.encoding, plan.factorised, plan.feasible) == ("chain", False, False)


@pytest.mark.slow
def test_a_time_step_in_a_wall_of_300_rows():
    matrix = chain(np.repeat([1.0, 0.3, 2], 101)[:301]) + np.eye(300)
    b = np.random.default_rng(0).normal(size=300)
    solution = qcg_hw.solve(matrix, b, backend="exact", method="moments", xtol=1e-4)
    assert (solution.status, solution.encoding) == ("converged", "chain")
    assert error(solution.x, matrix, b) < 1e-4
