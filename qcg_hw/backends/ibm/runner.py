"""Runs circuits on an IBM device, without submitting a job again after an interruption.

A *task* is a compiled circuit with its parameter values and shots, and a *call* is one request to
run a list of tasks. The call is packed into jobs, each called an *order*. An *attempt* is one
submission of an order. It is saved before it is sent, with a tag by which IBM can find the job.
"""

import hashlib
import json
import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from qcg_hw.backends import jobs, sampler
from qcg_hw.backends.access import BackendOptions
from qcg_hw.backends.bills import Bill
from qcg_hw.backends.calls import Attempt, Call, Order, RunStore, Work
from qcg_hw.backends.device import Device
from qcg_hw.backends.executor import Outcome, Task
from qcg_hw.backends.ibm import allowance
from qcg_hw.backends.ibm.client import RateLimit, TooLargeError
from qcg_hw.backends.ibm.collector import Collector
from qcg_hw.backends.ibm.dry_run import DryRuns
from qcg_hw.backends.ibm.modes import Modes
from qcg_hw.backends.ibm.remote import Remote
from qcg_hw.backends.ibm.tracker import Failure, Tracker
from qcg_hw.errors import BackendError, DeviceChangedError, OutOfTimeError

MAX_FAILURES = 3
"""How often a job may fail before the run stops."""

_JOBS_IN_FLIGHT = 3
# A job that takes more than this share of the time that is left could overrun, so it is priced.
_WORTH_PRICING = 0.5
# Once a job has been refused for its size, later ones stay under this share of that size.
_BELOW_REFUSED = 0.75


