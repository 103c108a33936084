"""A system's forecast, and its runs under several seeds, with one choice of strategy for all.

`plan` and each `solve` would make the same choice again, which takes longer than a run.
"""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np

import qcg_hw
from qcg_hw.connection import connect
from qcg_hw.planning.rehearsal import THOROUGH, Expectation
from qcg_hw.planning.strategy import choose, ways_to_solve
from qcg_hw.problems.problem import Problem
from qcg_hw.progress import Reporter
from qcg_hw.runs.carrying_out import carry_out, compiler_for
from qcg_hw.runs.inputs import RunInputs
from qcg_hw.runs.observer import Callbacks
from qcg_hw.settings import Settings


def planned_and_repeated(
    matrix: np.ndarray, b: np.ndarray, options: dict[str, Any], seeds: list[int]
) -> tuple[Expectation, list[qcg_hw.Solution]]:
    """Return what the plan expects, and what `solve` gives with each seed."""
    arguments = inspect.signature(qcg_hw.solve).bind(matrix, b, **options)
    arguments.apply_defaults()
    settings, quiet = Settings.of(arguments.arguments), Reporter(None)
    connections = [connect(options["backend"], settings.access, seed, quiet) for seed in seeds]
    compiler = compiler_for(connections[0].device, settings)
    strategy = choose(ways_to_solve(Problem.of(matrix, b), settings), compiler)
    expectation, runs = strategy.expectation(THOROUGH), []
    for seed, connection in zip(seeds, connections, strict=True):
        inputs = RunInputs(strategy.prepared.under(replace(settings, seed=seed)), {}, ())
        runs.append(carry_out(inputs, connection, compiler, None, None, Callbacks(quiet)))
    return expectation, runs
