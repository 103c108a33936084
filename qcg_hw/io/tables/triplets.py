"""Reads a table that lists rows, columns and values, under a header or a size line."""

import re
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qcg_hw.errors import InputError
from qcg_hw.io import limits
from qcg_hw.io.arrays import Listing
from qcg_hw.io.cells import is_number
from qcg_hw.io.request import Request
from qcg_hw.io.tables.delimited import Row
from qcg_hw.io.tables.numbering import counts, first_column, without_first_column
from qcg_hw.io.tables.values import to_array

_ROW_NAME = re.compile(r"i|r|rows?(?:[ _]?(?:index|idx|ind))?", re.IGNORECASE)
_COLUMN_NAME = re.compile(r"j|c|col(?:umn)?s?(?:[ _]?(?:index|idx|ind))?", re.IGNORECASE)
_INDEX = re.compile(r"\d{1,18}")
_BANNER = "%%MatrixMarket matrix coordinate real"


class _List(NamedTuple):
    """Rows of three cells, and what the lines above them say."""

    entries: list[Row]
    sizes: Row | None
    named: bool


def read_triplets(rows: list[Row], request: Request) -> sparse.csr_array | None:
    """Return the sparse matrix that the rows list, or None if they are an ordinary table."""
    found = _find(rows)
    if found is None or not (found.named or _is_meant_as_list(found, request)):
        return None
    entries, sizes, named = found
    for row in entries:
        if len(row.cells) != 3:
            raise InputError(
                f"line {row.line} has {len(row.cells)} cell(s), where a row, a column and a value "
                "are expected. Write a complex value like 1+2j."
            )
    table = to_array(entries)
    indices = table[:, :2].real
    base = int(indices.min() > 0)
    shape = _shape(sizes, indices - base, request)
    limits.check_shape(shape, dense=False)
    listing = Listing(shape, lambda entry: entries[entry].line, base=base)
    matrix = listing.assemble(indices, table[:, 2])
    notice = f"it was read as a list of rows, columns and values that counts from {base}."
    if _is_one_triangle(indices) and shape[0] == shape[1]:
        # With a size line alone it is most likely a Matrix Market file that has lost its banner.
        if not named:
            raise InputError(
                f"it lists one triangle only. Start the file with '{_BANNER} symmetric' if the "
                f"other mirrors it, or with '{_BANNER} general' if the other is zero."
            )
        notice += " Only one triangle is listed, and the other was taken as zero."
    request.notify(notice)
    return matrix


def _find(rows: list[Row]) -> _List | None:
    start = next((k for k, row in enumerate(rows) if _starts_with_number(row)), None)
    if start is None:
        return None
    names, body = rows[start - 1].cells if start else [], rows[start:]
    if len(names) == 4 and not names[0] and counts(first_column(body)):
        names, body = names[1:], without_first_column(body)
    first = body[0]
    sized = len(body) > 1 and len(first.cells) in (2, 3) and all(map(_INDEX.fullmatch, first.cells))
    order = _column_order(names)
    if order is None:
        return _List(body[1:], first, named=False) if sized else None
    # Only a printout has both a header and a size, which it is given on one line.
    sizes = first if len(first.cells) == 2 and first.line == rows[start - 1].line else None
    entries = [
        Row(line, [cells[k] for k in order] if len(cells) == 3 else cells)
        for line, cells in body[sizes is not None :]
    ]
    return _List(entries, sizes, named=True)


def _starts_with_number(row: Row) -> bool:
    return row.cells[0] not in ("i", "j") and is_number(row.cells[0])


def _column_order(names: list[str]) -> list[int] | None:
    """Return where a header has the row, the column and the value, if it names these."""
    row, column = (
        [k for k, name in enumerate(names) if pattern.fullmatch(name)]
        for pattern in (_ROW_NAME, _COLUMN_NAME)
    )
    if len(names) != 3 or len(row) != 1 or len(column) != 1:
        return None
    # i, j, k are the axes of a full table, and R and C in another order the parts of a circuit.
    lower = [name.lower() for name in names]
    if "k" in lower or ({"r", "c"} <= set(lower) and lower[:2] != ["r", "c"]):
        return None
    return [*row, *column, 3 - row[0] - column[0]]


def _is_meant_as_list(found: _List, request: Request) -> bool:
    """Return whether a first line of whole numbers is a size line, and not a row of a table."""
    entries, sizes, _ = found
    assert sizes is not None
    height, width, *declared = map(int, sizes.cells)
    if request.square and height != width:
        return False
    for _, cells in entries:
        if len(cells) != 3 or not all(map(_INDEX.fullmatch, cells[:2])):
            return False
        if int(cells[0]) > height or int(cells[1]) > width:
            return False
    if not declared:
        if (height, width) == (len(entries), 3):
            raise InputError(
                f"line {sizes.line} may give the size of a full table or of a list of entries. "
                "Delete it for the former, or add the number of entries to it for the latter."
            )
        return True
    # A square table is all data, and so is a tall one where least squares allows it.
    is_table = len(entries) == 2 or not request.square
    if declared[0] != len(entries):
        if is_table:
            return False
        raise InputError(
            f"line {sizes.line}: as a size line it calls for {declared[0]:,} entries, but "
            f"{len(entries):,} follow. Correct it; or, for a tall table, use --least-squares."
        )
    if len(entries) == 2 and not request.vector:
        request.notify(
            f"it was read as a full 3×3 table. If line {sizes.line} gives the size of a list of "
            "entries, replace it with the header row,column,value."
        )
        return False
    return len(entries) > 1 or not request.vector


def _shape(sizes: Row | None, places: np.ndarray, request: Request) -> tuple[int, int]:
    if sizes is not None:
        return int(sizes.cells[0]), int(sizes.cells[1])
    height, width = (int(largest) + 1 for largest in places.max(axis=0))
    # A list leaves out zeros, so a vector may be longer than its last entry shows.
    if request.size is not None and 1 in (height, width):
        length = max(request.size, height, width)
        return (length, 1) if width == 1 else (1, length)
    return height, width


def _is_one_triangle(indices: np.ndarray) -> bool:
    rows, columns = indices.T
    return bool((rows > columns).any() != (rows < columns).any())
