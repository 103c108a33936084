"""The circuit that prepares |x⟩.

It applies a polynomial to the prepared system M y = c, by a quantum eigenvalue transformation
(QET). Then it undoes the classical preparation: it scales y, moves its entries to their indices in
x, and adds the fixed values, the entries of x that a single row of A determines.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev
from qiskit import QuantumCircuit

from qcg_hw.circuits import qet
from qcg_hw.circuits.block import Block
from qcg_hw.circuits.encodings import dense
from qcg_hw.circuits.encodings.custom import unitary_copy, with_control
from qcg_hw.circuits.states import State, prepare
from qcg_hw.problems.vectors import norm


def measured_part(
    c: State, p: Chebyshev, factors: np.ndarray, positions: np.ndarray
) -> QuantumCircuit:
    """Build the circuit of p(M)|c⟩, with the amplitude at each position times its factor.

    The factors are divided by their largest magnitude. If they differ, that takes one more qubit.
    """
    encoding = c.encoding
    body, _ = qet.transform(encoding, p)
    relative = factors / np.abs(factors).max()
    uneven = bool(np.ptp(relative))
    circuit = QuantumCircuit(body.num_qubits + uneven, name="solution")
    system = range(encoding.system_qubits)
    circuit.append(c.alone, system)
    circuit.compose(body, range(body.num_qubits), inplace=True)
    if encoding.frame:
        circuit.append(encoding.frame.adjoint, system)
    if uneven:
        values = np.full(2**encoding.system_qubits, np.nan)
        values[positions] = relative
        circuit.compose(dense.contraction(values, False), [*system, body.num_qubits], inplace=True)
    elif relative[0] < 0:
        circuit.global_phase += math.pi
    return circuit


def whole(
    part: QuantumCircuit,
    system_qubits: int,
    positions: np.ndarray,
    unknowns: np.ndarray,
    fixed: np.ndarray,
    weight: float,
) -> QuantumCircuit:
    """Extend `measured_part` to all of x: move its amplitudes, and add the fixed values.

    Args:
        part: The circuit from `measured_part`.
        system_qubits: The size of its system register.
        positions: The basis state of each measured amplitude.
        unknowns: Its index in x.
        fixed: The fixed values at their indices in x, and zeros elsewhere.
        weight: What `part` divides its part of x by.
    """
    register = range(max(system_qubits, dense.qubits_for(len(fixed))))
    ancillas = range(register.stop, register.stop + part.num_qubits - system_qubits)
    wires, selector = [*range(system_qubits), *ancillas], ancillas.stop
    circuit = QuantumCircuit(selector + bool(fixed.any()), name="solution")
    if not fixed.any():
        circuit.compose(part, wires, inplace=True)
        circuit.compose(_renumbering(len(register), positions, unknowns), register, inplace=True)
        return circuit
    # A linear combination of two circuits. The fixed values are loaded after the renumbering,
    # which in their branch has moved |0⟩ to a basis state that is known.
    angle = 2 * math.atan2(math.sqrt(weight), math.sqrt(norm(fixed)))
    circuit.ry(angle, selector)
    circuit.compose(_controlled(part), [*wires, selector], inplace=True)
    circuit.compose(_renumbering(len(register), positions, unknowns), register, inplace=True)
    values = QuantumCircuit(len(register))
    for qubit in register:
        if unknowns[0] >> qubit & 1:
            values.x(qubit)
    padded = np.pad(fixed / norm(fixed), (0, 2 ** len(register) - len(fixed)))
    values.compose(prepare(padded), inplace=True)
    circuit.x(selector)
    circuit.compose(_controlled(values), [*register, selector], inplace=True)
    circuit.x(selector)
    circuit.ry(-angle, selector)
    return circuit


def _controlled(body: QuantumCircuit) -> QuantumCircuit:
    """Control a circuit on a new last qubit, working out each of its blocks only once."""
    control = body.num_qubits
    circuit = with_control(body.copy_empty_like())
    blocks: dict[Block, Block] = {}
    for step in body.data:
        qubits = [*(body.find_bit(qubit).index for qubit in step.qubits), control]
        gate = step.operation
        if isinstance(gate, Block):
            if gate not in blocks:
                blocks[gate] = Block(f"controlled_{gate.name}", _controlled(gate.definition))
            circuit.append(blocks[gate], qubits, copy=False)
        else:
            lone = QuantumCircuit(gate.num_qubits)
            lone.append(gate, lone.qubits)
            circuit.compose(with_control(unitary_copy(lone, "The circuit")), qubits, inplace=True)
    return circuit


def _renumbering(qubits: int, sources: np.ndarray, targets: np.ndarray) -> QuantumCircuit:
    """Take each source state to its target, by exchanging two basis states at a time."""
    circuit = QuantumCircuit(qubits)
    # Both lists rise, so in this order every state moves to a place that has been left.
    moves = list(zip(sources.tolist(), targets.tolist(), strict=True))
    down = [(source, target) for source, target in moves if target < source]
    up = [(source, target) for source, target in reversed(moves) if target > source]
    for source, target in down + up:
        pivot, *others = (q for q in range(qubits) if (source ^ target) >> q & 1)
        low = target if source >> pivot & 1 else source
        controls = [q for q in range(qubits) if q != pivot]
        pattern = sum((low >> q & 1) << k for k, q in enumerate(controls))
        for other in others:
            circuit.cx(pivot, other)
        if controls:
            circuit.mcx(controls, pivot, ctrl_state=pattern)
        else:
            circuit.x(pivot)
        for other in others:
            circuit.cx(pivot, other)
    return circuit
