"""Carries a run out on a connection, and keeps its record in a run directory."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from qcg_hw.backends.device import Device
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.connection import Connection
from qcg_hw.errors import InputError
from qcg_hw.measurement.on_backend import BackendMeasurements
from qcg_hw.planning import advice
from qcg_hw.results.solution import Solution
from qcg_hw.runs import stored_results
from qcg_hw.runs.inputs import RunInputs
from qcg_hw.runs.observer import Callbacks, Observer
from qcg_hw.runs.outcome import solution_of
from qcg_hw.settings import Settings
from qcg_hw.solving.rounds import solve_in_rounds
from qcg_hw.storage import calibrations
from qcg_hw.storage.journal import open_journal
from qcg_hw.storage.run_directory import RunDirectory


def compiler_for(device: Device, settings: Settings) -> Compiler:
    """Make the compiler of a run."""
    return Compiler(device, settings.access.copies, settings.access.suppression_on(device))


def carry_out(
    inputs: RunInputs,
    connection: Connection,
    compiler: Compiler,
    directory: RunDirectory | None,
    calibration_dir: Path | None,
    callbacks: Callbacks,
    *,
    advise: bool = False,
) -> Solution:
    """Measure what the run lacks, and store the result.

    Args:
        inputs: What to solve.
        connection: The backend.
        compiler: Compiles for it.
        directory: Where the run is recorded, if anywhere.
        calibration_dir: Where newly measured readout errors are kept, if anywhere.
        callbacks: Who hears how it goes.
        advise: Whether a result that falls short says how a new run would do better.
    """
    prepared, device = inputs.prepared, connection.device
    settings, budget = prepared.settings, prepared.budget()
    observer = Observer(directory, budget, callbacks)
    # Readout is calibrated in the first job, and the last may end many hours later.
    began = datetime.now(UTC)
    with open_journal(connection, directory, budget.max_shots) as journal:
        measurements = BackendMeasurements(
            compiler,
            journal,
            budget,
            settings.mitigation_on(device),
            calibration=inputs.calibration,
            stored=journal.stored_calls(),
            notify=observer.job_begins,
            trial=settings.access.decoupling is None,
        )
        quota = math.inf if connection.quota_seconds is None else connection.quota_seconds
        budget.max_seconds = min(budget.max_seconds, budget.seconds + quota)
        starts = tuple(observer.starts)
        results = solve_in_rounds(prepared, measurements, observer, starts, seed=settings.seed)
    budget.seconds = journal.bill.seconds

    notices = [*inputs.notices, *prepared.problem.notices, *prepared.system.notices]
    notices += [*measurements.notices, *journal.notices]
    new = {q: r for q, r in measurements.calibration.items() if q not in inputs.calibration}
    if new and calibration_dir is not None:
        try:
            calibrations.save(calibration_dir, device, new, began)
        except InputError as error:
            notices.append(str(error))
    solution = solution_of(results, observer.history, measurements, device, notices)
    if advise and not (solution.converged or device.exact or settings.max_iterations):
        typical = min(result.verdict.typical_error for result in results)
        better = advice.better_way(prepared, compiler, typical)
        solution = replace(solution, notices=(*solution.notices, *better))

    first = results[0]
    polynomial = stored_results.stored_polynomial(directory)
    if first.round.number == 0:
        polynomial = stored_results.polynomial_of(list(map(float, first.verdict.polynomial.coef)))
    if directory is not None:
        by_quota = budget.max_seconds < (settings.access.max_qpu_seconds or math.inf)
        quota_cap = budget.max_seconds if by_quota else None
        notices = [*solution.notices, *_way_on(solution, directory, quota_cap)]
        solution = replace(solution, run_dir=directory.path, notices=tuple(notices))
        stored_results.store_solution(directory, solution, polynomial, quota_cap)
    builder = stored_results.circuit_builder(*inputs.describe(), polynomial)
    return replace(solution, _build_circuit=builder)


def _way_on(solution: Solution, directory: RunDirectory, quota_cap: float | None) -> list[str]:
    """Say how a run that ran out of budget goes on without buying its counts again."""
    if solution.status != "budget_exhausted":
        return []
    cure = "a higher --max-shots or --max-qpu-seconds"
    if quota_cap is not None:
        cure += f" (the quota allowed this run {quota_cap:,.0f} s)"
    return [f"To go on from the paid counts, give {cure} to: {directory.resume_command}"]
