"""Block encodings with one ancilla, for diagonal matrices and for small ones that are factorised.

Their interval is the tightest possible. A Hermitian matrix is encoded as the diagonal matrix of its
eigenvalues. The change to its eigenbasis, called the frame, is not repeated with each query.
"""

import numpy as np
from qiskit import QuantumCircuit
from scipy.linalg import block_diag

from qcg_hw.circuits import multiplex
from qcg_hw.circuits.block import Block
from qcg_hw.circuits.encodings.encoding import Encoding

MAX_SIZE = 256
"""The largest matrix that is factorised; its frame has about 30,000 two-qubit gates."""

MAX_DIAGONAL_SIZE = 2 ** (multiplex.MAX_CONTROLS - 1)
"""The largest diagonal matrix without further structure."""


def dense_encoding(matrix: np.ndarray) -> Encoding:
    """Encode a Hermitian matrix as a diagonal one in the frame of its eigenvectors."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    return _dilation("dense", eigenvalues, Block("frame", unitary(eigenvectors.conj().T)))


def diagonal_encoding(diagonal: np.ndarray) -> Encoding:
    """Encode a real diagonal matrix, which takes no factorisation."""
    return _dilation("diagonal", diagonal, None)


def contraction(values: np.ndarray, controlled: bool) -> QuantumCircuit:
    """Encode diag(values), with entries in [−1, 1], on (system, ancilla, control if any)."""
    qubits = qubits_for(len(values))
    angles = np.full(2**qubits, np.nan)
    angles[: len(values)] = 2 * np.arccos(np.clip(values, -1, 1))
    circuit = QuantumCircuit(qubits + 1 + controlled)
    if controlled:
        # The padding gets the same angles as without a control, and none where that is off.
        full = multiplex.filled(angles)[0]
        angles = np.concatenate([0 * full, full])
    multiplex.rotate(
        circuit, "y", angles, [*range(qubits), qubits + 1][: qubits + controlled], qubits
    )
    return circuit


def general_contraction(matrix: np.ndarray, controlled: bool) -> QuantumCircuit:
    """Encode any square matrix of norm at most 1 on (system, ancilla, control if any)."""
    left, values, right = np.linalg.svd(matrix)
    middle = contraction(values, controlled)
    qubits = qubits_for(len(values))
    circuit = middle.copy_empty_like()
    circuit.compose(unitary(right), range(qubits), inplace=True)
    circuit.compose(middle, inplace=True)
    after = _embedded(left)
    if controlled:
        # Where the control is off, the second unitary undoes the first.
        zero = np.zeros_like(after)
        after = np.block([[_embedded(right).conj().T, zero], [zero, after]])
    circuit.unitary(after, [*range(qubits), qubits + 1][: qubits + controlled])
    return circuit


def _dilation(name: str, eigenvalues: np.ndarray, frame: Block | None) -> Encoding:
    lo, hi = float(eigenvalues.min()), float(eigenvalues.max())
    if hi - lo < 1e-6 * abs(hi):
        lo, hi = lo - abs(lo) / 100, hi + abs(hi) / 100
    values = (2 * eigenvalues - hi - lo) / (hi - lo)
    return Encoding(
        name=name,
        interval=(lo, hi),
        system_qubits=qubits_for(len(values)),
        core=Block("query", contraction(values, controlled=False)),
        make_controlled=lambda: contraction(values, controlled=True),
        frame=frame,
        factorised=frame is not None,
    )


def qubits_for(size: int) -> int:
    """Return how many qubits index `size` entries; at least 1."""
    return max(1, (size - 1).bit_length())


def _embedded(matrix: np.ndarray) -> np.ndarray:
    full = np.eye(2 ** qubits_for(len(matrix)), dtype=complex)
    full[: len(matrix), : len(matrix)] = matrix
    return full


def unitary(matrix: np.ndarray, *, where_off: bool = False) -> QuantumCircuit:
    """Return the circuit of a unitary matrix, padded with the identity.

    With `where_off` it gets a last qubit as a control, and acts only where that is 0.
    """
    full = _embedded(matrix)
    if where_off:
        full = block_diag(full, np.eye(len(full)))
    circuit = QuantumCircuit(qubits_for(len(full)))
    circuit.unitary(full, circuit.qubits)
    return circuit
