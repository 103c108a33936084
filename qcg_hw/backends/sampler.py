"""Sends a job to the Runtime Sampler, and turns its result into counts.

A *task* is a compiled circuit with its parameter values and shots, and a `Job` cuts the shots of
its tasks into equal *rows*. Pauli twirls are drawn by `twirling` and sent as parameter values, so
the Sampler does no twirling of its own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BitArray, PrimitiveResult
from qiskit_ibm_runtime.executor_sampler import Sampler

from qcg_hw.backends import twirling
from qcg_hw.backends.device import Device
from qcg_hw.backends.executor import Counts, Task
from qcg_hw.backends.jobs import Job
from qcg_hw.errors import BackendError

# Up to this width a bin for every outcome is quicker than sorting the shots.
_BINNED_BITS = 20


def validate(tasks: Sequence[Task], device: Device) -> None:
    """Refuse circuits that the device cannot run as they are.

    The Sampler checks none of this, and a fake would run a gate on uncoupled qubits without noise.
    """
    target, programs = device.target, {task.program for task in tasks}
    assert target is not None
    played = {
        (segment, place)
        for program in programs
        for place, part in zip(program.places, program.score.parts, strict=True)
        for segment in set(part)
    }
    if (width := max((max(place) + 1 for _, place in played), default=0)) > target.num_qubits:
        raise BackendError(
            f"A circuit does not fit {device.name}: it has {width} qubits, and the backend has "
            f"{target.num_qubits}."
        )
    for (name, wires), place in {(op, p) for segment, p in played for op in segment.operations}:
        qubits = tuple(place[wire] for wire in wires)
        if name != "barrier" and not target.instruction_supported(name, qubits):
            raise BackendError(
                f"A circuit does not fit {device.name}: it has no {name} on the qubits {qubits}."
            )
    if dead := device.dead_part(patch for program in programs for patch in program.patches):
        raise BackendError(f"{device.name} marks its {dead} as faulty. A new run will avoid it.")


class Payload:
    """The circuits of a job and their parameter values, with twirls drawn from `rng`.

    They are made once, however often the job is sent.
    """

    def __init__(self, job: Job, tasks: Sequence[Task], rng: np.random.Generator) -> None:
        templates = twirling.Templates()
        self._circuits: list[QuantumCircuit] = []
        self._sweeps: dict[int, np.ndarray] = {}
        for pub in job.pubs:
            first = tasks[pub[0][0]].program
            circuit = templates.of(first) if first.twirled else first.circuit
            for index, rows in pub:
                self._sweeps[index] = _sweep(tasks[index], rows * job.randomizations, rng)
            if not circuit.num_parameters:
                # Only a circuit with a parameter can be swept; an rz on |0⟩ does nothing.
                opening = circuit.copy_empty_like()
                opening.rz(Parameter("row"), first.measured[0])
                circuit = opening.compose(circuit, copy=False)
            self._circuits.append(circuit)

    def pubs(self, job: Job) -> list[tuple[QuantumCircuit, np.ndarray]]:
        """Return the Sampler's PUBs, each a circuit and an array of its parameter values.

        `job` is the one that the payload was made for, or that job cut to fewer shots.
        """
        return [
            (circuit, np.vstack([self._sweeps[i][: rows * job.randomizations] for i, rows in pub]))
            for circuit, pub in zip(self._circuits, job.pubs, strict=True)
        ]

    def submit(self, mode: Any, job: Job, *, dry_run: bool = False, **options: Any) -> Any:
        """Send the job, and return the Runtime's handle of it.

        Args:
            mode: The backend, Batch or Session to send it to.
            job: As for `pubs`.
            dry_run: Whether to have the job checked and priced, and not run.
            **options: Options of the Sampler, such as `execution` with its `rep_delay`.
        """
        shots = job.shots // job.randomizations
        return Sampler(mode=mode, options=options).run(self.pubs(job), shots=shots, dry_run=dry_run)


def _sweep(task: Task, rows: int, rng: np.random.Generator) -> np.ndarray:
    if task.program.twirled:
        values = twirling.draw_angles(task.program, task.values, rows, rng)
    else:
        values = np.tile(task.values, (rows, 1))
    return values if values.size else np.zeros((rows, 1))


def unpack(job: Job, result: PrimitiveResult) -> list[Counts]:
    """Return the counts of each of a job's tasks, summed over its rows and twirls.

    Copies of a circuit that ran side by side are counted apart, as `Counts` describes.
    """
    if len(result) != len(job.pubs):
        raise BackendError(
            f"The backend returned {len(result)} results for {len(job.pubs)} circuits."
        )
    counts, copies = [], iter(job.copies)
    for pub, answer in zip(job.pubs, result, strict=True):
        register = next(iter(answer.data.values()))
        shots = register.array.reshape(-1, register.array.shape[-1])
        ends = np.cumsum([rows for _, rows in pub])
        for own in np.split(shots, ends[:-1] * len(shots) // ends[-1]):
            counts.append(_tally_copies(BitArray(own, register.num_bits), next(copies, 1)))
    return counts


def _tally_copies(register: BitArray, copies: int) -> Counts:
    bits, rest = divmod(register.num_bits, copies)
    if rest:
        raise BackendError(f"The backend returned {register.num_bits} bits for {copies} copies.")
    # One row for each byte, the lowest first, so that a copy's bits are in neighbouring rows.
    octets = np.ascontiguousarray(register.array.reshape(-1, register.array.shape[-1]).T[::-1])
    counts: Counts = {}
    for copy in range(copies):
        first, shift = divmod(copy * bits, 8)
        own = octets[first : -(-(copy + 1) * bits // 8)]
        if bits <= _BINNED_BITS:
            words = sum(row.astype(np.uint32) << 8 * i for i, row in enumerate(own))
            bins = np.bincount((words >> shift) & ((1 << bits) - 1))
            seen = np.flatnonzero(bins)
            counts |= zip((seen | copy << bits).tolist(), bins[seen].tolist(), strict=True)
        else:
            for word, count in _tally(own[::-1].T).items():
                add_counts(counts, {copy << bits | (word >> shift) & ((1 << bits) - 1): count})
    return counts


def _tally(packed: np.ndarray) -> Counts:
    shots = np.ascontiguousarray(packed.reshape(-1, packed.shape[-1]))
    width = shots.shape[1]
    outcomes, counts = np.unique(
        shots.view(f">u{width}" if width <= 2 else f"V{width}"), return_counts=True
    )
    raw = outcomes.tobytes()
    return {
        int.from_bytes(raw[i * width : (i + 1) * width], "big"): int(count)
        for i, count in enumerate(counts)
    }


def gather(
    tasks: Sequence[Task], jobs: Sequence[Job], results: Sequence[list[Counts]]
) -> list[Counts]:
    """Return each task's total counts, given the jobs and what `unpack` gave for each."""
    totals: list[Counts] = [{} for _ in tasks]
    for job, result in zip(jobs, results, strict=True):
        for (index, _), counts in zip(job.rows, result, strict=True):
            add_counts(totals[index], counts)
    return totals


def add_counts(total: Counts, more: Counts) -> None:
    """Add `more` to `total` in place."""
    for outcome, count in more.items():
        total[outcome] = total.get(outcome, 0) + count
