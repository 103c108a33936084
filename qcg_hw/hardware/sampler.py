"""Runs tasks through the Runtime Sampler: one path for devices and for fakes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qiskit.providers import BackendV2
from qiskit_ibm_runtime.executor_sampler import Sampler
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qcg_hw.errors import BackendError
from qcg_hw.hardware import jobs
from qcg_hw.hardware.device import Device
from qcg_hw.hardware.executor import Outcome, Task


@dataclass(frozen=True)
class Suppression:
    """Error suppression that the Sampler applies.

    Attributes:
        twirls: Random Pauli twirls of the gates per row of shots; 0 turns twirling off.
        decoupling: The dynamical decoupling sequence (`XX`, `XpXm` or `XY4`), or `off`.
    """

    twirls: int = 0
    decoupling: str = "off"


def validate(tasks: Sequence[Task], device: Device) -> None:
    """Refuse circuits that the device cannot run as they are.

    The Sampler checks none of this, and a fake would run a gate on uncoupled qubits without noise.
    """
    try:
        validate_isa_circuits([task.program.circuit for task in tasks], device.target)
    except Exception as error:
        raise BackendError(f"A circuit does not fit {device.name}: {error}") from error
    broken = {frozenset(edge) for edge in device.faulty_edges}
    for program in (task.program for task in tasks):
        qubits = set(program.measured).union(*program.edges)
        if qubits & device.faulty_qubits or broken & {frozenset(e) for e in program.edges}:
            raise BackendError(
                f"{device.name} marks a qubit or coupling among {sorted(qubits)} as faulty. "
                "Start a new run, which will avoid it."
            )


def submit(
    mode: Any, job: jobs.Job, tasks: Sequence[Task], suppression: Suppression, **options: Any
) -> Any:
    """Send one job to a backend, Batch or Session, and return the Runtime's handle of it."""
    if suppression.twirls:
        # Readout is left untwirled, so that M3's calibration describes it.
        options["twirling"] = {
            "enable_gates": True,
            "enable_measure": False,
            "num_randomizations": job.randomizations,
            "shots_per_randomization": job.shots // job.randomizations,
        }
    if suppression.decoupling != "off":
        options["dynamical_decoupling"] = {"enable": True, "sequence_type": suppression.decoupling}
    return Sampler(mode=mode, options=options).run(jobs.pubs(job, tasks), shots=job.shots)


class LocalExecutor:
    """Runs tasks on a simulator through the Sampler's local mode."""

    def __init__(self, simulator: BackendV2, device: Device, suppression: Suppression) -> None:
        self._simulator = simulator
        self._device = device
        self._suppression = suppression

    def run(self, tasks: Sequence[Task]) -> Outcome:
        """Run the tasks in the jobs that a device would get."""
        validate(tasks, self._device)
        packed = jobs.pack(tasks, twirls=self._suppression.twirls or 1)
        try:
            results = [
                jobs.unpack(job, submit(self._simulator, job, tasks, self._suppression).result())
                for job in packed
            ]
        except BackendError:
            raise
        except Exception as error:
            raise BackendError(f"The simulation of {self._device.name} failed: {error}") from error
        counts = jobs.gather(tasks, packed, results)
        shots = [int(sum(c.values())) for c in counts]
        ran = [Task(t.program, t.values, n) for t, n in zip(tasks, shots, strict=True)]
        return Outcome(counts, shots, len(packed), self._device.qpu_seconds(ran, len(packed)))
