"""A system's forecast, and its runs under several seeds, with one choice of strategy for all.

`plan` and each `solve` would make the same choice again, which takes longer than a run.
"""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np

import qcg_hw
from qcg_hw.connection import Connection, connect
from qcg_hw.planning.rehearsal import THOROUGH, Expectation
from qcg_hw.planning.strategy import choose, ways_to_solve
from qcg_hw.problems.problem import Problem
from qcg_hw.progress import Reporter
from qcg_hw.runs.bench import compiler_for
from qcg_hw.runs.inputs import RunInputs
from qcg_hw.runs.observer import Callbacks
from qcg_hw.runs.series import Series
from qcg_hw.settings import Settings


class Repeater:
    """Plans a solve once, and runs it as `solve` would with any seed."""

    def __init__(self, matrix: np.ndarray, b: np.ndarray, options: dict[str, Any]) -> None:
        arguments = inspect.signature(qcg_hw.solve).bind(matrix, b, **options)
        arguments.apply_defaults()
        self._settings, self._backend = Settings.of(arguments.arguments), options["backend"]
        self._compiler = compiler_for(self._connect(0).device, self._settings)
        self.strategy = choose(ways_to_solve(Problem.of(matrix, b), self._settings), self._compiler)

    def solve(self, seed: int) -> qcg_hw.Solution:
        """Run the solve."""
        prepared = self.strategy.prepared.under(replace(self._settings, seed=seed))
        inputs = RunInputs(prepared.problem, prepared, {}, ())
        series = Series(Reporter(None))
        return series.begin(inputs, self._connect(seed), self._compiler, None, Callbacks(), None)

    def _connect(self, seed: int) -> Connection:
        return connect(self._backend, self._settings.access, seed, Reporter(None))


def planned_and_repeated(
    matrix: np.ndarray, b: np.ndarray, options: dict[str, Any], seeds: list[int]
) -> tuple[Expectation, list[qcg_hw.Solution]]:
    """Return what the plan expects, and what `solve` gives with each seed."""
    repeater = Repeater(matrix, b, options)
    return repeater.strategy.expectation(THOROUGH), [repeater.solve(seed) for seed in seeds]
