"""The public functions: `solve`, `plan` and `resume`."""

import inspect
import secrets
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.providers import BackendV2

from qcg_hw.backends.device import Device
from qcg_hw.connection import Connection, connect, is_device
from qcg_hw.errors import PlanRefusedError
from qcg_hw.planning import advice
from qcg_hw.planning.duration import simulation_seconds
from qcg_hw.planning.plan import make_plan
from qcg_hw.planning.strategy import Strategy, choose, ways_to_solve
from qcg_hw.problems.problem import Problem
from qcg_hw.progress import Reporter, clock
from qcg_hw.results.solution import Iteration, Plan, Solution
from qcg_hw.runs.carrying_out import carry_out, compiler_for
from qcg_hw.runs.inputs import RunInputs
from qcg_hw.runs.observer import Callbacks
from qcg_hw.runs.resuming import final_result, go_on
from qcg_hw.settings import Settings
from qcg_hw.storage import calibrations
from qcg_hw.storage.journal import naming_resume
from qcg_hw.storage.run_directory import RunDirectory

_RUNS_FOLDER = Path("qcg-runs")
# A fallback runs on Aer unless that would take longer than this.
_MOST_AER_SECONDS = 120
# Nobody needs to be warned of a shorter simulation, in seconds.
_A_WAIT = 5


