"""Prepares b, in superposition with the reference state it interferes with, by few gates.

Multiplexed rotations load a vector without structure by about 2ⁿ gates between all pairs of qubits,
which routing doubles. A circuit on a line of qubits, with numerically fitted angles, needs half as
many, and no routing.
"""

from collections.abc import Sequence
from contextlib import suppress

from qiskit import QuantumCircuit

from qcg_hw.circuits.block import Block
from qcg_hw.circuits.counting import coupled_pairs
from qcg_hw.circuits.encodings.line_fit import fit_state
from qcg_hw.circuits.states import MOST_FITTED_QUBITS, Preparation
from qcg_hw.compilation.pieces import Piece
from qcg_hw.errors import InputError


def loading(block: Block, wires: Sequence[int], line: Sequence[int]) -> Piece:
    """Return gates that prepare the same state from |0⟩ as `block`, fitted if that saves any.

    Args:
        block: The state preparation.
        wires: The wire of each of its qubits.
        line: All wires of the result, in an order in which neighbours lie close on the device.
    """
    circuit = QuantumCircuit(len(line))
    fitted = _fitted(block, [wires.index(wire) for wire in line if wire in wires])
    circuit.append(block if fitted is None else fitted, wires)
    return Piece.optimised(circuit)


def _fitted(block: Block, order: list[int]) -> Block | None:
    """Fit a preparation to its qubits in this order, if that needs fewer gates."""
    width = len(order)
    if not isinstance(block, Preparation) or width > MOST_FITTED_QUBITS:
        return None
    gates = block.definition.count_ops().get("cx", 0)
    if gates <= (2**width - width) // 2 + 1:
        return None
    # Axis k of the tensor belongs to qubit width − 1 − k.
    axes = [width - 1 - qubit for qubit in reversed(order)]
    with suppress(InputError):
        line = fit_state(block.vector.reshape([2] * width).transpose(axes).ravel())
        if len(coupled_pairs(line)) <= gates:
            body = QuantumCircuit(width).compose(line, order)
            if block.frame is not None:
                body.append(block.frame, range(block.frame.num_qubits))
            return Block(block.name, body)
    return None
