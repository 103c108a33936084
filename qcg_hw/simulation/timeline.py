"""Native circuits as lists of plain tuples, which are quick to walk, compare and hash."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterExpression
from qiskit.utils import apply_prefix

from qcg_hw.errors import BackendError

Op = tuple[str, tuple[int, ...], tuple[Any, ...]]
"""A name, wires and arguments: angles, a delay's seconds, or a measurement's classical bit.

An angle that differs between the rows of a sweep is a tuple.
"""

Values = Mapping[Parameter, float | tuple[float, ...]]
"""Each parameter's value, or its value in each row of a sweep."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """A bound circuit.

    Attributes:
        ops: Its operations, in an order in which they can be applied.
        pairs: The pairs of wires that its two-qubit gates act on.
        clbits: The classical bit of each measured wire.
    """

    ops: Sequence[Op]
    pairs: frozenset[tuple[int, ...]]
    clbits: Mapping[int, int]

    @classmethod
    def of(cls, circuit: QuantumCircuit, values: Values, dt: float | None) -> "Timeline":
        """Read a circuit whose measurements come last on their qubits."""
        index = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
        ops: list[Op] = []
        clbits: dict[int, int] = {}
        for step in circuit.data:
            name, arguments = step.name, tuple(step.params)
            wires = tuple([index[qubit] for qubit in step.qubits])
            if clbits and not clbits.keys().isdisjoint(wires):
                if name in ("delay", "barrier"):
                    continue
                raise BackendError(f"A {name} after a qubit's measurement cannot be simulated.")
            if name == "measure":
                clbits[wires[0]] = circuit.find_bit(step.clbits[0]).index
            elif name == "delay":
                unit, length = step.operation.unit, arguments[0]
                arguments = (length * (dt or 0.0) if unit == "dt" else apply_prefix(length, unit),)
            elif values and step.is_parameterized():
                arguments = tuple(_bind(angle, values) for angle in arguments)
            if wires:
                ops.append((name, wires, arguments))
        pairs = {wires for name, wires, _ in ops if len(wires) == 2 and name != "barrier"}
        return cls(ops, frozenset(pairs), clbits)


def _bind(angle: float | ParameterExpression, values: Values) -> float | tuple[float, ...]:
    if isinstance(angle, Parameter):
        return values[angle]
    if not isinstance(angle, ParameterExpression):
        return angle
    free = list(angle.parameters)
    rows = np.column_stack([values[parameter] for parameter in free]).tolist()
    bound = tuple(float(angle.bind(dict(zip(free, row, strict=True)))) for row in rows)
    return bound if len(bound) > 1 else bound[0]
