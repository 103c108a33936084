"""`Solver`, and the functions `solve`, `plan` and `resume`."""

import inspect
import secrets
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from qiskit.providers import BackendV2
from scipy.sparse.linalg import LinearOperator

from qcg_hw.connection import Connection, connect, is_device, reconnect
from qcg_hw.errors import InputError, PlanRefusedError
from qcg_hw.planning import advice
from qcg_hw.planning.choice import Candidates, Choice
from qcg_hw.problems.problem import Problem
from qcg_hw.progress import Reporter, clock
from qcg_hw.results import summary
from qcg_hw.results.solution import Iteration, Plan, Solution
from qcg_hw.runs.inputs import RunInputs, change_caps
from qcg_hw.runs.observer import Callbacks
from qcg_hw.runs.resuming import difference, final_result, go_on
from qcg_hw.runs.series import Series
from qcg_hw.runs.stored_results import stored_solution
from qcg_hw.settings import Settings
from qcg_hw.storage import calibrations
from qcg_hw.storage.journal import naming_resume
from qcg_hw.storage.run_directory import RunDirectory

_RUNS_FOLDER = Path("qcg-runs")
# A fallback runs on Aer unless that would take longer than this.
_MOST_AER_SECONDS = 120
# Nobody needs to be warned of a shorter simulation, in seconds.
_A_WAIT = 5
_TARGETS = "rtol", "eps", "xtol", "qtol"
_OF_ONE_SOLVE = *_TARGETS, "max_iterations", "refine", "callback", "on_round"