def solve(
    A: Any,
    b: Any = "uniform",
    *,
    backend: str | BackendV2 = "fake_boston",
    method: str = "auto",
    rtol: float | None = None,
    eps: float | None = None,
    xtol: float | None = None,
    qtol: float | None = None,
    max_shots: float = 1_000_000,
    max_qpu_seconds: float | None = None,
    max_iterations: int | None = None,
    mitigation: str | None = None,
    encoding: str = "auto",
    factorise: bool = True,
    spectrum: str = "computed",
    least_squares: bool = False,
    refine: int | str | None = None,
    read_x: bool = True,
    overlap: Any = None,
    observables: Sequence[Any] = (),
    seed: int | np.random.Generator | None = None,
    run_dir: str | PathLike[str] | None = None,
    calibration_dir: str | PathLike[str] | None = None,
    account: str | None = None,
    instance: str | None = None,
    mode: str = "job",
    twirls: int | None = None,
    decoupling: str | None = None,
    rep_delay: float | None = None,
    copies: int | str = "auto",
    simulator: str | None = None,
    fallback: bool = False,
    force: bool = False,
    callback: Callable[[Iteration], object] | None = None,
    on_round: Callable[[np.ndarray], object] | None = None,
    progress: Callable[[str], None] | None = None,
    confirm: Callable[[Plan], bool] | None = None,
) -> Solution:
    """Solve A x = b with the quantum conjugate gradient method.

    Args:
        A: An array, a list of rows, a SciPy sparse matrix, a small `LinearOperator`, a
            `SparsePauliOp`, a `BlockEncoding`, a file, its entries as text, `"poisson:N"` or
            `"poisson2d:N"`.
        b: A vector, a circuit that prepares it, a file, text, `"point"` or `"uniform"`.
        backend: `"exact"`, `"ideal"`, `"fake_NAME"`, `"rough_NAME"`, `"ibm_NAME"`, `"least_busy"`
            or a `BackendV2`.
        method: `"swap"` is the paper's; `"moments"` needs far fewer shots, gates and jobs.
            `"auto"` takes the cheaper, `"moments"`, with refinement.
        rtol: The target for ‖b − Ax‖/‖b‖. With no target given it is 0.1, and the run also aims
            at an `error` of 5%, or on `exact` of 1e-6.
        eps: Instead of `rtol`, the target for ‖x − x*‖.
        xtol: Instead of `rtol`, the target for `error`, the bound on ‖x − x*‖/‖x*‖.
        qtol: Without x, the target for twice the `std` of each quantity that is asked for, relative
            to its value; for an expectation, to the observable's norm. Those are the overlap and
            the observables, or without any the energy and the norm. With no target it is 0.05.
        max_shots: A hard cap on all shots. If the target needs more, x is the best for this many.
        max_qpu_seconds: A hard cap on QPU time.
        max_iterations: The most iterations of CG in a round.
        mitigation: `"none"`, `"m3"`, or by default `"full"`: M3 and gate noise.
        encoding: The block encoding; by default the cheapest that fits.
        factorise: Whether A may be factorised to encode it, if nothing else meets the aim.
        spectrum: `"computed"` lets A's computed extreme eigenvalues shape x. With `"bounds"` only
            formulas, one-pass bounds and measurements do.
        least_squares: Whether to minimise ‖b − Ax‖, for an A of any shape and rank.
        refine: The most rounds of iterative refinement, or `"auto"` for as many as serve. By
            default that is `"auto"` with the method `"auto"`, and 0 with a named one.
        read_x: Whether to read every amplitude of x, whose cost grows with its size.
        overlap: A vector φ, in any form that b may have, for which to give ⟨φ|x⟩.
        observables: Pauli labels, operators or matrices, for each of which to give ⟨x|O|x⟩/⟨x|x⟩.
        seed: Makes a simulated run repeatable.
        run_dir: A new folder that records the run for `resume` and reports. A device always gets
            one, by default under `qcg-runs/`.
        calibration_dir: Where readout calibrations are looked up and stored.
        account: The name of a saved IBM account.
        instance: The name or CRN of the instance to bill. A paid one is never chosen unasked.
        mode: `"job"`, `"batch"`, or `"session"`, which also bills idle time.
        twirls: The most Pauli twirls per batch of shots; by default on for devices and rough fakes.
        decoupling: A sequence such as `"XY4"`, or `"off"`; by default on likewise.
        rep_delay: Seconds between shots, within the device's range; by default its own.
        copies: Copies of a circuit that run side by side in one shot, or `"auto"`.
        simulator: What plays a fake: `"fused"`, our own kernel and the default, or `"aer"`, which
            is Aer behind the Runtime Sampler. A fallback takes Aer where that is quick enough.
        fallback: Whether a fake stands in for a device that cannot be had at the start.
        force: Whether to run even if the plan finds it hopeless.
        callback: Gets each `Iteration`, as soon as it is settled.
        on_round: Gets x after each round.
        progress: Gets a line of text at each step, and every few seconds in between.
        confirm: Gets the `Plan` before a real device is used, and returns whether to go on.

    Returns:
        The solution. Look at its `status`: a result short of the target is returned too.

    Raises:
        InputError: If the problem or an option cannot be used.
        PlanRefusedError: If the run is hopeless or was not confirmed. Nothing was submitted.
        BackendError: If the backend failed. Where there is a run directory, `resume` goes on.
    """
    settings = Settings.of(locals())
    if run_dir:
        RunDirectory.require_unused(run_dir)
    with Reporter(progress) as reporter:
        reporter.stage("Reading the system")
        problem = Problem.of(A, b, overlap, observables, least_squares)
        strategy, connection = _strategy(problem, settings, backend, reporter)
        device, notices = connection.device, list(connection.notices)
        readouts: calibrations.Readouts = {}
        folder = Path(calibration_dir) if calibration_dir else calibrations.default_folder()
        if settings.mitigation_on(device) != "none":
            readouts, found = calibrations.fresh_readouts(folder, device)
            notices += found
        _approve(strategy, connection, force, confirm, reporter)
        if is_device(backend) and device.simulated and not simulator and _suits_aer(strategy):
            settings = replace(settings, access=replace(settings.access, simulator="aer"))
            connection = connect(device.name, settings.access, settings.seed, reporter)
        if progress:
            # A compiler's places depend on what it has compiled, and progress must not change x.
            apart = replace(strategy, compiler=compiler_for(device, settings))
            _tell_duration(
                strategy if strategy.is_rehearsed else apart, connection.device, reporter
            )

        # A simulation stores nothing unasked, so that equal seeds keep giving equal results.
        keeps = (calibration_dir or not device.simulated) and not folder.is_file()
        if run_dir is None and not device.simulated:
            run_dir = _RUNS_FOLDER / f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"

        # The quota shaped the plan, but is not stored as a cap: it may have grown by a resume.
        inputs = RunInputs(strategy.prepared.under(settings), readouts, tuple(notices))
        with inputs.record(Path(run_dir), device) if run_dir else nullcontext() as directory:
            if directory is not None:
                reporter(f"Recording the run in {directory.path}")
            with naming_resume(directory):
                return carry_out(
                    inputs,
                    connection,
                    strategy.compiler,
                    directory,
                    folder if keeps else None,
                    Callbacks(reporter, callback, on_round),
                    advise=None if force else advice.better_way,
                )


