"""One device on one instance: finding it, and asking whether it can take work."""

from dataclasses import dataclass

from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService

from qcg_hw.backends.access import BackendOptions
from qcg_hw.backends.bills import Bill, read_quota
from qcg_hw.backends.device import Device
from qcg_hw.backends.ibm import account
from qcg_hw.backends.ibm.client import BRIEF, PATIENT, RetryingClient
from qcg_hw.errors import BackendError, InputError


class UnavailableError(BackendError):
    """A device exists, and cannot take work now.

    Attributes:
        backend: The device.
    """

    def __init__(self, message: str, backend: IBMBackend) -> None:
        super().__init__(message)
        self.backend = backend


@dataclass(frozen=True)
class Remote:
    """A device, and the client that reaches it."""

    backend: IBMBackend
    client: RetryingClient

    def __post_init__(self) -> None:
        self.client.hide((self.service.active_account() or {}).get("token"))

    @property
    def service(self) -> QiskitRuntimeService:
        """The account's service."""
        return self.backend.service

    def describe(self, *, refresh: bool = False, pauses: tuple[int, ...] = PATIENT) -> Device:
        """What the device publishes."""

        def read() -> Device:
            if refresh:
                self.backend.refresh()
            return Device.of(self.backend, simulated=False)

        return self.client.call(f"read the calibration of {self.backend.name}", read, pauses=pauses)

    def outage(self, pauses: tuple[int, ...] = PATIENT) -> str | None:
        """Why the device is not running jobs; None if it is, or only pauses to calibrate."""
        name = self.backend.name
        status = self.client.call(f"read the status of {name}", self.backend.status, pauses=pauses)
        if status.operational and status.status_msg.lower() not in ("maintenance", "offline"):
            return None
        return f"{name} is not running jobs (status: {status.status_msg or 'offline'})"

    def queue_length(self) -> int | None:
        """How many jobs are waiting for the device; None if IBM does not say at once."""
        try:
            return self.client.call("read the queue", self.backend.status, pauses=()).pending_jobs
        except BackendError:
            return None

    def quota(self, pauses: tuple[int, ...] = PATIENT) -> Bill | None:
        """What is left of the instance's quota; None if it has no limit."""
        usage = self.client.call("read the instance's usage", self.service.usage, pauses=pauses)
        return read_quota(usage)

    def require_quota(self, pauses: tuple[int, ...] = PATIENT) -> None:
        """Refuse to go on without QPU time. The client only warns, and the job never starts."""
        if (left := self.quota(pauses)) and not left.seconds:
            raise UnavailableError(
                "The instance's quota of QPU time is used up. Wait for it to renew, or raise it.",
                self.backend,
            )

    def require_ready(self) -> None:
        """Raise `UnavailableError` if the device is not running jobs or the quota is used up."""
        if outage := self.outage(BRIEF):
            raise UnavailableError(f"{outage}. Try later, or use least_busy.", self.backend)
        self.require_quota(BRIEF)


def find(
    name: str, access: BackendOptions, client: RetryingClient
) -> tuple[Remote, account.Instance]:
    """Find a device that is ready for a new run, by name or as `least_busy`.

    Returns:
        The device, and the instance that it is billed to.
    """
    service = account.open_service(access.account, access.instance, client)
    problem = None
    for instance in account.usable_instances(service):
        try:
            remote = _find_on(service, instance, name, client)
        except BackendError as error:
            # That the device is down says more than that another instance lacks it.
            problem = problem if isinstance(problem, UnavailableError) else error
            continue
        if access.mode == "session" and instance["plan"] == "open":
            raise InputError("The Open plan has no Session mode. Use the mode 'job' or 'batch'.")
        if len(service.instances()) > 1 and not (service.active_account() or {}).get("instance"):
            # A service without an instance of its own moves between them as it looks things up.
            remote = regain(remote.backend.name, access.account, instance["crn"], client)
        return remote, instance
    problem = problem or BackendError("The account has no free instance.")
    problem.args = (f"{problem}{account.other_instances_hint(service)}",)
    raise problem


def _find_on(
    service: QiskitRuntimeService, instance: account.Instance, name: str, client: RetryingClient
) -> Remote:
    crn = instance["crn"]
    found = [] if name == "least_busy" else devices(service, crn, client, name)
    if not found:
        found = devices(service, crn, client)
        if name != "least_busy":
            names = ", ".join(sorted(backend.name for backend in found))
            raise BackendError(f"The instance {instance['name']} has no {name}; it has {names}.")
        running = [backend for backend in found if not Remote(backend, client).outage(BRIEF)]
        found = client.call(
            "compare the queues",
            lambda: sorted(running or found, key=_wait_rank),
            pauses=BRIEF,
        )
    remote = Remote(found[0], client)
    remote.require_ready()
    return remote


def _wait_rank(backend: IBMBackend) -> tuple[bool, int, str]:
    status = backend.status()
    return status.status_msg != "active", status.pending_jobs, backend.name


def devices(
    service: QiskitRuntimeService, crn: str, client: RetryingClient, name: str | None = None
) -> list[IBMBackend]:
    """The quantum computers of an instance: all of them, or the one of this name if it exists."""

    def read() -> list[IBMBackend]:
        found = service.backends(name, instance=crn)
        if not found and name is None:
            _explain_silence(service)
        return [backend for backend in found if not backend.configuration().simulator]

    found = client.call("list the devices", read, pauses=BRIEF)
    if not found and name is None:
        raise BackendError("IBM lists no device for the instance.")
    return found


def regain(name: str, saved_account: str | None, crn: str | None, client: RetryingClient) -> Remote:
    """Sign in and find the device of an existing run by its name.

    It need not be running jobs: finished ones can still be fetched.
    """
    service = account.open_service(saved_account, crn, client, PATIENT)
    for instance in account.usable_instances(service):

        def read(crn: str = instance["crn"]) -> list[IBMBackend]:
            found = service.backends(name, instance=crn)
            if not found and not service.backends(instance=crn):
                _explain_silence(service)
            return found

        if found := client.call(f"find {name}", read):
            return Remote(found[0], client)
    raise BackendError(
        f"IBM does not list {name} for this account now.{account.other_instances_hint(service)}"
    )


def _explain_silence(service: QiskitRuntimeService) -> None:
    """The client turns any failure to list devices into an empty list; this request raises it."""
    service.usage()
