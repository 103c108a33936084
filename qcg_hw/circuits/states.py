"""State preparation that finds a vector's structure: a product state costs no two-qubit gate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw.circuits import multiplex
from qcg_hw.circuits.block import Block
from qcg_hw.circuits.counting import GateCounter
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.circuits.simulate import Statevectors

MOST_FITTED_QUBITS = 7
"""The widest state whose preparation is fitted to a line of qubits. That takes about a second."""

_ZERO = 1e-15


def prepare(vector: np.ndarray) -> QuantumCircuit:
    """Return a circuit that takes |0⟩ to a vector of 2ⁿ entries, normalised, phase included."""
    qubits = len(vector).bit_length() - 1
    vector = vector / np.linalg.norm(vector)
    is_real = not np.any(np.abs(vector.imag) > _ZERO)
    amplitudes = vector.real if is_real else np.abs(vector)
    levels = []
    for _ in range(qubits):
        low, high = amplitudes[0::2], amplitudes[1::2]
        amplitudes = np.hypot(low, high)
        levels.append(np.where(amplitudes > _ZERO, 2 * np.arctan2(high, low), np.nan))
    circuit = QuantumCircuit(qubits)
    for target in reversed(range(qubits)):
        controls = range(target + 1, qubits)
        multiplex.rotate(circuit, "y", levels[target], controls, target, from_zero=True)
    if not is_real:
        phases = np.where(np.abs(vector) > _ZERO, np.angle(vector), np.nan)
        multiplex.phase(circuit, phases, range(qubits))
    return circuit


class Preparation(Block):
    """A block that loads known amplitudes, so that a compiler may load them in another way.

    Attributes:
        vector: The amplitudes.
        frame: A block that follows on the first qubits, if any.
    """

    def __init__(self, vector: np.ndarray, frame: Block | None = None) -> None:
        body = prepare(vector)
        if frame is not None:
            body.append(frame, range(frame.num_qubits))
        super().__init__("prepare", body)
        self.vector, self.frame = vector / np.linalg.norm(vector), frame


def one_query_behind(encoding: Encoding, pair: Block) -> Preparation | None:
    """Prepare (|0⟩U†|r⟩ + |1⟩|b⟩)/√2 on the encoding's qubits and a last qubit, the test qubit.

    U is the encoding's unitary, or query, and r is the known reference state that b interferes
    with. An odd number of queries then returns r as it was, and none of them needs a control. Only
    r passes through a classically simulated query; b is loaded as it is.

    Args:
        encoding: The encoding.
        pair: Prepares r and b, from `State.beside`.

    Returns:
        The preparation, or None if it is not possible or a controlled query costs no more.
    """
    if not isinstance(pair, Preparation) or pair.frame or encoding.width >= MOST_FITTED_QUBITS:
        return None
    # A control that has to be fitted always costs more, and is slow to find as well.
    if encoding.make_record is None:
        count = GateCounter()
        control = count(encoding.controlled_core.definition) - count(encoding.core.definition)
        # A state of n qubits without structure takes 2ⁿ/2 gates to load.
        if control <= 2**encoding.width - 2**encoding.system_qubits:
            return None
    branches = np.zeros((2, 2**encoding.width), dtype=complex)
    branches[:, : 2**encoding.system_qubits] = pair.vector.reshape(2, -1)
    branches[0] = Statevectors().evolve(encoding.query.adjoint.definition, branches[0])
    return Preparation(branches.ravel())


@dataclass(frozen=True, eq=False)
class State:
    """A normalised state of the system qubits, to be prepared in the basis of an encoding.

    Attributes:
        encoding: The encoding whose queries follow.
        vector: Its 2ⁿ amplitudes.
        circuit: The user's own preparation, which is then used instead of the amplitudes.
    """

    encoding: Encoding
    vector: np.ndarray
    circuit: QuantumCircuit | None = None

    @cached_property
    def alone(self) -> Block:
        """The block that prepares this state on the system qubits."""
        if self.circuit is not None:
            return self._framed(self.circuit.copy())
        return self._from_vectors([self.vector])

    def beside(self, reference: "State") -> Block:
        """Prepare (|0⟩|reference⟩ + |1⟩|self⟩)/√2, with the new qubit after the system's."""
        if self.circuit is None and reference.circuit is None:
            return self._from_vectors([reference.vector, self.vector])
        control = self.encoding.system_qubits
        body = QuantumCircuit(control + 1)
        body.h(control)
        for value, state in enumerate((reference, self)):
            own = prepare(state.vector) if state.circuit is None else state.circuit
            gate = own.to_gate().control(1, ctrl_state=value, annotated=False)
            body.append(gate, [control, *range(control)])
        return self._framed(body)

    def _from_vectors(self, vectors: list[np.ndarray]) -> Block:
        frame = self.encoding.relabelling
        if frame is None:
            return Preparation(np.concatenate(vectors), self.encoding.frame)
        relabelled = Statevectors().evolve(frame.definition, np.column_stack(vectors))
        return Preparation(relabelled.T.ravel())

    def _framed(self, body: QuantumCircuit) -> Block:
        if self.encoding.frame is not None:
            body.append(self.encoding.frame, range(self.encoding.system_qubits))
        return Block("prepare", body)
