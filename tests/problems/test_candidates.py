"""Which preparations and encodings are offered, and that each leads back to x."""

import json

import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebfit
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy import sparse

from qcg_hw import InputError
from qcg_hw.circuits.encodings import fitted
from qcg_hw.problems.choice.recipes import system_from
from qcg_hw.problems.problem import Problem
from tests.plain import dilation
from tests.problems.emulation import chain, emulate, held, kronecker_sum, systems
from tests.systems import poisson, random_spd

RNG = np.random.default_rng(5)
SPD = random_spd(4, 10, RNG)
GENERAL = RNG.normal(size=(4, 4)) + 2 * np.eye(4)
SCALES = np.array([1e-3, 1, 40, 1e3])
LOST_DIGIT = SPD + 1e-6 * np.eye(4, k=2)
SADDLE = np.block([[SPD[:3, :3], np.ones((3, 1))], [np.ones((1, 3)), np.zeros((1, 1))]])


def with_fixed_ends(inner):
    matrix = np.pad(inner, 1)
    matrix[0, 0], matrix[-1, -1], matrix[1, 0], matrix[-2, -1] = 1, 3, -1, -1
    return matrix


def with_ghost_point(size):
    matrix = poisson(size)
    matrix[0, 1] = -2
    return matrix


SCALED_NORMAL = ("equilibrated", "normal equations")
CASES = {
    "definite": (SPD, "definite", ()),
    "negative": (-poisson(4), "definite", ("negated",)),
    "lost digit": (LOST_DIGIT, "definite", ("symmetrised",)),
    "fixed ends": (with_fixed_ends(poisson(4)), "definite", ("fixed values",)),
    "fixed and negative": (with_fixed_ends(-SPD), "definite", ("fixed values", "negated")),
    "graded": (SPD * np.outer(SCALES, SCALES), "definite", ("equilibrated",)),
    "scaled rows": (SPD * SCALES[:, None], "definite", ("equilibrated",)),
    "ghost point": (with_ghost_point(4), "definite", ("equilibrated",)),
    "convection": (poisson(4) + np.eye(4, k=1) - np.eye(4, k=-1) / 2, "definite", SCALED_NORMAL),
    "general": (GENERAL, "definite", SCALED_NORMAL),
    "complex": (GENERAL + 1j * SPD, "definite", ("normal equations",)),
    "general, scaled rows": (GENERAL * SCALES[:, None], "definite", SCALED_NORMAL),
    "general, scaled columns": (GENERAL * SCALES, "definite", SCALED_NORMAL),
    "saddle point": (SADDLE, "indefinite", ()),
}


def random_b(matrix):
    return np.random.default_rng(0).normal(size=len(matrix))


@pytest.mark.parametrize("name", CASES)
def test_best_candidate(name):
    matrix, kind, steps = CASES[name]
    best, *others = systems(matrix, random_b(matrix))
    assert (best.kind, best.preparation) == (kind, steps)
    assert len(best.notices) >= len(steps)
    factorised = [s.factorised for s in (best, *others)]
    assert factorised == sorted(factorised) and set(factorised) == {False, True}
    assert kind != "definite" or best.interval[0] >= 0


@pytest.mark.parametrize("name", CASES)
def test_every_candidate_holds_its_matrix_and_leads_back_to_x(name):
    matrix = CASES[name][0]
    b = random_b(matrix)
    for system in systems(matrix, b):
        m = system.prepared.entries
        hermitian = (m @ m.conj().T if system.kind == "normal" else m) / system.alpha
        np.testing.assert_allclose(held(system), hermitian, atol=1e-8)
        assert system.gap == pytest.approx(np.abs(np.linalg.eigvalsh(hermitian)).min())
        assert system.qubits == (system.plain or system.encoding).width
        x = emulate(system, b)
        x += emulate(system, b - matrix @ x)
        np.testing.assert_allclose(x, np.linalg.solve(matrix, b), rtol=1e-8)


