"""Runs the journal's calls on this computer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qcg_hw.backends import jobs
from qcg_hw.backends.access import BackendOptions
from qcg_hw.backends.calls import Attempt, Work
from qcg_hw.backends.executor import Outcome, Task
from qcg_hw.errors import OutOfTimeError
from qcg_hw.simulation.backend import Local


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
        """Run the call with the random numbers that belong to its place in the run."""
        local, cap = self.local(), self.access.max_qpu_seconds
        if cap is not None and local.device.target is not None:
            packed = jobs.pack_for(
                local.device, tasks, self.access.suppression_on(local.device).twirls
            )
            needed = sum(local.device.qpu_seconds(jobs.tasks_of(job, tasks)) for job in packed)
            left = max(cap - work.spent, 0)
            if needed > left:
                raise OutOfTimeError(
                    f"The next circuits need about {needed:.1f} QPU seconds, and the cap leaves "
                    f"{left:.1f}, so they were not submitted. Resume with a higher "
                    "--max-qpu-seconds."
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