class Solver:
    """A matrix that is prepared once, for many solves under one budget.

    Its preparation, circuits, qubits and calibration, and the noise and prices that it learns, are
    kept from solve to solve. Its caps and its confirmation cover all its solves together. In a
    `with` block it also holds one batch or session.

    If `run_dir` already holds its run, the solves that are finished there come back without a job,
    and the run goes on from the first that is not.

    Args:
        A: As for `solve`.
        **options: Any options of `solve` but `x0`.

    Raises:
        InputError: If A or an option cannot be used.
    """

    _serves_many = True

    def __init__(self, A: Any, **options: Any) -> None:
        if "x0" in options:
            raise InputError("x0 belongs to one solve. Pass it to the Solver's solve method.")
        arguments = inspect.signature(solve).bind(A, "uniform", **options)
        arguments.apply_defaults()
        given = self._options = dict(arguments.arguments)
        self._reporter, path = Reporter(given["progress"]), given["run_dir"]
        self._series = Series(self._reporter)
        if path and self._serves_many and RunDirectory.holds_run(path):
            self._series.directory = RunDirectory.peek(path)
            if given["seed"] is None:
                given["seed"] = self._series.directory.description["settings"]["seed"]
        self._settings = Settings.of(given)
        given["seed"] = self._settings.seed
        with self._reporter:
            self._reporter.stage("Reading the system")
            self._problem = Problem.without_b(
                A, given["overlap"], given["observables"], given["least_squares"]
            )
        self._connection: Connection | None = None
        self._choices: dict[Hashable, Choice] = {}
        self._confirmed = self._series.directory is not None

    def __enter__(self) -> Self:
        self._series.holds = True
        return self

    def __exit__(self, *_: object) -> None:
        self._series.release()

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of A."""
        return self._problem.matrix.shape

    @property
    def shots(self) -> int:
        """The shots of all solves so far."""
        return self._series.spent.shots

    @property
    def jobs(self) -> int:
        """Their jobs."""
        return self._series.spent.jobs

    @property
    def qpu_seconds(self) -> float:
        """Their QPU time. That of a session is final once the `with` block has ended."""
        return float(self._series.spent.qpu_seconds)

    def solve(self, b: Any = "uniform", x0: Any = None, **options: Any) -> Solution:
        """Solve A x = b, within what the earlier solves have left of the caps.

        Args:
            b: As for the function `solve`.
            x0: Likewise.
            **options: For this solve alone: a target, `max_iterations`, `refine`, `callback` or
                `on_round`.

        Raises:
            InputError: If b or an option cannot be used, or is not that of the recorded solve.
            PlanRefusedError: If the solve is hopeless or was not confirmed.
            BackendError: If the backend failed, or the caps leave no room for a job.
        """
        given = self._with(options)
        callbacks = Callbacks(given["callback"], given["on_round"])
        with self._reporter, self._series.working():
            problem, settings = self._problem.with_b(b, x0), self._settings_of(given)
            return self._recorded(problem, settings, callbacks) or self._new(
                problem, settings, callbacks
            )

    def plan(self, b: Any = "uniform", x0: Any = None) -> Plan:
        """Forecast one solve, within what is left of the caps. Nothing is submitted."""
        with self._reporter:
            choice = self._choose(self._problem.with_b(b, x0), self._settings)
            return choice.plan(self._plan_notices(choice))

    def as_operator(self) -> LinearOperator:
        """Return A⁻¹ as a SciPy operator. Each product is a solve, and warns if it falls short."""

        def solved(b: np.ndarray) -> np.ndarray:
            solution = self.solve(b)
            if solution.shortfall:
                warnings.warn(summary.headline(solution), RuntimeWarning, stacklevel=2)
            assert solution.x is not None
            return solution.x.reshape(-1, *b.shape[1:])

        if not self._settings.read_x:
            raise InputError("An operator returns x. Leave read_x on.")
        matrix = self._problem.matrix
        return LinearOperator(
            self.shape[::-1],
            matvec=solved,
            rmatvec=solved if matrix.is_hermitian else None,
            matmat=solved,
            dtype=complex if matrix.is_complex else float,
        )

    def _with(self, options: dict[str, Any]) -> dict[str, Any]:
        for name in options.keys() - set(_OF_ONE_SOLVE):
            raise InputError(f"{name} holds for all solves of a Solver. Pass it to Solver itself.")
        no_target = dict.fromkeys(_TARGETS) if options.keys() & _TARGETS else {}
        return self._options | no_target | options

    def _settings_of(self, given: dict[str, Any]) -> Settings:
        return replace(Settings.of(given), access=self._settings.access)

    def _recorded(
        self, problem: Problem, settings: Settings, callbacks: Callbacks
    ) -> Solution | None:
        """Return the result of the next solve if it is on record, after finishing it if need be."""
        series = self._series
        while records := series.records:
            solution, other = stored_solution(records), difference(records, problem, settings)
            if other and (solution or other not in ("b", "x0")):
                raise InputError(
                    f"Solve {records.number + 1} of the run in {records.directory.path} was made "
                    f"with another {other}. Repeat it as it was, or choose a new run_dir."
                )
            if not (other or solution):
                return series.finish(self._connect(), callbacks)
            # A solve that failed, and that the program did not repeat, is passed over.
            series.pass_over(solution)
            if solution:
                return solution
        return None

    def _new(self, problem: Problem, settings: Settings, callbacks: Callbacks) -> Solution:
        given, kind = self._options, _kind_of(problem, settings)
        if given["run_dir"] and self._series.directory is None:
            RunDirectory.require_unused(given["run_dir"])
        known = self._choices.get(kind)
        choice, path = known or self._choose(problem, settings), given["run_dir"]
        device, notices = self._connect().device, list(self._connect().notices)
        folder = Path(given["calibration_dir"] or calibrations.default_folder())
        readouts: calibrations.Readouts = {}
        if settings.mitigation_on(device) != "none":
            readouts, found = calibrations.fresh_readouts(folder, device)
            notices += found
        if not known:
            self._approve(choice)
            settings = replace(settings, access=self._settings.access)
        # A simulation stores nothing unasked, so that equal seeds keep giving equal results.
        if (given["calibration_dir"] or not device.simulated) and not folder.is_file():
            self._series.calibration_dir = folder
        if path is None and not device.simulated:
            path = _RUNS_FOLDER / f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"

        # What was left of the caps shaped the plan, but is not stored: it may grow by a resume.
        inputs = RunInputs(problem, choice.prepared.under(settings), readouts, tuple(notices))
        advise = None if given["force"] else advice.better_way
        solution = self._series.begin(
            inputs,
            self._connect(),
            choice.compiler,
            Path(path) if path else None,
            callbacks,
            advise,
        )
        self._choices[kind] = choice
        if solution.shortfall == "noise_limited" or not choice.prepared.needs_circuits:
            del self._choices[kind]
        return solution

    def _choose(self, problem: Problem, settings: Settings) -> Choice:
        """Check everything that can be checked here, only then look for the backend, and choose."""
        candidates = Candidates(problem, settings)
        connection, spent = self._connect(), self._series.spent
        self._reporter.stage("Planning")
        left = settings.after(spent.shots, spent.qpu_seconds, spent.jobs)
        return candidates.best(connection.device, left.within_seconds(connection.quota_seconds))

    def _approve(self, choice: Choice) -> None:
        """Refuse a hopeless solve, ask before a device is used, and tell of a long simulation."""
        given, device, settings = self._options, self._connect().device, self._settings
        if not choice.prepared.needs_circuits:
            return
        if reason := choice.refusal(force=given["force"]):
            override = "" if choice.obstacle else " --force runs it anyway."
            raise PlanRefusedError(f"The run is refused. {reason}{override}")
        if given["confirm"] and not (device.simulated or self._confirmed):
            planned = choice.plan(self._plan_notices(choice))
            with self._reporter.paused():
                if not given["confirm"](planned):
                    raise PlanRefusedError("The run was not confirmed, so nothing was submitted.")
        fell_back = is_device(given["backend"]) and device.simulated and not self._confirmed
        self._confirmed = True
        if (
            fell_back
            and not given["simulator"]
            and 0 < choice.simulation_seconds("aer") < _MOST_AER_SECONDS
        ):
            self._settings = replace(settings, access=replace(settings.access, simulator="aer"))
            on_aer = connect(device.name, self._settings.access, settings.seed, self._reporter)
            self._connection = replace(on_aer, notices=self._connect().notices)
        if given["progress"] and device.simulated:
            seconds = choice.simulation_seconds(self._connect().device.simulator)
            if seconds >= _A_WAIT:
                self._reporter(
                    f"Simulating this run will take about {clock(seconds)} (minutes:seconds)."
                )

    def _connect(self) -> Connection:
        if self._connection is None:
            backend, directory = self._options["backend"], self._series.directory
            access, seed = self._settings.access, self._settings.seed
            if directory is None:
                self._connection = connect(backend, access, seed, self._reporter)
            else:
                self._connection = self._reconnect(backend, directory)
            for notice in self._connection.notices:
                self._reporter(notice)
        return self._connection

    def _reconnect(self, backend: str | BackendV2, directory: RunDirectory) -> Connection:
        """Get back the backend of a run that an earlier process began, under this one's caps."""
        name, access = directory.device.name, self._settings.access
        if isinstance(backend, str) and backend not in (name, "least_busy") and not access.fallback:
            raise InputError(
                f"The run in {directory.path} was made on {name}, and cannot go on with {backend}. "
                "Repeat it as it was, or choose a new run_dir."
            )
        directory.lock()
        stored = change_caps(directory, self._settings.caps).access
        self._settings = replace(self._settings, access=replace(stored, account=access.account))
        own = None if isinstance(backend, str) else backend
        return reconnect(directory, self._settings.access, self._settings.seed, self._reporter, own)

    def _plan_notices(self, choice: Choice) -> tuple[str, ...]:
        connection = self._connect()
        notices, quota = list(connection.notices), connection.quota_seconds
        if quota is not None and quota <= (
            choice.prepared.settings.access.max_qpu_seconds or quota
        ):
            notices.append(f"The {quota:,.0f} QPU seconds that are left of the quota are a cap.")
        if self._serves_many:
            caps = ", ".join(
                f"{name} {cap:,.0f}" for name, cap in self._settings.caps.items() if cap
            )
            notices.append(f"This is one solve. All solves together keep to the caps: {caps}.")
        return tuple(notices)


