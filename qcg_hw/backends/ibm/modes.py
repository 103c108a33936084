"""The Batch or Session that jobs go into: opened at the first job, and closed on every exit."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any

from qiskit_ibm_runtime import Batch, IBMBackend, Session

from qcg_hw.backends.bills import Bill, read_bill
from qcg_hw.backends.calls import RunStore
from qcg_hw.backends.ibm.client import BRIEF
from qcg_hw.backends.ibm.remote import Remote
from qcg_hw.errors import BackendError

_RECORD = "sessions"

_KINDS: dict[str, type[Session]] = {"batch": Batch, "session": Session}
_LONGEST_SESSION = 8 * 3600
# Seconds to wait before each reading of a closed session's bill, which takes IBM a moment.
_BILL_PAUSES = (0, 1, 2, 4)


class Modes:
    """All batches and sessions of a run, those of its earlier processes included.

    A session is billed for the time from its first job's start to its end. While it runs, IBM may
    give no figure. Our own clock then stands in, and the bill is read again once it has closed.
    """

    def __init__(
        self,
        reach: Callable[[], Remote],
        mode: str,
        store: RunStore | None,
        notify: Callable[[str], None],
    ) -> None:
        self._reach, self._mode, self._store, self._notify = reach, mode, store, notify
        record = store.read_record(_RECORD) if store else None
        self._entries: list[dict[str, Any]] = record["opened"] if record else []
        self._handles: dict[str, Session] = {}
        self._current: Session | None = None
        self._began: float | None = None

    @property
    def bills_waiting(self) -> bool:
        """Whether a session is open, so that waiting costs money."""
        return self._mode == "session" and self._current is not None

    def destination(self, seconds_left: float) -> IBMBackend | Session:
        """Return the backend, batch or session that the next job goes to, opening one if need be.

        A batch or session that IBM has ended is replaced. A new session lasts at most
        `seconds_left`.
        """
        remote = self._reach()
        if self._mode == "job":
            return remote.backend
        if self._current is not None:
            if not self.has_ended(self._current.session_id):
                return self._current
            self._notify(f"IBM has ended the {self._mode}; opening another.")
            self.close()
        # Only a session is billed for its lifetime, so only there does the cap bound it.
        capped = self._mode == "session" and seconds_left < math.inf
        lifetime = min(int(seconds_left), _LONGEST_SESSION) if capped else None
        self._current = remote.client.call(
            f"open a {self._mode} (the mode 'job' needs none)",
            lambda: _KINDS[self._mode](remote.backend, max_time=lifetime),
            repeatable=False,
        )
        name = str(self._current.session_id)
        self._handles[name] = self._current
        self._entries.append({"id": name, "mode": self._mode, "closed": False})
        self._save()
        return self._current

    def has_ended(self, name: str | None) -> bool:
        """Tell whether the batch or session of this id has stopped taking jobs."""
        if name not in self._handles:
            return False
        check = self._handles[str(name)].details
        details = self._reach().client.call(f"check the {self._mode}", check) or {}
        return not details.get("accepting_jobs") or details.get("state") == "closed"

    def job_ended(self, seconds: float) -> None:
        """Note that a job billed so many seconds has just ended.

        The first such job tells when the open session began to be billed.
        """
        if self.bills_waiting and self._began is None:
            self._began = self._reach().client.clock.now() - seconds

    def bill(self) -> Bill | None:
        """Return what the run's sessions have cost so far; None if it has none."""
        if self.bills_waiting:
            self._read_bill(self._entries[-1], pauses=(0,))
        sessions = [entry for entry in self._entries if entry["mode"] == "session"]
        bills = (Bill(**entry["bill"]) for entry in sessions if "bill" in entry)
        return Bill.total(bills) if sessions else None

    def close(self) -> None:
        """Close whatever is open. Queued jobs still run, and a resumed run collects them.

        This never raises a `BackendError`, which would hide the result or the first error.
        """
        for entry in self._entries:
            try:
                self._close(entry)
            except BackendError as error:
                if not entry["closed"]:
                    self._notify(f"{error} Close it on the IBM Quantum Platform's Workloads page.")
        self._current = self._began = None

    def _close(self, entry: dict[str, Any]) -> None:
        unbilled = entry["mode"] == "session" and not entry.get("settled")
        if not entry["closed"]:
            purpose = f"close the {entry['mode']} {entry['id']}"
            self._reach().client.call(purpose, lambda: self._handle(entry).close(), pauses=BRIEF)
            entry["closed"] = True
            with suppress(BackendError):
                self._save()
        if unbilled:
            self._read_bill(entry, _BILL_PAUSES)

    def _read_bill(self, entry: dict[str, Any], pauses: tuple[int, ...]) -> None:
        client = self._reach().client
        if self._began is not None and entry is self._entries[-1]:
            entry["bill"] = asdict(Bill(client.clock.now() - self._began, estimated=True))
        for pause in pauses:
            client.clock.sleep(pause)
            read = partial(self._details, entry)
            details = client.call("read a session's usage", read, pauses=BRIEF)
            if bill := read_bill(details.get("usage"), details.get("usage_time")):
                entry["bill"] = asdict(bill)
                # A closed session still runs the jobs that it holds, and is billed for them.
                entry["settled"] = details.get("state") == "closed"
                if entry["settled"]:
                    break
        self._save()

    def _details(self, entry: dict[str, Any]) -> dict[str, Any]:
        return self._handle(entry).details() or {}

    def _handle(self, entry: dict[str, Any]) -> Session:
        name = entry["id"]
        if name not in self._handles:
            self._handles[name] = _KINDS[entry["mode"]].from_id(name, self._reach().service)
        return self._handles[name]

    def _save(self) -> None:
        if self._store is not None:
            self._store.write_record(_RECORD, {"opened": self._entries})
