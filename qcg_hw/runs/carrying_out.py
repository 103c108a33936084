"""Carries a solve out on a backend, makes its `Solution`, and stores that in its run directory."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from qcg_hw.compilation.compiler import Compiler
from qcg_hw.decomposition.cycle import solve_in_cycles
from qcg_hw.decomposition.prepared import CutProblem
from qcg_hw.decomposition.steps import MeasuredSteps
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.results.solution import Solution
from qcg_hw.runs import findings, stored_results
from qcg_hw.runs.bench import Bench, Spending
from qcg_hw.runs.inputs import RunInputs, Way
from qcg_hw.runs.observer import Callbacks, Observer
from qcg_hw.runs.records import SolveRecords
from qcg_hw.solving.prepared import PreparedProblem
from qcg_hw.solving.rounds import solve_in_rounds
from qcg_hw.solving.together import together

Adviser = Callable[[PreparedProblem, Compiler, float], list[str]]
"""Given the error of a result that falls short, says how a new run would do better."""

_Found = tuple[findings.Fields, list[float] | None]
"""A column's fields, and the polynomial of its circuit if its first round ran in this process."""


def carry_out(
    inputs: RunInputs,
    number: int,
    bench: Bench,
    records: SolveRecords | None,
    earlier: Spending,
    callbacks: Callbacks,
    advise: Adviser | None = None,
) -> Solution:
    """Measure what a solve lacks, and store the result.

    Args:
        inputs: What to solve.
        number: Its number in the run.
        bench: The backend.
        records: Where it is recorded, if anywhere.
        earlier: What the run's earlier solves have cost.
        callbacks: Who hears how it goes.
        advise: Adds notices to a result that falls short.
    """
    columns, measurements, device = (
        inputs.columns(number),
        bench.measurements,
        bench.connection.device,
    )
    solves = [
        partial(_solve_column, column, observer, bench, None if columns[1:] else advise)
        for column, observer in zip(
            columns, _observers(columns, bench, records, callbacks), strict=True
        )
    ]
    try:
        found = together(solves, measurements)
    finally:
        bench.settle()
    notices = [*inputs.notices, *inputs.problem.notices]
    later = [*measurements.notices, *bench.journal.notices, *bench.save_calibration()]
    common = findings.of_backend(measurements, device) | vars(bench.spent.plus(earlier, -1))
    common["mitigation"] = inputs.prepared.settings.mitigation_on(device)
    common["run_dir"] = records.directory.path if records else None
    for own, _ in found:
        own["notices"] = (*notices, *own["notices"], *later)
    solutions = [Solution(**common, **own) for own, _ in found]
    solution = findings.joined(solutions) if solutions[1:] else solutions[0]
    for column in columns:
        measurements.forget(column.key)

    polynomials = stored_results.polynomials([own for _, own in found], records)
    if records is not None:
        seconds, cap = measurements.budget.max_seconds, columns[0].settings.access.max_qpu_seconds
        quota_cap = seconds if seconds < (cap or math.inf) else None
        way_on = _way_on(solution, records.directory.resume_command, quota_cap)
        solution = replace(solution, notices=(*solution.notices, *way_on))
        stored_results.store_solution(records, solution, polynomials, quota_cap)
    described = inputs.describe() if stored_results.has_polynomial(polynomials) else ({}, {})
    return stored_results.with_circuits(solution, *described, polynomials)


def _observers(
    columns: list[Way], bench: Bench, records: SolveRecords | None, callbacks: Callbacks
) -> list[Observer]:
    """Make each column's observer. `on_round` gets all columns, whenever one has changed."""
    if len(columns) == 1:
        return [Observer(bench, records, None, callbacks)]
    xs = [column.start for column in columns]

    def on_round(index: int, x: np.ndarray) -> None:
        xs[index] = x
        if callbacks.on_round:
            callbacks.on_round(np.column_stack(xs))

    return [
        Observer(bench, records, index, replace(callbacks, on_round=partial(on_round, index)))
        for index in range(len(columns))
    ]


def _solve_column(
    posed: Way, observer: Observer, bench: Bench, advise: Adviser | None, measurements: Measurements
) -> _Found:
    if isinstance(posed, CutProblem):
        steps = MeasuredSteps(
            posed, measurements, bench.prices, observer.stored_steps(), observer.step_ends
        )
        cycles, shortfall = solve_in_cycles(
            posed, steps, exact=measurements.exact, cycle_ends=observer.cycle_ends
        )
        return findings.of_cycles(posed, cycles, shortfall, steps.steps), []
    settings, starts = posed.settings, tuple(observer.starts)
    results = solve_in_rounds(posed, measurements, observer, starts, seed=settings.seed)
    fields, first = findings.of_rounds(results, observer.history, measurements.noisy), results[0]
    if advise and not (
        fields["status"] == "converged" or measurements.exact or settings.max_iterations
    ):
        typical = min(result.verdict.typical_error for result in results)
        fields["notices"] += tuple(advise(posed, bench.compiler, typical))
    if first.round.number:
        return fields, None
    if first.search is None or first.round.corrects:
        return fields, []
    return fields, [*map(float, posed.outline.basis.series(first.state.coefficients).coef)]


def _way_on(solution: Solution, command: str, quota_cap: float | None) -> list[str]:
    """Say how a run that ran out of budget goes on without buying its counts again."""
    if solution.shortfall != "budget_exhausted":
        return []
    cure = "a higher --max-shots, --max-jobs or --max-qpu-seconds"
    if quota_cap is not None:
        cure += f" (the quota allowed this run {quota_cap:,.0f} s)"
    return [f"To go on from the paid counts, give {cure} to: {command}"]
