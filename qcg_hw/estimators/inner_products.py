"""What every method offers: circuits that measure inner products for the CG loop."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import Chebyshev

from qcg_hw.circuits.states import State
from qcg_hw.krylov.cg import Estimate, Iterate
from qcg_hw.krylov.evidence import MeasuredInnerProducts
from qcg_hw.krylov.polynomials import Interval, padded
from qcg_hw.measurement.experiment import FEWEST_SHOTS, Experiment
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.mitigation.readings import calibration_keys, calibration_matrix

MOST_DECAY = 3.0
"""No circuit is run whose signal gate noise shrinks by more than e to this power."""


class InnerProductEstimator(ABC):
    """Measures the inner products of one round, and only those that it does not know.

    Attributes:
        experiments: What has been measured. Experiment m reaches the moment of degree m + 1, so
            iteration k of CG rests on numbers 2k − 2 and 2k − 1.
        later_jobs: The jobs that must follow the inner products, for which the caps are spared.
    """

    def __init__(
        self, measurements: Measurements, b: State, interval: Interval, round: int
    ) -> None:
        self.measurements, self.b, self.interval, self.round = measurements, b, interval, round
        self.experiments: list[Experiment] = []
        self.later_jobs = 1

    @abstractmethod
    def __call__(self, p: Chebyshev, q: Chebyshev, scale: float) -> Estimate:
        """Estimate ⟨P(B)b|Q(B)b⟩, precisely compared with itself or, if smaller, with `scale`."""

    @abstractmethod
    def advance(self, residual: float, iterations: int, shots: int) -> bool:
        """Measure further into the Krylov space; return whether that was possible and of use.

        Args:
            residual: The residual that is enough.
            iterations: The most iterations to measure for.
            shots: About how many shots the round expects to take in all.
        """

    @abstractmethod
    def forms(self, experiment: Experiment) -> list[np.ndarray]:
        """Return the weights of the moments in each of an experiment's results."""

    def iterates(self) -> list[Iterate]:
        """Return the iterations of CG that chose the circuits, if any did."""
        return []

    def measured(self, count: int | None = None) -> MeasuredInnerProducts:
        """Read the first experiments, or all."""
        experiments = self.experiments[:count]
        readings = self.measurements.read(experiments)
        forms = [padded(f, len(experiments) + 1) for one in experiments for f in self.forms(one)]
        shifts = np.concatenate(calibration_matrix(readings, calibration_keys(readings)))
        squares = np.concatenate([one.variance + one.bias**2 for one in readings])
        return MeasuredInnerProducts.whitened(
            np.array(forms),
            np.concatenate([reading.value for reading in readings]),
            np.concatenate([reading.raw for reading in readings]),
            np.diag(squares) + shifts @ shifts.T,
        )

    def shots(self) -> np.ndarray:
        """Return the shots spent on each experiment."""
        return np.array([self.measurements.shots(one) for one in self.experiments])

    def shares(self) -> np.ndarray:
        """Return the share of all shots that each experiment should have."""
        return np.full(len(self.experiments), 1 / len(self.experiments))

    def top_up(self, shots: np.ndarray) -> None:
        """Add so many shots to each experiment, in one job."""
        pairs = zip(self.experiments, shots, strict=True)
        if wanted := {one: int(more) for one, more in pairs if more >= FEWEST_SHOTS}:
            self.measurements.measure(wanted)
