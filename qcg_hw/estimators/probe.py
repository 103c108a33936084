"""What estimators ask to have measured, and the budget that it is paid from."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import Chebyshev
from qiskit import QuantumCircuit

from qcg_hw.hardware.device import JOB_OVERHEAD_SECONDS
from qcg_hw.mitigation.gates import Reading
from qcg_hw.mitigation.readout import Signal

FEWEST_SHOTS = 8
"""A probe is never measured with fewer shots than this."""


@dataclass(frozen=True, eq=False)
class Probe:
    """A circuit, and how its outcomes make up the wanted numbers.

    Attributes:
        kind: Probes of one kind decay alike under noise.
        queries: How many queries the circuit makes.
        shape: Probes with equal shapes share one compilation.
        circuit: Builds the circuit.
        signal: Builds the description of the results.
        angles: Finds the values of the circuit's parameters.
        pair: For an inner product, its two polynomials.
        scale: For an inner product, what the result is multiplied by to give it.
        offset: Whether gate noise adds to its result, and does not just shrink it.
        rate_share: The share of the echo's decay rate that its result shows.
        source: Another probe, if this one only reads other outcomes of its counts.
    """

    kind: str
    queries: int
    shape: Hashable
    circuit: Callable[[], QuantumCircuit]
    signal: Callable[[], Signal]
    angles: Callable[[], Sequence[float] | np.ndarray] = tuple
    pair: tuple[Chebyshev, Chebyshev] | None = None
    scale: float = 1.0
    offset: bool = False
    rate_share: float = 1.0
    source: "Probe | None" = None


@dataclass
class Budget:
    """The caps of a run, and what has been spent.

    Attributes:
        max_shots: The cap on shots.
        max_seconds: The cap on QPU time.
        ceiling: The total that the present round of refinement may bring the shots to.
        later_jobs: Jobs that the run will need at its end, beyond the one that reads x.
        shot_seconds: What a shot of the longest circuit so far costs.
        shots: Shots spent.
        jobs: Jobs queued.
        seconds: QPU time spent.
        by_kind: The shots spent on each kind of circuit.
    """

    max_shots: int
    max_seconds: float = math.inf
    ceiling: float = math.inf
    later_jobs: int = 0
    shot_seconds: float = 0.0
    shots: int = 0
    jobs: int = 0
    seconds: float = 0.0
    by_kind: dict[str, int] = field(default_factory=dict)

    def affordable(self, jobs: int = 1) -> int:
        """Return how many more shots the caps allow, if they are spread over so many jobs."""
        shots: float = self.max_shots - self.shots
        if self.shot_seconds:
            jobs += self.later_jobs
            # IBM bills whole seconds, and twirling makes circuits a little longer than compiled.
            seconds = 0.99 * self.max_seconds - self.seconds - jobs * JOB_OVERHEAD_SECONDS - 1
            shots = min(shots, seconds / self.shot_seconds)
        return max(0, int(shots))

    def left(self, jobs: int = 1) -> int:
        """Return how many of those shots belong to the present round."""
        return max(0, int(min(self.affordable(jobs), self.ceiling - self.shots)))

    def charge(self, kind: str, shots: int) -> None:
        """Record shots."""
        self.shots += shots
        self.by_kind[kind] = self.by_kind.get(kind, 0) + shots


def calibration_matrix(readings: Sequence[Reading], keys: Sequence[tuple[int, int]]) -> np.ndarray:
    """Stack the readings' shifts from calibration errors, as (reading, result, error)."""
    shifts = np.zeros((len(readings), len(readings[0].value), len(keys)))
    for row, reading in zip(shifts, readings, strict=True):
        for column, key in enumerate(keys):
            row[:, column] = reading.calibration.get(key, 0.0)
    return shifts


def calibration_keys(readings: Sequence[Reading]) -> list[tuple[int, int]]:
    """List the calibration errors that any of the readings depends on."""
    return sorted({key for reading in readings for key in reading.calibration})