class DeviceRunner:
    """Runs calls on an IBM device. It signs in only when it first needs IBM.

    Args:
        reach: Signs in and returns the device.
        device: What the device publishes.
        access: The execution mode, the twirls and the cap on QPU time.
        store: The run directory, if there is one.
        notify: Gets lines of progress.
    """

    def __init__(
        self,
        reach: Callable[[], Remote],
        device: Device,
        access: BackendOptions,
        store: RunStore | None,
        notify: Callable[[str], None],
    ) -> None:
        self._reach, self._device, self._access, self._notify = reach, device, access, notify
        self._suppression = access.suppression(simulated=False)
        self._resumable = store is not None
        self._run_id = store.run_id if store else secrets.token_hex(8)
        self._modes = Modes(reach, access.mode, store, notify)
        self._validated = False
        self._payloads: dict[Order, sampler.Payload] = {}

    def complete(self, work: Work, tasks: Sequence[Task]) -> Outcome:
        """Pack the tasks of a new call into jobs, run those, and return the counts and cost.

        A job that fails is retried, and one that IBM finds too large is split.

        Raises:
            OutOfTimeError: If a cap or the quota leaves no room for a job, or IBM stops one at its
                time limit.
            DeviceChangedError: If a job would use a qubit or coupling that is now out of order.
            BackendError: If IBM cannot be reached, or a job fails for good.
        """
        sampler.validate(tasks, self._device)
        packed = jobs.pack_for(self._device, tasks, self._suppression.twirls)
        orders = work.call.orders = [Order(job) for job in self._fitting(work, tasks, packed)]
        # Under a limit jobs go one by one, so that each can be given all the time that is left.
        unlimited = (
            self._access.max_qpu_seconds is None
            and self._access.max_jobs is None
            and self._remote.quota() is None
        )
        try:
            # The halves of a job that is too large join the list while it is gone through.
            for index, order in enumerate(orders):
                for upcoming in orders[index : index + (_JOBS_IN_FLIGHT if unlimited else 1)]:
                    self._place(work, tasks, upcoming)
                self._finish(work, tasks, order)
                self._payloads.pop(order, None)
        finally:
            self._payloads.clear()
        return self._collector.outcome(work)

    def collect(self, work: Work) -> Outcome:
        """Wait for whatever a call has sent, send nothing more, and return what it got."""
        return self._collector.collect(work)

    def unrecorded(self, known: Sequence[Attempt]) -> Outcome:
        """Return the cost of the run's jobs that IBM lists and `known` does not."""
        return self._collector.unrecorded(self._run_tag, known)

    def close(self) -> Bill | None:
        """Close the batch or session. Return the bill of the run's sessions, if it has any."""
        self._modes.close()
        return self._modes.bill()

    @cached_property
    def _remote(self) -> Remote:
        remote = self._reach()
        # A killed process leaves its session open, and an open session is billed.
        self._modes.close()
        return remote

    @cached_property
    def _tracker(self) -> Tracker:
        return Tracker(self._remote)

    @cached_property
    def _collector(self) -> Collector:
        return Collector(self._remote, self._tracker, self._modes, self._device)

    @cached_property
    def _dry_runs(self) -> DryRuns:
        return DryRuns(self._remote, self._tracker)

    @cached_property
    def _rate(self) -> RateLimit:
        return RateLimit(self._remote.client.clock)

    @property
    def _run_tag(self) -> str:
        return f"qcg-hw-{self._run_id}"

    def _finish(self, work: Work, tasks: Sequence[Task], order: Order) -> None:
        for failures in range(1, MAX_FAILURES + 1):
            self._place(work, tasks, order)
            if (attempt := order.live) is None:
                return
            failure = self._collector.receive(work, order, attempt)
            if failure is None:
                return
            if failure.state == "too_large":
                self._split(work, tasks, order, f"Job {attempt.job_id} {failure.reason}.")
                return
            if not self._may_pass(attempt, failure) or failures == MAX_FAILURES:
                raise self._stop(attempt, failure, failures)
            self._remote.client.tell(f"Job {attempt.job_id} {failure.reason}. Retrying it.")

    def _may_pass(self, attempt: Attempt, failure: Failure) -> bool:
        """Tell whether to try again. A batch or session that expires cancels its queued jobs."""
        if failure.state == "cancelled":
            return self._modes.has_ended(self._tracker.session(str(attempt.job_id)))
        return failure.state == "failed" and not failure.permanent

    def _split(self, work: Work, tasks: Sequence[Task], order: Order, refusal: str) -> None:
        if not (halves := jobs.halves(order.job, tasks)):
            raise BackendError(
                f"{refusal} It has one circuit, and cannot be split. Start a run with fewer "
                "--copies or --twirls."
            )
        self._remote.client.tell(f"{refusal} Sending it in smaller parts.")
        work.call.orders += map(Order, self._fitting(work, tasks, halves))

    def _fitting(
        self, work: Work, tasks: Sequence[Task], packed: Sequence[jobs.Job]
    ) -> list[jobs.Job]:
        """Halve the jobs that are about as large as one that IBM has refused in this run."""
        attempts = *work.earlier, *work.call.attempts
        refused = min((a.load for a in attempts if a.state == "too_large"), default=math.inf)
        fitting = []
        for job in packed:
            large = jobs.weigh(job, tasks).load > _BELOW_REFUSED * refused
            halves = jobs.halves(job, tasks) if large else []
            fitting += self._fitting(work, tasks, halves) if halves else [job]
        return fitting

    def _stop(self, attempt: Attempt, failure: Failure, failures: int) -> BackendError:
        what = f"Job {attempt.job_id} {failure.reason}"
        if failure.state == "over_time":
            return OutOfTimeError(f"{what}. Resume with a higher --max-qpu-seconds.")
        if failure.permanent:
            return BackendError(
                f"{what}. IBM would refuse it again, so it was not repeated. Look that code up at "
                "https://quantum.cloud.ibm.com/docs/errors before going on."
            )
        times = f", as did {failures - 1} before it" if failures > 1 else ""
        cure = "Resuming measures its circuits anew." if self._resumable else "Try again."
        return BackendError(f"{what}{times}. {cure}")

    def _place(self, work: Work, tasks: Sequence[Task], order: Order) -> None:
        """Submit an order if it still needs that, or split it if IBM finds it too large."""
        if not order.unsent:
            return
        load = jobs.weigh(order.job, tasks).load
        attempt = Attempt(self._tag(work.call, order), order.job.shots, load=load)
        if found := self._tracker.tagged(attempt.tag):
            order.attempts.append(attempt)
        else:
            try:
                self._submit(work, tasks, order, attempt)
            except TooLargeError as refusal:
                attempt.state, attempt.qpu_seconds = "too_large", 0.0
                if attempt not in order.attempts:
                    order.attempts.append(attempt)
                work.save()
                self._split(work, tasks, order, str(refusal))
                return
            found = self._tracker.tagged(attempt.tag)
        self._collector.adopt(work, order, attempt, found)

    def _submit(self, work: Work, tasks: Sequence[Task], order: Order, attempt: Attempt) -> None:
        work.require_room(1, self._access.max_jobs)
        self._rate.wait()
        self._tracker.await_device()
        self._require_alive([tasks[index] for index, _ in order.job.rows])
        # The job is made before a batch or session is opened, so that none runs out meanwhile.
        if order not in self._payloads:
            rng = np.random.default_rng([work.call.number, work.call.orders.index(order)])
            self._payloads[order] = sampler.Payload(order.job, tasks, rng)
        seconds_left = self._seconds_left(work)
        attempt.shots = self._affordable_shots(work, tasks, order, seconds_left)
        job = order.job_of(attempt)
        attempt.expected_seconds = self._expected(job, tasks)
        options: dict[str, Any] = {"environment": {"job_tags": [self._run_tag, attempt.tag]}}
        if seconds_left < math.inf:
            options["max_execution_time"] = min(int(seconds_left), jobs.MAX_SECONDS)
        order.attempts.append(attempt)
        work.save()
        tried = False

        def send(destination: Any) -> str:
            nonlocal tried
            # A request that failed for us may have made a job all the same.
            if tried and (found := self._tracker.tagged(attempt.tag)):
                return found[0]
            tried = True
            return self._tracker.follow(self._send(destination, order, job, **options))

        for tries_left in reversed(range(MAX_FAILURES)):
            # Waiting here keeps the wait out of a session, which would be billed for it.
            self._rate.wait()
            destination = self._modes.destination(seconds_left)
            try:
                attempt.job_id = self._remote.client.call(
                    f"submit a job to {self._device.name}",
                    partial(send, destination),
                    repeatable=False,
                )
                break
            except BackendError:
                # A batch or session can end while the job is on its way.
                if not (
                    tries_left and self._modes.has_ended(getattr(destination, "session_id", None))
                ):
                    raise
        work.save()

    def _send(self, destination: Any, order: Order, job: jobs.Job, **options: Any) -> Any:
        if self._access.rep_delay is not None:
            options["execution"] = {"rep_delay": self._access.rep_delay}
        self._rate.wait()
        try:
            return self._payloads[order].submit(destination, job, **options)
        finally:
            self._rate.count()

    def _require_alive(self, tasks: Sequence[Task]) -> None:
        now = self._remote.describe(refresh=True)
        if dead := now.dead_part(patch for task in tasks for patch in task.program.patches):
            self._device = replace(now, rep_delay=self._device.rep_delay)
            error = DeviceChangedError(
                f"{now.name} now publishes its {dead} as faulty, so the job that would use it was "
                "not submitted."
            )
            error.device = self._device
            raise error

    def _seconds_left(self, work: Work) -> float:
        """Return what the cap leaves, in the whole seconds that IBM takes as a job's limit."""
        for order in work.call.orders:
            self._collector.settle(work, order)
        if self._access.max_qpu_seconds is None:
            return math.inf
        spent = work.spent + sum(attempt.bill.seconds for attempt in work.call.attempts)
        sessions = self._modes.bill() or Bill(0.0)
        return math.floor(self._access.max_qpu_seconds - max(spent, sessions.seconds))

    def _affordable_shots(
        self, work: Work, tasks: Sequence[Task], order: Order, seconds_left: float
    ) -> int:
        """Return the shots per row that fit the caps and the quota, at the best price known."""
        call, quota = work.call, self._remote.quota()
        in_quota = math.inf if quota is None else quota.seconds
        by_shots = allowance.share_by_shots(call, work.shots_left)
        unsent = [self._expected(other.job, tasks) for other in call.orders if other.unsent]
        ratio = allowance.price_ratio([*work.earlier, *call.attempts])
        own = self._expected(order.job, tasks)
        risky = ratio * own > _WORTH_PRICING * min(seconds_left, in_quota)
        # An open session would be billed for the wait.
        if (risky or not self._validated) and not self._modes.bills_waiting:
            dry_run = partial(self._send, self._remote.backend, order, order.job, dry_run=True)
            price = self._dry_runs.price(dry_run)
            ratio, self._validated = price / own if price else ratio, True
        room = jobs.weigh(order.job, tasks).sub_job_seconds
        by_time = allowance.share_by_time(call, unsent, ratio, seconds_left - room, in_quota - room)
        shots = allowance.row_shots(order, min(by_shots, by_time))
        if shots < order.job.shots:
            limit = "--max-shots" if by_shots < by_time else "the QPU time that is left"
            self._remote.client.tell(
                f"To keep to {limit}, the next job has {order.job.cut_to(shots).executions:,} "
                f"shots instead of {order.job.executions:,}."
            )
        return shots

    def _expected(self, job: jobs.Job, tasks: Sequence[Task]) -> float:
        return self._device.qpu_seconds(jobs.tasks_of(job, tasks))

    def _tag(self, call: Call, order: Order) -> str:
        """Hash an attempt's position in the run and its content into a tag.

        The tag is the same each time, so that a request that reached IBM late is still found.
        """
        tries = sum(attempt.state != "duplicate" for attempt in order.attempts)
        place = [self._run_id, call.number, call.orders.index(order), tries]
        content = json.dumps([place, call.tasks, asdict(order.job)])
        return "qcg-" + hashlib.sha256(content.encode()).hexdigest()[:20]
