"""What the settings and the polynomial of a run of version 1 meant."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from qiskit.quantum_info import Statevector

from qcg_hw.circuits.encodings.poisson import poisson_encoding
from qcg_hw.legacy.recipes import version_1_circuit, version_1_recipe
from qcg_hw.problems.choice.recipes import system_from
from qcg_hw.problems.problem import Problem
from tests.systems import poisson, random_spd

SETTINGS = {"encoding": "auto", "read_x": True, "rtol": 0.1, "eps": None}
SPD = random_spd(3, 5, np.random.default_rng(0))
GRADED = SPD * np.outer([1, 10, 100], [1, 10, 100])
SCALE = np.diag(GRADED) ** -0.5


@pytest.mark.parametrize(
    ("matrix", "solved", "steps", "kind", "encoding"),
    [
        (poisson(4), poisson(4), (), "definite", "poisson"),
        (SPD, SPD, (), "definite", "dense"),
        (GRADED, GRADED * np.outer(SCALE, SCALE), ("equilibrated",), "definite", "dense"),
        (np.triu(SPD), np.triu(SPD) @ np.triu(SPD).T, (), "normal", "dense"),
    ],
)
def test_stored_polynomial_gives_x(matrix, solved, steps, kind, encoding):
    b = np.arange(1.0, len(matrix) + 1)
    problem = Problem.of(matrix, b)
    recipe = version_1_recipe(problem, SETTINGS)
    assert (recipe.steps, recipe.kind, recipe.encoding) == (steps, kind, encoding)

    values = np.linalg.eigvalsh(solved)
    lo, hi = (0, 4) if encoding == "poisson" else values[[0, -1]]
    p = Chebyshev.fit(values / hi, hi / values, len(values) - 1, domain=(lo / hi, 1))
    amplitudes = Statevector(version_1_circuit(problem, SETTINGS, p.coef)).data[: len(b)]
    x = np.linalg.solve(matrix, b)
    np.testing.assert_allclose(
        amplitudes / np.linalg.norm(amplitudes), x / np.linalg.norm(x), atol=1e-6
    )


def test_a_run_without_x_was_not_scaled():
    assert version_1_recipe(Problem.of(GRADED, "point"), SETTINGS | {"read_x": False}).steps == ()


def test_poisson_keeps_the_circuit_that_was_paid_for():
    problem = Problem.of("poisson:8", "point")
    system = system_from(problem, version_1_recipe(problem, SETTINGS))
    assert system.encoding.core.definition == poisson_encoding(3).core.definition
    assert system_from(problem, system.recipe.to_json()).qubits == system.encoding.width == 5
