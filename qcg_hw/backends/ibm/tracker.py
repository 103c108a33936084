"""Jobs that IBM has: finding them by tag, waiting for them, and reading their bill."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveResult
from qiskit_ibm_runtime import RuntimeJobV2
from qiskit_ibm_runtime.exceptions import (
    RuntimeInvalidStateError,
    RuntimeJobFailureError,
    RuntimeJobMaxTimeoutError,
)

from qcg_hw.backends.bills import Bill, read_bill
from qcg_hw.backends.ibm.remote import Remote
from qcg_hw.errors import BackendError

OUTAGE_SECONDS = 1800
"""How long a run waits for a device in maintenance before it stops."""

_CHECK_SECONDS = 300
_PROGRESS = ("DONE", "RUNNING", "QUEUED", "INITIALIZING")
# The longest pause between two polls is short in a session, which is billed while it waits for us.
_EAGER_SECONDS, _PATIENT_SECONDS = 1, 30
# Seconds to wait after each reading of a bill that IBM is still adding up.
_BILL_PAUSES = (1, 2, 4, 0)
# IBM's error codes for a job that is itself at fault: invalid, or not for this device.
_PERMANENT_CODES = re.compile(
    r"100[1-35]|110\d|15(17|20)|32(11|18|20|26|42|43|48)|60(0[0-3]|50)|7\d{3}|80(20|30|31|36)"
)
_TOO_LARGE_CODE = "6073"


@dataclass(frozen=True)
class Failure:
    """Why a job gave no counts.

    Attributes:
        state: `failed`, `too_large`, `cancelled` or `over_time`.
        reason: Completes the sentence "Job 123 ...".
        permanent: Whether the same job would fail again.
    """

    state: str
    reason: str
    permanent: bool = False


class Tracker:
    """Follows the jobs of one device by their ids."""

    def __init__(self, remote: Remote) -> None:
        self._remote = remote
        self._client = remote.client
        self._handles: dict[str, RuntimeJobV2] = {}

    def follow(self, job: RuntimeJobV2) -> str:
        """Keep the client's handle of a job, and return the job's id."""
        self._handles.setdefault(job.job_id(), job)
        return job.job_id()

    def _job(self, job_id: str) -> RuntimeJobV2:
        if job_id not in self._handles:
            self.follow(self._remote.service.job(job_id))
        return self._handles[job_id]

    def tagged(self, tag: str) -> list[str]:
        """The ids of the jobs with this tag, oldest first."""
        found = self._client.call(
            "look for submitted jobs",
            lambda: self._remote.service.jobs(job_tags=[tag], limit=None, descending=False),
        )
        return [self.follow(job) for job in found]

    def tags(self, job_id: str) -> list[str]:
        """The tags of a job that `tagged` has found."""
        return self._handles[job_id].tags or []

    def session(self, job_id: str) -> str | None:
        """The id of the batch or session that a job was sent to, if any."""
        return self._client.call(f"check job {job_id}", lambda: self._job(job_id).session_id)

    def sent_circuits(self, tag: str) -> list[QuantumCircuit]:
        """The circuits of the job with this tag, as IBM got them; none if it no longer has them."""
        if not (found := self.tagged(tag)):
            return []
        inputs = self._client.call(f"fetch job {found[0]}", lambda: self._job(found[0]).inputs)
        # The client leaves inputs that it cannot decode as a dictionary.
        items = getattr(inputs.get("quantum_program"), "items", None)
        return [item.circuit for item in items] if isinstance(items, list) else []

    def status(self, job_id: str) -> str:
        """The client's name for the state of a job."""
        return self._client.call(f"check job {job_id}", lambda: self._job(job_id).status())

    def furthest(self, job_ids: list[str]) -> str:
        """Return the id of the job that is nearest to a result; the first of those that tie."""

        def distance(job_id: str) -> int:
            status = self.status(job_id)
            return _PROGRESS.index(status) if status in _PROGRESS else len(_PROGRESS)

        return job_ids[0] if len(job_ids) == 1 else min(job_ids, key=distance)

    def cancel(self, job_id: str) -> None:
        """Cancel a job, unless it has ended."""

        def cancel() -> None:
            with suppress(RuntimeInvalidStateError):
                self._job(job_id).cancel()

        self._client.call(f"cancel the job {job_id}", cancel)

    def wait(self, job_id: str, *, eager: bool) -> None:
        """Wait for a job to end, however long the queue is. If `eager`, poll every second.

        Raises:
            BackendError: If the job is queued and cannot start, because the quota is used up or the
                device stays down.
        """
        clock = self._client.clock
        checked = clock.now()
        pause, told = 0.5, None
        while (status := self.status(job_id)) not in RuntimeJobV2.JOB_FINAL_STATES:
            line = f"Job {job_id} is {status.lower()} on {self._remote.backend.name}"
            # IBM tells the length of the queue, and not a job's place in it.
            waiting = self._remote.queue_length() if status == "QUEUED" else None
            line += f", where {waiting:,} jobs are waiting." if waiting and waiting > 1 else "."
            if line != told:
                self._client.tell(told := line)
            if status == "QUEUED" and clock.now() - checked >= _CHECK_SECONDS:
                self._require_moving_queue(job_id)
                checked = clock.now()
            clock.sleep(pause)
            pause = min(1.5 * pause, _EAGER_SECONDS if eager else _PATIENT_SECONDS)

    def _require_moving_queue(self, job_id: str) -> None:
        try:
            self._remote.require_quota()
            self.await_device()
        except BackendError as error:
            if self.status(job_id) == "QUEUED":
                raise BackendError(f"{error} Job {job_id} stays in the queue.") from None

    def await_device(self) -> None:
        """Wait until the device runs jobs, and raise `BackendError` after `OUTAGE_SECONDS`."""
        clock = self._client.clock
        began = clock.now()
        while outage := self._remote.outage():
            if clock.now() - began >= OUTAGE_SECONDS:
                raise BackendError(f"{outage}, and has not for {OUTAGE_SECONDS // 60} minutes.")
            self._client.tell(f"{outage}. Checking again in {_CHECK_SECONDS // 60} min.")
            clock.sleep(_CHECK_SECONDS)

    def result(self, job_id: str) -> PrimitiveResult | Failure:
        """Return the result of a job that has ended, or why it has none."""

        def fetch() -> PrimitiveResult | Failure:
            try:
                result = self._job(job_id).result()
            except RuntimeJobMaxTimeoutError:
                return Failure("over_time", "ran over its time limit, and IBM stopped it")
            except RuntimeInvalidStateError:
                return Failure("cancelled", "was cancelled")
            except RuntimeJobFailureError as error:
                reason = error.message.removeprefix("Unable to retrieve job result. ")
                code = (re.findall(r"Error code:? (\d+)", reason) or [""])[0]
                return Failure(
                    "too_large" if code == _TOO_LARGE_CODE else "failed",
                    f"failed ({self._client.redact(reason)[:400]})",
                    permanent=bool(_PERMANENT_CODES.fullmatch(code)),
                )
            if result is None:
                raise ConnectionError("the result of a finished job is empty")
            return result

        return self._client.call(f"fetch the result of job {job_id}", fetch)

    def billed(self, job_id: str, expected: float) -> tuple[Bill, datetime | None]:
        """Return the bill of a job that has ended, and when it ended if IBM says so.

        If IBM is still adding the bill up, it is an estimate, in which a job that has run costs at
        least `expected` seconds.
        """
        for pause in _BILL_PAUSES:
            metrics = self._client.call(
                f"read the usage of job {job_id}", lambda: self._job(job_id).metrics()
            )
            usage, times = metrics.get("usage") or {}, metrics.get("timestamps") or {}
            bill, ended = read_bill(usage), _moment(times.get("finished"))
            if bill and usage.get("status", "pending") != "pending":
                return bill, ended
            self._client.clock.sleep(pause)
        ran = times.get("running") or self.status(job_id) == "DONE"
        bill = bill or Bill(0.0)
        seconds = max(bill.seconds, expected if ran else 0.0)
        return replace(bill, seconds=seconds, estimated=True, resource_units=None), ended


def _moment(text: str | None) -> datetime | None:
    try:
        moment = datetime.fromisoformat(text or "")
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC)
