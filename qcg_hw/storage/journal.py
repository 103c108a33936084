"""Runs circuits and records their counts, so that a resumed run has all that it paid for.

A *task* is a compiled circuit with its parameter values and shots. A *call* is one request to run a
list of tasks, and the *journal* stores each call in the run directory.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime

from qcg_hw.backends.bills import Bill
from qcg_hw.backends.calls import Attempt, Call, Runner, Work
from qcg_hw.backends.executor import Outcome, StoredCall, Task
from qcg_hw.connection import Connection
from qcg_hw.errors import BackendError, CallCutShortError
from qcg_hw.storage.run_directory import RunDirectory


@contextmanager
def naming_resume(directory: RunDirectory | None) -> Iterator[None]:
    """Add the resume command to a `KeyboardInterrupt` or `BackendError` raised in the block."""
    try:
        yield
    except BackendError as error:
        if directory is not None and directory.resume_command not in str(error):
            error.args = (f"{error} To continue: {directory.resume_command}",)
        raise
    except KeyboardInterrupt as interrupt:
        if directory is not None:
            interrupt.add_note(f"Nothing is lost. To continue: {directory.resume_command}")
        raise


@contextmanager
def open_journal(
    connection: Connection, directory: RunDirectory | None, max_shots: float = math.inf
) -> Iterator["Journal"]:
    """Yield a `Journal` on a backend, and afterwards close any batch or session that it opened.

    Args:
        connection: The backend.
        directory: Where calls are recorded, if anywhere.
        max_shots: The cap on all shots of the run, which the retries of failed jobs must keep.
    """
    if directory is not None:
        connection.bind(directory)
    journal = Journal(connection.open_runner(directory), directory, max_shots)
    try:
        yield journal
    finally:
        journal.close()


class Journal:
    """Runs tasks on a backend, and records each call with what its counts measure.

    Nothing is replayed. A resumed run reads `stored_calls`, and asks for whatever it still lacks.
    """

    def __init__(
        self, runner: Runner, directory: RunDirectory | None, max_shots: float = math.inf
    ) -> None:
        self._runner, self._directory, self._max_shots = runner, directory, max_shots
        self._stored: list[StoredCall] | None = None
        self._attempts: list[Attempt] = []
        self._next_number = 0
        self._shots, self._jobs, self._spent = 0, 0, 0.0
        self._bills: list[Bill] = []
        self._sessions: Bill | None = None

    def stored_calls(self) -> list[StoredCall]:
        """Collect the jobs that earlier processes left pending, and return all their calls."""
        if self._stored is None:
            self._stored = [] if self._directory is None else self._load(self._directory)
        return self._stored

    def run(self, tasks: Sequence[Task]) -> Outcome:
        """Run the tasks as a new call, record it, and return its counts and cost.

        Raises:
            CallCutShortError: If it ended early. What it gave and cost is recorded all the same.
            BackendError: If the backend failed. A resumed run collects what had been sent.
        """
        self.stored_calls()
        work = self._work(Call.of(self._next_number, tasks))
        try:
            outcome = self._runner.complete(work, tasks)
        except CallCutShortError as error:
            error.outcome = self._runner.collect(work)
            self._finish(work, error.outcome)
            raise
        self._finish(work, outcome)
        return outcome

    def close(self) -> None:
        """Close the batch or session, and read what the run's sessions have cost."""
        self._sessions = self._runner.close()

    @property
    def bill(self) -> Bill:
        """What the whole run has cost. With a session it is final only after `close`."""
        jobs = Bill.total(self._bills)
        return self._sessions if self._sessions and self._sessions.seconds >= jobs.seconds else jobs

    @property
    def notices(self) -> list[str]:
        """What a reader of the result should know about the bill and about damaged files."""
        notices = list(self._directory.notices) if self._directory else []
        bill = self.bill
        if bill.estimated and bill.resource_units is not None:
            notices.append(
                f"IBM billed {bill.resource_units:.3g} resource units, and gave no time. That "
                f"this is {bill.seconds:,.1f} QPU seconds is only our estimate."
            )
        elif bill.estimated:
            notices.append(
                f"IBM had not added up the whole bill, so {bill.seconds:,.1f} QPU seconds is only "
                "our estimate. The IBM Quantum Platform's Workloads page will have the true cost."
            )
        return notices

    def _load(self, directory: RunDirectory) -> list[StoredCall]:
        stored, unreadable = [], []
        for number in directory.call_numbers():
            if (data := directory.read_call(number)) is None:
                unreadable.append(number)
                continue
            work = self._work(Call.from_json(number, data))
            if work.call.outcome is not None:
                self._count(work.call)
            elif work.call.attempts:
                self._finish(work, self._runner.collect(work))
            if work.call.outcome is not None:
                stored.append(work.call.stored())
        if unreadable:
            # Without its labels a call's counts mean nothing, but IBM still knows what it cost.
            self._next_number = max(self._next_number, unreadable[-1] + 1)
            lost = Call(unreadable[-1], [], outcome=self._runner.unrecorded(self._attempts))
            self._count(lost)
            stored.append(lost.stored())
        return stored

    def _work(self, call: Call) -> Work:
        def save() -> None:
            if self._directory is not None:
                self._directory.write_call(call.number, call.to_json())

        shots_left = self._max_shots - self._shots
        return Work(call, self._spent, shots_left, self._attempts, save, self._jobs)

    def _finish(self, work: Work, outcome: Outcome) -> None:
        """Record a call's outcome. One that sent nothing leaves its number to the next."""
        call = work.call
        if not (outcome.jobs or outcome.qpu_seconds or any(outcome.counts)):
            return
        call.outcome, call.ended = outcome, call.ended or datetime.now(UTC)
        work.save()
        self._count(call)

    def _count(self, call: Call) -> None:
        assert call.outcome is not None
        outcome = call.outcome
        self._next_number = max(self._next_number, call.number + 1)
        self._shots += sum(outcome.shots) + outcome.lost_shots
        self._jobs += outcome.jobs
        self._spent += outcome.qpu_seconds
        self._attempts += call.attempts
        own = [attempt.bill for attempt in call.attempts]
        self._bills += own or [Bill(outcome.qpu_seconds, outcome.estimated)]
