"""Reads CSV, TSV and whitespace text, or the rows of a sheet, as an array."""

import re

import numpy as np

from qcg_hw.errors import InputError
from qcg_hw.io import limits
from qcg_hw.io.arrays import Array
from qcg_hw.io.cells import CellError, is_number, is_word, quote
from qcg_hw.io.request import Request
from qcg_hw.io.tables import labels, parts
from qcg_hw.io.tables.delimited import (
    WHITESPACE,
    Lines,
    Row,
    content_lines,
    detect_separator,
    split,
)
from qcg_hw.io.tables.numbering import matrix_rows, vector_rows
from qcg_hw.io.tables.printouts import without_layout
from qcg_hw.io.tables.triplets import read_triplets
from qcg_hw.io.tables.values import check_decimal_marks, check_groups, check_index, to_array

_DECIMAL_COMMA = re.compile(r"[+-]?\d+(?:,\d+)?(?:[eE][+-]?\d+)?")
# Nobody writes the integers -0 or 05, so these cannot be two cells.
_NOT_TWO_INTEGERS = re.compile(r"^-0,|,0\d")


def read_table(text: str, request: Request) -> tuple[Array, str]:
    """Return the 2-D array in a text table, and a phrase like " on lines 2 to 5" for messages."""
    lines, separator = content_lines(text)
    lines, factor = without_layout(lines, request)
    if separator is None:
        separator = detect_separator(lines)
        if request.vector and not request.picks and separator == "," and _is_decimal_column(lines):
            separator = WHITESPACE
    check_groups(lines, separator)
    rows = [Row(number, split(line, separator)) for number, line in lines]
    array, place = read_rows(rows, request, separator, lines)
    with np.errstate(over="ignore"):
        return (array if factor == 1 else array * factor), place


def read_rows(
    rows: list[Row], request: Request, separator: str, lines: Lines | None = None
) -> tuple[Array, str]:
    """Return the 2-D array in rows of cells, and a phrase like " on lines 2 to 5" for messages.

    Args:
        rows: All rows that are not empty, with titles and labels.
        request: What is wanted.
        separator: What separated the cells, which tells the usual decimal mark.
        lines: The text that the rows were split from, if any.
    """
    try:
        return _read_rows(rows, request, separator, lines)
    except CellError as error:
        raise _located(error, rows, request) from None


def _read_rows(
    rows: list[Row], request: Request, separator: str, lines: Lines | None
) -> tuple[Array, str]:
    if (picked := parts.picked_cells(rows, request)) is not None:
        return _numbers(picked, separator)
    everything = rows = labels.without_surroundings(rows)
    if (listed := read_triplets(rows, request)) is not None:
        check_decimal_marks(rows, separator)
        return listed, ""
    body = parts.wanted_side(labels.strip_labels(rows, request), request)
    is_complex = request.vector and labels.COMPLEX_NAMES.fullmatch(",".join(body.names))
    alike = request.columns and parts.has_alike_columns(body)
    # Below a header in words, a leading 0 is an entry and not a second header.
    if is_complex or (request.vector and len(body.names) == 1) or alike:
        rows = body.rows
    else:
        rows = (vector_rows if request.vector else matrix_rows)(body.rows, request)
        if request.columns and rows == body.rows:
            parts.refuse_doubtful_labels(body, request)
    if lines and separator == WHITESPACE and len(rows[0].cells) < len(body.rows[0].cells):
        check_index([line for line in lines if line[0] >= rows[0].line])
    if request.square and len(rows) == len(rows[0].cells) - 1:
        _check_lost_row(everything, rows)
    values, place = _numbers(rows, separator)
    return (values[:, :1] + 1j * values[:, 1:] if is_complex else values), place


def _numbers(rows: list[Row], separator: str) -> tuple[np.ndarray, str]:
    limits.check_shape((len(rows), len(rows[0].cells)), dense=True)
    values = to_array(rows)
    check_decimal_marks(rows, separator)
    first, last = rows[0].line, rows[-1].line
    return values, f" on line {first}" if first == last else f" on lines {first} to {last}"


def _check_lost_row(everything: list[Row], rows: list[Row]) -> None:
    """If A lacks a row, and its heading is a row of numbers but for one cell, blame that cell."""
    for row in [row for row in everything if row.line < rows[0].line][-1:]:
        if len(row.cells) == len(rows[0].cells) == sum(map(is_number, row.cells)) + 1:
            to_array([row])


def _located(error: CellError, rows: list[Row], request: Request) -> InputError:
    """Add the name of the cell to its error, and for an empty corner how to skip the labels."""
    cells = next((row.cells for row in rows if row.line == error.line), [])
    width = max(len(row.cells) for row in rows)
    top, *below = [row for row in rows if any(map(is_number, row.cells))] or rows
    if error.line == top.line and not (error.cell or cells[0]) and below:
        numbers = f"B{below[0].line}:{parts.column_name(width - 1)}{rows[-1].line}"
        return InputError(
            f"line {error.line}: a cell is empty, in the corner. If it is an entry, write 0. If "
            f"the first row and column are labels, leave them out. {request.how_to_pick([numbers])}"
        )
    margin = min(next((k for k, cell in enumerate(row.cells) if cell), 0) for row in rows)
    padded = [*cells, ""][margin:]
    if width == 1 or error.cell not in padded:
        return InputError(str(error))
    name = parts.column_name(margin + padded.index(error.cell))
    return InputError(f"{error} It is cell {name}{error.line}.")


def _is_decimal_column(lines: Lines) -> bool:
    """Return whether lines such as `1,5` are one column with decimal commas, rather than two."""
    start = next((k for k, (_, line) in enumerate(lines) if not _is_text(line)), len(lines))
    data = [(number, line.strip()) for number, line in lines[start:]]
    if len(data) < 2 or not all(_DECIMAL_COMMA.fullmatch(line) for _, line in data):
        return False
    header = split(lines[start - 1][1], ",") if start else []
    # A comma in the header too separates columns. A title such as "Load, kN" has a space.
    titled = start and ", " in lines[start - 1][1]
    named = len(header) == 2 and (
        labels.INDEX_NAME.fullmatch(header[0]) or labels.COMPLEX_NAMES.fullmatch(",".join(header))
    )
    if named or (len(header) == 2 and not titled and all("," in line for _, line in data)):
        return False
    # Below a header of 0, an index of integers and a column of decimals look the same.
    evidence = data[1:] if data[0][1] == "0" else data
    if any("," not in line or _NOT_TWO_INTEGERS.search(line) for _, line in evidence):
        return True
    number, line = evidence[0]
    raise InputError(
        f"line {number}: {quote(line)} may be one number with a decimal comma or a thousands "
        "separator, or two columns. "
        "Put sep=; on the first line for decimal commas, or the header index,b for an index "
        "column, or re,im for real and imaginary parts."
    )


def _is_text(line: str) -> bool:
    cells = split(line, ",")
    return not cells[0] or any(map(is_word, cells))
