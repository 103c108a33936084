"""b and the state for an overlap: checked, and copied into one form."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from scipy import sparse

from qcg_hw.backends.labels import MOST_COLUMNS
from qcg_hw.circuits.encodings.custom import unitary_copy
from qcg_hw.circuits.simulate import Statevectors
from qcg_hw.errors import InputError
from qcg_hw.io import read_vector
from qcg_hw.problems.forms import names_no_file, numbers
from qcg_hw.problems.matrix import real_if_possible

BUILT_IN = ("point", "uniform")


@dataclass(frozen=True, eq=False)
class Vector:
    """A vector of A's size.

    Attributes:
        source: A private copy of what was given: a built-in name, the entries or a circuit.
        entries: Its entries.
    """

    source: str | np.ndarray | QuantumCircuit
    entries: np.ndarray

    @property
    def circuit(self) -> QuantumCircuit | None:
        """The user's own preparation circuit, if there is one."""
        return self.source if isinstance(self.source, QuantumCircuit) else None


def as_vector(
    given: Any,
    size: int,
    name: str,
    *,
    of: str = "rows",
    columns: bool = False,
    notify: Callable[[str], None] | None = None,
) -> Vector:
    """Check a vector against the size of A, and copy it.

    Args:
        given: The vector in any form that `solve` takes.
        size: The length that it must have.
        name: What messages call it.
        of: Whether that length is A's `rows` or its `columns`.
        columns: Whether it may have several columns, which make its entries two-dimensional.
        notify: Gets a line for each guess that reading a file took.
    """
    if isinstance(given, str) and given in BUILT_IN:
        entries = np.full(size, float(given == "uniform"))
        entries[(size - 1) // 2 : size // 2 + 1] = 1
        return Vector(given, entries / np.linalg.norm(entries))
    if isinstance(given, QuantumCircuit):
        if 2**given.num_qubits != size:
            raise InputError(
                f"The circuit for {name} prepares {2**given.num_qubits} amplitudes, and A has "
                f"{size} {of}. Give it exactly the system's qubits, or pass a vector."
            )
        circuit = unitary_copy(_without_first_resets(given, name, set()), f"The circuit for {name}")
        state = Statevectors().evolve(circuit, np.eye(size, 1)[:, 0])
        return Vector(circuit, real_if_possible(state))
    if names_no_file(given) and given.isalpha():
        raise InputError(
            f"{name} must be 'point', 'uniform' or a file, and {given!r} is none of them."
        )
    if isinstance(given, str | PathLike):
        given = read_vector(given, size=size, name=name, columns=columns, notify=notify)
    entries = numbers(given.toarray() if sparse.issparse(given) else given, name)
    if columns and entries.ndim == 2 and len(entries) == size < entries.size:
        if (count := entries.size // size) > MOST_COLUMNS:
            raise InputError(
                f"{name} has {count:,} columns, and the limit is {MOST_COLUMNS:,}. "
                "Solve them in parts, with one Solver."
            )
        return Vector(entries, entries)
    if entries.shape not in ((size,), (size, 1), (1, size)):
        found = f"{len(entries)} entries" if entries.ndim == 1 else f"the shape {entries.shape}"
        raise InputError(f"{name} has {found}, and A has {size} {of}. Give it {size} entries.")
    return Vector(entries.ravel(), entries.ravel())


def _without_first_resets(circuit: QuantumCircuit, name: str, used: set[int]) -> QuantumCircuit:
    """Drop the resets of qubits that are still zero, such as those that `initialize` begins with.

    Args:
        circuit: The circuit, or a part of it.
        name: What it prepares.
        used: The qubits that gates have acted on before it.
    """
    plain = circuit.copy_empty_like()
    for step in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name in ("reset", "initialize") and used.intersection(qubits):
            raise InputError(
                f"The circuit for {name} must be unitary, and its {step.name} follows other gates "
                "on the same qubits. Put it first, or leave it out."
            )
        inner = getattr(step.operation, "definition", None)
        if inner is not None and not (isinstance(step.operation, Gate) or step.clbits):
            before = {k for k, qubit in enumerate(qubits) if qubit in used}
            plain.compose(_without_first_resets(inner, name, before), qubits, inplace=True)
            used.update(qubits[k] for k in before)
        elif step.name != "reset":
            plain.append(step)
            used.update(() if step.name in ("barrier", "delay") else qubits)
    return plain


def norm(vector: np.ndarray) -> float:
    """Return the 2-norm, without overflow or underflow for very large or small entries."""
    largest = float(np.abs(vector).max())
    return largest and largest * float(np.linalg.norm(vector / largest))