def plan(A: Any, b: Any = "uniform", **options: Any) -> Plan:
    """Forecast what `solve` would cost and give, beside another method. Nothing is submitted.

    Args:
        A: As for `solve`.
        b: As for `solve`.
        **options: Any options of `solve`.
    """
    arguments = inspect.signature(solve).bind(A, b, **options)
    arguments.apply_defaults()
    given = arguments.arguments
    settings = Settings.of(given)
    with Reporter(given["progress"]) as reporter:
        reporter.stage("Reading the system")
        problem = Problem.of(A, b, given["overlap"], given["observables"], given["least_squares"])
        strategy, connection = _strategy(problem, settings, given["backend"], reporter)
        return make_plan(strategy, _plan_notices(connection, strategy.prepared.settings))


def resume(
    run_dir: str | PathLike[str],
    *,
    backend: BackendV2 | None = None,
    account: str | None = None,
    max_shots: float | None = None,
    max_qpu_seconds: float | None = None,
    callback: Callable[[Iteration], object] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Solution:
    """Finish an interrupted run without buying any job twice, or return a finished run's result.

    A finished run that fell short goes on from its counts if it is given a higher cap.

    Args:
        run_dir: The run's directory.
        backend: The backend object again, if the run was made on one that has no name to go by.
        account: A saved account to use instead of the run's own.
        max_shots: A new cap on all shots of the run, those already spent included.
        max_qpu_seconds: Likewise for QPU time. A new cap also holds for later resumes.
        callback: As for `solve`.
        progress: As for `solve`.

    Raises:
        InputError: If the folder is not a whole run, or another process is using it.
        BackendError: If the backend failed again.
    """
    if finished := final_result(RunDirectory.peek(run_dir), max_shots, max_qpu_seconds):
        if progress and (max_shots or max_qpu_seconds):
            progress("The run is finished. Only one that fell short goes on, under a higher cap.")
        return finished
    with (
        Reporter(progress) as reporter,
        RunDirectory.open(run_dir) as directory,
        naming_resume(directory),
    ):
        callbacks = Callbacks(reporter, callback)
        return go_on(directory, backend, account, max_shots, max_qpu_seconds, callbacks)


def _strategy(
    problem: Problem, settings: Settings, backend: str | BackendV2, reporter: Reporter
) -> tuple[Strategy, Connection]:
    """Check everything that can be checked here, only then look for the backend, and choose."""
    ways = ways_to_solve(problem, settings)
    connection = connect(backend, settings.access, settings.seed, reporter)
    for notice in connection.notices:
        reporter(notice)
    reporter.stage("Planning")
    capped = settings.within_seconds(connection.quota_seconds)
    compiler = compiler_for(connection.device, settings)
    return choose([way.under(capped) for way in ways], compiler), connection


def _suits_aer(strategy: Strategy) -> bool:
    if strategy.ruled_out:
        return False
    return simulation_seconds(strategy.rehearsal, "aer") < _MOST_AER_SECONDS


def _tell_duration(strategy: Strategy, device: Device, reporter: Reporter) -> None:
    """Say how long a simulation will take, if that is a wait."""
    if not (device.simulated and strategy.prepared.first_round.needs_circuits):
        return
    if not strategy.ruled_out:
        seconds = simulation_seconds(strategy.rehearsal, device.simulator)
        if seconds >= _A_WAIT:
            reporter(f"Simulating this run will take about {clock(seconds)} (minutes:seconds).")


def _plan_notices(connection: Connection, settings: Settings) -> tuple[str, ...]:
    quota = connection.quota_seconds
    if quota is None or quota > (settings.access.max_qpu_seconds or quota):
        return connection.notices
    return (
        *connection.notices,
        f"The {quota:,.0f} QPU seconds that are left of the quota are a cap.",
    )


def _approve(
    strategy: Strategy,
    connection: Connection,
    force: bool,
    confirm: Callable[[Plan], bool] | None,
    reporter: Reporter,
) -> None:
    if not strategy.prepared.first_round.needs_circuits:
        return
    if strategy.obstacle if force else not strategy.feasible:
        override = "" if strategy.obstacle else " --force runs it anyway."
        raise PlanRefusedError(f"The run is refused. {advice.refusal(strategy)}{override}")
    if confirm is None or connection.device.simulated:
        return
    planned = make_plan(strategy, _plan_notices(connection, strategy.prepared.settings))
    with reporter.paused():
        if not confirm(planned):
            raise PlanRefusedError("The run was not confirmed, so nothing was submitted.")
