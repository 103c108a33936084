"""The caps of a run, what has been spent, and what the bills so far say about the next one."""

import math
from dataclasses import dataclass, field

import numpy as np

from qcg_hw.backends.device import JOB_OVERHEAD_SECONDS, Device

# Bills have been 0.8 to 1.5 times our estimate, which these two span at `_CAUTION`.
_USUAL_FACTOR = 1.1
_FACTOR_SPREAD = 0.2
_CAUTION = 2.0
# A device that charges more for a job probably charges more for its shots too.
_LIKENESS = 0.5
# Bills are rounded to whole seconds, and equal jobs differ by a few percent.
_ROUNDING = 0.5
_SCATTER = 0.015


@dataclass
class Bills:
    """Learns from bills by what factors our prices of a job and of a shot are off.

    Attributes:
        factors: Their means.
        covariance: Their covariance; zero where the bill is our own estimate.
    """

    factors: np.ndarray = field(default_factory=lambda: np.ones(2))
    covariance: np.ndarray = field(default_factory=lambda: np.zeros((2, 2)))

    @classmethod
    def unseen(cls) -> "Bills":
        """The belief about a device that has not billed anything yet."""
        likeness = np.array([[1, _LIKENESS], [_LIKENESS, 1]])
        return cls(np.full(2, _USUAL_FACTOR), _FACTOR_SPREAD**2 * likeness)

    @property
    def cautious(self) -> np.ndarray:
        """Factors that the next bill is unlikely to pass."""
        return self.factors + _CAUTION * np.sqrt(np.diag(self.covariance))

    def learn(self, job_seconds: float, shot_seconds: float, billed: float) -> None:
        """Take in a bill, with the two parts of our estimate for it."""
        if not self.covariance.any():
            return
        estimate = np.array([job_seconds, shot_seconds])
        surprise = billed - estimate @ self.factors
        expected = estimate @ self.covariance @ estimate + _ROUNDING**2
        # A bill far from the belief shows that the belief was too sure of itself.
        before = self.covariance * max(1.0, surprise**2 / (_CAUTION**2 * expected))
        gain = before @ estimate / (estimate @ before @ estimate + _ROUNDING**2)
        self.factors = np.maximum(self.factors + gain * surprise, 0.1 * self.factors)
        self.covariance = before - np.outer(gain, estimate @ before)
        self.covariance += np.diag(_SCATTER * self.factors) ** 2


LOST = "lost"
"""The purpose of shots that were billed and gave no counts that can be used."""

# Packing moves some shots to longer circuits, and IBM rounds a bill up to a whole second.
_USABLE_SHARE = 0.99
_ROUNDING_SECONDS = 1.0
# So many shots keep within the limits of one job, even if they measure a whole chip.
_FIT_A_JOB = 2_500_000


@dataclass
class Budget:
    """The caps of a run, and what has been spent.

    Attributes:
        max_shots: The cap on shots.
        max_seconds: The cap on QPU time.
        max_jobs: The cap on jobs.
        sharers: How many systems advance together, and so have equal claims to what is left.
        shots: Shots spent.
        jobs: Jobs queued.
        seconds: QPU time spent.
        by_kind: The shots spent on each kind of circuit.
        estimated_shot_seconds: Our estimate for a shot like those of the latest job; 0 on a
            backend that takes no QPU time.
        bills: How the bills compare with our estimates.
    """

    max_shots: int
    max_seconds: float = math.inf
    max_jobs: float = math.inf
    sharers: int = 1
    shots: int = 0
    jobs: int = 0
    seconds: float = 0.0
    by_kind: dict[str, int] = field(default_factory=dict)
    estimated_shot_seconds: float = 0.0
    bills: Bills = field(default_factory=Bills)

    def price_for(self, device: Device) -> None:
        """Begin with the prices that a device publishes."""
        self.estimated_shot_seconds = device.shot_overhead
        self.bills = Bills() if device.simulated else Bills.unseen()

    @property
    def shot_seconds(self) -> float:
        """What a shot may cost, going by the bills so far."""
        return float(self.bills.cautious[1] * self.estimated_shot_seconds)

    @property
    def job_seconds(self) -> float:
        """What a job may cost besides its shots."""
        timed = self.estimated_shot_seconds > 0
        return float(self.bills.cautious[0] * JOB_OVERHEAD_SECONDS) if timed else 0.0

    @property
    def job_shots(self) -> int:
        """The shots that take as long as a job's overhead."""
        return round(self.job_seconds / self.shot_seconds) if self.shot_seconds else 0

    @property
    def jobs_left(self) -> float:
        """How many more jobs the cap allows."""
        return self.max_jobs - self.jobs

    def affordable(self, jobs: int = 1) -> int:
        """Return how many more shots the caps allow one system, in so many jobs."""
        if jobs > self.jobs_left:
            return 0
        shots = min(self.max_shots - self.shots, self.shots_in_time(jobs))
        if self.shot_seconds and self.max_jobs < math.inf:
            shots = min(shots, jobs * _FIT_A_JOB)
        return max(0, int(shots / self.sharers))

    def shots_in_time(self, jobs: int) -> float:
        """Return how many more shots the cap on time alone allows, in so many jobs."""
        usable = _USABLE_SHARE * self.max_seconds - _ROUNDING_SECONDS
        left = usable - self.seconds - jobs * self.job_seconds
        return left / self.shot_seconds if self.shot_seconds else math.inf

    def charge(self, kind: str, shots: int) -> None:
        """Record shots."""
        self.shots += shots
        self.by_kind[kind] = self.by_kind.get(kind, 0) + shots
