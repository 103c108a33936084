from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import sparse

import qcg_hw
from qcg_hw.results import summary, tabulation

HOSTILE = "<img src=x onerror='y'><b>&amp; $a$"


@pytest.fixture(scope="module")
def solution():
    return qcg_hw.solve("poisson:4", "point", backend="ideal", method="moments", seed=1)


@pytest.fixture(scope="module")
def plan():
    return qcg_hw.plan("poisson:2", "point", backend="ideal", seed=1)


def html_rows(root):
    return [[cell.text for cell in row] for row in root.iter("tr")]


@pytest.mark.parametrize(
    ("value", "std", "text"),
    [
        (2.18499, 0.1, "2.18 ± 0.10"),
        (2.18499, 0.0996, "2.18 ± 0.10"),
        (-0.0001, 0.05, "0.000 ± 0.050"),
        (1.28655721, 3.2e-6, "1.2865572 ± 0.0000032"),
        (123456.0, 789.0, "1.2346e+05 ± 7.9e+02"),
        (1.23412e-20, 6.7e-22, "1.234e-20 ± 6.7e-22"),
        (0.5123 - 1.2567j, 0.11, "0.51-1.26j ± 0.11"),
        (2 / 3, 0.0, "0.666667"),
    ],
)
def test_a_value_has_the_digits_that_its_error_allows(solution, value, std, text):
    facts = summary.result_facts(replace(solution, energy=qcg_hw.Quantity(value, std)))
    assert dict(facts)["b†x"] == text


def test_eps_is_turned_into_the_residual_that_guarantees_it():
    matrix = sparse.diags_array([2.0, 3.0])
    result = qcg_hw.solve(matrix, [3, 4], backend="exact", eps=0.01)
    assert result.target == pytest.approx(0.01 * 2 / 5)
    facts = dict(summary.solution_facts(result))
    assert facts["Target"] == "0.004, which guarantees ‖x − x*‖ ≤ 0.01"
    assert facts["Problem"] == "A is a sparse matrix (2×2), b is an array"


def test_a_notebook_gets_the_numbers_of_a_solution(solution):
    rows = html_rows(ElementTree.fromstring(solution._repr_html_()))
    start = rows.index(["i", "x", "± std"]) + 1
    table = np.array(rows[start : start + 4], dtype=float)
    assert np.all(abs(table[:, 1] - solution.x) < 0.1 * solution.x_std)
    assert table[:, 2] == pytest.approx(solution.x_std, rel=0.05)
    assert [row[4] for row in rows[start + 5 :]] == [f"{it.shots:,}" for it in solution.history]


@pytest.mark.slow
def test_a_plan_stands_beside_its_alternative(plan):
    shots = ["Shots", f"{plan.shots:,}", f"{plan.alternative.shots:,}"]
    assert shots in html_rows(ElementTree.fromstring(plan._repr_html_()))
    assert shots in [line.split() for line in str(plan).splitlines()]


def test_names_stay_text_in_a_notebook(solution, plan):
    names = {"backend": HOSTILE, "notices": (HOSTILE,)}
    for result in (
        replace(solution, run_dir=Path(HOSTILE), **names),
        replace(plan, feasible=False, reason=HOSTILE, **names),
    ):
        root = ElementTree.fromstring(result._repr_html_())
        assert "".join(root.itertext()).count(HOSTILE) == 3
        assert "mathjax_ignore" in root.get("class")


def test_printing_is_short_however_long_x_is(solution):
    long = replace(solution, x=np.arange(1e5), x_std=np.zeros(10**5), notices=("Mind this.",))
    lines = str(long).splitlines()
    assert lines[0].startswith(f"Error of x: at most {summary.percent(solution.error)} ")
    assert lines[1] == "Simulation on ideal: no quantum computer was used."
    assert lines[3].endswith("  [0, 1, 2, 3, …, 99996, 99997, 99998, 99999]")
    assert lines[-1] == "Note: Mind this."
    assert len(lines) < 20
    assert len(long._repr_html_()) < 10_000


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({"error": 0.25}, True),
        ({"error": 0.09}, False),
        ({"error": 0.25, "xtol": 0.3}, False),
        ({"error": 0.25, "status": "noise_limited"}, False),
        ({"error": np.inf}, False),
    ],
)
def test_a_converged_x_that_may_be_far_off_says_so_at_the_top(solution, changes, warned):
    lines = str(replace(solution, **{"status": "converged", "aim": None} | changes)).splitlines()
    assert ("may be off by up to" in lines[1]) == warned


def test_rounds_add_up_their_iterations(solution):
    first = replace(solution.history[0], shots=1000, two_qubit_gates=9)
    second = replace(first, two_qubit_gates=20)
    rows = tabulation.rounds([first, second, replace(first, round=1)])[1]
    assert rows == [["0", "2", "2,000", "20"], ["1", "1", "1,000", "9"]]


def test_without_x_the_residual_is_called_a_bound(solution):
    unread = replace(solution, x=None, x_std=None)
    for text in (str(unread), unread._repr_html_()):
        assert "a bound from the measurements" in text
        assert "± std" not in text
