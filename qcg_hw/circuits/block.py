"""A subcircuit that many circuits share."""

from functools import cached_property

from qiskit import QuantumCircuit
from qiskit.circuit import Gate


class Block(Gate):
    """An immutable gate around a circuit.

    A query occurs thousands of times in a run. Since copies of a block are the block itself, its
    matrix and its gate count can be worked out once.
    """

    def __init__(self, name: str, body: QuantumCircuit) -> None:
        super().__init__(name, body.num_qubits, [])
        self.definition = body

    def __deepcopy__(self, memo: dict | None = None) -> "Block":
        return self

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    @cached_property
    def adjoint(self) -> "Block":
        """The inverse, whose own adjoint is this block."""
        inverse = Block(f"{self.name}_dg", self.definition.inverse())
        inverse.__dict__["adjoint"] = self
        return inverse

    def inverse(self, annotated: bool = False) -> "Block":
        """Return the inverse."""
        return self.adjoint
