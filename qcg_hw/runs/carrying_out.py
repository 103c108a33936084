"""Carries a run out on a backend, makes its `Solution`, and stores that in its run directory."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from qcg_hw.backends.device import Device
from qcg_hw.backends.labels import Patch
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.connection import Connection
from qcg_hw.errors import InputError
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.measurement.on_backend import BackendMeasurements
from qcg_hw.mitigation.readings import site_of
from qcg_hw.results.solution import Iteration, Layout, Solution
from qcg_hw.runs import stored_results
from qcg_hw.runs.inputs import RunInputs
from qcg_hw.runs.observer import Callbacks, Observer
from qcg_hw.settings import Settings
from qcg_hw.solving.prepared import PreparedProblem
from qcg_hw.solving.rounds import RoundResult, best_of, shortfall_of, solve_in_rounds, status_of
from qcg_hw.solving.schedule import paper_shots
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
    advise: Callable[[PreparedProblem, Compiler, float], list[str]] | None = None,
) -> Solution:
    """Measure what the run lacks, and store the result.

    Args:
        inputs: What to solve.
        connection: The backend.
        compiler: Compiles for it.
        directory: Where the run is recorded, if anywhere.
        calibration_dir: Where newly measured readout errors are kept, if anywhere.
        callbacks: Who hears how it goes.
        advise: Given the error of a result that falls short, says how a new run would do better.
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
        better = advise(prepared, compiler, typical)
        solution = replace(solution, notices=(*solution.notices, *better))

    first = results[0]
    polynomial = stored_results.stored_polynomial(directory)
    if first.round.number == 0:
        basis = prepared.outline.basis
        coefficients = basis.series(first.state.coefficients).coef if first.search else np.zeros(0)
        polynomial = stored_results.polynomial_of(list(map(float, coefficients)))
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
    if solution.shortfall != "budget_exhausted":
        return []
    cure = "a higher --max-shots or --max-qpu-seconds"
    if quota_cap is not None:
        cure += f" (the quota allowed this run {quota_cap:,.0f} s)"
    return [f"To go on from the paid counts, give {cure} to: {directory.resume_command}"]


def solution_of(
    results: Sequence[RoundResult],
    history: Sequence[Iteration],
    measurements: Measurements,
    device: Device,
    notices: Sequence[str],
) -> Solution:
    """Describe the best round, with the cost of all."""
    first, best, budget = results[0], best_of(results), measurements.budget
    prepared, verdict = best.round.prepared, best.verdict
    problem, settings, system = prepared.problem, prepared.settings, prepared.system
    success, circuit_error = _circuit_figures(first, verdict.answers.norm.value.real)
    aim, answers = settings.error_aim(exact=device.exact), verdict.answers
    shortfall = None if best.converged and best.miss <= 1 else shortfall_of(results)
    if shortfall == "noise_limited" and measurements.noisy and verdict.x is not None:
        # Gate noise also limits the depth, and so accounts for the polynomial's error.
        answers = replace(answers, bias=max(answers.bias, verdict.typical_error))
    return Solution(
        x=verdict.x.value if verdict.x else None,
        error=float(verdict.error),
        x_std=verdict.x.std if verdict.x else None,
        status=status_of(results),
        aim=aim if aim < math.inf else None,
        shortfall=shortfall,
        residual=float(verdict.residual / prepared.scale),
        target=None if settings.xtol else settings.rtol or prepared.tolerance / prepared.scale,
        eps=settings.eps,
        xtol=settings.xtol,
        qtol=settings.quantity_target,
        **vars(answers),
        observables=problem.observable_names,
        iterations=len(history),
        history=tuple(history),
        rounds=results[-1].round.number,
        shots=budget.shots,
        shots_by_purpose=dict(budget.by_kind),
        samples=measurements.samples,
        copies=measurements.copies,
        paper_shots=paper_shots(first.iterates(), first.paper_residual) if first.search else 0.0,
        jobs=budget.jobs,
        qpu_seconds=float(budget.seconds),
        max_two_qubit_gates=measurements.max_two_qubit_gates,
        success_probability=success,
        circuit_error=circuit_error,
        spectrum=settings.spectrum,
        problem=problem.label,
        least_squares=problem.least_squares,
        preparation=system.preparation,
        backend=device.name,
        simulated=device.is_simulation,
        simulator=device.simulator,
        method=prepared.method,
        encoding=system.option.name,
        factorised=system.factorised,
        mitigation=settings.mitigation_on(device),
        layout=_layout(device, measurements.patches),
        notices=(*notices, *_round_notices(results, best)),
        seed=settings.seed,
        run_dir=None,
    )


def _circuit_figures(first: RoundResult, length: float) -> tuple[float, float]:
    """Return the chance of success and the error of the circuit of |x⟩, given the best ‖x‖."""
    if first.search is None or not length:
        return 0.0, 0.0
    prepared, state = first.round.prepared, first.state
    system, series = prepared.system, prepared.outline.basis.series(state.coefficients)
    error = state.error * np.abs(first.round.units).max() / length
    if system.steps.skew:
        # The circuit solves the symmetrised system, which only refinement corrects.
        error += system.steps.skew / system.prepared.extent.floor
    return system.success_probability(prepared.b, series, state.length * length), float(error)


def _round_notices(results: Sequence[RoundResult], best: RoundResult) -> list[str]:
    prepared = best.round.prepared
    notices = [result.verdict.fault for result in results if result.verdict.fault]
    if best is not results[-1]:
        notices.append(
            f"x is that of round {best.round.number}: the later ones did not improve it."
        )
    if len(results) > 1 and prepared.method_of(1) != prepared.method:
        notices.append(
            f"One round of {prepared.method} fell short, so x was refined by "
            f"{prepared.method_of(1)}."
        )
    if prepared.refinements < prepared.settings.refinements:
        notices.append(
            "x is not refined, since no residual shows the noise that falls into A's null space."
        )
    return notices


def _layout(device: Device, patches: Sequence[Patch]) -> Layout:
    if device.target is None:
        return Layout()

    def undirected(edges: Iterable[Sequence[int]]) -> tuple[tuple[int, int], ...]:
        return tuple(sorted({(min(edge), max(edge)) for edge in edges}))

    sites = sorted(
        {site_of(patch) for patch in patches}, key=lambda site: (-len(site), sorted(site))
    )
    # Circuits of different kinds have places that overlap, so only the widest of those is a patch.
    apart: list[frozenset[int]] = []
    for site in sites:
        if all(site.isdisjoint(other) for other in apart):
            apart.append(site)
    return Layout(
        tuple(sorted(frozenset().union(*sites))),
        undirected(edge for patch in patches for edge in patch.edges),
        undirected(device.target.build_coupling_map() or ()),
        tuple(tuple(sorted(site)) for site in apart),
    )
