"""Systems as applications bring them: none is left far off in silence, or with budget to spare."""

import numpy as np
import pytest

import qcg_hw
from tests.marks import quick_then_slow
from tests.systems import error, poisson


def cantilever(elements):
    """A clamped beam with a load on its tip. Deflections and rotations have different units."""
    h = 2 / elements
    shape = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    units = np.array([1, h, 1, h])
    matrix = np.zeros((2 * elements + 2,) * 2)
    for k in range(elements):
        matrix[2 * k : 2 * k + 4, 2 * k : 2 * k + 4] += 1e6 / h**3 * units * shape * units[:, None]
    return matrix[2:, 2:], -1e3 * np.eye(2 * elements)[-2]


def history(steps):
    """All explicit Euler steps of an oscillator at once."""
    step = np.eye(2) + 0.2 * np.array([[0, 1], [-2, -0.3]])
    return np.eye(2 * steps) - np.kron(np.eye(steps, k=-1), step), np.eye(2 * steps)[0]


@pytest.mark.parametrize("backend", quick_then_slow(["exact", "fake_boston"], 1))
def test_a_cantilever_bends_as_the_formula_says(backend):
    solution = qcg_hw.solve(*cantilever(3), backend=backend, copies="auto", seed=0)
    assert "equilibrated" in solution.preparation or backend == "exact"
    assert solution.x[-2] == pytest.approx(-1e3 * 2**3 / 3e6, rel=0.05)


@pytest.mark.slow
def test_a_history_of_steps_reaches_its_aim():
    solution = qcg_hw.solve(*history(6), backend="ideal", seed=0)
    assert error(solution.x, *history(6)) < solution.error <= 0.05


@pytest.mark.parametrize("rows", [40, 3000])
def test_a_regression_of_any_height_is_solved(rows):
    rng = np.random.default_rng(0)
    matrix = np.column_stack([np.ones(rows), rng.normal(size=(rows, 2)) * [0.1, 50]])
    b = matrix @ [1, 5, 0.02] + 0.1 * rng.normal(size=rows)
    solution = qcg_hw.solve(matrix, b, least_squares=True, backend="ideal", xtol=1e-3, seed=0)
    assert "normal equations" in solution.preparation and not solution.factorised
    assert solution.x == pytest.approx(np.linalg.lstsq(matrix, b)[0], abs=5e-3)


def test_the_border_of_a_saddle_point_is_scaled_to_its_body():
    border = np.ones((1, 3))
    matrix = np.block([[1e4 * poisson(3), border.T], [border, np.zeros((1, 1))]])
    solution = qcg_hw.solve(matrix, [1, 2, 3, 1e-4], backend="ideal", seed=0)
    assert "equilibrated" in solution.preparation
    assert error(solution.x, matrix, [1, 2, 3, 1e-4]) < 0.05


def test_a_missed_aim_is_in_the_first_line_whatever_the_status():
    b = np.random.default_rng(0).normal(size=8)
    solution = qcg_hw.solve("poisson:8", b, backend="ideal", max_shots=2500, force=True, seed=0)
    assert solution.error > 0.05
    first = str(solution).splitlines()[0]
    assert "missed the aim of 5%" in first and "--max-shots" in first


@pytest.mark.slow
def test_the_plan_says_how_long_the_simulation_takes():
    small, large = (qcg_hw.plan(f"poisson:{n}", "point", xtol=0.01) for n in (2, 8))
    assert 0 < small.simulation_seconds < large.simulation_seconds
    assert "CPU seconds to simulate" in str(large)
