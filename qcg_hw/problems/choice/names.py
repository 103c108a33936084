"""The names of the encodings, and the errors for a matrix that they do not fit."""

from qiskit.quantum_info import SparsePauliOp

from qcg_hw.circuits.encodings import dense, lcu
from qcg_hw.errors import InputError
from qcg_hw.problems.choice import offers
from qcg_hw.problems.choice.amplified import AMPLIFIED
from qcg_hw.problems.choice.structured_offers import MAX_CHAIN_GATES, STRUCTURED
from qcg_hw.problems.matrix import Matrix

HERMITIAN = offers.HERMITIAN | STRUCTURED
"""For each exact encoding of a Hermitian matrix: the function that returns its `Option` for a
matrix that it fits, and the words for what it needs."""

NAMES = ("auto", *HERMITIAN, AMPLIFIED)
"""What `encoding` may be."""


def does_not_fit(name: str) -> InputError:
    """Return the error for a named encoding that the matrix does not allow."""
    return InputError(
        f"The {name} encoding needs {HERMITIAN[name][1]}. Leave the encoding on 'auto'."
    )


def nothing_fits(matrix: Matrix) -> InputError:
    """Return the error for a matrix that no encoding fits, naming the limit that it exceeds."""
    rows, columns = matrix.shape
    forms = f"at most {lcu.MAX_PAULI_TERMS} Pauli strings, or your own BlockEncoding"
    above = f"Above {dense.MAX_SIZE} rows or columns"
    if isinstance(matrix.source, SparsePauliOp):
        cause = f"It has {len(matrix.source):,} Pauli strings. {above}, A must be {forms}"
    elif matrix.diagonal is not None:
        cause = f"The limit for a diagonal A is {dense.MAX_DIAGONAL_SIZE:,} rows. Split the system"
    elif matrix.tridiagonal or matrix.grid:
        cause = (
            "Its coefficients change in so many places that one query would pass the limit of "
            f"{MAX_CHAIN_GATES:,} gates. Use fewer rows or fewer layers"
        )
    elif matrix.is_hermitian:
        cause = f"{above}, A must be a chain, a grid, a banded Toeplitz matrix, {forms}"
    elif matrix.is_square:
        cause = f"{above}, an A that is not Hermitian must be tridiagonal, {forms}"
    else:
        cause = f"The limit is {dense.MAX_SIZE} rows and columns. Pass A†A and A†b instead"
    return InputError(f"No encoding fits this {rows:,} × {columns:,} matrix. {cause}.")
