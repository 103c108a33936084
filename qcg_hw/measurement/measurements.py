"""The interface through which the solver measures.

In a run a backend stands behind it (`on_backend`), and in a plan a model of one (`forecast`).
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from qcg_hw.backends.labels import Meaning, Patch
from qcg_hw.errors import BackendError
from qcg_hw.measurement.budget import Budget
from qcg_hw.measurement.experiment import Experiment
from qcg_hw.mitigation.readings import Reading


class BudgetSpentError(BackendError):
    """The caps did not allow counts for every experiment. Those that were got are kept."""


class Measurements(Protocol):
    """Measures experiments within a budget, and keeps what it got so that later shots add to it.

    Predictions work before anything is measured, and improve afterwards.

    Attributes:
        budget: The caps and the spending.
        exact: Whether results are exact, so that shots mean nothing.
        noisy: Whether there is gate noise.
        samples: The outcomes gathered: each shot counts once for each of its copies.
        fullest: The places of the circuit that has run with the most copies.
        max_two_qubit_gates: The two-qubit gates of one copy of the longest circuit that ran.
    """

    budget: Budget
    exact: bool
    noisy: bool
    samples: int
    fullest: Sequence[Patch]
    max_two_qubit_gates: int

    @property
    def notices(self) -> list[str]:
        """What the user should know about the measurements."""
        ...

    @property
    def patches(self) -> list[Patch]:
        """Every place on which a copy of an experiment ran."""
        ...

    def measure(self, wanted: Mapping[Experiment, int]) -> None:
        """Add shots to experiments, in one job with the references that they need.

        Where a cap does not allow them all, each experiment gets proportionally fewer.

        Raises:
            BudgetSpentError: If not every experiment got counts.
        """
        ...

    def read(self, experiments: Sequence[Experiment]) -> list[Reading]:
        """Return the readings of measured experiments."""
        ...

    def has(self, experiment: Experiment) -> bool:
        """Tell whether an experiment has been measured."""
        ...

    def shots(self, experiment: Experiment) -> int:
        """Return the shots spent on an experiment, folded ones included."""
        ...

    def known(self, round: int) -> list[Meaning]:
        """List what has been measured in a round, in order and without references."""
        ...

    def calls(self, round: int) -> int:
        """Return how often `measure` was called in a round, by this process or an earlier one."""
        ...

    def forget(self, system: int) -> None:
        """Drop the counts of a finished system, by its `round_key`. What they taught is kept."""
        ...

    def has_signal(self, round: int) -> bool:
        """Tell whether a round's echoes, if it ran any, clearly differ from random bits."""
        ...

    def decay(self, experiment: Experiment) -> float:
        """Predict the exponent by which gate noise shrinks an experiment's signal."""
        ...

    def gates(self, experiment: Experiment) -> int:
        """Return the two-qubit gates of one copy of an experiment's circuit, without folding."""
        ...

    def noise_factor(self, experiment: Experiment) -> float:
        """Predict a reading's variance per shot, relative to that of one noiseless sample."""
        ...

    def bias_share(self, experiment: Experiment) -> float:
        """Predict the norm of a reading's bias, relative to a result of size 1."""
        ...

    def error_with(self, experiment: Experiment, more: int) -> float:
        """Predict a measured reading's error, relative to a result of size 1, with more shots."""
        ...

    def overhead_shots(self, experiments: Iterable[Experiment], shots: int = 0) -> int:
        """Predict the shots of references that a job of these, with so many shots, would add."""
        ...
