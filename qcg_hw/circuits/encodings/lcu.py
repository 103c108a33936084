"""Linear combinations of unitaries, and of Pauli strings in particular."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp

from qcg_hw.circuits import multiplex
from qcg_hw.circuits.encodings.dense import qubits_for
from qcg_hw.circuits.encodings.encoding import Encoding, flagged
from qcg_hw.circuits.states import prepare

MAX_PAULI_TERMS = 512
"""The most Pauli strings in one encoding."""


class Combination:
    """The weights of a linear combination, and the index register that holds them.

    Attributes:
        norm: The sum of the weights' magnitudes, which the block is divided by.
        qubits: The size of the index register.
    """

    def __init__(self, weights: np.ndarray) -> None:
        self._weights = weights
        self.norm = float(np.abs(weights).sum())
        self.qubits = qubits_for(len(weights))

    def table(self, angles: np.ndarray, controlled: bool) -> np.ndarray:
        """Return an angle for each value of the index register, given one for each term.

        Unused values get NaN, for any angle. If `controlled`, the table is twice as long, and its
        first half, with the control off, has no rotation.
        """
        table = np.full(2**self.qubits, np.nan)
        table[: len(angles)] = angles
        return np.concatenate([0 * table, table]) if controlled else table

    def around(
        self, select: QuantumCircuit, phases: np.ndarray, controlled: bool
    ) -> QuantumCircuit:
        """Return the whole circuit: load the weights, apply `select` and the phases, unload.

        Args:
            select: Applies term k where the index is k. The index register comes last, or last
                but for the control.
            phases: The phase that each term lacks in `select`.
            controlled: Whether there is a control.
        """
        index = range(select.num_qubits - self.qubits - controlled, select.num_qubits)
        weights = prepare(np.nan_to_num(self.table(np.sqrt(np.abs(self._weights)), False)))
        circuit = select.copy_empty_like()
        circuit.global_phase = 0
        circuit.compose(weights, index[: self.qubits], inplace=True)
        circuit.compose(select, inplace=True)
        multiplex.phase(circuit, self.table(phases + np.angle(self._weights), controlled), index)
        circuit.compose(weights.inverse(), index[: self.qubits], inplace=True)
        return circuit


def pauli_encoding(operator: SparsePauliOp) -> Encoding:
    """Encode a simplified Hermitian sum of Pauli strings, at least one of them not the identity.

    The identity term only moves the interval, so it costs neither gates nor normalisation.
    """
    acts = (operator.paulis.x | operator.paulis.z).any(axis=1)
    centre = float(operator.coeffs[~acts].real.sum())
    return pauli_sum(operator.paulis[acts], operator.coeffs[acts].real, centre)


def pauli_sum(strings: PauliList, weights: np.ndarray, centre: float) -> Encoding:
    """Encode `centre` times the identity, plus Pauli strings with real or complex weights."""
    x, z, qubits = strings.x, strings.z, strings.num_qubits
    terms = Combination(weights)

    def build(controlled: bool) -> QuantumCircuit:
        select = QuantumCircuit(qubits + terms.qubits + controlled)
        index = range(qubits, select.num_qubits)
        for qubit in range(qubits):
            _z_where(select, terms.table(z[:, qubit], controlled), index, qubit)
            select.h(qubit)
            _z_where(select, terms.table(x[:, qubit], controlled), index, qubit)
            select.h(qubit)
        return terms.around(select, np.pi / 2 * (x & z).sum(axis=1), controlled)

    return flagged("pauli", (centre - terms.norm, centre + terms.norm), qubits, build)


def _z_where(circuit: QuantumCircuit, table: np.ndarray, index: range, qubit: int) -> None:
    """Apply Z to a qubit for those values of the index whose entry is 1."""
    phases = np.column_stack([0 * table, np.pi * table]).ravel()
    multiplex.phase(circuit, phases, [qubit, *index])
