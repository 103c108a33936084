"""Answers that are measured without reading x, their target, and the circuit of |x⟩."""

import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Statevector

import qcg_hw
from tests.marks import quick_then_slow
from tests.systems import error, poisson, random_matrix, random_spd

NO_X = {"read_x": False, "backend": "ideal", "max_shots": 1e8}


def system(seed, size=4, kappa=10):
    rng = np.random.default_rng(seed)
    matrix, b = random_spd(size, kappa, rng), rng.normal(size=size)
    return matrix, b, np.linalg.solve(matrix, b)


@pytest.mark.parametrize("method", ["moments", "swap"])
def test_qtol_bounds_twice_the_standard_errors_and_sets_the_cost(method):
    matrix, b, x = system(0)
    loose, tight = (
        qcg_hw.solve(matrix, b, qtol=qtol, method=method, seed=0, **NO_X) for qtol in (None, 0.01)
    )
    assert (loose.qtol, tight.qtol) == (0.05, 0.01)
    for run in (loose, tight):
        assert run.converged
        for quantity, true in ((run.energy, b @ x), (run.norm, np.linalg.norm(x))):
            assert abs(quantity.value - true) < 3 * quantity.std <= 1.5 * run.qtol * quantity.value
    assert tight.shots > 4 * loose.shots


def test_the_residual_is_tested_only_for_a_target_that_needs_it():
    matrix, b, _ = system(1)
    quantities = qcg_hw.solve(matrix, b, seed=0, **NO_X)
    residual = qcg_hw.solve(matrix, b, rtol=0.1, seed=0, **NO_X)
    assert "swap test" not in quantities.shots_by_purpose
    assert residual.shots_by_purpose["swap test"] >= 256
    assert 1.5 * quantities.max_two_qubit_gates < residual.max_two_qubit_gates


def test_budget_exhausted_means_that_the_cap_was_reached():
    matrix, b, _ = system(2)
    run = qcg_hw.solve(matrix, b, qtol=1e-4, seed=0, **NO_X | {"max_shots": 10**5})
    assert run.status == "budget_exhausted"
    assert 0.85 * 10**5 < run.shots <= 10**5


def test_qtol_needs_no_x():
    with pytest.raises(qcg_hw.InputError, match="--no-x"):
        qcg_hw.solve("poisson:4", qtol=0.01)


def test_the_plan_says_when_reading_x_is_cheaper():
    matrix = [[4, -1, 0, 1], [-1, 3, 1, 0], [0, 1, 2, -1], [1, 0, -1, 5]]
    plan = qcg_hw.plan(matrix, [3, 5, 3, 0], qtol=0.002, **NO_X)
    assert any("Reading x" in notice for notice in plan.notices)


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "count"), [("ideal", 24), ("fake_boston", 6)])
def test_standard_errors_cover_the_truth(backend, count):
    distances = []
    for seed in range(count):
        rng = np.random.default_rng([seed, 3])
        kind = ("definite", "indefinite", "unsymmetric")[seed % 3]
        matrix, (b, phi) = random_matrix(kind, 4, 6, rng), rng.normal(size=(2, 4))
        x = np.linalg.solve(matrix, b)
        run = qcg_hw.solve(
            matrix, b, read_x=False, overlap=phi, backend=backend, max_shots=2e5, seed=seed
        )
        pairs = (run.energy, b @ x), (run.norm, np.linalg.norm(x)), (run.overlap, phi @ x)
        distances += [abs(one.value - true) / one.std for one, true in pairs]
    assert np.mean(np.less(distances, 2)) >= 0.9
    assert 0.5 < max(distances) < 5


@pytest.mark.slow
def test_the_norm_covers_the_noise_that_widens_the_lowest_eigenvalue():
    """Through AA† the moments take thousands of gates, and the norm hangs on one eigenvalue."""
    matrix = [
        [-0.38, -9.02, -0.63, 0.01, 4.73, 8.18, -1.14],
        [0.61, 2.26, 1.27, 1.77, -2.46, 1.12, 3.86],
        [-1.76, -2.98, -1.71, -0.85, 2.41, -6.02, -3.90],
        [-1.56, -5.35, -1.69, -1.22, 2.17, -2.33, -4.88],
        [0.66, 3.46, -0.27, -0.15, -2.21, -0.88, 2.30],
        [-0.87, -2.41, 0.35, -0.96, 1.33, 1.33, -0.92],
        [-0.61, -1.44, 0.04, 0.45, 0.83, 6.09, 1.25],
    ]
    b = [-0.42, 0.17, -0.18, 0.80, -0.35, -0.05, -0.03]
    run = qcg_hw.solve(matrix, b, read_x=False, max_qpu_seconds=600, max_shots=1e7, seed=0)
    assert abs(run.norm.value - np.linalg.norm(np.linalg.solve(matrix, b))) < 3 * run.norm.std


@pytest.mark.slow
def test_standard_errors_cover_the_gate_noise_of_a_long_preparation():
    """A dense encoding of 18 rows loads b with hundreds of gates, which no fit can see."""
    matrix, b, x = system(3, size=18, kappa=4)
    run = qcg_hw.solve(matrix, b, read_x=False, overlap=x, max_shots=1e5, force=True, seed=0)
    assert not run.converged
    for quantity, true in ((run.energy, b @ x), (run.overlap, x @ x)):
        assert abs(quantity.value - true) < 2 * quantity.std


@pytest.mark.parametrize("seed", quick_then_slow(range(6), 1))
def test_bounds_keep_computed_eigenvalues_out_of_the_interval(seed):
    matrix, b, _ = system(seed)
    options = {"backend": "ideal", "xtol": 1e-3}
    run = qcg_hw.solve(matrix, b, spectrum="bounds", seed=seed, **options)
    assert (run.spectrum, run.status, run.factorised) == ("bounds", "converged", False)
    assert error(run.x, matrix, b) < 1e-3


def test_the_interval_of_bounds_does_not_hug_the_spectrum():
    matrix, b, _ = system(0)
    lowest, *_, highest = np.linalg.eigvalsh(matrix)
    options = {"backend": "exact", "encoding": "fitted", "read_x": False}
    bounds, computed = (
        qcg_hw.plan(matrix, b, spectrum=name, **options).interval for name in ("bounds", "computed")
    )
    assert bounds[0] / bounds[1] < 0.1 * lowest / highest < computed[0] / computed[1]


@pytest.mark.parametrize("read_x", [True, False])
@pytest.mark.parametrize("method", quick_then_slow(["moments", "swap"], 1))
def test_the_circuit_has_the_stated_error_and_sign(method, read_x, tmp_path):
    matrix, b = -poisson(4), np.array([1.0, -2, 0.5, 3])
    run = qcg_hw.solve(matrix, b, method=method, seed=0, **NO_X | {"read_x": read_x})
    run.save_circuit(tmp_path / "x.qasm")
    x = np.linalg.solve(matrix, b)
    for circuit in (run.circuit, qasm3.load(tmp_path / "x.qasm")):
        kept = Statevector(circuit).data[:4]
        off = np.linalg.norm(kept / np.linalg.norm(kept) - x / np.linalg.norm(x))
        assert off <= run.circuit_error < 0.3
        assert np.linalg.norm(kept) ** 2 == pytest.approx(run.success_probability, rel=0.2)
    assert run.success_probability > 0.01
