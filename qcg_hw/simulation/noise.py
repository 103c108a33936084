"""The noise of a simulated device at one moment, as numbers for each qubit and coupling."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from qiskit.transpiler import Target


@dataclass(frozen=True, eq=False)
class HiddenFaults:
    """The faults that a real device has and its fake lacks. Arrays have an entry for each qubit.

    Attributes:
        relaxation: The true rates of decay, as multiples of the published ones.
        gate_error: The true depolarising error of a qubit's gates, as a multiple of the published.
        misread: How often 0 is read as 1, and 1 as 0, in two columns.
        over_rotation: How many radians too far an X pulse turns. A √X pulse errs by half of it.
        gate_tilt: For each pair of qubits, how many radians too far their gate turns, as a multiple
            of the square root of its published error.
        detuning: The mean offset of the qubit's frequency, in radians per second.
        spread: The standard deviation of that offset from shot to shot.
        zz: For each coupling, in both directions, how much faster |11⟩ turns in radians per second.
        crowded: The error of a two-qubit gate in a full layer, as a multiple of its error alone.
        distance: The number of couplings between any two qubits.
    """

    relaxation: np.ndarray
    gate_error: np.ndarray
    misread: np.ndarray
    over_rotation: np.ndarray
    gate_tilt: np.ndarray
    detuning: np.ndarray
    spread: np.ndarray
    zz: Mapping[tuple[int, int], float]
    crowded: float
    distance: np.ndarray


class Noise:
    """Aer's model of a target's published error rates, and any faults that it does not publish.

    A gate is followed by depolarisation and then by relaxation for its duration. Together they
    have the published error, unless relaxation alone exceeds it. Delays only relax.

    Attributes:
        target: What the device publishes.
        hidden: Its other faults; None for a plain fake.
        decay: Each qubit's true 1/T1 and 1/T2, in two columns.
        misread: How often each qubit's 0 is read as 1, and its 1 as 0, in two columns.
    """

    def __init__(self, target: Target, hidden: HiddenFaults | None = None) -> None:
        self.target, self.hidden = target, hidden
        self._published_decay = decay_rates(target)
        if hidden is None:
            self.decay = self._published_decay
            self.misread = np.column_stack([readout_errors(target)] * 2)
        else:
            self.decay = self._published_decay * hidden.relaxation[:, None]
            self.misread = hidden.misread

    def gate(self, name: str, qubits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a gate's duration, published error and true chance of depolarising.

        Args:
            name: The gate.
            qubits: A row of physical qubits for each application of the gate. The three results
                have an entry for each row.
        """
        seconds, error = np.array([published(self.target, name, q) for q in qubits.tolist()]).T
        size = 2 ** qubits.shape[1]
        left = np.exp(-seconds[:, None, None] * self._published_decay[qubits])
        process_fidelity = np.prod((1 + left[..., 0] + 2 * left[..., 1]) / 4, axis=1)
        fidelity = (size * process_fidelity + 1) / (size + 1)
        excess = np.maximum(np.minimum(error, size / (size + 1)) - (1 - fidelity), 0.0)
        chance = size * excess / (size * fidelity - 1)
        if self.hidden is not None:
            chance = np.minimum(chance * self.hidden.gate_error[qubits].mean(axis=1), 1.0)
        return seconds, error, np.minimum(chance, size**2 / (size**2 - 1))


def published(target: Target, name: str, qubits: list[int]) -> tuple[float, float]:
    """Return a gate's duration and error, with 0 for what is not published."""
    known = target[name].get(tuple(qubits)) if name in target else None
    return getattr(known, "duration", None) or 0.0, getattr(known, "error", None) or 0.0


def readout_errors(target: Target) -> np.ndarray:
    """Return each qubit's published readout error."""
    return np.array([published(target, "measure", [q])[1] for q in range(target.num_qubits)])


def decay_rates(target: Target) -> np.ndarray:
    """Return each qubit's published 1/T1 and 1/T2, with T2 at most 2·T1 and 0 for the unknown."""
    rates = np.zeros((target.num_qubits, 2))
    for qubit, known in enumerate(target.qubit_properties or ()):
        t1, t2 = (getattr(known, name, None) or np.inf for name in ("t1", "t2"))
        rates[qubit] = 1 / t1, 1 / min(t2, 2 * t1)
    return rates
