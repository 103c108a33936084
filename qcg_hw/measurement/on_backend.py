"""Measures experiments on a backend, and reads them from all counts that the run has paid for."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from qcg_hw.backends.device import JOB_OVERHEAD_SECONDS, Device
from qcg_hw.backends.executor import Counts, Executor, StoredCall, Task
from qcg_hw.backends.jobs import pack_for
from qcg_hw.backends.labels import Label, Meaning, Patch
from qcg_hw.backends.readout_errors import QubitReadout
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.errors import CallCutShortError, DeviceChangedError, OutOfTimeError
from qcg_hw.measurement import references, side_by_side
from qcg_hw.measurement.budget import LOST, Budget
from qcg_hw.measurement.calibration import ReadoutCalibration
from qcg_hw.measurement.experiment import Experiment
from qcg_hw.measurement.gate_noise import GateNoise
from qcg_hw.measurement.ledger import Ledger, Variant
from qcg_hw.measurement.measurements import BudgetSpentError
from qcg_hw.measurement.predictions import Predictions
from qcg_hw.measurement.programs import Programs, Size, estimated_size
from qcg_hw.measurement.references import CANDIDATES, winner
from qcg_hw.mitigation import readout
from qcg_hw.mitigation.gates import NoiseFit
from qcg_hw.mitigation.readings import Reading, pooled

_REFERENCES = ("echo", "calibration", "trial")
# A job that takes more than this share of the QPU time that is left may be stopped at the cap and
# lose all its counts. It goes in two parts, and the first one's bill sizes the second.
_NEAR_THE_CAP = 0.6
_FIRST_PART = 0.6
# Those two parts, and a few moves away from dead couplings.
_MOST_JOBS = 5


class BackendMeasurements(Predictions):
    """The `Measurements` of a run.

    Args:
        compiler: Compiles for the backend.
        executor: Runs the tasks.
        budget: The caps, with nothing charged yet.
        mitigation: The name of a mitigation.
        calibration: Stored readout errors that are fresh enough to be reused.
        stored: The calls that an earlier process has paid for. They are charged and used.
        first_round: Stored counts of earlier rounds are only charged, since those are finished.
        trial: Whether a short trial may replace the compiler's decoupling, where that pays.
        notify: Gets a line for each job.
    """

    def __init__(
        self,
        compiler: Compiler,
        executor: Executor,
        budget: Budget,
        mitigation: str,
        *,
        calibration: Mapping[int, QubitReadout] | None = None,
        stored: Sequence[StoredCall] = (),
        first_round: int = 0,
        trial: bool = False,
        notify: Callable[[str], None] = lambda _: None,
    ) -> None:
        super().__init__(compiler, budget, mitigation, trial)
        self._programs, self._executor, self._notify = Programs(compiler), executor, notify
        self._ledger = Ledger()
        self._calibration = ReadoutCalibration(self.device, calibration or {})
        self._noise = GateNoise(self._ledger, self.usual, lambda e: self.size(e).faults.min())
        self._notices: list[str] = []
        self._first_round = first_round
        for call in stored:
            if served := self._take_in(call):
                self.count_call(served)

    @property
    def calibration(self) -> dict[int, QubitReadout]:
        """The readout errors that were given or measured, to be stored for later runs."""
        return self._calibration.measured

    @property
    def notices(self) -> list[str]:
        """What the user should know about the measurements."""
        return self._notices + [
            f"The copy on qubits {', '.join(map(str, sorted(site)))} disagreed with the others, "
            "and was left out."
            for site in self._noise.dropped
        ]

    def measure(self, wanted: Mapping[Experiment, int]) -> None:
        """Add shots to experiments, in one job with the references that they need."""
        if not wanted:
            return
        before = {experiment.meaning: self.shots(experiment) for experiment in wanted}
        served: set[Meaning] = set()
        missing, may_split, reason = dict(wanted), True, "The device kept changing."
        for _ in range(_MOST_JOBS):
            try:
                if trial := self.due_trial(missing):
                    walks = [self._programs.trial(trial.walk, s, trial.shots) for s in CANDIDATES]
                    self._run(walks, served)
                self._calibration.advance_to(datetime.now(UTC))
                tasks = self._tasks(missing)
                split, may_split = may_split and self._risks_overrun(tasks), False
                self._run(_first_part(tasks) if split else tasks, served)
                if not split:
                    break
            except DeviceChangedError as error:
                self.move_to(error.device)
                self._notices.append(
                    f"A qubit or coupling of {error.device.name} died during the run, which moved "
                    "to others."
                )
            except (OutOfTimeError, BudgetSpentError) as error:
                reason = str(error)
                break
            rest = {e: n - self.shots(e) + before[e.meaning] for e, n in wanted.items()}
            missing = {e: n for e, n in rest.items() if n > 0}
            if not missing:
                break
        if served:
            self.count_call(served)
        if not served.issuperset(before):
            raise BudgetSpentError(reason)

    def read(self, experiments: Sequence[Experiment]) -> list[Reading]:
        """Return the readings of measured experiments."""
        series = [self._ledger.series(experiment.meaning) for experiment in experiments]
        if not self.noisy:
            return [pooled(one) for one in series]
        best = map(self._noise.best, experiments)
        return [self.mitigation.reading(*pair) for pair in zip(series, best, strict=True)]

    def has(self, experiment: Experiment) -> bool:
        """Tell whether an experiment has been measured."""
        return experiment.meaning in self._ledger

    def spent(self, experiment: Experiment) -> Counter[Variant]:
        """Return the shots spent on each variant of an experiment."""
        return self._ledger.shots(experiment.meaning)

    def known(self, round: int) -> list[Meaning]:
        """List what has been measured in a round, in order and without references."""
        return [m for m in self._ledger.meanings(round) if m.kind not in _REFERENCES]

    def forget(self, system: int) -> None:
        """Drop the counts of a finished system, by its `round_key`. What they taught is kept."""
        self._ledger.forget(system)
        self._noise.forget(system)

    def move_to(self, device: Device) -> None:
        """Place the circuits from now on by a newer description of the device."""
        self.compile_with(self._programs.compiler.moved(device))

    def compile_with(self, compiler: Compiler) -> None:
        """Use another compiler from now on."""
        self._programs = Programs(compiler, self._programs.decoupling)
        self.revise()

    def size(self, experiment: Experiment) -> Size:
        """Return the figures of an experiment's unfolded program.

        After a run's first round, those of a vector that has not run are estimated from earlier
        ones, since most vectors that a round considers are never compiled.
        """
        if experiment.meaning.round and experiment.kind == "amplitude" and not self.has(experiment):
            return estimated_size(self._programs, experiment)
        return self._programs.size(experiment)

    def noise(self, experiment: Experiment) -> NoiseFit:
        """Return the gate noise that the counts so far let an experiment expect."""
        return self._noise.expected(experiment)

    def has_echo(self, round: int) -> bool:
        """Tell whether a round's rate of decay has been measured by an echo."""
        return bool(self._ledger.family(("echo", round)))

    def has_signal(self, round: int) -> bool:
        """Tell whether a round's echoes, if it ran any, clearly differ from random bits."""
        echoes = self._ledger.family(("echo", round))
        return references.shows_signal(map(self._ledger.series, echoes))

    def calibration_shots(self, experiments: Iterable[Experiment], shots: int) -> int:
        """Return the shots of each calibration circuit in a job of so many other shots."""
        if not (self.noisy and self.mitigation.calibrates):
            return 0
        qubits = _measured(patch for e in experiments for patch in self.size(e).patches)
        if self._calibration.was_given(qubits):
            return 0
        return references.calibration_shots(shots, needed=self._calibration.lacks(qubits))

    def _tasks(self, wanted: Mapping[Experiment, int]) -> list[Task]:
        """Make a job's tasks, within the caps."""
        orders = self.orders(wanted)
        tasks = [self._programs.task(o.experiment, o.fold, o.shots, o.pattern) for o in orders]
        tasks, experiments = side_by_side.merged(tasks), [order.experiment for order in orders]
        if shots := self.calibration_shots(experiments, sum(wanted.values())):
            qubits = _measured(patch for task in tasks for patch in task.program.patches)
            tasks += self._programs.calibration(qubits, experiments[0].meaning.round, shots)
        allowed = self.within_caps([t.shots for t in tasks], [t.program.seconds for t in tasks])
        return [replace(task, shots=n) for task, n in zip(tasks, allowed, strict=True)]

    def _risks_overrun(self, tasks: Sequence[Task]) -> bool:
        budget = self.budget
        seconds = sum(task.shots for task in tasks) * budget.shot_seconds
        doubt = seconds * (1 - budget.bills.factors[1] / budget.bills.cautious[1])
        near = seconds > _NEAR_THE_CAP * (budget.max_seconds - budget.seconds)
        return near and doubt > budget.job_seconds and budget.max_jobs == math.inf

    def _run(self, tasks: Sequence[Task], served: set[Meaning]) -> None:
        """Run a job, and add the meanings that got counts to `served`, even if it ends early."""
        labels = [task.label for task in tasks]
        assert labels[0] is not None
        shots = sum(task.shots for task in tasks)
        if self.noisy:
            # Packing rounds the shots down to whole rows.
            packed = pack_for(self.device, tasks, self._programs.compiler.suppression.twirls)
            shots = sum(job.executions for job in packed)
        amount = "" if self.exact else f", {shots:,} shots"
        kind = labels[0].meaning.kind
        self._notify(f"Job {self.budget.jobs + 1}: {len(tasks)} {kind} circuits{amount}")
        try:
            outcome = self._executor.run(tasks)
        except CallCutShortError as error:
            served.update(self._take_in(StoredCall(labels, error.outcome, datetime.now(UTC))))
            raise
        served.update(self._take_in(StoredCall(labels, outcome, datetime.now(UTC))))

    def _take_in(self, call: StoredCall) -> list[Meaning]:
        """Charge a new or stored call, file its counts, and list their meanings but a trial's."""
        self._charge(call)
        self._calibration.advance_to(call.ended)
        entries = zip(call.labels, call.outcome.counts, call.outcome.shots, strict=True)
        usable = [
            (*member, shots)
            for label, counts, shots in entries
            if label and counts
            for member in side_by_side.members(label, counts)
        ]
        self._calibrate([(label, counts) for label, counts, _ in usable])
        for label, counts, shots in usable:
            kind, round = label.meaning.kind, label.meaning.round
            if kind == "calibration" or (round < self._first_round and kind != "trial"):
                continue
            places = [patch.measured for patch in label.patches]
            qubits = (qubit for place in places for qubit in place)
            errors = self._calibration.errors(qubits) if self.noisy else None
            sample = readout.sample(label.signal, counts, shots, places, errors)
            self._ledger.add(label, sample, self.budget.jobs)
            self._noise.forget_from(round)
        if any(label.meaning.kind == "trial" for label, _, _ in usable):
            self._choose_decoupling(usable[0][0].meaning.round)
        self.revise()
        return [label.meaning for label, _, _ in usable if label.meaning.kind != "trial"]

    def _choose_decoupling(self, round: int) -> None:
        suppression, ledger = self._programs.compiler.suppression, self._ledger
        readings = {m.detail: pooled(ledger.series(m)) for m in ledger.family(("trial", round))}
        usual = suppression.decoupling
        if (best := winner(readings, usual)) != usual:
            self._programs.decoupling = best
            self._notices.append(
                f"In a trial on the device, the decoupling '{best}' kept more of the signal than "
                f"'{usual}', and was used."
            )

    def _charge(self, call: StoredCall) -> None:
        budget, outcome = self.budget, call.outcome
        budget.jobs += outcome.jobs
        budget.seconds += outcome.qpu_seconds
        lost, seconds = outcome.lost_shots, 0.0
        for label, counts, shots in zip(call.labels, outcome.counts, outcome.shots, strict=True):
            if label and counts:
                self.count_run(label.meaning.kind, shots, label.two_qubit_gates, label.patches)
                seconds += shots * (self.device.shot_overhead + label.seconds)
            else:
                lost += shots
        if lost:
            budget.charge(LOST, lost)
        elif seconds:
            budget.estimated_shot_seconds = seconds / sum(outcome.shots)
            if not outcome.estimated:
                budget.bills.learn(
                    outcome.jobs * JOB_OVERHEAD_SECONDS, seconds, outcome.qpu_seconds
                )

    def _calibrate(self, entries: Sequence[tuple[Label, Counts]]) -> None:
        own = {e[0].meaning.degree: e for e in entries if e[0].meaning.kind == "calibration"}
        if len(own) == 2:
            places = [patch.measured for patch in own[0][0].patches]
            self._calibration.update(readout.readout_errors(places, own[0][1], own[1][1]))


def _measured(patches: Iterable[Patch]) -> tuple[int, ...]:
    return tuple(sorted({qubit for patch in patches for qubit in patch.measured}))


def _first_part(tasks: Sequence[Task]) -> list[Task]:
    return [replace(task, shots=max(1, int(_FIRST_PART * task.shots))) for task in tasks]
