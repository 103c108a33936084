"""Makes requests to IBM: paces them, retries passing faults, and keeps credentials out of text."""

import logging
import math
import os
import re
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TypeVar

from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError

from qcg_hw.errors import BackendError, InputError, QcgError

SUBMISSIONS_PER_MINUTE = 5
"""IBM's limit on new jobs."""


class Clock:
    """Sleeps for `QCG_HW_WAIT_SCALE` (by default 1) times as long as it is asked to.

    The time that it skips still counts as passed, so bounds on waiting keep their meaning.
    """

    def __init__(self) -> None:
        setting = os.environ.get("QCG_HW_WAIT_SCALE") or "1"
        try:
            self._scale = float(setting)
        except ValueError:
            self._scale = math.nan
        if not 0 <= self._scale < math.inf:
            raise InputError(f"QCG_HW_WAIT_SCALE must be a number of 0 or more; got {setting!r}.")
        self._skipped = 0.0

    def now(self) -> float:
        """Seconds since some fixed moment."""
        return time.monotonic() + self._skipped

    def sleep(self, seconds: float) -> None:
        """Let this much time pass."""
        time.sleep(seconds * self._scale)
        self._skipped += seconds * (1 - self._scale)


class RateLimit:
    """Spaces submissions so that no minute holds more than IBM allows."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._recent: deque[float] = deque(maxlen=SUBMISSIONS_PER_MINUTE)

    def wait(self) -> None:
        """Return when the next submission may go."""
        if len(self._recent) == SUBMISSIONS_PER_MINUTE:
            self._clock.sleep(max(0.0, self._recent[0] + 60 - self._clock.now()))

    def count(self) -> None:
        """Note a submission, whether or not it was accepted."""
        self._recent.append(self._clock.now())


PATIENT = (2, 4, 8, 16, 32, 60, 60, 60)
"""Seconds between tries while a run is under way."""

BRIEF = (2,)
"""Seconds between tries when nothing is at stake yet, and a person is waiting."""

ANSWER_SECONDS = 300.0
"""How long a request may hang. The client alone would wait for ever after a laptop's sleep."""

_CREDENTIAL = re.compile(r"(Bearer |apikey[ =])[\w.~+/=-]{16,}|eyJ[\w-]+\.[\w-]+\.[\w-]*")

_TOO_LARGE = "IBM finds it too large (HTTP 413)"

T = TypeVar("T")


class TooLargeError(BackendError):
    """IBM has refused a request for its size."""


class RetryingClient:
    """Runs requests of the Runtime client with retries, and turns its errors into ours.

    Attributes:
        clock: Does all the waiting.
    """

    def __init__(self, notify: Callable[[str], None]) -> None:
        self.clock = Clock()
        self._notify = notify
        self._secrets: set[str] = set()

    def hide(self, secret: str | None) -> None:
        """Keep this string out of every message."""
        if secret and secret.strip():
            self._secrets.add(secret.strip())

    def redact(self, text: str) -> str:
        """Blank out API keys and access tokens."""
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return _CREDENTIAL.sub("***", text)

    def tell(self, text: str) -> None:
        """Give the user a line of progress."""
        self._notify(self.redact(text))

    def call(
        self,
        purpose: str,
        action: Callable[[], T],
        *,
        pauses: Sequence[float] = PATIENT,
        repeatable: bool = True,
    ) -> T:
        """Run `action`, which makes a request to IBM, and return what it returns.

        Args:
            purpose: Completes the sentence "Could not ...".
            action: The request. It is made again after a fault that may be temporary.
            pauses: The seconds to wait before each further try.
            repeatable: Whether a try that hangs may be abandoned, after `ANSWER_SECONDS`, for the
                next one. If not, it is waited for without limit.

        Raises:
            BackendError: If the fault is lasting, or the tries run out.
        """
        waits = iter(pauses)
        while True:
            try:
                with self._hushed():
                    return _with_deadline(action) if repeatable else action()
            except QcgError:
                raise
            except Exception as error:
                cause, passing = _diagnose(error, self.redact)
            # Raised outside the handler, so that no client exception, which may hold a request
            # with its credentials, is chained to ours.
            pause = next(waits, None) if passing else None
            if pause is None:
                tries = f" in {len(pauses) + 1} tries" if passing and pauses else ""
                kind = TooLargeError if cause == _TOO_LARGE else BackendError
                raise kind(f"Could not {purpose}{tries}: {cause}.")
            self.tell(f"Could not {purpose}: {cause}. Retrying in {pause:g} s.")
            self.clock.sleep(pause)

    @contextmanager
    def _hushed(self) -> Iterator[None]:
        """Drop the client's warnings, and its log unless the user has set a level for it."""
        logger = logging.getLogger("qiskit_ibm_runtime")

        def screen(record: logging.LogRecord) -> bool:
            record.msg, record.args = self.redact(record.getMessage()), None
            return logger.level != logging.NOTSET

        handlers = list(logger.handlers)
        for handler in handlers:
            handler.addFilter(screen)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                yield
        finally:
            for handler in handlers:
                handler.removeFilter(screen)


def _with_deadline(action: Callable[[], T]) -> T:
    answer: Future[T] = Future()

    def work() -> None:
        try:
            answer.set_result(action())
        except BaseException as error:
            answer.set_exception(error)

    # A daemon, unlike a pool's worker, does not keep the process alive when it hangs.
    threading.Thread(target=work, daemon=True).start()
    return answer.result(ANSWER_SECONDS)


def _diagnose(error: BaseException, redact: Callable[[str], str]) -> tuple[str, bool]:
    """Name the cause of a failure, and say whether trying again can help.

    The client wraps HTTP errors in several ways, so the whole chain of exceptions is searched.
    """
    chain = [error]
    while (earlier := chain[-1].__cause__ or chain[-1].__context__) and earlier not in chain:
        chain.append(earlier)
    codes = [getattr(link, "status_code", None) for link in chain]
    status = next((code for code in codes if isinstance(code, int) and code > 0), None)
    text = " ".join(redact(str(getattr(error, "message", error))).split())[:400].rstrip(".")

    # The token service answers a wrong key with 400, which the client wraps in this advice.
    wrong_key = status in (400, 401, 403) and "valid API token" in text
    if wrong_key or status == 401 or any(isinstance(e, IBMNotAuthorizedError) for e in chain):
        return "IBM refused the API key, which may have expired. Save or export a valid one", False
    if status == 413:
        return _TOO_LARGE, False
    if status == 429:
        return "IBM is limiting the rate of requests (HTTP 429)", True
    if status is not None and (status >= 500 or status == 408):
        return f"IBM's service is failing (HTTP {status})", True
    if status is None and (failing := re.search(r"too many (\d{3}) error|(5\d\d) Server", text)):
        return f"IBM's service is failing (HTTP {failing[1] or failing[2]})", True
    if status is None and any(isinstance(link, OSError) for link in chain):
        return "the connection to IBM failed", True
    return text or type(error).__name__, False
