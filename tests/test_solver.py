"""Whole solves against NumPy and the paper."""

import pickle
from statistics import median

import numpy as np
import pytest
from qiskit import qasm3, qpy
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

import qcg_hw
from tests.marks import quick_then_slow
from tests.systems import error, poisson, random_spd, rhs

BOTH = pytest.mark.parametrize("side", ["point", "uniform"])
METHODS = pytest.mark.parametrize("method", ["swap", "moments"])


def best(size, b, shots=1.7e6, **options):
    """One round on the paper's encoding, by default of its method."""
    options = {
        "method": "swap",
        "encoding": "poisson" if size > 1 else "auto",
        "copies": 1,
    } | options
    return qcg_hw.solve(f"poisson:{size}", b, rtol=1e-6, max_shots=shots, **options)


def median_error(size, side, seeds=3, **options):
    runs = (best(size, side, seed=seed, force=True, **options) for seed in range(seeds))
    return median(error(run.x, poisson(size), rhs(side, size)) for run in runs)


@BOTH
@pytest.mark.parametrize("size", quick_then_slow([4, 8, 16, 32], 2))
def test_exact_takes_the_papers_iterations(size, side):
    solution = qcg_hw.solve(f"poisson:{size}", side, backend="exact", eps=0.1)
    assert (solution.status, solution.iterations, solution.shots) == ("converged", size // 2, 0)
    assert np.linalg.norm(solution.x - np.linalg.solve(poisson(size), rhs(side, size))) < 8.7e-5


CASES = {
    "general b": (8, np.random.default_rng(0).normal(size=8), 8),
    "eigenvector": (4, np.sin(np.pi * np.arange(1, 5) * 2 / 5), 1),
    "two rows": (2, np.array([3.0, -1]), 2),
    "one row": (1, np.array([-3.0]), 1),
}


@METHODS
@pytest.mark.parametrize("name", CASES)
def test_named_cases(name, method):
    size, b, iterations = CASES[name]
    solution = best(size, b, backend="exact", method=method)
    assert solution.iterations == iterations
    assert error(solution.x, poisson(size), b) < 1e-5
    if (name, method) == ("general b", "swap"):
        # Swap tests alone do not tell eight eigenvalues apart with so few shots.
        size, b = 4, b[:4]
    sampled = best(size, b, shots=1e7, backend="ideal", method=method, force=True, seed=0)
    assert error(sampled.x, poisson(size), b) < 0.05


@METHODS
def test_a_zero_b_costs_nothing(method):
    solution = best(4, np.zeros(4), method=method)
    assert (solution.status, solution.shots, solution.x.tolist()) == ("converged", 0, [0] * 4)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize(
    ("method", "size", "shots", "limit"),
    [
        ("swap", 4, 1e7, 0.02),
        ("swap", 8, 1e7, 0.05),
        ("moments", 16, 1.7e6, 0.03),
        ("moments", 32, 1.7e6, 0.05),
    ],
)
def test_accuracy_with_shot_noise(method, size, shots, limit, side):
    assert median_error(size, side, backend="ideal", method=method, shots=shots) <= limit


@pytest.mark.slow
def test_error_bars_cover_the_truth():
    exact = np.linalg.solve(poisson(4), rhs("point", 4))
    runs = [
        best(4, "point", backend="ideal", method="moments", force=True, seed=s) for s in range(40)
    ]
    scores = np.array([(run.x - exact) / run.x_std for run in runs])
    assert np.mean(np.abs(scores) <= 2) >= 0.90
    # The bars also cover eigenvalues on which this b has no weight, but are not twice too wide.
    assert np.sqrt(np.mean(scores**2)) > 0.5


@pytest.mark.slow
@METHODS
@pytest.mark.parametrize("seed", quick_then_slow(range(12), 2))
def test_the_status_is_true_and_the_cap_holds(seed, method):
    rng = np.random.default_rng(seed)
    size, shots, rtol = (
        rng.integers(1, 7),
        int(10 ** rng.uniform(3.31, 7)),
        10 ** rng.uniform(-2, 0),
    )
    matrix, b = random_spd(size, 30, rng, seed % 2), rng.normal(size=size)
    solution = qcg_hw.solve(
        matrix,
        b,
        backend="ideal",
        method=method,
        rtol=rtol,
        max_shots=shots,
        refine=seed % 3,
        seed=seed,
        force=True,
    )
    residual = np.linalg.norm(b - matrix @ solution.x) / np.linalg.norm(b)
    assert solution.residual == pytest.approx(residual)
    assert (solution.status == "converged") == (residual <= rtol)
    assert sum(solution.shots_by_purpose.values()) == solution.shots <= shots
    assert np.isfinite(solution.x_std).all()


@METHODS
@pytest.mark.parametrize("backend", ["exact", "ideal"])
def test_the_limit_on_iterations_is_reported(backend, method):
    solution = best(8, "point", backend=backend, method=method, max_iterations=2, seed=0)
    assert (solution.status, solution.iterations) == ("max_iterations", 2)


@pytest.mark.slow
@BOTH
def test_the_swap_method_with_m3_alone(side):
    solution = best(4, side, mitigation="m3", seed=0)
    assert error(solution.x, poisson(4), rhs(side, 4)) <= min(0.15, 2 * solution.bias)
    assert solution.max_two_qubit_gates <= 220
    assert solution.simulated
    assert any("--method moments" in notice for notice in solution.notices)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["fake_brisbane", "fake_berlin"])
