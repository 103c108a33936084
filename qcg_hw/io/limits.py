"""Limits on the size of input files. Each is checked before the memory that it guards is taken."""

import math
from collections.abc import Sequence

from qcg_hw.errors import InputError

MAX_BYTES = 2**29
MAX_ROWS = 2**22
MAX_ENTRIES = 2**24
# Lower than MAX_ENTRIES because each cell is a Python string until the labels are found.
MAX_TABLE_CELLS = 10**7
# Brackets and Pauli sums are read number by number in Python, at about a megabyte a second.
MAX_EXPRESSION_CHARACTERS = 2**22
# The XML of a sheet takes about 40 bytes a cell, so this admits a dense 1000×1000.
MAX_WORKBOOK_BYTES = 2**26
# A matrix needs two levels; a struct or a complex fraction a few more.
MAX_NESTING = 16

HEADER_CHARACTERS = 2**16
"""How far into a text its format is looked for."""

SMALLER_FORMS = (
    "Store a large matrix in sparse form (scipy.sparse.save_npz, or Matrix Market coordinate), "
    "or pass it to qcg_hw.solve from Python."
)


def check_bytes(count: int, what: str) -> None:
    """Refuse more than MAX_BYTES. `what` is the subject of the message."""
    if count > MAX_BYTES:
        raise InputError(f"{what} is over the limit of {MAX_BYTES >> 20} MiB. {SMALLER_FORMS}")


def check_entries(count: int) -> None:
    """Refuse more than MAX_ENTRIES stored entries."""
    if count > MAX_ENTRIES:
        raise InputError(
            f"it declares {count:,} entries, and the limit is {MAX_ENTRIES:,}. {SMALLER_FORMS}"
        )


def check_cells(count: int) -> None:
    """Refuse more than MAX_TABLE_CELLS numbers written as text."""
    if count > MAX_TABLE_CELLS:
        raise InputError(
            f"it has over {MAX_TABLE_CELLS:,} cells, the limit for this format. {SMALLER_FORMS}"
        )


def check_expression(text: str) -> None:
    """Refuse an array in brackets or a Pauli sum of more than MAX_EXPRESSION_CHARACTERS."""
    if len(text) > MAX_EXPRESSION_CHARACTERS:
        raise InputError(
            f"it has {len(text):,} characters, and the limit for brackets and Pauli sums is "
            f"{MAX_EXPRESSION_CHARACTERS:,}. {SMALLER_FORMS}"
        )


def check_workbook(unpacked_bytes: int) -> None:
    """Refuse a workbook that unpacks to more than MAX_WORKBOOK_BYTES."""
    if unpacked_bytes > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"it unpacks to more than {MAX_WORKBOOK_BYTES >> 20} MiB, the limit for a workbook. "
            "Save the sheet as CSV."
        )


def check_nesting(depth: int) -> None:
    """Refuse a depth beyond MAX_NESTING."""
    if depth > MAX_NESTING:
        raise too_deep()


def too_deep() -> InputError:
    """Return the error for content that is nested beyond the limit."""
    return InputError(
        f"it is nested more than {MAX_NESTING} levels deep, the limit. Save the numbers alone, "
        "as a list of rows."
    )


def check_shape(shape: Sequence[int], *, dense: bool) -> None:
    """Refuse a shape that is empty, too long or over 2-D, or is `dense` with too many entries."""
    if len(shape) > 2:
        raise InputError(
            f"it holds a {describe_shape(shape)} array. Save one matrix or one vector."
        )
    if min(shape, default=1) < 1:
        raise InputError(f"it holds an empty array ({describe_shape(shape)}). Save it again.")
    if max(shape, default=1) > MAX_ROWS:
        raise InputError(
            f"its size is {describe_shape(shape)}, and the limit is {MAX_ROWS:,} rows or columns. "
            "Check the size, or use a smaller system."
        )
    if dense:
        check_entries(math.prod(shape))


def describe_shape(shape: Sequence[int]) -> str:
    """Return a shape as people write it, such as 3×4."""
    return "×".join(f"{length:,}" for length in shape)
