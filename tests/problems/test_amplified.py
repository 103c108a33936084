"""Solving from U_A alone."""

import numpy as np
import pytest

from qcg_hw import BlockEncoding, InputError, PlanRefusedError, plan, resume, solve
from tests.plain import dilation, from_gates
from tests.systems import poisson

A = poisson(4)
B = np.random.default_rng(1).normal(size=4)
AMPLIFIED = {"encoding": "amplified", "backend": "exact"}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["swap", "moments"])
@pytest.mark.parametrize("gap", [None, 0.38])
def test_solve_meets_its_target(method, gap):
    solution = solve(dilation(A, 4, gap), B, method=method, rtol=1e-4, **AMPLIFIED)
    assert (solution.status, solution.encoding) == ("converged", "amplified")
    assert np.linalg.norm(A @ solution.x - B) <= 1e-4 * np.linalg.norm(B)


@pytest.mark.parametrize("ancillas", [2, 4])
def test_solve_from_gates_with_shots(ancillas):
    plain, matrix = from_gates(ancillas, gap=0.5)
    options = {"backend": "ideal", "method": "moments", "seed": 0}
    x = solve(plain, [1, -2], encoding="amplified", **options).x
    assert np.linalg.norm(matrix @ x - [1, -2]) <= 0.1 * np.sqrt(5)


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["auto", "amplified"])
def test_eps_is_met_without_a_known_kappa(encoding):
    matrix, b = poisson(8), 50 * np.random.default_rng(2).normal(size=8)
    options = {"backend": "exact", "method": "moments", "encoding": encoding}
    solution = solve(dilation(matrix, 4), b, eps=0.05, **options)
    assert solution.status == "converged"
    assert np.linalg.norm(solution.x - np.linalg.solve(matrix, b)) <= 0.05


def test_eps_allows_for_an_eigenvalue_of_a_circuit_that_b_does_not_show():
    # b has no weight on the lowest eigenvalue, which asks for a 1000 times smaller residual.
    matrix, b = np.diag([1e-3, 1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6]), np.arange(8) > 0
    options = {"backend": "exact", "method": "moments", "encoding": "auto"}
    by_eps = plan(dilation(matrix, 2), b, eps=0.1, **options).iterations
    assert by_eps == plan(dilation(matrix, 2), b, rtol=1e-4 / np.sqrt(7), **options).iterations
    assert by_eps > plan(dilation(matrix, 2), b, rtol=0.1 / np.sqrt(7), **options).iterations


@pytest.mark.slow
def test_plan_shows_the_price():
    def planned(gap, rtol):
        return plan(dilation(A, 4, gap), B, rtol=rtol, method="moments", **AMPLIFIED)

    plans = planned(0.38, 0.1), planned(0.38, 1e-4), planned(None, 1e-4)
    gates = [p.two_qubit_gates_per_query for p in plans]
    assert gates[0] < gates[1] < gates[2]
    assert all("queries to U_A" in p.notices[0] for p in plans)
    assert plans[0].interval == (0, 4)


def test_device_refuses_a_hopeless_query_without_routing_it():
    with pytest.raises(PlanRefusedError, match="before routing"):
        solve(dilation(poisson(8), 4), encoding="amplified", backend="fake_boston")


@pytest.mark.slow
def test_run_is_recorded_with_its_gap(tmp_path):
    first = solve(dilation(A, 4, np.float32(0.375)), B, run_dir=tmp_path / "run", **AMPLIFIED)
    assert resume(tmp_path / "run").circuit.size() == first.circuit.size()


def test_plain_encoding_points_to_amplification():
    notices = plan(dilation(A, 4), B, backend="exact").notices
    assert any("encoding='amplified'" in notice for notice in notices)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda: A, "needs A to be a BlockEncoding"),
        (lambda: BlockEncoding(dilation(A, 4).circuit, (0, 4), 2), r"interval \(−α, α\)"),
        (lambda: dilation(A, 4, gap=1), "smaller gap"),
        (lambda: dilation(A, 4, gap="wide"), "gap must lie"),
        (lambda: dilation(A - 2 * np.eye(4), 4), "positive definite"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(InputError, match=message):
        solve(given(), B, **AMPLIFIED)