def test_other_lattices(backend):
    solution = qcg_hw.solve("poisson:4", "point", backend=backend, copies=2, seed=0)
    residual = np.linalg.norm(rhs("point", 4) - poisson(4) @ solution.x)
    assert (solution.status == "converged") == (residual <= 0.1)
    assert error(solution.x, poisson(4), rhs("point", 4)) <= 0.15


@pytest.mark.slow
def test_full_mitigation_at_least_halves_the_error_in_few_jobs():
    none, full = (
        best(8, "point", method="moments", mitigation=m, seed=0) for m in ("none", "full")
    )
    errors = [error(run.x, poisson(8), rhs("point", 8)) for run in (none, full)]
    assert errors[1] <= min(0.05, errors[0] / 2)
    assert full.jobs <= 8


@pytest.mark.slow
def test_equal_seeds_give_equal_results():
    first, again, other = (
        best(2, [3, 1], shots=2e4, method="moments", seed=s).x for s in (5, 5, 6)
    )
    assert first.tolist() == again.tolist() != other.tolist()


def test_refinement_reaches_a_tiny_residual():
    seen = []
    solution = best(
        4, "point", 1e7, backend="ideal", method="moments", refine=12, seed=0, callback=seen.append
    )
    assert solution.status == "converged"
    assert error(solution.x, poisson(4), rhs("point", 4)) < 1e-5
    assert seen == list(solution.history)
    assert seen[-1].round == solution.rounds > 1


@pytest.mark.slow
@METHODS
def test_refinement_of_random_bits_does_not_converge(method):
    noise = NoiseModel()
    noise.add_all_qubit_readout_error([[0.5, 0.5], [0.5, 0.5]])
    backend = AerSimulator(noise_model=noise)
    solution = qcg_hw.solve(
        "poisson:4",
        "point",
        backend=backend,
        method=method,
        mitigation="none",
        refine=12,
        max_shots=1e5,
        seed=0,
        force=True,
    )
    assert solution.status != "converged"
    assert 0.5 < solution.residual < np.inf


