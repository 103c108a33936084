"""Has IBM validate and price a job for free, on the plans that offer a mock of each device."""

from collections.abc import Callable
from functools import cached_property

from qiskit_ibm_runtime import RuntimeJobV2

from qcg_hw.backends.ibm.client import BRIEF, TooLargeError
from qcg_hw.backends.ibm.remote import Remote
from qcg_hw.backends.ibm.tracker import Failure, Tracker
from qcg_hw.errors import BackendError

# A price is a help and not a need, so it is not worth a longer wait than this.
_PATIENCE_SECONDS = 300
_POLL_SECONDS = 2


class DryRuns:
    """The dry runs of one device. After one that gives no price, no more are tried."""

    def __init__(self, remote: Remote, tracker: Tracker) -> None:
        self._remote, self._client, self._tracker = remote, remote.client, tracker
        self._given_up = False

    def price(self, send: Callable[[], RuntimeJobV2]) -> float | None:
        """Return the seconds that a job would be billed, or None if IBM does not tell.

        Args:
            send: Submits the job as a dry run.

        Raises:
            TooLargeError: If IBM finds the job too large.
            BackendError: If IBM finds it invalid.
        """
        if self._given_up:
            return None
        try:
            answer = self._ask(send) if self._offered else None
        except TooLargeError:
            raise
        except BackendError as error:
            self._client.tell(f"{error} Going on without IBM's price.")
            answer = None
        if isinstance(answer, Failure) and answer.state == "too_large":
            raise TooLargeError(f"The dry run of a job {answer.reason}.")
        if isinstance(answer, Failure) and answer.permanent:
            raise BackendError(f"The dry run of a job {answer.reason}, so it was not submitted.")
        self._given_up = not isinstance(answer, float)
        return answer if isinstance(answer, float) else None

    @cached_property
    def _offered(self) -> bool:
        mock = "mock_" + self._remote.backend.name.partition("_")[2]
        return self._client.call(
            "look for dry runs",
            lambda: bool(self._remote.service.backends(mock, include_mocks=True)),
            pauses=(),
        )

    def _ask(self, send: Callable[[], RuntimeJobV2]) -> float | Failure | None:
        clock, tracker = self._client.clock, self._tracker
        job_id = tracker.follow(self._client.call("submit a dry run", send, pauses=BRIEF))
        self._client.tell(f"Waiting for IBM to price the next job in the dry run {job_id}.")
        deadline = clock.now() + _PATIENCE_SECONDS
        while (status := tracker.status(job_id)) not in RuntimeJobV2.JOB_FINAL_STATES:
            if clock.now() > deadline:
                tracker.cancel(job_id)
                return None
            clock.sleep(_POLL_SECONDS)
        if status != "DONE":
            result = tracker.result(job_id)
            return result if isinstance(result, Failure) else None
        return tracker.billed(job_id, 0.0)[0].seconds or None