class OneSolve(Solver):
    """The solver behind `solve`, `plan` and the command line, whose run directory must be new.

    Args:
        A: As for `solve`.
        outputs: The files that the command is to write, which are recorded for `resume`.
        **options: As for `Solver`.
    """

    _serves_many = False

    def __init__(self, A: Any, outputs: dict[str, str] | None = None, **options: Any) -> None:
        super().__init__(A, **options)
        self._series.outputs = outputs or {}


def _kind_of(problem: Problem, settings: Settings) -> Hashable:
    """Return what is equal for solves that one choice of preparation and circuits serves."""
    if settings.refinements and settings.encoding != "amplified":
        # Refinement reaches any target in the same way.
        settings = replace(settings, rtol=None, eps=None, xtol=None)
    return problem.b.circuit is None, problem.x0 is None or settings.read_x, settings


def solve(
    A: Any,
    b: Any = "uniform",
    *,
    x0: Any = None,
    backend: str | BackendV2 = "fake_boston",
    method: str = "auto",
    rtol: float | None = None,
    eps: float | None = None,
    xtol: float | None = None,
    qtol: float | None = None,
    max_shots: float = 1_000_000,
    max_qpu_seconds: float | None = None,
    max_jobs: int | None = None,
    max_iterations: int | None = None,
    mitigation: str | None = None,
    encoding: str = "auto",
    factorise: bool = True,
    spectrum: str = "computed",
    decompose: str = "auto",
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
        b: A vector, a circuit that prepares it, a file, text, `"point"` or `"uniform"`. Several
            columns are solved together, in the same jobs.
        x0: A start value. The circuits solve for its correction, to which the default aim applies.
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
        max_jobs: A hard cap on jobs, each of which waits in a queue. Rounds get fewer and larger.
        max_iterations: The most iterations of CG in a round.
        mitigation: `"none"`, `"m3"`, or by default `"full"`: M3 and gate noise.
        encoding: The block encoding; by default the cheapest that fits.
        factorise: Whether A may be factorised to encode it, if nothing else meets the aim.
        spectrum: `"computed"` lets A's computed extreme eigenvalues shape x. With `"bounds"` only
            formulas, one-pass bounds and measurements do.
        decompose: Whether A is solved block by block: `"always"`, `"never"`, or with `"auto"` where
            that does better.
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
    options = {name: value for name, value in locals().items() if name not in ("A", "b", "x0")}
    if run_dir:
        RunDirectory.require_unused(run_dir)
    return OneSolve(A, None, **options).solve(b, x0)


def plan(A: Any, b: Any = "uniform", **options: Any) -> Plan:
    """Forecast what `solve` would cost and give, beside another method. Nothing is submitted.

    Args:
        A: As for `solve`.
        b: As for `solve`.
        **options: Any options of `solve`.
    """
    x0 = options.pop("x0", None)
    return OneSolve(A, None, **options).plan(b, x0)


def resume(
    run_dir: str | PathLike[str],
    *,
    backend: BackendV2 | None = None,
    account: str | None = None,
    max_shots: float | None = None,
    max_qpu_seconds: float | None = None,
    max_jobs: int | None = None,
    callback: Callable[[Iteration], object] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Solution:
    """Finish an interrupted run without buying any job twice, or return a finished run's result.

    A finished run that fell short goes on from its counts if it is given a higher cap. Of a
    `Solver`'s run, this finishes and returns the last solve.

    Args:
        run_dir: The run's directory.
        backend: The backend object again, if the run was made on one that has no name to go by.
        account: A saved account to use instead of the run's own.
        max_shots: A new cap on all shots of the run, those already spent included.
        max_qpu_seconds: Likewise for QPU time. A new cap also holds for later resumes.
        max_jobs: Likewise for jobs.
        callback: As for `solve`.
        progress: As for `solve`.

    Raises:
        InputError: If the folder is not a whole run, or another process is using it.
        BackendError: If the backend failed again.
    """
    caps = {"max_shots": max_shots, "max_qpu_seconds": max_qpu_seconds, "max_jobs": max_jobs}
    if finished := final_result(RunDirectory.peek(run_dir), caps):
        if progress and any(caps.values()):
            progress("The run is finished. Only one that fell short goes on, under a higher cap.")
        return finished
    with (
        Reporter(progress) as reporter,
        RunDirectory.open(run_dir) as directory,
        naming_resume(directory),
    ):
        return go_on(directory, backend, account, caps, reporter, Callbacks(callback))