SYSTEMS = {
    "poisson": poisson(4),
    "not hermitian": np.array([[2, 1, 0, 0], [0, 3, 1j, 0], [0, 0, 2, 1], [0.5, 0, 0, 2]]),
    "padded and scaled": np.outer([1, 30, 900], [1, 30, 900]) * poisson(3),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_circuit_prepares_x_as_often_as_stated(name, tmp_path):
    matrix = SYSTEMS[name]
    b = np.array([1, 2, -1, 0.5])[: len(matrix)]
    solution = pickle.loads(pickle.dumps(qcg_hw.solve(matrix, b, backend="exact", rtol=1e-6)))
    solution.save_circuit("x.qpy")
    solution.save_circuit("x.qasm")
    with (tmp_path / "x.qpy").open("rb") as file:
        circuits = [solution.circuit, *qpy.load(file), qasm3.load("x.qasm")]
    x = np.linalg.solve(matrix, b)
    for circuit in circuits:
        kept = Statevector(circuit).data[: len(b)]
        assert np.linalg.norm(kept) ** 2 == pytest.approx(solution.success_probability)
        assert abs(np.vdot(kept, x)) == pytest.approx(np.linalg.norm(kept) * np.linalg.norm(x))


@pytest.mark.parametrize("read_x", [True, False])
@pytest.mark.parametrize("backend", ["exact", "ideal"])
@pytest.mark.parametrize("name", ["poisson", "not hermitian"])
def test_numbers_about_x(name, backend, read_x):
    matrix, b, phi = SYSTEMS[name], np.array([1, 2, -1, 0.5]), np.array([1, 2j, 0, -1])
    observables = [SparsePauliOp("ZZ"), SparsePauliOp(["XI", "YY", "ZX"], [1, 0.5, 2])]
    solution = qcg_hw.solve(
        matrix, b, backend=backend, method="moments", rtol=0.01, max_shots=1e8, seed=0,
        read_x=read_x, overlap=phi, observables=observables,
    )  # fmt: skip
    x = np.linalg.solve(matrix, b)
    means = [np.vdot(x, o.to_matrix() @ x).real / np.vdot(x, x).real for o in observables]
    found = [solution.energy, solution.norm, solution.overlap, *solution.expectations]
    for quantity, true in zip(
        found, [b @ x, np.linalg.norm(x), np.vdot(phi, x), *means], strict=True
    ):
        assert abs(quantity.value - true) <= 4 * quantity.std + 1e-8
        assert quantity.std < 0.05
    assert (solution.x is None) == (not read_x) == ("amplitude" not in solution.shots_by_purpose)
    assert solution.status == "converged"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ("poisson:4", {"max_shots": 100, "force": True}, "Raise --max-shots"),
        (
            "poisson:64",
            {"backend": "ideal", "method": "swap", "max_shots": 2000},
            "shots are too few",
        ),
        (
            "poisson:4",
            {"backend": "fake_manila", "method": "swap", "encoding": "poisson"},
            "needs 7 qubits.*--method moments.* is forecast",
        ),
        (
            "poisson:16384",
            {"backend": "exact", "method": "swap", "encoding": "poisson", "force": True},
            "simulators hold 24",
        ),
        (random_spd(32, 5, np.random.default_rng(0)), {"backend": "fake_brisbane"}, "Gate noise"),
    ],
)
def test_a_hopeless_run_is_refused_with_its_cause(matrix, options, message):
    with pytest.raises(qcg_hw.PlanRefusedError, match=message):
        qcg_hw.solve(matrix, "point", decompose="never", **options)


def test_the_plan_shows_maxima_exploding_below_zero():
    matrix = random_spd(8, 20, np.random.default_rng(1))
    tight, loose = (
        qcg_hw.plan(matrix, backend="exact", method="swap", encoding=e) for e in ("dense", "pauli")
    )
    assert loose.interval[0] < 0 < tight.interval[0]
    assert max(it.r_max for it in loose.history) > 30 * max(it.r_max for it in tight.history)
    assert "below zero" in " ".join(loose.notices)


def test_the_library_prints_nothing(capfd):
    qcg_hw.solve("poisson:2", max_shots=1e4, copies=1, seed=0)
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@METHODS
def test_a_cap_on_qpu_time_leaves_room_for_every_answer(method):
    solution = best(
        2, [3, 1], method=method, mitigation="m3", max_qpu_seconds=30, seed=0,
        read_x=False, overlap="uniform", observables=["Z"],
    )  # fmt: skip
    assert solution.qpu_seconds <= 30
    assert solution.expectations[0].value == pytest.approx(24 / 74, abs=0.1)


def test_a_search_that_the_cap_cuts_short_blames_the_budget():
    solution = best(4, "point", mitigation="m3", max_qpu_seconds=12, seed=0, force=True)
    assert (solution.iterations, solution.status) == (1, "budget_exhausted")
