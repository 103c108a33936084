"""Numbers about x that need no amplitude of it: sums over the spectrum, and Pauli observables."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import Chebyshev
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qcg_hw.circuits.states import State
from qcg_hw.krylov.cg import Estimate
from qcg_hw.krylov.spectrum import Spectrum
from qcg_hw.measurement.kinds import pauli_experiment
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.mitigation.readings import Reading

# The drawn spectra understate light eigenvalues near zero, and shots stop at the first spread that
# is small enough. On random systems the true errors were about this much larger.
_SAMPLE_MARGIN = 1.3


def spectral_sum(
    best: Spectrum,
    draws: Sequence[Spectrum],
    f: Callable[[np.ndarray], np.ndarray],
    stray: Spectrum,
    gap: float,
) -> Estimate:
    """Estimate ⟨b|f(B)|b⟩ from the spectra that fit the inner products.

    Gate noise that is left in deep moments widens each eigenvalue, so that the lowest reaches into
    the gap, in all draws alike. Keeping that weight gives too much, and moving it out too little.
    Half the difference is therefore part of the error.

    Args:
        best: The spectrum that gives the value.
        draws: Those that give its error.
        f: The function of the eigenvalues.
        stray: The weight that gate noise may have moved away from b, and where to.
        gap: No true eigenvalue is nearer to zero.
    """
    value = float(best.weights @ f(best.nodes))
    others = np.array([one.weights @ f(one.nodes) for one in draws])
    scatter = _SAMPLE_MARGIN * math.sqrt(np.mean((others - value) ** 2))
    widening = (value - best.weights @ f(best.outside(gap).nodes)) / 2
    return Estimate(value, math.hypot(scatter, widening, stray.weights @ (f(stray.nodes) - value)))


class PauliEstimator:
    """Estimates ⟨x|O|x⟩/⟨x|x⟩ on the circuit that prepares |x⟩ where its other qubits are zero."""

    def __init__(
        self,
        measurements: Measurements,
        b: State,
        prepare: QuantumCircuit,
        polynomial: Chebyshev,
        observables: Sequence[SparsePauliOp],
    ) -> None:
        self._measurements = measurements
        self._groups = [
            [
                (group, pauli_experiment(b, 0, prepare, polynomial.coef, group))
                for group in observable.group_commuting(qubit_wise=True)
            ]
            for observable in observables
        ]
        self.experiments = list({e.meaning: e for own in self._groups for _, e in own}.values())

    @property
    def shot_variance(self) -> float:
        """The variance of a mean of size 1 from one shot in all, were every shot to succeed."""
        return sum(map(self._measurements.noise_factor, self.experiments))

    def measure(self, shots: int) -> None:
        """Share so many more shots among the bases, in one job."""
        self._measurements.measure(dict.fromkeys(self.experiments, shots // len(self.experiments)))

    def means(self) -> list[Estimate]:
        """Return the mean of each observable."""
        estimates = []
        for own in self._groups:
            readings = self._measurements.read([experiment for _, experiment in own])
            terms = [_group_mean(r, group) for r, (group, _) in zip(readings, own, strict=True)]
            value, std = sum(t.value for t in terms), math.hypot(*(t.std for t in terms))
            estimates.append(Estimate(value, std))
        return estimates


def _group_mean(reading: Reading, group: SparsePauliOp) -> Estimate:
    masks = (group.paulis.x | group.paulis.z) @ (1 << np.arange(group.num_qubits))
    odd = np.bitwise_count(np.arange(len(reading.value))[:, None] & masks) % 2
    eigenvalues = np.where(odd, -1.0, 1.0) @ group.coeffs.real
    success, widest = reading.value.sum(), float(np.abs(eigenvalues).max())
    if not success > 0:
        return Estimate(0.0, widest)
    mean = float(np.clip(eigenvalues @ reading.value / success, -widest, widest))
    gradient = (eigenvalues - mean) / success
    shared = sum((gradient @ shift) ** 2 for shift in reading.calibration.values())
    variance = gradient**2 @ (reading.variance + reading.bias**2) + shared
    return Estimate(mean, min(math.sqrt(variance), widest))
