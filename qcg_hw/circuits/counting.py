"""Counts the two-qubit gates of circuits."""

from qiskit import QuantumCircuit, transpile

from qcg_hw.circuits.block import Block


class GateCounter:
    """Counts the CX gates of circuits as if every pair of qubits were coupled."""

    def __init__(self) -> None:
        self._blocks: dict[Block, int] = {}

    def __call__(self, circuit: QuantumCircuit) -> int:
        """Return a circuit's number of CX gates. The count of each `Block` is cached."""
        rest = circuit.copy_empty_like()
        total = 0
        for step in circuit.data:
            if not step.is_standard_gate() and isinstance(block := step.operation, Block):
                if block not in self._blocks:
                    self._blocks[block] = self._blocks[block.adjoint] = self(block.definition)
                total += self._blocks[block]
            elif step.name in ("cx", "cz", "ch"):
                total += 1
            elif len(step.qubits) > 1:
                rest.append(step, copy=False)
        return total + (len(coupled_pairs(unroll(rest, level=0))) if rest.data else 0)


def unroll(circuit: QuantumCircuit, level: int = 2) -> QuantumCircuit:
    """Rewrite a circuit in CX and one-qubit gates, optimised at the given level."""
    return transpile(
        circuit,
        basis_gates=["cx", "u", "rz"],
        optimization_level=level,
        qubits_initially_zero=False,
        seed_transpiler=0,
    )


def coupled_pairs(circuit: QuantumCircuit) -> list[tuple[int, int]]:
    """List the qubits of each two-qubit gate."""
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    return [
        (index[step.qubits[0]], index[step.qubits[1]])
        for step in circuit.data
        if len(step.qubits) == 2 and step.name != "barrier"
    ]


def measured_wires(circuit: QuantumCircuit) -> list[int]:
    """List the qubit behind each classical bit."""
    found = sorted(
        (circuit.find_bit(step.clbits[0]).index, circuit.find_bit(step.qubits[0]).index)
        for step in circuit.data
        if step.name == "measure"
    )
    return [qubit for _, qubit in found]
