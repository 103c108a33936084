"""Reads matrices and vectors from users' files and typed text, and writes solutions."""

from qcg_hw.io.formats.paulis import PauliTerms
from qcg_hw.io.reading import is_typed, read_matrix, read_vector
from qcg_hw.io.request import UnusedRhs, split_part
from qcg_hw.io.writing import check_output_path, write_vector

__all__ = [
    "PauliTerms",
    "UnusedRhs",
    "check_output_path",
    "is_typed",
    "read_matrix",
    "read_vector",
    "split_part",
    "write_vector",
]
