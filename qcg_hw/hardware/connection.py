"""From a backend's name to an executor: the one way into the hardware layer."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache

from qiskit.providers import BackendV2

from qcg_hw.errors import InputError
from qcg_hw.hardware import jobs
from qcg_hw.hardware.access import Access
from qcg_hw.hardware.device import Device
from qcg_hw.hardware.executor import Outcome, Task
from qcg_hw.hardware.journal import Call, Journal, Runner, require_time
from qcg_hw.hardware.local import Local
from qcg_hw.hardware.run_directory import RunDirectory

__all__ = ["Access", "Connection", "connect", "reconnect"]

Notify = Callable[[str], None]

_ORIGIN = "origin"


@dataclass(frozen=True)
class Connection:
    """A backend that has been found, and has been sent nothing.

    Attributes:
        device: What the backend publishes.
        notices: What the user should know before trusting or paying for a result.
        runner: Makes what runs a run's new calls, and closes what that opened.
        own_backend: Whether the backend is a simulator object that no name can bring back.
        instance: The CRN of the instance that is billed for a device.
    """

    device: Device
    notices: tuple[str, ...]
    runner: Callable[[RunDirectory | None], AbstractContextManager[Runner]]
    own_backend: bool = False
    instance: str | None = None

    @contextmanager
    def executor(self, directory: RunDirectory | None) -> Iterator[Journal]:
        """Yield an executor whose calls count from 0, journalled if there is a directory."""
        if directory is not None:
            _require_same(directory, self.device.name, self.device.simulated)
            if directory.read_record(_ORIGIN) is None:
                origin = {"own_backend": self.own_backend, "instance": self.instance}
                directory.write_record(_ORIGIN, {**origin, "notices": list(self.notices)})
        with self.runner(directory) as runner:
            yield Journal(runner, directory)


def connect(backend: str | BackendV2, access: Access, seed: int, notify: Notify) -> Connection:
    """Find a backend for a new run."""
    local = Local(backend, seed, access.suppression(simulated=True))
    runner = nullcontext(_Simulation(lambda: local, access))
    return Connection(local.device, (), lambda _: runner, not isinstance(backend, str))


def reconnect(
    directory: RunDirectory,
    access: Access,
    seed: int,
    notify: Notify,
    backend: BackendV2 | None = None,
) -> Connection:
    """Carry on a run with the device's stored description."""
    device = directory.device
    origin = directory.read_record(_ORIGIN) or {}
    if origin.get("own_backend") and backend is None:
        raise InputError("Pass the backend again.")
    suppression = access.suppression(simulated=True)
    local = cache(lambda: Local(backend or device.name, seed, suppression))
    runner = nullcontext(_Simulation(local, access))
    return Connection(device, (), lambda _: runner, backend is not None)


def _require_same(directory: RunDirectory, name: str, simulated: bool) -> None:
    stored = directory.device
    if (stored.name, stored.simulated) != (name, simulated):
        raise InputError(
            f"The run in {directory.path} was made on {stored.name}, so it cannot go on with "
            f"{name}: one run never mixes data of two backends."
        )


@dataclass(frozen=True)
class _Simulation:
    """Runs calls on this computer. The simulator is built when the journal first runs out."""

    local: Callable[[], Local]
    access: Access

    def complete(
        self, call: Call, tasks: Sequence[Task], spent: float, save: Callable[[], None]
    ) -> Outcome:
        local = self.local()
        if self.access.max_qpu_seconds is not None:
            packed = jobs.pack(tasks, twirls=self.access.twirls or 1)
            estimate = local.device.qpu_seconds(tasks, len(packed))
            require_time(estimate, spent, self.access.max_qpu_seconds)
        local.calls = call.number
        return local.run(tasks)
