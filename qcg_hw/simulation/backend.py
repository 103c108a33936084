"""Runs circuits on this computer, with the jobs, bills and caps that a device would have.

The backend is `exact`, `ideal`, a fake, a *rough* device (a fake with a real device's unpublished
faults added) or the user's own object. A *task* is a compiled circuit with its parameter values and
shots, and a *call* is one request to run a list of tasks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from qiskit.providers import BackendV2
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from qcg_hw.backends import jobs, sampler
from qcg_hw.backends.access import BackendOptions
from qcg_hw.backends.calls import Attempt, Work
from qcg_hw.backends.device import Device
from qcg_hw.backends.executor import Counts, Outcome, Task
from qcg_hw.backends.fakes import fake_backend, fake_device, fake_properties, is_rough
from qcg_hw.backends.forking import claim_thread_pools
from qcg_hw.backends.program import Suppression
from qcg_hw.errors import InputError, OutOfTimeError
from qcg_hw.simulation.aer import AerFake
from qcg_hw.simulation.kernel import NoisySimulator, draw_counts
from qcg_hw.simulation.local_mode import delegate_to, run_locally
from qcg_hw.simulation.noise import Noise
from qcg_hw.simulation.rough import RoughDevice
from qcg_hw.simulation.statevector import StatevectorExecutor
from qcg_hw.simulation.twirl_scatter import scattered

NOISELESS = ("exact", "ideal")

_RunJob = Callable[[jobs.Job, Sequence[Task], np.random.Generator], list[Counts]]


def simulator_of(backend: str | BackendV2, asked: str | None) -> str | None:
    """Return the `Device.simulator` of a backend that is not IBM's, given the one `asked` for.

    Raises:
        InputError: If Aer is asked for, and the backend is no fake.
    """
    if isinstance(backend, str):
        plain_fake = backend not in NOISELESS and not is_rough(backend)
        usual: str | None = "statevector" if backend in NOISELESS else "fused"
    else:
        plain_fake = type(backend).run in (FakeBackendV2.run, GenericBackendV2.run)
        known = isinstance(backend, AerBackend | BasicSimulator | FakeBackendV2 | GenericBackendV2)
        usual = "fused" if plain_fake else "own" if known else None
    if asked == "aer" and not plain_fake:
        name = backend if isinstance(backend, str) else backend.name
        raise InputError(
            f"--simulator aer plays a fake's published noise, and {name} is no such fake. Use a "
            "backend such as fake_boston, or leave --simulator out."
        )
    return asked if asked == "aer" else usual


class Local:
    """A local backend whose shots and drift depend only on the seed and the number of the call.

    That lets a resumed run skip the calls that it has on record and still draw the same shots.

    Attributes:
        device: What the backend publishes. Jobs are packed and billed by it.
        calls: How many calls have been answered, here or from a record.
        simulator: Our own density-matrix simulator, if that is what simulates the backend.
    """

    def __init__(
        self,
        backend: str | BackendV2,
        seed: int,
        suppression: Suppression,
        simulator: str | None = None,
    ) -> None:
        self.calls = 0
        self.simulator: NoisySimulator | None = None
        self._seed, self._suppression = seed, suppression
        self._rough: RoughDevice | None = None
        simulator = simulator_of(backend, simulator)
        if simulator == "statevector":
            self.device = Device(backend, simulated=True, simulator=simulator)
            self._statevectors = StatevectorExecutor(None)
            return
        claim_thread_pools()
        named = isinstance(backend, str)
        device = fake_device(backend) if named else Device.of(backend, simulated=True)
        self.device = replace(device, simulator=simulator)
        self._run_job: _RunJob = self._draw_job
        if simulator == "fused":
            self.simulator = NoisySimulator(Noise(device.target))
        elif simulator == "aer":
            self._run_job = partial(run_locally, AerFake(device.target).draw)
        else:
            self._run_job = partial(run_locally, delegate_to(backend))
        if is_rough(backend):
            self._rough = RoughDevice(fake_backend(backend).target, fake_properties(backend), seed)

    def run(self, tasks: Sequence[Task]) -> Outcome:
        """Run the tasks. With noise, they go in the jobs that a device would get and bill."""
        rng = np.random.default_rng([self._seed, self.calls])
        if self.simulator is not None and self._rough is not None:
            self.simulator.noise = self._rough.at(self.calls)
        self.calls += 1
        if self.device.target is None:
            self._statevectors.rng = None if self.device.exact else rng
            return self._statevectors.run(tasks)
        sampler.validate(tasks, self.device)
        packed = jobs.pack_for(self.device, tasks, self._suppression.twirls)
        counts = sampler.gather(tasks, packed, [self._run_job(job, tasks, rng) for job in packed])
        ran = [
            replace(task, shots=int(sum(own.values())) // len(task.program.patches))
            for task, own in zip(tasks, counts, strict=True)
        ]
        seconds = self.device.qpu_seconds(ran, len(packed))
        return Outcome(counts, [task.shots for task in ran], len(packed), seconds)

    def _draw_job(
        self, job: jobs.Job, tasks: Sequence[Task], rng: np.random.Generator
    ) -> list[Counts]:
        """Draw each task's counts at once, from the probabilities that our own kernel finds."""
        assert self.simulator is not None
        own = jobs.tasks_of(job, tasks)
        found = self.simulator.distributions([(task.program, task.values) for task in own])
        counts = []
        for task, (_, rows), copies in zip(own, job.rows, found, strict=True):
            twirls = rows * job.randomizations
            copies = scattered(copies, task.program, twirls, self.simulator.noise, rng)
            counts.append(draw_counts(copies, len(task.program.measured), task.shots, rng))
        return counts


@dataclass(frozen=True)
class LocalRunner:
    """Simulates calls, under the cap that a device would have.

    Attributes:
        local: Returns the backend. A run that is wholly on record never needs it.
        access: The limits.
    """

    local: Callable[[], Local]
    access: BackendOptions

    def complete(self, work: Work, tasks: Sequence[Task]) -> Outcome:
        """Run a new call, with random numbers that depend on its number in the run."""
        local, cap = self.local(), self.access.max_qpu_seconds
        device, packed = local.device, []
        if (cap or self.access.max_jobs) and device.target is not None:
            packed = jobs.pack_for(device, tasks, self.access.suppression_on(device).twirls)
        work.require_room(len(packed) or 1, self.access.max_jobs)
        needed = sum(device.qpu_seconds(jobs.tasks_of(job, tasks)) for job in packed)
        if cap is not None and needed > (left := max(cap - work.spent, 0)):
            raise OutOfTimeError(
                f"The next circuits need about {needed:.1f} QPU seconds, and the cap leaves "
                f"{left:.1f}, so they were not submitted. Resume with a higher --max-qpu-seconds."
            )
        local.calls = work.call.number
        return local.run(tasks)

    def collect(self, work: Work) -> Outcome:
        """Return an empty outcome: a simulation that did not end has given and cost nothing."""
        tasks = work.call.tasks
        return Outcome([{} for _ in tasks], [0] * len(tasks), jobs=0, qpu_seconds=0.0)

    def unrecorded(self, known: Sequence[Attempt]) -> Outcome:
        """Return an empty outcome, since a simulator keeps no list of jobs."""
        return Outcome([], [], jobs=0, qpu_seconds=0.0)

    def close(self) -> None:
        """Do nothing, since a simulator holds nothing open."""
