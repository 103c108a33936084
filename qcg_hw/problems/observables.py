"""Observables: checked, named, and copied as sums of Pauli strings."""

from collections.abc import Iterable, Mapping
from numbers import Number
from typing import Any

import numpy as np
from qiskit import QiskitError
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp
from scipy import sparse

from qcg_hw.circuits.encodings.dense import qubits_for
from qcg_hw.errors import InputError
from qcg_hw.problems.choice.offers import pauli_sum
from qcg_hw.problems.forms import as_matrix, numbers
from qcg_hw.problems.matrix import SMALL, real_if_possible

# A name is a label in a table, so a longer sum is cut off after these.
_NAMED_TERMS = 3


def as_observables(given: Any, size: int) -> tuple[tuple[SparsePauliOp, ...], tuple[str, ...]]:
    """Return the observables of an x of this size, and their names.

    Args:
        given: A Pauli label, a `SparsePauliOp` or a Hermitian matrix; several of them; or a
            mapping from names to them.
        size: The number of entries of x.
    """
    if isinstance(given, Mapping):
        return tuple(_checked(one, size) for one in given.values()), tuple(map(str, given))
    alone = isinstance(given, str | SparsePauliOp | Pauli) or _is_matrix(given)
    listed = [given] if alone or not isinstance(given, Iterable) else list(given)
    operators = tuple(_checked(one, size) for one in listed)
    names = (
        f"matrix {k}" if _is_matrix(one) else _name(operator)
        for k, (one, operator) in enumerate(zip(listed, operators, strict=True), 1)
    )
    return operators, tuple(names)


def _is_matrix(given: Any) -> bool:
    if isinstance(given, list | tuple):
        row: Any = given[0] if given else ()
        is_row = isinstance(row, list | tuple) or (isinstance(row, np.ndarray) and row.ndim == 1)
        return is_row and len(row) > 0 and isinstance(row[0], Number)
    is_array = isinstance(given, np.ndarray) and given.ndim == 2
    return is_array or sparse.issparse(given) or isinstance(given, Operator)


def _checked(given: Any, size: int) -> SparsePauliOp:
    qubits = qubits_for(size)
    if _is_matrix(given):
        return _from_matrix(given, size)
    try:
        operator = SparsePauliOp(given).simplify(atol=0)
    except (QiskitError, TypeError, ValueError):
        raise InputError(
            "An observable must be a Pauli label such as 'ZX', a SparsePauliOp or a Hermitian "
            f"matrix; got {given!r}."
        ) from None
    if operator.num_qubits != qubits:
        raise InputError(
            f"An observable acts on {operator.num_qubits} qubits, and x has {qubits}. Give "
            "it one letter for each qubit."
        )
    if np.iscomplexobj(real_if_possible(numbers(operator.coeffs, "An observable"))):
        raise InputError("An observable must be Hermitian. Give it real coefficients.")
    return operator


def _from_matrix(given: Any, size: int) -> SparsePauliOp:
    if size > SMALL:
        raise InputError(
            f"An observable may be a matrix for up to {SMALL} entries of x, and x has {size:,}. "
            "Pass a SparsePauliOp."
        )
    entries: Any = given if sparse.issparse(given) else numbers(given, "An observable")
    if entries.shape not in ((size, size), (2 ** qubits_for(size),) * 2):
        raise InputError(
            f"An observable has the shape {entries.shape}, and x has {size} entries. Give it "
            f"{size} rows and {size} columns."
        )
    dense = entries.toarray() if sparse.issparse(entries) else entries
    matrix = as_matrix(numbers(dense, "An observable"))
    if not matrix.is_hermitian:
        raise InputError("An observable must be Hermitian. Pass (O + O†)/2.")
    operator = pauli_sum(matrix, padding=0.0)
    if operator is None or not len(operator):
        return SparsePauliOp("I" * qubits_for(size), 0.0)
    return SparsePauliOp(operator.paulis, operator.coeffs.real)


def _name(operator: SparsePauliOp) -> str:
    terms = [
        label if c == 1 else f"{c.real:g} {label}" for label, c in operator[:_NAMED_TERMS].to_list()
    ]
    return " + ".join(terms + ["…"] * (len(operator) > _NAMED_TERMS)).replace("+ -", "- ")
