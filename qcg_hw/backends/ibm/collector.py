"""Fetches the counts and the bills of jobs that were sent. None of it needs their circuits.

A *call* is one request to run circuits, and `Work` holds a call that is under way. The call is
packed into jobs, each called an *order*, and an *attempt* is one submission of an order.
"""

from collections.abc import Sequence
from datetime import UTC, datetime

from qcg_hw.backends import sampler
from qcg_hw.backends.bills import Bill
from qcg_hw.backends.calls import Attempt, Order, Work
from qcg_hw.backends.device import JOB_OVERHEAD_SECONDS, Device
from qcg_hw.backends.executor import Counts, Outcome
from qcg_hw.backends.ibm import allowance
from qcg_hw.backends.ibm.modes import Modes
from qcg_hw.backends.ibm.remote import Remote
from qcg_hw.backends.ibm.tracker import Failure, Tracker

# How long IBM may take to list a job whose request was on its way when its process died.
_LISTING_LAG_SECONDS = 10


class Collector:
    """Follows attempts from submission to their counts and bill, and saves each step."""

    def __init__(self, remote: Remote, tracker: Tracker, modes: Modes, device: Device) -> None:
        self._client = remote.client
        self._tracker, self._modes, self._device = tracker, modes, device

    def collect(self, work: Work) -> Outcome:
        """Wait for every job that a call has sent, and return the call's counts and cost.

        Attempts that never reached IBM are dropped.
        """
        for order in work.call.orders:
            if (attempt := order.live) and attempt.state == "sending":
                self._trace(work, order, attempt)
            if (attempt := order.live) and attempt.state == "queued":
                self.receive(work, order, attempt)
            self.settle(work, order)
        return self.outcome(work)

    def adopt(self, work: Work, order: Order, attempt: Attempt, job_ids: list[str]) -> None:
        """Give an attempt the job that is nearest to a result, and cancel its duplicates.

        `job_ids` are the jobs at IBM that carry the attempt's tag.
        """
        if attempt.job_id is not None and attempt.job_id not in job_ids:
            job_ids = [*job_ids, attempt.job_id]
        attempt.job_id, attempt.state = self._tracker.furthest(job_ids), "queued"
        self._cancel_duplicates(order, attempt, job_ids)
        work.save()

    def receive(self, work: Work, order: Order, attempt: Attempt) -> Failure | None:
        """Wait for a queued attempt. Record its counts, or return why it has none."""
        job_id = str(attempt.job_id)
        self._tracker.wait(job_id, eager=self._modes.bills_waiting)
        result = self._tracker.result(job_id)
        self._cancel_duplicates(order, attempt, self._tracker.tagged(attempt.tag))
        if isinstance(result, Failure):
            attempt.state = result.state
        else:
            attempt.state, order.counts = "done", sampler.unpack(order.job, result)
        work.save()
        self.settle(work, order)
        return result if isinstance(result, Failure) else None

    def settle(self, work: Work, order: Order) -> None:
        """Record the bill of every attempt that has ended."""
        for attempt in order.attempts:
            if attempt.qpu_seconds is not None or attempt.state in ("sending", "queued"):
                continue
            job_id, shots = str(attempt.job_id), order.job_of(attempt).executions
            expected = attempt.expected_seconds or self._least_seconds(shots)
            expected *= allowance.price_ratio(work.earlier)
            bill, ended = self._tracker.billed(job_id, expected)
            if attempt.state == "done":
                work.call.ended = ended or datetime.now(UTC)
            elif bill.seconds:
                whole = bill.seconds if self._tracker.status(job_id) == "DONE" else expected
                attempt.lost_shots = allowance.lost_shots(shots, bill.seconds, whole)
                self._client.tell(
                    f"Job {job_id} gave no counts and was billed {bill.seconds:.3g} s, "
                    f"about {attempt.lost_shots:,} shots."
                )
            attempt.qpu_seconds, attempt.estimated = bill.seconds, bill.estimated
            attempt.resource_units = bill.resource_units
            self._modes.job_ended(bill.seconds)
            work.save()

    def outcome(self, work: Work) -> Outcome:
        """Add up the counts, shots and bills of a call whose attempts have all ended."""
        call = work.call
        counts: list[Counts] = [{} for _ in call.tasks]
        shots = [0] * len(call.tasks)
        for order in call.orders:
            job = order.job
            for part, more in enumerate(order.counts or ()):
                index, copies = job.rows[part][0], job.copies[part] if job.copies else 1
                sampler.add_counts(counts[index], more)
                shots[index] += int(sum(more.values())) // copies
        bill = Bill.total(attempt.bill for attempt in call.attempts)
        sessions = self._modes.bill()
        if sessions and sessions.seconds - work.spent > bill.seconds:
            bill = Bill(sessions.seconds - work.spent, sessions.estimated)
        lost = sum(attempt.lost_shots for attempt in call.attempts)
        made = sum(attempt.job_id is not None for attempt in call.attempts)
        return Outcome(counts, shots, made, bill.seconds, lost, bill.estimated)

    def unrecorded(self, run_tag: str, known: Sequence[Attempt]) -> Outcome:
        """Return the cost of the jobs that carry the run's tag and are not among `known`.

        Their record is lost, so their counts cannot be used. Any that has not ended is cancelled.
        """
        recorded = {attempt.job_id for attempt in known}
        tags = {attempt.tag for attempt in known}
        bills = []
        for job_id in self._tracker.tagged(run_tag):
            if job_id not in recorded and tags.isdisjoint(self._tracker.tags(job_id)):
                self._tracker.cancel(job_id)
                bills.append(self._tracker.billed(job_id, JOB_OVERHEAD_SECONDS)[0])
        running = sum(max(bill.seconds - JOB_OVERHEAD_SECONDS, 0) for bill in bills)
        lost, bill = int(running / self._device.shot_overhead), Bill.total(bills)
        return Outcome([], [], len(bills), bill.seconds, lost, bill.estimated)

    def _trace(self, work: Work, order: Order, attempt: Attempt) -> None:
        found = self._tracker.tagged(attempt.tag)
        if not found and attempt.job_id is None:
            self._client.clock.sleep(_LISTING_LAG_SECONDS)
            found = self._tracker.tagged(attempt.tag)
        if found or attempt.job_id is not None:
            self.adopt(work, order, attempt, found)
        else:
            order.attempts.remove(attempt)
            work.save()

    def _cancel_duplicates(self, order: Order, kept: Attempt, job_ids: list[str]) -> None:
        """Cancel the copies that the client makes when it repeats a request by itself."""
        for job_id in job_ids:
            if all(job_id != attempt.job_id for attempt in order.attempts):
                self._tracker.cancel(job_id)
                copy = Attempt(kept.tag, kept.shots, job_id, "duplicate")
                copy.expected_seconds = kept.expected_seconds
                order.attempts.append(copy)
                self._client.tell(f"Job {job_id} duplicates {kept.job_id}; cancelling it.")

    def _least_seconds(self, shots: int) -> float:
        """Estimate a job whose circuits are not known. The pause between shots is most of it."""
        return JOB_OVERHEAD_SECONDS + shots * self._device.shot_overhead
