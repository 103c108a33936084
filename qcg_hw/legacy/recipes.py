"""Works out which linear system an old run encoded, from its problem and its settings.

Today a run stores that as a *recipe*: how A was prepared and which block encoding it got. Version 1
of the run directory's format stored none, and had three cases. A positive definite A was solved as
it stood, or scaled to a unit diagonal. Any other went through y = (AA†)⁻¹b, and a last circuit
applied A† to y.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from qiskit import QuantumCircuit

from qcg_hw.circuits.encodings import dense
from qcg_hw.circuits.encodings.custom import BlockEncoding
from qcg_hw.circuits.states import State
from qcg_hw.legacy.encodings import choose_encoding
from qcg_hw.problems import solution_circuit
from qcg_hw.problems.choice.amplified import AMPLIFIED, amplify
from qcg_hw.problems.choice.offers import LADDER, LADDERS
from qcg_hw.problems.choice.recipes import system_from
from qcg_hw.problems.forms import as_matrix
from qcg_hw.problems.matrix import Matrix
from qcg_hw.problems.preparation.steps import EQUILIBRATED
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.system import Recipe
from qcg_hw.problems.vectors import norm

# These were version 1's constants, and must not follow today's.
_SINGULAR = 1e-14
_WORTH_SCALING = 4
_SMALL = 512


def version_1_recipe(problem: Problem, settings: Mapping[str, Any]) -> Recipe:
    """Return the recipe with which to resume a run of version 1.

    Unless its kind is "normal", the system is the very one that the run measured. For "normal" it
    is not: version 1 encoded AA† on another interval, so its counts mean nothing there.
    """
    matrix, name = problem.matrix, settings["encoding"]
    if name == AMPLIFIED:
        _, _, residual = amplify(matrix, _allowed(problem, settings))
        return Recipe((), "definite", name, {"allowed": residual})
    if matrix.size <= _SMALL:
        kappa, scaled_kappa = _condition_numbers(matrix)
        free = not isinstance(matrix.source, BlockEncoding) and name in ("auto", "dense")
        undone = settings["read_x"] and problem.b.circuit is None
        if free and undone and _WORTH_SCALING * scaled_kappa < kappa:
            scale = matrix.entries.diagonal().real ** -0.5
            name = choose_encoding(as_matrix(matrix.entries * np.outer(scale, scale)), name).name
            return _definite(name, (EQUILIBRATED,), scale.tolist())
        if kappa == np.inf:
            return Recipe((), "normal", "dense")
    return _definite(choose_encoding(matrix, name).name, (), None)


def version_1_circuit(
    problem: Problem, settings: Mapping[str, Any], coefficients: Sequence[float]
) -> QuantumCircuit:
    """Build the circuit of |x⟩ from the Chebyshev coefficients that a run of version 1 stored."""
    recipe, b = version_1_recipe(problem, settings), problem.b
    if recipe.kind != "normal":
        system = system_from(problem, recipe)
        state = system.state(system.rhs(b.entries), b.circuit)
        return system.solution_circuit(state, Chebyshev(coefficients, domain=system.interval))
    entries = problem.matrix.entries
    encoding = choose_encoding(as_matrix(entries @ entries.conj().T), settings["encoding"])
    (lo, hi), qubits = encoding.interval, encoding.system_qubits
    vector = np.pad(b.entries / norm(b.entries), (0, 2**qubits - len(entries)))
    y = solution_circuit.measured_part(
        State(encoding, vector, b.circuit),
        Chebyshev(coefficients, domain=(lo / hi, 1.0)),
        np.ones(len(entries)),
        np.arange(len(entries)),
    )
    last = dense.general_contraction(entries.conj().T / np.linalg.norm(entries, 2), False)
    circuit = QuantumCircuit(y.num_qubits + 1, name="solution").compose(y)
    return circuit.compose(last, [*range(qubits), y.num_qubits])


def _definite(encoding: str, steps: tuple[str, ...], scale: list[float] | None) -> Recipe:
    stored = LADDER if encoding in LADDERS else None
    return Recipe(steps, "definite", encoding, stored, scale, scale)


def _allowed(problem: Problem, settings: Mapping[str, Any]) -> Callable[[float], float]:
    if settings["eps"] is None:
        return lambda _: settings["rtol"]
    return lambda lowest: settings["eps"] * lowest / (norm(problem.b.entries) or 1)


def _condition_numbers(matrix: Matrix) -> tuple[float, float]:
    """Return κ as it is and with a unit diagonal; infinite where A is not positive definite."""
    diagonal = matrix.entries.diagonal().real
    if not matrix.is_hermitian or diagonal.min() <= 0:
        return np.inf, np.inf

    def kappa(entries: np.ndarray) -> float:
        lowest, highest = np.linalg.eigvalsh(entries)[[0, -1]]
        return highest / lowest if lowest > _SINGULAR * highest else np.inf

    return kappa(matrix.entries), kappa(matrix.entries / np.outer(diagonal**0.5, diagonal**0.5))
