"""Runs a job on Aer or on a backend object, through the Sampler's local mode.

Left alone, local mode gives every circuit the same random numbers, which correlates estimates that
a device would keep independent. So a stand-in comes between the two.
"""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, JobStatus, JobV1
from qiskit.result import Result
from qiskit_aer import AerSimulator

from qcg_hw.backends.executor import Counts, Task
from qcg_hw.backends.jobs import Job
from qcg_hw.backends.sampler import Payload, unpack
from qcg_hw.errors import BackendError, QcgError

Draw = Callable[[QuantumCircuit, int, np.random.Generator], list[str]]
"""Runs a bound circuit for some shots, and returns each shot's outcome in hexadecimal."""


def delegate_to(backend: BackendV2) -> Draw:
    """Return a `Draw` that uses a backend's own `run`, so that its noise model or drift applies."""

    def draw(circuit: QuantumCircuit, shots: int, rng: np.random.Generator) -> list[str]:
        seeded = hasattr(backend.options, "seed_simulator")
        seed = {"seed_simulator": int(rng.integers(2**31))} if seeded else {}
        result = backend.run(circuit, shots=shots, memory=True, **seed).result()
        return result.data(0)["memory"]

    return draw


def run_locally(
    draw: Draw, job: Job, tasks: Sequence[Task], rng: np.random.Generator
) -> list[Counts]:
    """Run a job through the Sampler with shots from `draw`, and return each circuit's counts."""
    try:
        return unpack(job, Payload(job, tasks, rng).submit(_StandIn(draw, rng), job).result())
    except QcgError:
        raise
    except Exception as error:
        raise BackendError(f"The backend failed to run a job: {error}") from error


class _StandIn(AerSimulator):
    """Stands in for a backend in local mode, with fresh random numbers for every circuit."""

    def __init__(self, draw: Draw, rng: np.random.Generator) -> None:
        super().__init__()
        self._draw, self._rng = draw, rng

    def __deepcopy__(self, memo: dict) -> "_StandIn":
        # Local mode copies its backend for each job, which would rewind the random numbers.
        return self

    def run(
        self, circuits: list[QuantumCircuit], parameter_binds: Any = None, **options: Any
    ) -> JobV1:
        """Run each circuit once per row of its parameter values."""
        shots = options["shots"]
        results = []
        for circuit, sweep in zip(circuits, parameter_binds, strict=True):
            rows = list(zip(*sweep.values(), strict=True)) or [()]
            # Equal rows only stand for more shots, so they are run as one.
            for row, equal in groupby(rows):
                bound = circuit.assign_parameters(dict(zip(sweep, row, strict=True)))
                memory = self._draw(bound, shots * len(list(equal)), self._rng)
                results += [
                    {"shots": shots, "success": True, "status": "DONE", "data": {"memory": part}}
                    for part in (memory[i : i + shots] for i in range(0, len(memory), shots))
                ]
        result = {"results": results, "success": True, "metadata": {}}
        return _FinishedJob(self, Result.from_dict(result))


class _FinishedJob(JobV1):
    def __init__(self, backend: BackendV2, result: Result) -> None:
        super().__init__(backend, "local")
        self._result = result

    def submit(self) -> None:
        """Do nothing: the job ran when it was made."""

    def result(self) -> Result:
        return self._result

    def status(self) -> JobStatus:
        return JobStatus.DONE
