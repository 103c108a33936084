"""Plain block encodings, whose block is A†/α without a shift, and encodings of AA† from them.

They serve an A that is not Hermitian, or not square. Their interval is (−α, α). A walk alternates
the encoding's unitary, the query, with its inverse, and reflects in between. A walk of 2j plain
queries applies the Chebyshev polynomial Tⱼ of AA† on (0, α²), and one of an odd length applies an
odd polynomial of A†, which is how x is read. Each `plain_` function takes A itself, not A†.
"""

import math
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qcg_hw.circuits import multiplex
from qcg_hw.circuits.block import Block
from qcg_hw.circuits.encodings import dense
from qcg_hw.circuits.encodings.custom import BlockEncoding, custom_encoding
from qcg_hw.circuits.encodings.encoding import Encoding, flagged
from qcg_hw.circuits.encodings.lcu import pauli_sum

# An interval counts as centred on zero if its ends cancel to this share of its width.
_CENTRED = 1e-12


def squared(plain: Encoding) -> Encoding:
    """Encode AA† on (0, α²), given the encoding U of A†/α.

    The query is U, a reflection about the all-zero ancillas, and U†. Without the reflection the
    other two cancel, so it alone needs a control. U's `mark`, the circuit that flags ancillas that
    are not all zero, still serves: the query takes all-zero ancillas only to themselves and to
    what U† makes of them.
    """

    def build(controlled: bool) -> QuantumCircuit:
        circuit = QuantumCircuit(plain.width + controlled)
        circuit.append(plain.core, range(plain.width))
        plain.append_reflection(circuit, plain.width if controlled else None)
        circuit.append(plain.core.adjoint, range(plain.width))
        return circuit

    return replace(
        plain,
        interval=(0.0, plain.interval[1] ** 2),
        core=Block("query", build(False)),
        make_controlled=lambda: build(True),
        turn=None,
        is_squared=True,
    )


def plain_pauli(operator: SparsePauliOp) -> Encoding:
    """Encode the adjoint of a simplified sum of Pauli strings with complex weights."""
    return pauli_sum(operator.paulis, operator.coeffs.conj(), centre=0.0)


def plain_diagonal(diagonal: np.ndarray) -> Encoding:
    """Encode the adjoint of a real or complex diagonal matrix."""
    alpha, qubits = float(np.abs(diagonal).max()), dense.qubits_for(len(diagonal))
    is_real = not np.any(diagonal.imag)
    values = (diagonal.real if is_real else np.abs(diagonal)) / alpha
    phases = np.pad(-np.angle(diagonal), (0, 2**qubits - len(diagonal)))

    def build(controlled: bool) -> QuantumCircuit:
        circuit = dense.contraction(values, controlled)
        if not is_real:
            table = np.concatenate([0 * phases, phases]) if controlled else phases
            multiplex.phase(circuit, table, [*range(qubits), qubits + 1][: qubits + controlled])
        return circuit

    return flagged("diagonal", (-alpha, alpha), qubits, build)


def plain_factorised(matrix: np.ndarray) -> Encoding:
    """Encode the adjoint of any matrix, padded with zeros, by its singular value decomposition.

    Both sets of singular vectors are part of the query, so it works in the user's basis.
    """
    size = max(matrix.shape)
    square = np.pad(matrix, [(0, size - side) for side in matrix.shape])
    left, values, right = np.linalg.svd(square.conj().T)
    alpha, qubits = float(values[0]), dense.qubits_for(size)

    def build(controlled: bool) -> QuantumCircuit:
        circuit = dense.contraction(values / alpha, controlled)
        circuit.compose(dense.unitary(right), range(qubits), front=True, inplace=True)
        if controlled:
            # Where the control is off, this undoes both the first unitary and the turn.
            undo = dense.unitary((right @ left).conj().T, where_off=True)
            circuit.compose(undo, [*range(qubits), qubits + 1], inplace=True)
        return circuit

    return Encoding(
        name="dense",
        interval=(-alpha, alpha),
        system_qubits=qubits,
        core=Block("query", build(False)),
        make_controlled=lambda: build(True),
        factorised=True,
        turn=Block("turn", dense.unitary(left)),
    )


def plain_custom(given: BlockEncoding) -> Encoding:
    """Encode the adjoint of a user's matrix, on any interval, by the inverse of their circuit."""
    inverse = BlockEncoding(given.circuit.inverse(), given.interval, given.system_qubits)
    return unshifted(custom_encoding(inverse))


def unshifted(encoding: Encoding) -> Encoding:
    """Turn an encoding on (lo, hi) into one of the same matrix on (−α, α), α = max(|lo|, |hi|).

    Unless it is one already, a selecting qubit adds the interval's centre back to the block. For
    a Hermitian matrix the result is its plain encoding.
    """
    lo, hi = encoding.interval
    centre, radius = (hi + lo) / 2, (hi - lo) / 2
    if abs(centre) <= _CENTRED * radius:
        return encoding
    selector, angle = encoding.width, 2 * math.atan(math.sqrt(radius / abs(centre)))

    def build(controlled: bool) -> QuantumCircuit:
        circuit = QuantumCircuit(selector + 1 + controlled)
        # With the control off the selector stays 0, so the query needs no second control.
        rotate, control = (circuit.cry, [selector + 1]) if controlled else (circuit.ry, [])
        rotate(angle, *control, selector)
        circuit.append(encoding.controlled, range(selector + 1))
        rotate(-angle if centre > 0 else angle - 2 * math.pi, *control, selector)
        return circuit

    alpha = abs(centre) + radius
    plain = flagged(encoding.name, (-alpha, alpha), encoding.system_qubits, build, encoding.frame)
    return replace(plain, factorised=encoding.factorised, make_record=encoding.make_record)
