"""Gives circuits an identity, so that work on them is done once.

A `Block` is a subcircuit that many circuits share as one object. A digest is a hash of a circuit's
content, which is the same in every process.
"""

import hashlib
from collections.abc import Iterable
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, Gate, Operation, ParameterExpression


class Block(Gate):
    """An immutable gate that wraps a circuit.

    The unitary of a block encoding occurs thousands of times in a solve. Since copies of a block
    are the block itself, its matrix and its gate count can be worked out once.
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


# The last bits of an angle depend on the linear algebra library, and no device resolves them.
_DECIMALS = 9

_known: WeakKeyDictionary[Block, str] = WeakKeyDictionary()


def digest(parts: Iterable[Any]) -> str:
    """Return the SHA-256 hash of the `repr` of plain values, in hexadecimal."""
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()


def printable(parameter: Any) -> Any:
    """Turn a gate's parameter into a plain value that `digest` can take."""
    if isinstance(parameter, ParameterExpression | str):
        return str(parameter)
    # Adding zero turns −0.0 into 0.0.
    if isinstance(parameter, int | float):
        return round(float(parameter), _DECIMALS) + 0.0
    entries = np.round(np.asarray(parameter, dtype=complex), _DECIMALS) + 0j
    return hashlib.sha256(entries.tobytes()).hexdigest()


def circuit_digest(circuit: QuantumCircuit) -> str:
    """Hash every gate of a circuit with its angles and wires, looking into each block once."""
    index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
    return digest(
        (
            step.name,
            [index[bit] for bit in (*step.qubits, *step.clbits)],
            [*map(printable, step.params)] if step.is_standard_gate() else _inside(step.operation),
        )
        for step in circuit.data
    )


def _inside(operation: Operation) -> Any:
    if isinstance(operation, Block):
        if operation not in _known:
            _known[operation] = circuit_digest(operation.definition)
        return _known[operation]
    if isinstance(operation, AnnotatedOperation):
        return repr(operation.modifiers), operation.base_op.name, _inside(operation.base_op)
    # A matrix says all, and its definition would have to be synthesised first.
    if operation.name != "unitary" and getattr(operation, "definition", None) is not None:
        return circuit_digest(operation.definition)
    return [*map(printable, getattr(operation, "params", ()))]
