"""Packs circuits into Sampler jobs that keep within IBM's limits, and estimates a job's size.

A *task* is a compiled circuit with its parameter values and shots. The Sampler gives the same shots
to every set of parameter values in a job, so the shots of all tasks are cut into equal *rows*, and
a task that needs more shots gets more rows. Each row is sent as one set of parameter values for
each of its Pauli twirls.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice

import numpy as np

from qcg_hw.backends import twirling
from qcg_hw.backends.device import JOB_OVERHEAD_SECONDS, Device
from qcg_hw.backends.executor import Task
from qcg_hw.backends.program import Program

MAX_EXECUTIONS = 10_000_000
"""IBM's limit on the shots of one job."""

MAX_INSTRUCTIONS = 26_800_000
"""IBM's limit on the control instructions that one job sends to one qubit."""

MAX_SECONDS = 3 * 3600
"""IBM's limit on the QPU time of one job."""

MAX_TWO_QUBIT_GATES = 5_000_000
"""IBM's limit on the two-qubit gates of one job's circuits."""

MAX_UPLOAD_BYTES = 50_000_000
"""Our limit on a job's upload. IBM's is 300 MB, but the client needs 20 times that in memory."""

MAX_RESULT_BITS = 400_000_000
"""The most bits that one job returns: 50 MB, which the client unpacks into a byte for each."""

# A job takes at most this share of a limit that we can only estimate.
_MARGIN = 0.8

# IBM's table of control instructions.
_INSTRUCTION_COST = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "barrier": 0}
_TWO_QUBIT_COST, _INIT_COST = 5, 50

# Measured with the real client: the bytes and CPU seconds that it takes to send a two-qubit gate of
# one copy with the gates around it, and one angle of a twirl.
_GATE_BYTES, _GATE_SECONDS = 50, 2e-4
_ANGLE_BYTES, _ANGLE_SECONDS = 3, 5e-7

# IBM splits a large job into sub-jobs by a rule of its own, and charges the overhead for each. This
# is the number of circuits that its devices publish as the most for one piece of work.
_CIRCUITS_PER_SUB_JOB = 300

_ROWS_PER_TASK = 6
# Beyond so many shots for a pair of twirls, the scatter between twirls shows beside the shot noise.
_SHOTS_PER_PAIR = 256


@dataclass(frozen=True)
class Job:
    """The layout of one Sampler job: which tasks it runs, and with how many shots and twirls.

    Attributes:
        shots: The shots of each row.
        rows: For each of its tasks, the task's index in the list that was packed, and its number of
            rows.
        randomizations: The twirls of each row, which share its shots equally; 1 without twirling.
        copies: For each of its tasks, how many copies of the circuit run side by side. An empty
            tuple means one each.
        sharing: For each PUB, how many successive tasks share its circuit. An empty tuple means one
            each.
    """

    shots: int
    rows: tuple[tuple[int, int], ...]
    randomizations: int = 1
    copies: tuple[int, ...] = ()
    sharing: tuple[int, ...] = ()

    @property
    def executions(self) -> int:
        """The shots of the whole job."""
        return self.shots * sum(rows for _, rows in self.rows)

    @property
    def pubs(self) -> list[tuple[tuple[int, int], ...]]:
        """The entries of `rows` that each PUB holds."""
        entries = iter(self.rows)
        return [tuple(islice(entries, count)) for count in self.sharing or [1] * len(self.rows)]

    def cut_to(self, shots: int) -> "Job":
        """Return the same job with at most so many shots in each row, and twirls that fit them."""
        if shots >= self.shots:
            return self
        twirls = _dividing(shots, self.randomizations)
        return replace(self, shots=shots - shots % twirls, randomizations=twirls)


@dataclass(frozen=True)
class Weight:
    """The size of some circuits, in the terms that limit a job and decide its upload time.

    Attributes:
        gates: Their two-qubit gates, over all copies.
        angles: The parameter values that are sent with them, which are mostly angles of twirls.
        circuits: How many circuits they are once their parameters are bound.
        instructions: The control instructions of all those, for the busiest qubit of each.
    """

    gates: float = 0
    angles: float = 0
    circuits: float = 0
    instructions: float = 0

    def __add__(self, other: "Weight") -> "Weight":
        return Weight(*(vars(other)[name] + own for name, own in vars(self).items()))

    @property
    def bytes(self) -> float:
        """The size of the upload."""
        return _GATE_BYTES * self.gates + _ANGLE_BYTES * self.angles

    @property
    def cpu_seconds(self) -> float:
        """The time that the client takes to prepare the upload."""
        return _GATE_SECONDS * self.gates + _ANGLE_SECONDS * self.angles

    @property
    def sub_job_seconds(self) -> float:
        """The extra QPU time that IBM may bill for splitting a job of this size into sub-jobs."""
        return JOB_OVERHEAD_SECONDS * max(math.ceil(self.circuits / _CIRCUITS_PER_SUB_JOB) - 1, 0)

    @property
    def load(self) -> float:
        """The largest fraction that they use of a job's limits on bytes, gates and instructions."""
        return max(
            self.bytes / MAX_UPLOAD_BYTES,
            self.gates / MAX_TWO_QUBIT_GATES,
            self.instructions / MAX_INSTRUCTIONS,
        )


