"""Finds the device or simulator that a backend's name stands for, for a new or a resumed run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import IBMBackend

from qcg_hw.backends.access import BackendOptions
from qcg_hw.backends.calls import Runner, RunStore
from qcg_hw.backends.device import SHORTEST_REP_DELAY, Device
from qcg_hw.backends.fakes import is_rough, nearest_fake, simulated_names
from qcg_hw.backends.ibm import account
from qcg_hw.backends.ibm.client import BRIEF, RetryingClient
from qcg_hw.backends.ibm.remote import Remote, UnavailableError, find, regain
from qcg_hw.backends.ibm.runner import DeviceRunner
from qcg_hw.backends.target import Specs
from qcg_hw.errors import BackendError, InputError
from qcg_hw.simulation.backend import NOISELESS, Local, LocalRunner, simulator_of

__all__ = ["BackendOptions", "Connection", "connect", "is_device", "reconnect"]

Notify = Callable[[str], None]

_ORIGIN = "origin"


@dataclass(frozen=True)
class Connection:
    """A backend that has been found, and has been sent nothing.

    Attributes:
        device: What the backend publishes.
        notices: What the user should know before trusting or paying for a result.
        open_runner: Given the run directory or None, returns the `Runner` that runs circuits on the
            backend.
        own_backend: Whether the backend is the user's own simulator object, which a resumed run
            must be given again.
        instance: The CRN of the instance that is billed for a device.
        reach: Signs in and returns the device; None for a simulator.
    """

    device: Device
    notices: tuple[str, ...]
    open_runner: Callable[[RunStore | None], Runner]
    own_backend: bool = False
    instance: str | None = None
    reach: Callable[[], Remote] | None = None

    @cached_property
    def quota_seconds(self) -> float | None:
        """The QPU time that the instance had left when this was first read; None for no limit."""
        try:
            quota = self.reach().quota(BRIEF) if self.reach else None
        except BackendError:
            # A run that is wholly on record needs no account, and any other will say what is wrong.
            return None
        return None if quota is None else quota.seconds

    def bind(self, store: RunStore) -> None:
        """Check that the run in `store` began on this backend, and record how to find it again."""
        _require_same(store, self.device.name, self.device.simulated)
        if store.read_record(_ORIGIN) is None:
            origin = {"own_backend": self.own_backend, "instance": self.instance}
            store.write_record(_ORIGIN, {**origin, "notices": list(self.notices)})


def is_device(backend: str | BackendV2) -> bool:
    """Tell whether a name or an object stands for an IBM quantum computer."""
    if isinstance(backend, str):
        return backend.startswith("ibm_") or backend == "least_busy"
    return isinstance(backend, IBMBackend)


def connect(
    backend: str | BackendV2, access: BackendOptions, seed: int, notify: Notify
) -> Connection:
    """Find the backend for a new run.

    Args:
        backend: `exact`, `ideal`, `fake_NAME`, `rough_NAME`, `ibm_NAME`, `least_busy`, or a Qiskit
            backend.
        access: The account, the mode and the limits.
        seed: Seeds a simulator.
        notify: Gets lines of progress.

    Raises:
        InputError: If there is no such backend, or the instance's plan lacks the execution mode.
        BackendError: If a device cannot be had and `access.fallback` is off.
    """
    if not isinstance(backend, str | BackendV2):
        raise InputError(f"backend must be a name or a BackendV2; got {type(backend).__name__}.")
    name = backend if isinstance(backend, str) else backend.name
    if not is_device(backend):
        return _simulate(backend, access, seed, ())
    client = RetryingClient(notify)
    try:
        return _connect_device(backend, access, client)
    except BackendError as error:
        fake = nearest_fake(name, _specs(error, client))
        if not access.fallback:
            raise BackendError(
                f"Cannot use {name}. {error} To simulate instead, use the backend {fake}, or "
                "--fallback."
            ) from None
        notice = f"Falling back to {fake}: the result is simulated. Cannot use {name}. {error}"
    return _simulate(fake, access, seed, (notice,))


def _connect_device(
    backend: str | IBMBackend, access: BackendOptions, client: RetryingClient
) -> Connection:
    notices = []
    if isinstance(backend, str):
        remote, instance = find(backend, access, client)
        if not account.is_free(instance):
            notices.append(
                f"QPU time is billed to the instance {instance['name']} ({instance['plan']} plan)."
            )
    else:
        remote = Remote(backend, client)
        remote.require_ready()
    if access.mode == "session":
        notices.append(
            "A session is billed for all the time that it holds the device, idle or not."
        )
    if (quota := remote.quota(BRIEF)) and quota.estimated:
        notices.append(
            f"The quota has {quota.resource_units:.3g} resource units left. That this is "
            f"{quota.seconds:,.0f} QPU seconds is only our estimate."
        )
    device = remote.describe(pauses=BRIEF).with_rep_delay(access.rep_delay)
    return Connection(
        device,
        tuple(notices),
        lambda store: DeviceRunner(lambda: remote, device, access, store, client.tell),
        instance=remote.service.active_instance(),
        reach=lambda: remote,
    )


def _specs(error: BackendError, client: RetryingClient) -> Specs | None:
    """The figures of a device that was found and cannot be used, if IBM gives them."""
    if not isinstance(error, UnavailableError):
        return None
    try:
        return client.call("read the device", lambda: Specs.of(error.backend), pauses=())
    except BackendError:
        return None


def _simulate(
    backend: str | BackendV2, access: BackendOptions, seed: int, notices: tuple[str, ...]
) -> Connection:
    local = _local(backend, access, seed)
    runner = LocalRunner(lambda: local, access)
    if access.rep_delay is not None and access.rep_delay < SHORTEST_REP_DELAY:
        notices += (
            f"A real device may refuse a --rep-delay under {SHORTEST_REP_DELAY:g} seconds.",
        )
    return Connection(local.device, notices, lambda _: runner, not isinstance(backend, str))


def _local(backend: str | BackendV2, access: BackendOptions, seed: int) -> Local:
    local = Local(
        backend, seed, access.suppression(simulated=not is_rough(backend)), access.simulator
    )
    local.device = local.device.with_rep_delay(access.rep_delay)
    return local


def reconnect(
    directory: RunStore,
    access: BackendOptions,
    seed: int,
    notify: Notify,
    backend: BackendV2 | None = None,
) -> Connection:
    """Get back the backend of a run, as it described itself when the run began.

    IBM is contacted only when something is asked of it, and there is no fallback.

    Args:
        directory: The run.
        access: The account, the mode and the limits. The instance stays the run's own.
        seed: The run's seed.
        notify: Gets lines of progress.
        backend: The simulator object that the run was made on, if it was made on one. For a
            device, an `IBMBackend` may stand in for the account.

    Raises:
        InputError: If `backend` is needed and missing, or is not the run's.
    """
    device = directory.device
    origin = directory.read_record(_ORIGIN) or {}
    notices = tuple(origin.get("notices", ()))
    if backend is not None:
        _require_same(directory, backend.name, not isinstance(backend, IBMBackend))

    if not device.simulated:
        crn = origin.get("instance") or access.instance

        @cache
        def reach() -> Remote:
            client = RetryingClient(notify)
            if backend is not None:
                return Remote(backend, client)
            return regain(device.name, access.account, crn, client)

        return Connection(
            device,
            notices,
            lambda store: DeviceRunner(reach, device, access, store, notify),
            instance=crn,
            reach=reach,
        )

    own = origin.get("own_backend", device.name not in (*NOISELESS, *simulated_names()))
    if own and backend is None:
        raise InputError(
            f"The run in {directory.path} was made on a backend object, {device.name}, which "
            "cannot be stored. Resume it from Python, and pass that object as `backend` again."
        )
    source = device.name if backend is None else backend
    runner = LocalRunner(cache(lambda: _local(source, access, seed)), access)
    device = replace(device, simulator=simulator_of(source, access.simulator))
    return Connection(device, notices, lambda _: runner, own)


def _require_same(directory: RunStore, name: str, simulated: bool) -> None:
    stored = directory.device
    if (stored.name, stored.simulated) != (name, simulated):
        kinds = {True: "simulator", False: "device"}
        raise InputError(
            f"The run in {directory.path} was made on the {kinds[stored.simulated]} {stored.name}, "
            f"so it cannot go on with the {kinds[simulated]} {name}: a run never mixes backends."
        )
