"""Whole solves: their error against NumPy, their cost, and how well their error bars hold."""

import json
import resource
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import qcg_hw
from benchmarks.repeats import planned_and_repeated
from benchmarks.systems import system

MONTH = 1_700_000
"""The shots in a month of IBM's free plan."""

UNREACHABLE = 1e-12
"""A target that no run meets, so that it returns the best x for its budget."""

Row = dict[str, Any]

# Repeats of one system take seeds this far apart, beyond those of any other system.
_REPEAT_STRIDE = 10_000


@dataclass(frozen=True)
class Case:
    """A problem and options, solved once for each seed.

    Attributes:
        matrix: The name of a system.
        rhs: The name of its right-hand side.
        backend: A backend's name.
        options: Options of `solve`.
        seeds: How many seeds. Each draws the system and the shots.
        repeats: If set, each system is planned too, and solved so many times in all for its median
            error. All other figures are the first run's.
        first_seed: Where the seeds begin.
    """

    matrix: str
    rhs: str = "random"
    backend: str = "fake_boston"
    options: dict[str, Any] = field(default_factory=dict)
    seeds: int = 5
    repeats: int = 0
    first_seed: int = 0

    @property
    def seed_range(self) -> range:
        """The seeds."""
        return range(self.first_seed, self.first_seed + self.seeds)

    def key(self, seed: int) -> str:
        """Name one solve, so that sections share it and an interrupted benchmark goes on."""
        parts = self.matrix, self.rhs, self.backend, self.options, self.repeats, seed
        return json.dumps(parts, sort_keys=True)


def run(job: tuple[Case, int]) -> Row:
    """Solve a case with one seed. A refused run gives a row that says only that.

    Without x, the row's error and bound are those of the energy b†x.
    """
    case, seed = job
    matrix, b = system(case.matrix, case.rhs, seed)
    exact = np.linalg.lstsq(matrix, b, rcond=0)[0]
    options = {"backend": case.backend, **case.options}
    start = time.process_time()
    try:
        solution = qcg_hw.solve(matrix, b, seed=seed, **options)
    except qcg_hw.PlanRefusedError:
        return {"refused": True}
    seconds = time.process_time() - start
    fields = "residual converged status shortfall rounds jobs shots samples copies qpu_seconds"
    row = {name: getattr(solution, name) for name in (*fields.split(), "blocks")}
    energy = b @ exact if len(b) == len(exact) else b @ matrix @ exact
    quantities = [(solution.norm, np.linalg.norm(exact)), (solution.energy, energy)]
    row |= {
        "rows": len(b),
        "method": solution.method,
        "encoding": solution.encoding,
        "factorised": solution.factorised,
        "iterations": solution.iterations,
        "gates": solution.max_two_qubit_gates,
        "deviations": [float(abs(q.value - true) / q.std) for q, true in quantities],
        "seconds": seconds,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }
    if solution.x is None:
        row["error"] = float(abs(solution.energy.value / energy - 1))
        row["bound"] = float(2 * solution.energy.std / abs(energy))
    else:
        row |= {"error": _error(solution.x, exact), "bound": solution.error}
        row["entries"] = np.mean(np.abs(solution.x - exact) <= 2 * solution.x_std)
    if case.repeats:
        seeds = [seed + _REPEAT_STRIDE * k for k in range(1, case.repeats)]
        expected, others = planned_and_repeated(matrix, b, options, seeds)
        runs, planned_shots = [solution, *others], expected.dear.forecast.budget.shots
        row |= {
            "errors": [_error(one.x, exact) for one in runs],
            "bounds": [one.error for one in runs],
            "forecast": expected.error,
            "shots_over_plan": [one.shots / planned_shots for one in runs],
        }
    return row


def _error(x: np.ndarray, exact: np.ndarray) -> float:
    return float(np.linalg.norm(x - exact) / np.linalg.norm(exact))
