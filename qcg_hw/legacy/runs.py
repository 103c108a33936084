"""Presents a run of format 1 as one of today's: its description, its result and its counts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qcg_hw.connection import Connection
from qcg_hw.legacy.calls import label_old_calls
from qcg_hw.legacy.programs import FirstRound
from qcg_hw.legacy.recipes import version_1_recipe
from qcg_hw.measurement.budget import LOST
from qcg_hw.problems.preparation.steps import EQUILIBRATED
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.vectors import norm
from qcg_hw.results.solution import Solution
from qcg_hw.runs.observer import read_starts, write_starts
from qcg_hw.solving.prepared import PreparedProblem
from qcg_hw.storage.run_directory import RunDirectory


def completed_description(stored: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """Add the choices that format 1 left to be made again from the settings."""
    settings = stored["settings"]
    return {
        **stored,
        "recipe": version_1_recipe(problem, settings).to_json(),
        "method": settings["method"],
        "refinements": settings["refine"],
    }


def completed_solution(
    stored: dict[str, Any], description: dict[str, Any], file: Callable[[str], bytes]
) -> dict[str, Any]:
    """Add the fields that a result of format 1 lacks, and leave the others as they are."""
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


def adopt(
    directory: RunDirectory,
    prepared: PreparedProblem,
    connection: Connection,
    finished: Solution | None,
) -> list[str]:
    """Make what a run of format 1 has paid for usable, and return a notice of what is not.

    Args:
        directory: The run, locked.
        prepared: Its problem.
        connection: Its backend.
        finished: Its result, if it has one. The counts of its refinement cannot be used, but its x
            holds what they gained, so refinement goes on from that.
    """
    if finished and finished.rounds and finished.x is not None and not read_starts(directory):
        write_starts(directory, [finished.x])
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
