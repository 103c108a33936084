"""Reads the Chebyshev vectors of b, or their overlaps with a state, with sign, scale and errors.

Each vector has a circuit of its own. That takes no more shots than one QET circuit for the whole
sum, at half the depth on average and without phases; and the same vectors give CG its inner
products.
"""

from dataclasses import dataclass
from itertools import count as count_up

import numpy as np

from qcg_hw.circuits.states import State
from qcg_hw.krylov.outline import Basis
from qcg_hw.measurement.experiment import Experiment
from qcg_hw.measurement.kinds import amplitude_experiment
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.mitigation.readings import calibration_keys, calibration_matrix

# A Chebyshev polynomial has this mean square, and so has a typical vector.
_TYPICAL_SQUARE = 0.5


@dataclass(frozen=True)
class Amplitudes:
    """Measured amplitudes and their errors.

    Attributes:
        value: The amplitudes.
        variance: The variance that is each entry's own.
        shared: Errors that the entries share, one column of standard size each.
        bias: How large the bias from gate noise may be in each entry.
    """

    value: np.ndarray
    variance: np.ndarray
    shared: np.ndarray
    bias: np.ndarray

    @classmethod
    def within(cls, value: np.ndarray, bound: float) -> "Amplitudes":
        """Describe amplitudes whose error has at most this norm, and so two standard errors."""
        size = len(value)
        return cls(value, np.full(size, (bound / 2) ** 2), np.zeros((size, 0)), np.zeros(size))

    @property
    def std(self) -> np.ndarray:
        """The standard error of each entry."""
        return np.sqrt(self.variance + np.sum(np.abs(self.shared) ** 2, axis=1))

    def stretched(self, factor: float) -> "Amplitudes":
        """Multiply the standard errors by a factor."""
        return Amplitudes(self.value, factor**2 * self.variance, factor * self.shared, self.bias)

    def std_along(self, direction: np.ndarray) -> float:
        """Return the standard error of ⟨direction|value⟩."""
        shared = np.sum(np.abs(direction.conj() @ self.shared) ** 2)
        return float(np.sqrt(np.abs(direction) ** 2 @ self.variance + shared))


@dataclass(frozen=True)
class MeasuredVectors:
    """The vectors, one row each.

    Attributes:
        values: Their mitigated entries.
        raw: The same as counted.
        variance: The variance of each entry from shot noise.
        bias: The likely size of its bias from gate noise.
        calibration: Its shift from each error of the readout calibration, on a third axis.
    """

    values: np.ndarray
    raw: np.ndarray
    variance: np.ndarray
    bias: np.ndarray
    calibration: np.ndarray

    @property
    def squared_errors(self) -> np.ndarray:
        """The expected squared error of each vector."""
        shifts = np.sum(np.abs(self.calibration) ** 2, axis=2)
        return np.sum(self.variance + self.bias**2 + shifts, axis=1)

    def scattered(self, excess: float) -> "MeasuredVectors":
        """Raise the squared errors by a factor, taking what is added for bias."""
        squares = self.bias**2 + (excess - 1) * (self.variance + self.bias**2)
        return MeasuredVectors(self.values, self.raw, self.variance, squares**0.5, self.calibration)

    def combined(self, coefficients: np.ndarray) -> Amplitudes:
        """Add up the first vectors with these coefficients."""
        c = np.pad(coefficients, (0, len(self.values) - len(coefficients)))
        # Biases of different depths agree in part, so their sum lies between those of
        # independent and of equal errors.
        bias = np.sqrt(np.abs(c) @ self.bias * np.sqrt(c**2 @ self.bias**2))
        shared = np.tensordot(c, self.calibration, 1)
        return Amplitudes(c @ self.values, c**2 @ self.variance, shared, bias)


@dataclass(frozen=True)
class ReadingCosts:
    """What reading each vector is expected to leave.

    Attributes:
        variance: Its squared error, were it read with one shot.
        bias: The norm of its bias.
    """

    variance: np.ndarray
    bias: np.ndarray

    def first(self, count: int) -> "ReadingCosts":
        """Return the costs of the first vectors."""
        return ReadingCosts(self.variance[:count], self.bias[:count])


