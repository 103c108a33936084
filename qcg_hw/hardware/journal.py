"""The record of every call of the executor, from which a resumed run is answered."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any, Protocol

import numpy as np

from qcg_hw.errors import BackendError, InputError
from qcg_hw.hardware.executor import Counts, Outcome, Task
from qcg_hw.hardware.jobs import Job
from qcg_hw.hardware.run_directory import RunDirectory, library_versions

# Another computer's linear algebra finds the same phases only up to rounding.
_ANGLE_TOLERANCE = 1e-4


@dataclass
class Attempt:
    """One job at IBM, or the intent to make one.

    Attributes:
        tag: The tag by which the job is found when its id never arrived.
        shots: The most shots of a row: the job's own, or fewer if the cap called for it.
        job_id: IBM's id, once it is known.
        state: `sending`, `queued`, `done`, `failed`, `cancelled`, `over_time` or `duplicate`.
        qpu_seconds: What it was billed; None until that is known.
        lost_shots: The shots that the billed time stands for, if it gave no counts that are used.
    """

    tag: str
    shots: int
    job_id: str | None = None
    state: str = "sending"
    qpu_seconds: float | None = None
    lost_shots: int = 0


@dataclass
class Order:
    """A packed job, every attempt to get it run, and the counts of each of its PUBs."""

    job: Job
    attempts: list[Attempt] = field(default_factory=list)
    counts: list[Counts] | None = None

    @property
    def live(self) -> Attempt | None:
        """The attempt that has given the counts, or may still give them."""
        return next((a for a in self.attempts if a.state in ("sending", "queued", "done")), None)

    def job_of(self, attempt: Attempt) -> Job:
        """The job as one of its attempts submits it."""
        return self.job.cut_to(attempt.shots)


@dataclass
class Call:
    """One call of the executor.

    Attributes:
        number: Its place in the run, from 0.
        tasks: The name of each task's program, its parameter values and its requested shots.
        orders: The jobs on a device; empty on a simulator.
        outcome: The answer, once the call is complete.
    """

    number: int
    tasks: list[dict[str, Any]]
    orders: list[Order] = field(default_factory=list)
    outcome: Outcome | None = None

    @property
    def attempts(self) -> list[Attempt]:
        """The attempts of all orders."""
        return [attempt for order in self.orders for attempt in order.attempts]

    def to_json(self) -> dict[str, Any]:
        """Describe the call with plain values."""
        orders = [
            {
                **asdict(order.job),
                "attempts": [asdict(attempt) for attempt in order.attempts],
                "counts": order.counts and _counts_to_json(order.counts),
            }
            for order in self.orders
        ]
        outcome = self.outcome and {
            **vars(self.outcome),
            "counts": _counts_to_json(self.outcome.counts),
            "shots": [int(shots) for shots in self.outcome.shots],
        }
        return {"tasks": self.tasks, "jobs": orders, "outcome": outcome}

    @classmethod
    def from_json(cls, number: int, data: dict[str, Any]) -> "Call":
        """Rebuild a call from what `to_json` gave."""
        orders = [
            Order(
                Job(job["shots"], tuple(map(tuple, job["rows"])), job["randomizations"]),
                [Attempt(**attempt) for attempt in job["attempts"]],
                job["counts"] and _counts_from_json(job["counts"]),
            )
            for job in data["jobs"]
        ]
        outcome = data["outcome"] and Outcome(
            **{**data["outcome"], "counts": _counts_from_json(data["outcome"]["counts"])}
        )
        return cls(number, data["tasks"], orders, outcome)


def _counts_to_json(counts: list[Counts]) -> list[dict[str, float]]:
    return [{hex(outcome): n for outcome, n in one.items()} for one in counts]


def _counts_from_json(counts: list[dict[str, float]]) -> list[Counts]:
    return [{int(outcome, 16): n for outcome, n in one.items()} for one in counts]


@dataclass(frozen=True)
class Work:
    """A call that has no outcome yet.

    Attributes:
        call: What is on record. The runner adds its progress to it.
        tasks: The call's tasks, with the shots that are on record.
        spent: The QPU seconds of all earlier calls.
        shots_left: The most shots that the call may be billed, lost ones included.
        save: Stores the call as it stands.
    """

    call: Call
    tasks: Sequence[Task]
    spent: float
    shots_left: float
    save: Callable[[], None]


class Runner(Protocol):
    """Runs what the journal has no answer for."""

    def complete(self, work: Work) -> Outcome:
        """Finish a new or interrupted call."""
        ...


@contextmanager
def naming_resume(directory: RunDirectory | None) -> Iterator[None]:
    """Add the command that continues the run to a backend's failure that lacks it."""
    try:
        yield
    except BackendError as error:
        if directory is None or directory.resume_command in str(error):
            raise
        raise BackendError(f"{error} To continue: {directory.resume_command}") from error


