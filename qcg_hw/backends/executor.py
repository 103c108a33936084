"""The interface through which all circuits are run: circuits and shots in, counts out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from qcg_hw.backends.labels import Label
from qcg_hw.backends.program import Program

Counts = dict[int, float]
"""How often each outcome was seen. Bit i of an outcome is classical bit i of one copy.

Several copies of a circuit may run side by side in one shot. They are counted apart: the bits above
a copy's own hold the number of the copy.
"""


def counts_by_copy(counts: Counts, bits: int, copies: int) -> list[Counts]:
    """Split counts into one dictionary for each copy, given how many bits a copy measures."""
    parts: list[Counts] = [{} for _ in range(copies)]
    for outcome, count in counts.items():
        parts[outcome >> bits][outcome & ((1 << bits) - 1)] = count
    return parts


@dataclass(frozen=True)
class Task:
    """A compiled circuit to run, with its parameter values and its shots.

    Attributes:
        program: The compiled circuit.
        values: A value for each of `program.parameters`, in their order.
        shots: How often to run it.
        label: What its counts mean. A run directory stores it beside them.
    """

    program: Program
    values: tuple[float, ...]
    shots: int
    label: Label | None = None


@dataclass(frozen=True)
class Outcome:
    """The counts and the cost of one call, that is, of one `Executor.run`.

    Attributes:
        counts: One entry per task.
        shots: The shots that were run for each task; 0 where counts are exact probabilities.
        jobs: How many jobs were queued.
        qpu_seconds: QPU time, as billed on a device and as estimated on a simulator.
        lost_shots: Shots that were billed and gave no counts, because their job failed or was a
            duplicate. They are not in `shots`, while their time is in `qpu_seconds`.
        estimated: Whether a device gave no bill in seconds, so that `qpu_seconds` is our estimate.
    """

    counts: list[Counts]
    shots: list[int]
    jobs: int
    qpu_seconds: float
    lost_shots: int = 0
    estimated: bool = False


@dataclass(frozen=True)
class StoredCall:
    """A call that an earlier process of the same run made and paid for.

    Attributes:
        labels: What each task measured; None where that is not known for certain. The shots of such
            a task count against the budget, and its counts are not used.
        outcome: The counts and the bill. A task whose job never ran has no counts.
        ended: When its counts were taken, if that is known.
    """

    labels: list[Label | None]
    outcome: Outcome
    ended: datetime | None = None


class Executor(Protocol):
    """Runs tasks. It may move shots between them, but never runs more than they ask for in all."""

    def run(self, tasks: Sequence[Task]) -> Outcome:
        """Run every task for at least one shot and wait for the counts."""
        ...