class AmplitudeEstimator:
    """Measures the Chebyshev vectors of one round against a reference state."""

    def __init__(
        self,
        measurements: Measurements,
        basis: Basis,
        b: State,
        round: int,
        *,
        is_complex: bool,
        entries: np.ndarray,
        reference: State | None = None,
        detail: str = "",
    ) -> None:
        """Describe the circuits; nothing is measured yet.

        Args:
            measurements: Where to measure.
            basis: What the vectors are.
            b: The state that they start from.
            round: The round of refinement.
            is_complex: Whether imaginary parts are read too.
            entries: The amplitudes that are not padding; only 0 with a reference.
            reference: A state to take overlaps with, instead of reading every amplitude.
            detail: Tells overlaps with different states apart.
        """
        self._measurements, self._basis = measurements, basis
        self._b, self._round, self._reference, self._detail = b, round, reference, detail
        self._parts = (False, True) if is_complex else (False,)
        self._entries = entries
        self._outcomes = 1 if reference else len(b.vector)
        self._experiments: dict[int, list[Experiment]] = {}

    @property
    def count(self) -> int:
        """How many vectors have been measured, without a gap from the first."""
        has = self._measurements.has
        return next(j for j in count_up() if not all(map(has, self.experiments(j))))

    def experiments(self, index: int) -> list[Experiment]:
        """List the experiments of one vector: its real part, and any imaginary one."""
        if index not in self._experiments:
            degree = self._basis.queries(index)
            self._experiments[index] = [
                amplitude_experiment(
                    self._b, self._round, degree, imaginary, self._reference, self._detail
                )
                for imaginary in self._parts
            ]
        return self._experiments[index]

    def shots(self, count: int) -> np.ndarray:
        """Return the shots spent on each of the first vectors."""
        spent = self._measurements.shots
        return np.array([sum(map(spent, self.experiments(j))) for j in range(count)])

    def overhead(self, count: int, shots: int) -> int:
        """Return the shots that references would add to so many on the first vectors."""
        return self._measurements.overhead_shots(self._all(count), shots)

    def costs(self, count: int) -> ReadingCosts:
        """Predict what reading the first vectors leaves.

        Entry i is found as (p(0, i) − p(1, i))/rᵢ, and those outcomes come up with the probability
        (rᵢ² + vᵢ²)/2. For the uniform reference r, the variances add up to (N + N·‖v‖²)/2.
        """
        perfect = (
            (len(self._entries) + self._outcomes * _TYPICAL_SQUARE) / 2 * len(self._parts) ** 2
        )
        own = [self.experiments(j)[0] for j in range(count)]
        return ReadingCosts(
            perfect * np.array([self._measurements.noise_factor(one) for one in own]),
            _TYPICAL_SQUARE**0.5 * np.array([self._measurements.bias_share(one) for one in own]),
        )

    def measure(self, shots: np.ndarray) -> None:
        """Add shots to the first vectors in one job. A new vector gets some in any case."""
        wanted = {
            experiment: int(more) // len(self._parts)
            for index, more in enumerate(shots)
            for experiment in self.experiments(index)
            if more or not self._measurements.has(experiment)
        }
        if wanted:
            self._measurements.measure(wanted)

    def read(self) -> MeasuredVectors:
        """Return all vectors that have been measured."""
        count, parts = self.count, len(self._parts)
        readings = self._measurements.read(self._all(count))
        units = np.sqrt(self._outcomes) * np.array([1, 1j] if parts == 2 else [1])

        def joined(factors: np.ndarray, rows: list[np.ndarray] | np.ndarray) -> np.ndarray:
            kept = np.asarray(rows)[:, self._entries]
            return np.tensordot(factors, kept.reshape(count, parts, *kept.shape[1:]), (0, 1))

        squares = np.abs(units) ** 2
        return MeasuredVectors(
            values=joined(units, [reading.value for reading in readings]),
            raw=joined(units, [reading.raw for reading in readings]),
            variance=joined(squares, [reading.variance for reading in readings]),
            bias=joined(squares, [reading.bias**2 for reading in readings]) ** 0.5,
            calibration=joined(units, calibration_matrix(readings, calibration_keys(readings))),
        )

    def _all(self, count: int) -> list[Experiment]:
        return [experiment for j in range(count) for experiment in self.experiments(j)]
