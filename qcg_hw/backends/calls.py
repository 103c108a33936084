"""The record of a call: which circuits were asked for, and what became of their jobs.

A *task* is a compiled circuit with its parameter values and shots, and a *call* is one request to
run a list of tasks. On a device a call is packed into Sampler jobs. An *order* is one such job that
has to be run, and an *attempt* is one submission of it.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

from qcg_hw.backends.bills import Bill
from qcg_hw.backends.device import Device
from qcg_hw.backends.executor import Counts, Outcome, StoredCall, Task
from qcg_hw.backends.jobs import Job
from qcg_hw.backends.labels import Label, as_tuples
from qcg_hw.errors import OutOfTimeError


@dataclass
class Attempt:
    """One submission of a job to IBM. It is recorded before the request goes out.

    Attributes:
        tag: The tag by which the job is found when its id never arrived.
        shots: The most shots for each row of the job (see `Job`): as packed, or fewer to keep to a
            cap.
        job_id: IBM's id, once it is known.
        state: `sending`, `queued`, `done`, `failed`, `too_large`, `cancelled`, `over_time` or
            `duplicate`.
        qpu_seconds: What it was billed; None until that is known.
        lost_shots: If it gave no counts that are used, how many shots its billed time would have
            bought.
        expected_seconds: What we expected it to be billed, by IBM's published formula.
        estimated: Whether `qpu_seconds` is only our estimate.
        resource_units: Its bill in resource units, if IBM gave that.
        load: Its estimated size, as a fraction of the nearest limit on the size of a job.
    """

    tag: str
    shots: int
    job_id: str | None = None
    state: str = "sending"
    qpu_seconds: float | None = None
    lost_shots: int = 0
    expected_seconds: float | None = None
    estimated: bool = False
    resource_units: float | None = None
    load: float = 0.0

    @property
    def bill(self) -> Bill:
        """What it is known to have cost."""
        return Bill(self.qpu_seconds or 0.0, self.estimated, self.resource_units)


@dataclass(eq=False)
class Order:
    """A job that has to be run, every attempt at it, and the counts of each of its tasks."""

    job: Job
    attempts: list[Attempt] = field(default_factory=list)
    counts: list[Counts] | None = None

    @property
    def live(self) -> Attempt | None:
        """The attempt that has given the counts, or may still give them."""
        return next((a for a in self.attempts if a.state in ("sending", "queued", "done")), None)

    @property
    def unsent(self) -> bool:
        """Whether it still needs an attempt. One that was too large is replaced by its halves."""
        return not self.live and all(attempt.state != "too_large" for attempt in self.attempts)

    def job_of(self, attempt: Attempt) -> Job:
        """Return the job with the shots that this attempt gives it."""
        return self.job.cut_to(attempt.shots)


@dataclass
class Call:
    """One request to run tasks, with all that it takes to use its counts without its circuits.

    Attributes:
        number: Its position among the run's calls, from 0.
        tasks: For each task, the name of its compiled circuit as `program`, its parameter `values`,
            the `shots` that were asked for, and the `label` that says what it measures.
        orders: The jobs on a device; empty on a simulator.
        outcome: The counts and their cost, once the call is complete.
        ended: When its last job ended, if that is known.
    """

    number: int
    tasks: list[dict[str, Any]]
    orders: list[Order] = field(default_factory=list)
    outcome: Outcome | None = None
    ended: datetime | None = None

    @classmethod
    def of(cls, number: int, tasks: Sequence[Task]) -> "Call":
        """Describe a call that is about to be made."""
        entries = [
            {
                "program": task.program.name,
                "values": list(map(float, task.values)),
                "shots": int(task.shots),
                "label": task.label and task.label.to_json(),
            }
            for task in tasks
        ]
        return cls(number, entries)

    @property
    def attempts(self) -> list[Attempt]:
        """The attempts of all orders."""
        return [attempt for order in self.orders for attempt in order.attempts]

    def stored(self) -> StoredCall:
        """Return the labels, outcome and end time of a complete call, for a resumed run."""
        assert self.outcome is not None
        labels = (task.get("label") for task in self.tasks)
        return StoredCall(
            [label and Label.from_json(label) for label in labels], self.outcome, self.ended
        )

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
        ended = self.ended and self.ended.isoformat(timespec="seconds")
        return {"tasks": self.tasks, "jobs": orders, "outcome": outcome, "ended": ended}

    @classmethod
    def from_json(cls, number: int, data: dict[str, Any]) -> "Call":
        """Rebuild a call from what `to_json` gave."""
        orders = [
            Order(
                Job(**{k: as_tuples(v) for k, v in job.items() if k not in ("attempts", "counts")}),
                [Attempt(**attempt) for attempt in job["attempts"]],
                job["counts"] and _counts_from_json(job["counts"]),
            )
            for job in data["jobs"]
        ]
        outcome = data["outcome"] and Outcome(
            **{**data["outcome"], "counts": _counts_from_json(data["outcome"]["counts"])}
        )
        ended = datetime.fromisoformat(data["ended"]) if data.get("ended") else None
        return cls(number, data["tasks"], orders, outcome, ended)


def _counts_to_json(counts: list[Counts]) -> list[dict[str, float]]:
    return [{hex(outcome): n for outcome, n in one.items()} for one in counts]


def _counts_from_json(counts: list[dict[str, float]]) -> list[Counts]:
    return [{int(outcome, 16): n for outcome, n in one.items()} for one in counts]


@dataclass(frozen=True)
class Work:
    """A call that has no outcome yet, and what a `Runner` must know to carry it out.

    Attributes:
        call: What is on record. The runner adds its progress to it.
        spent: The QPU seconds of all earlier calls.
        shots_left: The most shots that the call may be billed, lost ones included.
        earlier: The attempts of all earlier calls, whose bills tell what a job really costs.
        save: Stores the call as it stands.
        jobs: The jobs of all earlier calls.
    """

    call: Call
    spent: float
    shots_left: float
    earlier: Sequence[Attempt]
    save: Callable[[], None]
    jobs: int = 0

    def require_room(self, more: int, max_jobs: int | None) -> None:
        """Raise an `OutOfTimeError` if so many more jobs would pass the cap on jobs."""
        queued = self.jobs + sum(attempt.job_id is not None for attempt in self.call.attempts)
        if max_jobs is not None and queued + more > max_jobs:
            raise OutOfTimeError(
                f"The next circuits need more jobs than the cap of {max_jobs} leaves, so they were "
                "not submitted. Resume with a higher --max-jobs."
            )


class Runner(Protocol):
    """Carries out calls on one backend, be it a device or a simulator."""

    def complete(self, work: Work, tasks: Sequence[Task]) -> Outcome:
        """Run a new call."""
        ...

    def collect(self, work: Work) -> Outcome:
        """Wait for whatever a call has sent, send nothing more, and return what it got."""
        ...

    def unrecorded(self, known: Sequence[Attempt]) -> Outcome:
        """Return the cost of the run's jobs that the backend lists and `known` does not."""
        ...

    def close(self) -> Bill | None:
        """Close what was opened. Return the bill of the run's sessions, if it has any."""
        ...


class RunStore(Protocol):
    """What backends need of a run directory."""

    path: Path
    run_id: str

    @property
    def device(self) -> Device:
        """The backend as it described itself when the run began."""
        ...

    def read_record(self, name: str) -> dict[str, Any] | None:
        """Return the JSON record of this name, or None if there is none yet."""
        ...

    def write_record(self, name: str, record: dict[str, Any]) -> None:
        """Store or replace a record."""
        ...
