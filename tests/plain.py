"""Plain block encodings U_A, written down independently of the package."""

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw import BlockEncoding


def dilation(matrix, alpha, gap=None):
    """One ancilla, one matrix gate. It is not Hermitian, so U and U† cannot be confused."""
    values, vectors = np.linalg.eigh(matrix / alpha)
    rest = (vectors * np.sqrt(1 - values**2)) @ vectors.conj().T
    circuit = QuantumCircuit(len(matrix).bit_length())
    circuit.unitary(np.block([[matrix / alpha, -rest], [rest, matrix / alpha]]), circuit.qubits)
    return BlockEncoding(circuit, (-alpha, alpha), circuit.num_qubits - 1, gap)


def from_gates(ancillas=2, gap=None):
    """A = 2 + X + Z with α = 4, as a sum of unitaries with a global phase; and A itself."""
    circuit = QuantumCircuit(1 + ancillas, global_phase=np.pi / 2)
    circuit.h(range(1, 1 + ancillas))
    circuit.ccx(1, 2, 0)
    circuit.x(2)
    circuit.ccz(1, 2, 0)
    circuit.x(2)
    circuit.h(range(1, 1 + ancillas))
    # Undoes the global phase where the ancilla ends as zero.
    circuit.rz(np.pi, 1)
    return BlockEncoding(circuit, (-4, 4), 1, gap), np.array([[3.0, 1], [1, 1]])