@pytest.mark.parametrize("name", CASES)
def test_bounds_hold(name):
    matrix = CASES[name][0]
    rng, b = np.random.default_rng(1), random_b(matrix)
    system = systems(matrix, b)[0]
    _, values, right = np.linalg.svd(matrix)
    for error in (*rng.normal(size=(20, len(b))), right[-1].conj()):
        residual = matrix @ error
        bound = system.error_bound(residual)
        assert np.linalg.norm(error) <= bound * (1 + 1e-9)
        assert bound <= 1.05 * np.linalg.norm(residual) / values[-1]
        # With the fixed values right, the residual is the prepared one scaled back.
        residual = matrix @ (error - system.fixed(residual))
        inner = np.linalg.norm(system.rhs(residual)) / np.linalg.norm(system.rhs(b))
        assert np.linalg.norm(residual) <= system.residual_gain(b) * inner * (1 + 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_recipe_rebuilds_the_same_system(name):
    matrix = CASES[name][0]
    b = random_b(matrix)
    for system in systems(matrix, b):
        description, files = system.problem.dump()
        recipe = json.loads(json.dumps(system.recipe.to_json()))
        again = system_from(Problem.load(description, files.__getitem__), recipe)
        assert (again.kind, again.notices) == (system.kind, system.notices)
        assert again.encoding.query.definition.count_ops() == (
            system.encoding.query.definition.count_ops()
        )
        np.testing.assert_array_equal(again.units(b), system.units(b))
        np.testing.assert_allclose(held(again), held(system), atol=1e-13)


def test_recipe_of_a_later_release_is_refused():
    system = systems(poisson(4), "point")[0]
    with pytest.raises(InputError, match="later release"):
        system_from(system.problem, system.recipe.to_json() | {"version": 99, "new": 1})


PADDED_GRID = kronecker_sum(poisson(2), 3 * poisson(3))


@pytest.mark.parametrize(
    ("matrix", "encoding"),
    [
        (-poisson(4), "poisson"),
        (with_fixed_ends(poisson(4)), "poisson"),
        (CASES["graded"][0], "dense"),
        (SADDLE, "fitted"),
        (GENERAL * SCALES[:, None], "fitted"),
        (GENERAL, "dense"),
        (GENERAL[:, :2], "dense"),
        (GENERAL[:2], "pauli"),
        (PADDED_GRID, "grid"),
    ],
)
def test_solution_circuit_prepares_x(matrix, encoding):
    b = random_b(matrix)
    rows, columns = matrix.shape
    (system,) = systems(matrix, b, encoding=encoding, least_squares=rows != columns)
    if system.kind == "normal":
        nodes = np.linalg.svd(system.prepared.entries, compute_uv=False) / system.alpha**0.5
        nodes = np.concatenate([nodes, -nodes])
        p = Chebyshev(chebfit(nodes, 1 / nodes, range(1, len(nodes), 2)))
    else:
        nodes = np.linalg.eigvalsh(system.prepared.entries) / system.alpha
        p = Chebyshev.fit(nodes, 1 / nodes, len(nodes) - 1, domain=system.interval)
    circuit = system.solution_circuit(system.state(system.rhs(b)), p)
    x = np.linalg.lstsq(matrix, b)[0]
    success = system.success_probability(b, p, np.linalg.norm(x))
    amplitudes = Statevector(circuit).data[:columns]
    np.testing.assert_allclose(amplitudes / success**0.5, x / np.linalg.norm(x), atol=1e-6)


def test_nothing_is_fitted_until_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(fitted, "fitted_encoding", None)
    best = systems(random_spd(16, 10, RNG), "uniform")[0]
    assert (best.qubits, best.gates_per_query) == (5, fitted.fitted_gates(16))


@pytest.mark.parametrize(
    ("given", "encoding"),
    [
        *((f"poisson:{size}", "poisson") for size in (2, 4, 8, 16, 64)),
        *((f"poisson2d:{side}", "poisson2d") for side in (2, 4, 16)),
        *((f"poisson:{size}", "toeplitz") for size in (5, 32)),
        *((f"poisson:{size}", "pauli") for size in (2, 8)),
        (chain(RNG.uniform(1, 2, 30)), "chain"),
        (chain(np.repeat([1.0, 3, 2], 100)), "chain"),
        (chain(RNG.uniform(1, 2, 12), "periodic") + np.eye(12), "chain"),
        (PADDED_GRID, "grid"),
        (kronecker_sum(poisson(4), 2 * poisson(4), poisson(8)), "grid"),
        (np.diag([1.0, 2, 4, 9, 3]), "diagonal"),
        (SPD, "dense"),
        (SPD, "fitted"),
        (GENERAL, "pauli"),
    ],
)
def test_prices_are_close_to_what_is_built(given, encoding):
    (system,) = systems(given, "uniform", encoding=encoding, read_x=False)
    built = system.plain or system.encoding
    assert system.qubits == built.width
    assert 1 / 2 <= (system.gates_per_query + 1) / (built.gates + 1) <= 2
    assert system.option.interval == pytest.approx(
        built.interval, abs=0.011 * np.ptp(built.interval)
    )


def test_swap_tests_take_an_indefinite_matrix_through_its_square():
    for system in systems(SADDLE, "uniform", indefinite=False):
        assert system.kind == "normal" or "normal equations" in system.preparation


def test_interval_is_not_below_zero_where_another_encoding_avoids_it():
    assert all(s.interval[0] >= 0 for s in systems([[1, 0.7], [0.7, 1]], [1, 0]))


def test_a_wide_scaling_has_a_rival_without_one():
    convection = poisson(8) + 0.7 * (np.eye(8, k=1) - np.eye(8, k=-1))
    best, rival = systems(convection, "uniform", factorise=False)
    assert (best.kind, best.option.name, best.preparation) == (
        "definite",
        "poisson",
        ("equilibrated",),
    )
    assert rival.steps.spread < 10 < best.steps.spread


def test_factorising_can_be_forbidden():
    assert not any(s.factorised for s in systems(SPD, "uniform", factorise=False))
    with pytest.raises(InputError, match="Leave out --no-factorise"):
        systems(random_spd(40, 10, RNG), "uniform", factorise=False)
    with pytest.raises(InputError, match="forbids"):
        systems(SPD, "uniform", factorise=False, encoding="dense")


def test_scaling_a_diagonal_matrix_is_a_marked_last_resort():
    first, *_, last = systems(np.diag([1.0, 50, 3e3, 1e6]), "uniform")
    assert (first.preparation, first.solved_by_preparation) == ((), False)
    assert last.solved_by_preparation
    assert any("preparation alone" in notice for notice in last.notices)


def test_fixed_values_that_leave_no_right_hand_side_are_marked():
    matrix, b = with_fixed_ends(poisson(4)), np.array([1.0, -1, 0, 0, 0, 0])
    (system,) = systems(matrix, b, encoding="poisson")
    assert system.solved_by_preparation
    np.testing.assert_allclose(system.fixed(b), np.linalg.solve(matrix, b), atol=1e-15)


def test_asymmetry_that_moves_x_is_kept():
    nearly_singular = np.ones((3, 3)) + 1e-4 * np.eye(3) + 1e-5 * np.eye(3, k=2)
    assert not any("symmetrised" in s.preparation for s in systems(nearly_singular, "point"))
    strict = {"refine": False, "allowed": lambda _: 1e-9}
    assert not any("symmetrised" in s.preparation for s in systems(LOST_DIGIT, "uniform", **strict))


@pytest.mark.parametrize("name", CASES)
def test_without_x_only_the_sign_changes(name):
    found = systems(CASES[name][0], "uniform", read_x=False)
    assert all(set(s.preparation) <= {"negated"} for s in found)


@pytest.mark.parametrize("matrix", [-SPD, SPD * SCALES[:, None], GENERAL * SCALES])
def test_a_circuit_for_b_still_prepares_the_right_hand_side(matrix):
    circuit = QuantumCircuit(2)
    circuit.ry(0.7, [0, 1])
    b = Statevector(circuit).data.real
    for system in systems(matrix, circuit):
        np.testing.assert_array_equal(system.rhs(b), b)
        np.testing.assert_allclose(emulate(system, b), np.linalg.solve(matrix, b), rtol=1e-8)


def test_own_circuits_and_strings_are_queried_as_given():
    (system,) = systems(dilation(-poisson(4), 4), "uniform")
    assert (system.encoding.name, system.preparation) == ("custom", ("negated",))
    np.testing.assert_allclose(held(system) * system.alpha, poisson(4), atol=1e-12)
    strings = SparsePauliOp(["II", "XY", "ZI"], [2, 0.5j, 0.3])
    best = systems(strings, "uniform")[0]
    assert (best.kind, best.plain.name) == ("normal", "pauli")


LEAST_SQUARES = {
    "tall": RNG.normal(size=(4, 2)),
    "tall, in mixed units": RNG.normal(size=(4, 3)) * SCALES[:3],
    "weighted rows": RNG.normal(size=(4, 2)) * SCALES[:, None],
    "a row with one entry": np.array([[1.0, 0], [1, 1], [1, 2]]),
    "wide, in mixed units": RNG.normal(size=(2, 4)) * SCALES,
    "repeated column": np.outer([1.0, 2, 3], [1, 100]),
    "free ends": chain([1.0, 2, 3], "free"),
}


@pytest.mark.parametrize("name", LEAST_SQUARES)
def test_least_squares_keeps_the_shortest_minimiser(name):
    matrix = LEAST_SQUARES[name]
    b, inverse = random_b(matrix), np.linalg.pinv(matrix, rcond=1e-12)
    for system in systems(matrix, b, least_squares=True):
        np.testing.assert_allclose(emulate(system, b), inverse @ b, rtol=1e-7)
        assert system.has_null_space == (np.linalg.matrix_rank(matrix) < matrix.shape[1])
        error = 1e-3 * inverse @ np.arange(len(b))
        residual = b - matrix @ (inverse @ b + error)
        assert np.linalg.norm(error) <= system.error_bound(residual) * (1 + 1e-6)
        assert system.error_bound(b - matrix @ inverse @ b) < 1e-6 * np.linalg.norm(inverse @ b)


@pytest.mark.parametrize("matrix", [np.ones((3, 2)), chain([1.0, 2, 3], "free")])
def test_errors_advise_least_squares(matrix):
    with pytest.raises(InputError, match="--least-squares"):
        systems(matrix, "uniform")


def test_long_chain_with_boundary_rows_is_prepared_in_sparse_form():
    links = np.repeat([1.0, 0.1, 4], 333)
    bands = [-links, np.append(links, 0) + np.append(0, links), -links]
    matrix = sparse.diags_array(bands, offsets=[-1, 0, 1]).tolil()
    matrix[0, :2], matrix[-1, -2:] = [1, 0], [0, 1]
    best = systems(matrix, "uniform")[0]
    assert (best.option.name, best.preparation, best.size) == ("chain", ("fixed values",), 998)
    lowest = np.linalg.eigvalsh(chain(links))[0]
    assert best.prepared.smallest_singular_value == pytest.approx(lowest)
