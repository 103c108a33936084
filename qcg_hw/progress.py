"""Reports the progress of a run to `logging` and to the user's `progress` callback."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal, Self

LONGEST_SILENCE = 2.0
"""Seconds of silence after which the current activity is repeated as a reminder. No silence may
last 3 s, and the reminding thread may have to wait for compiled code to release the interpreter."""

Kind = Literal["message", "stage", "reminder"]

_logger = logging.getLogger("qcg_hw")


@dataclass(frozen=True)
class Status:
    """What a run is doing, and how much of its budget it has spent.

    Attributes:
        activity: The latest stage or message.
        round: The round of iterative refinement, if one has begun.
        iteration: The iteration of that round, if known.
        shots: The shots spent so far.
        max_shots: Their cap.
        qpu_seconds: The QPU time spent so far.
        max_qpu_seconds: Its cap.
    """

    activity: str = "Starting"
    round: int | None = None
    iteration: int | None = None
    shots: int = 0
    max_shots: float | None = None
    qpu_seconds: float = 0.0
    max_qpu_seconds: float | None = None

    @property
    def fraction_spent(self) -> float | None:
        """The share of the tighter cap that is spent, or None before anything is."""
        pairs = ((self.shots, self.max_shots), (self.qpu_seconds, self.max_qpu_seconds))
        return max((min(spent / cap, 1.0) for spent, cap in pairs if spent and cap), default=None)

    @property
    def facts(self) -> list[str]:
        """The round, the iteration and the budget spent in words, as far as they are known."""
        facts = [
            f"{name} {number}"
            for name, number in (("round", self.round), ("iteration", self.iteration))
            if number is not None
        ]
        for spent, cap, unit in (
            (self.shots, self.max_shots, "shots"),
            (self.qpu_seconds, self.max_qpu_seconds, "QPU s"),
        ):
            if spent:
                facts.append(
                    f"{spent:,.0f} of {cap:,.0f} {unit}" if cap else f"{spent:,.0f} {unit}"
                )
        return facts


class Line(str):
    """A line of progress: a plain string to users, with the fields that a live display needs."""

    kind: Kind
    status: Status


def clock(seconds: float) -> str:
    """Format a duration as 2:05, or as 1:02:05."""
    minutes, rest = divmod(int(seconds), 60)
    hours, past = divmod(minutes, 60)
    return f"{hours}:{past:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"


class Reporter:
    """Passes on lines of progress, and in a `with` block repeats the activity after a silence.

    Lines are logged at INFO on the logger `qcg_hw`. Nothing is printed.

    Args:
        progress: Gets each line. Reminders reach it from another thread, but never two lines at
            once. An exception that it raises in that thread is raised again with the run's next
            line. If it has the attribute `started`, the clock runs from that `time.monotonic()`.
    """

    def __init__(self, progress: Callable[[str], None] | None = None) -> None:
        self._progress = progress
        self._status = Status()
        self._last_line = time.monotonic()
        self._started = getattr(progress, "started", self._last_line)
        self._speaking = threading.RLock()
        self._finished = threading.Event()
        self._thread: threading.Thread | None = None
        self._failure: BaseException | None = None

    def __enter__(self) -> Self:
        if self._progress is not None or _logger.isEnabledFor(logging.INFO):
            self._finished.clear()
            self._thread = threading.Thread(target=self._remind, name="qcg-progress", daemon=True)
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        if self._thread is not None:
            self._thread.join()
            self._thread = None

    def __call__(self, text: str) -> None:
        """Pass on a message word for word, such as a job's place in the queue."""
        self._status = replace(self._status, activity=text)
        self._emit("message", text)

    def stage(self, text: str, *, round: int | None = None, iteration: int | None = None) -> None:
        """Announce what the run does next, with the time and the budget spent so far."""
        self._status = replace(self._status, activity=text, round=round, iteration=iteration)
        self._emit("stage", self._with_facts(text))

    def spent(
        self,
        shots: int,
        max_shots: float | None,
        qpu_seconds: float,
        max_qpu_seconds: float | None,
    ) -> None:
        """Note the totals that the run has spent, which later lines show."""
        self._status = replace(
            self._status,
            shots=shots,
            max_shots=max_shots,
            qpu_seconds=qpu_seconds,
            max_qpu_seconds=max_qpu_seconds,
        )

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Send no reminders, as while the user is being asked a question."""
        with self._speaking:
            try:
                yield
            finally:
                self._last_line = time.monotonic()

    def _with_facts(self, text: str) -> str:
        elapsed, facts = clock(time.monotonic() - self._started), self._status.facts
        return f"[{elapsed}] {text}" + (f" ({', '.join(facts)})" if facts else "")

    def _emit(self, kind: Kind, text: str) -> None:
        with self._speaking:
            failure, self._failure = self._failure, None
            if failure is not None:
                raise failure
            _logger.info("%s", text)
            if self._progress is not None:
                line = Line(text)
                line.kind, line.status = kind, self._status
                self._progress(line)
            self._last_line = time.monotonic()

    def _remind(self) -> None:
        while not self._finished.wait(self._last_line + LONGEST_SILENCE - time.monotonic()):
            with self._speaking:
                if time.monotonic() - self._last_line < LONGEST_SILENCE:
                    continue
                try:
                    self._emit("reminder", self._with_facts(f"… {self._status.activity}"))
                except BaseException as failure:
                    self._failure = failure
                    return
