"""Undoes readout errors with the matrix that mthree builds, and adds error bars to the results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from mthree import M3Mitigation
from qiskit import QuantumCircuit

from qcg_hw.backends.executor import Counts, counts_by_copy
from qcg_hw.backends.labels import Signal
from qcg_hw.backends.readout_errors import QubitReadout

# On the observed outcomes alone M3 is biased at low counts, so up to here all outcomes are taken.
_ALL_OUTCOMES_BITS = 10
# Inverting M3's matrix on more outcomes than this takes seconds.
_MOST_OUTCOMES = 2048
# So many imagined extra counts keep a result that never varied from looking exact.
_IMAGINED_COUNTS = 2


@dataclass(frozen=True)
class Sample:
    """A signal's results in the counts of one program. Each array has a row for each copy.

    Attributes:
        value: The results, with readout errors undone.
        variance: Their variance from shot noise.
        raw: The results as counted.
        raw_variance: The variance of those.
        shifts: For each copy, error rate and result: how far the result moves if that rate is off
            by one standard error. Rate 2·b + v is that of misreading a v on classical bit b.
        shots: The shots behind each row; 0 for exact probabilities.
    """

    value: np.ndarray
    variance: np.ndarray
    raw: np.ndarray
    raw_variance: np.ndarray
    shifts: np.ndarray
    shots: int

    def __add__(self, other: "Sample") -> "Sample":
        """Pool two samples of one circuit, as if their counts had been added."""
        shots = self.shots + other.shots
        new = other.shots / shots if shots else 1.0
        old = 1 - new
        return Sample(
            old * self.value + new * other.value,
            old**2 * self.variance + new**2 * other.variance,
            old * self.raw + new * other.raw,
            old**2 * self.raw_variance + new**2 * other.raw_variance,
            old * self.shifts + new * other.shifts,
            shots,
        )


def calibration_circuits(width: int) -> list[QuantumCircuit]:
    """Build the circuits that prepare all zeros and all ones."""
    circuits = [QuantumCircuit(width, width, name=f"calibration {bit}") for bit in (0, 1)]
    circuits[1].x(range(width))
    for circuit in circuits:
        circuit.measure(range(width), range(width))
    return circuits


def readout_errors(
    places: Sequence[Sequence[int]], zeros: Counts, ones: Counts
) -> dict[int, QubitReadout]:
    """Turn the counts of the calibration circuits into each qubit's error rates.

    Args:
        places: For each copy, the physical qubit behind each classical bit.
        zeros: The counts of the circuit that prepares zeros.
        ones: Those of the circuit that prepares ones.
    """

    def share_of_ones(counts: Counts, bit: int) -> float:
        return sum(n for outcome, n in counts.items() if outcome >> bit & 1) / sum(counts.values())

    errors = {}
    parts = (counts_by_copy(counts, len(places[0]), len(places)) for counts in (zeros, ones))
    for qubits, low, high in zip(places, *parts, strict=True):
        shots = int(min(sum(low.values()), sum(high.values())))
        for bit, qubit in enumerate(qubits):
            rates = share_of_ones(low, bit), 1 - share_of_ones(high, bit)
            errors[qubit] = QubitReadout(*rates, shots)
    return errors


def sample(
    signal: Signal,
    counts: Counts,
    shots: int,
    places: Sequence[Sequence[int]],
    calibration: Mapping[int, QubitReadout] | None,
) -> Sample:
    """Evaluate a signal on every copy of a circuit.

    Args:
        signal: What to evaluate.
        counts: The program's counts.
        shots: How often it ran; 0 if the counts are exact probabilities.
        places: For each copy, the physical qubit behind each classical bit.
        calibration: The readout errors of at least those qubits; None if there are none.
    """
    bits = len(places[0])
    parts = counts_by_copy(counts, bits, len(places))
    seen = np.array([_look_up(part, signal.outcomes) / sum(part.values()) for part in parts])
    raw = seen @ signal.signs
    raw_variance = shot_variance(raw, seen @ signal.signs**2, shots)
    if calibration is None:
        none = np.zeros((len(places), 0, raw.shape[1]))
        return Sample(raw, raw_variance, raw, raw_variance, none, shots)

    readouts = [[calibration[qubit] for qubit in qubits] for qubits in places]
    rates = np.array([[readout.rates for readout in row] for row in readouts])
    sources = _sources(signal.outcomes, bits)
    copies = (_correct(signal, *copy, sources) for copy in zip(parts, rates, strict=True))
    value, square, moved = map(np.array, zip(*copies, strict=True))

    # A higher error rate moves corrected probability to the prepared value from the other one.
    behind = np.array([[[readout.shots] for readout in row] for row in readouts])
    std = np.sqrt((rates * (1 - rates) + 1 / behind) / behind)
    steps = (std / (1 - rates.sum(axis=2, keepdims=True))).reshape(len(places), -1, 1)
    shifts = steps * (np.where(sources == signal.outcomes, moved, -moved) @ signal.signs)
    return Sample(value, shot_variance(value, square, shots), raw, raw_variance, shifts, shots)


def shot_variance(mean: np.ndarray, square: np.ndarray, shots: float) -> np.ndarray:
    """Return the variance of a mean over shots, given its mean square; 0 for exact ones."""
    if not shots:
        return np.zeros_like(mean)
    return (np.maximum(square - mean**2, 0) + _IMAGINED_COUNTS / shots) / shots


def _look_up(weights: Mapping[int, float], outcomes: np.ndarray) -> np.ndarray:
    return np.reshape([weights.get(o, 0.0) for o in outcomes.ravel().tolist()], outcomes.shape)


def _sources(outcomes: np.ndarray, bits: int) -> np.ndarray:
    """For each error rate, the outcomes with its bit set to its prepared value."""
    return np.array([outcomes & ~(1 << b) | v << b for b in range(bits) for v in (0, 1)])


def _correct(
    signal: Signal, counts: Counts, rates: np.ndarray, sources: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return one copy's results, the mean squares of their scores, and corrected `sources`.

    An outcome's score is what one shot with that outcome adds to a result.
    """
    pairs = tuple(map(tuple, rates.tolist()))
    if len(rates) <= _ALL_OUTCOMES_BITS:
        space, inverse = np.arange(2 ** len(rates)), _inverse_on_all(pairs)
    else:
        frequent = sorted(counts, key=counts.__getitem__, reverse=True)[:_MOST_OUTCOMES]
        space = np.array(sorted({*frequent, *signal.outcomes.ravel().tolist()}))
        inverse = _inverse(pairs, space.tolist())
    frequencies = _look_up(counts, space) / sum(counts.values())
    scores = signal.signs @ inverse[np.searchsorted(space, signal.outcomes)]
    position = np.searchsorted(space, sources).clip(max=len(space) - 1)
    corrected = (inverse @ frequencies)[position] * (space[position] == sources)
    return scores @ frequencies, scores**2 @ frequencies, corrected


@lru_cache(maxsize=64)
def _inverse_on_all(rates: tuple[tuple[float, float], ...]) -> np.ndarray:
    """All circuits of a job that measure the same qubits share this."""
    return _inverse(rates, range(2 ** len(rates)))


def _inverse(rates: Sequence[tuple[float, float]], outcomes: Sequence[int]) -> np.ndarray:
    """Invert M3's matrix on some outcomes. Variances need all of it, and not only M3's solve."""
    mitigator = M3Mitigation()
    mitigator.cals_from_matrices([np.array([[1 - a, b], [a, 1 - b]], "f4") for a, b in rates])
    labels = {format(outcome, f"0{len(rates)}b"): 1 for outcome in outcomes}
    matrix, ordered = mitigator.reduced_cal_matrix(labels, list(range(len(rates))))
    order = np.argsort([int(label, 2) for label in ordered])
    return np.linalg.inv(np.asarray(matrix, dtype=float)[np.ix_(order, order)])