class Journal:
    """An executor that records each call, and answers from the record where it can."""

    def __init__(self, runner: Runner, directory: RunDirectory | None) -> None:
        self._runner = runner
        self._directory = directory
        self._calls = 0
        self._spent = 0.0

    def run(self, tasks: Sequence[Task], shots_left: float = math.inf) -> Outcome:
        """Return the recorded outcome of the run's next call, or else get and record it."""
        call = self._look_up(tasks)
        if call.outcome is None:
            recorded = [
                Task(task.program, task.values, entry["shots"])
                for task, entry in zip(tasks, call.tasks, strict=True)
            ]
            work = Work(call, recorded, self._spent, shots_left, lambda: self._save(call))
            with naming_resume(self._directory):
                call.outcome = self._runner.complete(work)
            self._save(call)
        self._calls += 1
        self._spent += call.outcome.qpu_seconds
        return call.outcome

    def _save(self, call: Call) -> None:
        if self._directory is not None:
            self._directory.write_call(call.number, call.to_json())

    def _look_up(self, tasks: Sequence[Task]) -> Call:
        asked = [
            {"program": t.program.name, "values": list(map(float, t.values)), "shots": int(t.shots)}
            for t in tasks
        ]
        if self._directory is None or (data := self._directory.read_call(self._calls)) is None:
            return Call(self._calls, asked)
        call = Call.from_json(self._calls, data)
        if difference := _difference(call.tasks, asked):
            raise InputError(
                f"The run in {self._directory.path} cannot be continued: at call {call.number} "
                f"{difference}. {_advice(self._directory.versions)}"
            )
        return call


def _difference(recorded: list[dict[str, Any]], asked: list[dict[str, Any]]) -> str | None:
    if len(recorded) != len(asked):
        return f"it ran {len(recorded)} circuits, and now {len(asked)} are asked for"
    for old, new in zip(recorded, asked, strict=True):
        if old["program"] != new["program"]:
            return f"it ran {old['program']}, and now {new['program']} is asked for"
        if len(old["values"]) != len(new["values"]) or not np.allclose(
            np.exp(1j * np.array(old["values"])),
            np.exp(1j * np.array(new["values"])),
            atol=_ANGLE_TOLERANCE,
        ):
            return f"it ran {old['program']} with other angles than are now asked for"
    return None


def _advice(versions: dict[str, str]) -> str:
    installed = library_versions()
    changed = [f"{name}=={old}" for name, old in versions.items() if installed.get(name) != old]
    if changed:
        return f"Install the versions that began it ({' '.join(changed)}), or start a new run."
    return "Resume it with the settings and on the computer that began it, or start a new run."


def require_time(estimate: float, spent: float, cap: float | None) -> None:
    """Refuse work whose estimated QPU time would pass the cap."""
    if cap is not None and spent + estimate > cap:
        left = max(cap - spent, 0)
        raise BackendError(
            f"The next circuits need about {estimate:.1f} QPU seconds, and {left:.1f} of the "
            f"{cap:g} allowed are left, so they were not submitted. Resume with a higher "
            "--max-qpu-seconds."
        )
