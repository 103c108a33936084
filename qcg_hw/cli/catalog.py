"""The devices and fakes that a user can choose from, with their error rates and queues."""

from dataclasses import dataclass
from functools import partial

from qiskit_ibm_runtime import IBMBackend

from qcg_hw.backends.access import BackendOptions
from qcg_hw.backends.fakes import fake_specs, is_rough, simulated_names
from qcg_hw.backends.ibm import account
from qcg_hw.backends.ibm.client import BRIEF, RetryingClient
from qcg_hw.backends.ibm.remote import devices
from qcg_hw.backends.target import Specs
from qcg_hw.errors import BackendError


@dataclass(frozen=True)
class BackendInfo:
    """One line of the list of backends.

    Attributes:
        name: What to pass as the backend.
        simulated: False only for an IBM quantum computer.
        qubits: How many qubits it has.
        two_qubit_gate: Its entangling gate; None if it has a single qubit.
        two_qubit_error: The median error of that gate over working couplings, if published.
        readout_error: The median readout error, if published.
        pending_jobs: The length of a device's queue; None for a fake.
        status: IBM's word for a device's state, such as `active`; `local` for a fake.
    """

    name: str
    simulated: bool
    qubits: int
    two_qubit_gate: str | None
    two_qubit_error: float | None
    readout_error: float | None
    pending_jobs: int | None
    status: str


def list_backends(access: BackendOptions) -> tuple[list[BackendInfo], str | None]:
    """List the account's devices by name, then the fakes, then the `rough_NAME` simulators.

    Simulators come largest first, and within a size by their two-qubit error.

    Returns:
        The list, and a note on why devices are missing from it, if any are.
    """
    found, note = _list_devices(access)
    fakes = [
        BackendInfo(name, True, **vars(fake_specs(name)), pending_jobs=None, status="local")
        for name in simulated_names()
    ]
    fakes.sort(key=lambda info: (is_rough(info.name), -info.qubits, info.two_qubit_error or 1.0))
    return found + fakes, note


def _list_devices(access: BackendOptions) -> tuple[list[BackendInfo], str | None]:
    client = RetryingClient(lambda _: None)
    try:
        service = account.open_service(access.account, access.instance, client)
    except BackendError as error:
        return [], f"Only fakes are listed. {error}"
    found: dict[str, BackendInfo] = {}
    notes = []
    for instance in account.usable_instances(service):
        try:
            for backend in devices(service, instance["crn"], client):
                if backend.name not in found:
                    read = partial(_describe, backend)
                    found[backend.name] = client.call(f"read {backend.name}", read, pauses=BRIEF)
        except BackendError as error:
            notes.append(f"Devices of the instance {instance['name']} are missing. {error}")
    note = " ".join(notes) + account.other_instances_hint(service)
    return [found[name] for name in sorted(found)], note.strip() or None


def _describe(backend: IBMBackend) -> BackendInfo:
    status = backend.status()
    state = status.status_msg
    if not status.operational and state in ("", "active"):
        state = "offline"
    specs = vars(Specs.of(backend))
    return BackendInfo(backend.name, False, **specs, pending_jobs=status.pending_jobs, status=state)