def pack(
    tasks: Sequence[Task], *, twirls: int = 1, max_executions: int = MAX_EXECUTIONS
) -> list[Job]:
    """Fit the tasks into as few jobs as the limits allow, never exceeding their total shots.

    Args:
        tasks: The tasks.
        twirls: The most twirls of a row.
        max_executions: The most shots of a job.
    """
    if not tasks:
        return []
    widest = max(max(1, len(t.program.measured) * len(t.program.patches)) for t in tasks)
    max_executions = max(1, min(max_executions, MAX_RESULT_BITS // widest))
    shots, twirls, rows = share_out([task.shots for task in tasks], twirls, max_executions)

    alike: dict[Hashable, list[int]] = {}
    for index in range(len(tasks)):
        alike.setdefault(_circuit_key(tasks, index), []).append(index)
    jobs: list[list[int]] = [[]]
    weight = Weight()
    for indices in alike.values():
        missing = _circuit_weight(tasks[indices[0]].program)
        for index in indices:
            row = _row_weight(tasks[index].program, twirls)
            for _ in range(rows[index]):
                weight, missing = weight + missing + row, Weight()
                full = (len(jobs[-1]) + 1) * shots > max_executions or weight.load > _MARGIN
                if full and jobs[-1]:
                    jobs.append([])
                    weight = _circuit_weight(tasks[index].program) + row
                jobs[-1].append(index)
    return [_job(tasks, indices, shots, twirls) for indices in jobs]


def pack_for(device: Device, tasks: Sequence[Task], twirls: int) -> list[Job]:
    """Pack as `pack` does, and keep each job well within IBM's time limit on this device.

    `twirls` is the most twirls of a row, and 0 means none.
    """
    slowest = device.shot_overhead + max((task.program.seconds for task in tasks), default=0.0)
    in_time = int(_MARGIN * MAX_SECONDS / slowest) if slowest else MAX_EXECUTIONS
    return pack(tasks, twirls=twirls or 1, max_executions=max(1, min(MAX_EXECUTIONS, in_time)))


def share_out(
    wishes: Sequence[int], most_twirls: int, most_shots: int = MAX_EXECUTIONS
) -> tuple[int, int, np.ndarray]:
    """Cut the shots that tasks ask for into equal rows.

    Args:
        wishes: The shots that each task asks for.
        most_twirls: The most twirls of a row.
        most_shots: The most shots of a row.

    Returns:
        The shots of a row, the twirls that share them, and the rows of each task.
    """
    wanted = np.maximum(wishes, 1)
    total = int(wanted.sum())
    equal = wanted.min() == wanted.max()
    shots = int(wanted[0]) if equal else max(1, total // (_ROWS_PER_TASK * len(wanted)))
    shots //= -(-shots // most_shots)
    twirls = _dividing(shots, min(most_twirls, 2 * math.ceil(shots / _SHOTS_PER_PAIR)))
    shots -= shots % twirls

    # Every task gets one row; each further row goes to the task that is shortest of its wish.
    rows = np.ones(len(wanted), dtype=int)
    for _ in range(total // shots - len(wanted)):
        rows[np.argmax(wanted**2.0 / (rows * (rows + 1)))] += 1
    return shots, twirls, rows


def halves(job: Job, tasks: Sequence[Task]) -> list[Job]:
    """Split a job into two with about equally many gates; an empty list if it has a single row."""
    indices = [index for index, rows in job.rows for _ in range(rows)]
    if len(indices) < 2:
        return []
    gates = np.cumsum([1 + tasks[index].program.two_qubit_gates for index in indices])
    cut = 1 + int(np.argmin(np.abs(gates[:-1] - gates[-1] / 2)))
    parts = indices[:cut], indices[cut:]
    return [_job(tasks, part, job.shots, job.randomizations) for part in parts]


def weigh(job: Job, tasks: Sequence[Task]) -> Weight:
    """Return the size of a job that was packed from these tasks."""
    circuits = (_circuit_weight(tasks[pub[0][0]].program) for pub in job.pubs)
    sweeps = (_row_weight(tasks[i].program, rows * job.randomizations) for i, rows in job.rows)
    return sum(sweeps, sum(circuits, Weight()))


def tasks_of(job: Job, tasks: Sequence[Task]) -> list[Task]:
    """The tasks of a job, with the shots that it gives them."""
    return [Task(tasks[i].program, tasks[i].values, rows * job.shots) for i, rows in job.rows]


def _dividing(shots: int, most_twirls: int) -> int:
    """Return the most twirls for which rounding the shots down loses under a tenth of them."""
    return next(n for n in range(min(most_twirls, shots), 0, -1) if 10 * (shots % n) < shots)


def _job(tasks: Sequence[Task], indices: Sequence[int], shots: int, twirls: int) -> Job:
    """Make a job, given the index of the task of each row."""
    rows = Counter(indices)
    pubs = groupby(rows, lambda index: _circuit_key(tasks, index))
    copies = tuple(len(tasks[index].program.patches) for index in rows)
    return Job(shots, tuple(rows.items()), twirls, copies, tuple(len([*own]) for _, own in pubs))


def _circuit_key(tasks: Sequence[Task], index: int) -> Hashable:
    """Return what is equal for tasks that can be rows of one circuit."""
    program = tasks[index].program
    return twirling.template_key(program) if program.twirled else index


def _circuit_weight(program: Program) -> Weight:
    return Weight(gates=program.two_qubit_gates * len(program.patches))


def _row_weight(program: Program, circuits: int) -> Weight:
    angles = twirling.count_angles(program) if program.twirled else len(program.parameters)
    return Weight(0, circuits * angles, circuits, circuits * _instructions(program))


def _instructions(program: Program) -> int:
    """Count the control instructions of the busiest qubit."""
    busiest = 0
    for part in set(program.score.parts):
        costs: Counter[int] = Counter()
        for segment, repeats in Counter(part).items():
            for (name, wires), count in segment.operations.items():
                for wire in wires:
                    costs[wire] += repeats * count * _INSTRUCTION_COST.get(name, _TWO_QUBIT_COST)
        busiest = max(busiest, *costs.values())
    return _INIT_COST + busiest
