"""Fills in what a run directory of format 1, the first layout, lacks beside one of today's.

That concerns its description, its result and its counts. This is the only module of the package
that others use. Each function lets a run of a later format pass unchanged.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw.connection import Connection
from qcg_hw.legacy.calls import label_old_calls
from qcg_hw.legacy.programs import FirstRound
from qcg_hw.legacy.recipes import version_1_circuit, version_1_recipe
from qcg_hw.measurement.budget import LOST
from qcg_hw.problems.preparation.steps import EQUILIBRATED
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.vectors import norm
from qcg_hw.results.solution import Solution
from qcg_hw.solving.prepared import PreparedProblem
from qcg_hw.storage.run_directory import RunDirectory


def completed_description(stored: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """Return a run's description with the choices that format 1 did not store.

    They are the recipe (how A is prepared and encoded), the method and the most refinements.
    """
    if "recipe" in stored:
        return stored
    settings = stored["settings"]
    return {
        **stored,
        "recipe": version_1_recipe(problem, settings).to_json(),
        "method": settings["method"],
        "refinements": settings["refine"],
    }


def completed_solution(
    record: dict[str, Any], description: dict[str, Any], file: Callable[[str], bytes]
) -> dict[str, Any]:
    """Return the solution in a stored result, with the fields that format 1 lacked."""
    stored = record["solution"]
    if "version" in record:
        return stored
    problem = Problem.load(description["problem"], file)
    scaled = any(notice.startswith("Diagonal scaling") for notice in stored["notices"])
    purposes = stored["shots_by_purpose"]
    return {
        "error": _error_bound(stored, problem),
        "samples": sum(n for kind, n in purposes.items() if kind not in (LOST, "calibration")),
        "preparation": [EQUILIBRATED] if scaled else [],
        "observables": list(problem.observable_names),
        **stored,
    }


def solution_circuit(
    polynomial: dict[str, Any], description: dict[str, Any], file: Callable[[str], bytes]
) -> QuantumCircuit | None:
    """Build the circuit of |x⟩ if the stored polynomial is one of format 1; None if it is not."""
    if polynomial.get("polynomial_version", 1) > 1:
        return None
    problem = Problem.load(description["problem"], file)
    return version_1_circuit(problem, description["settings"], polynomial["polynomial"])


def refined_x(directory: RunDirectory, finished: Solution | None) -> np.ndarray | None:
    """Return the final x of a run of format 1 that used iterative refinement; else None.

    The counts of its refinements cannot be used, so a resumed run goes on from this x.
    """
    return finished.x if directory.version == 1 and finished and finished.rounds else None


def label_counts(
    directory: RunDirectory, prepared: PreparedProblem, connection: Connection
) -> list[str]:
    """Work out and store what the counts of a locked run measured, so that they can be reused.

    Returns:
        A notice of the counts that cannot be identified, if there are any.
    """
    if directory.version > 1:
        return []
    return label_old_calls(directory, connection, _first_round(prepared))


def _first_round(prepared: PreparedProblem) -> FirstRound | None:
    system, round, phi = prepared.system, prepared.first_round, prepared.problem.overlap
    if system.kind == "normal" or not round.needs_circuits:
        return None
    if prepared.settings.read_x:
        return FirstRound(round.state, None, prepared.is_complex)
    reference = round.state if phi is None else system.state(phi.entries, phi.circuit)
    is_complex = prepared.is_complex or np.iscomplexobj(reference.vector)
    return FirstRound(round.state, reference, is_complex)


def _error_bound(stored: dict[str, Any], problem: Problem) -> float:
    """Bound the relative error by the residual, which is all that format 1 kept for certain."""
    residual, matrix = stored["residual"], problem.matrix
    if not residual:
        return 0.0
    if not (least := matrix.smallest_singular_value):
        return math.inf
    distance, length = residual * norm(problem.b.entries) / least, stored["norm"]["value"]
    by_length = distance / (length - distance) if distance < length else math.inf
    return float(min(by_length, residual * matrix.extent.largest / least))
