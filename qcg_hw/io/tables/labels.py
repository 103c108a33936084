"""Separates a table's numbers from its titles, its header, and its index and remark columns."""

import re
from dataclasses import dataclass
from itertools import pairwise, takewhile

from qcg_hw.errors import InputError
from qcg_hw.io.cells import has_prose, is_number, is_value, is_word, parse_number, quote
from qcg_hw.io.request import Request
from qcg_hw.io.tables.delimited import Row
from qcg_hw.io.tables.numbering import (
    counts,
    first_column,
    header_notice,
    index_notice,
    is_integer,
    without_first_column,
)

INDEX_NAME = re.compile(
    r"|#|i|id|idx|index|row|node|bus|dof|label|n[or]\.?|unnamed: 0", re.IGNORECASE
)
COMPLEX_NAMES = re.compile(r"re(al)?\b[^,]*,im(ag|aginary)?\b[^,]*", re.IGNORECASE)
_REMARKS_NAME = re.compile(r"(remark|note|comment|description)s?", re.IGNORECASE)


@dataclass(frozen=True)
class Body:
    """The part of a table that holds numbers.

    Attributes:
        rows: Rows of equal length.
        names: The header's names for their columns, or an empty list.
    """

    rows: list[Row]
    names: list[str]


def without_surroundings(rows: list[Row]) -> list[Row]:
    """Drop an empty margin and outer labels on the left, and a column of remarks on the right."""
    return _without_remarks(_without_outer_labels(_without_margin(rows)))


def strip_labels(rows: list[Row], request: Request) -> Body:
    """Return the table without its titles, its header and any index column.

    The first column is an index if it holds words, or if the header marks it as one. There is a
    notice where numbers are dropped as labels.
    """
    notify = request.notify
    titles = len([*takewhile(lambda row: not any(map(is_number, row.cells)), rows[:-1])])
    if _has_matching_labels(rows[titles:]):
        rows = rows[titles:]
        _compare_orders(rows[0].cells[1:], first_column(rows[1:]), request)
        if is_number(rows[1].cells[0]):
            notify(f"{header_notice(rows[0])} So was the first column, which has the same labels.")
        _check_rectangular(rows[1:], worded=True)
        return Body(without_first_column(rows[1:]), [])
    width = len(rows[-1].cells)
    worded = width > 1 and all(is_word(row.cells[0]) for row in rows[-2:])
    start = next((k for k, row in enumerate(rows) if not _is_heading(row, width, worded)), None)
    if start is None:
        raise InputError(
            f"it holds no row of numbers; line {rows[-1].line}, the last, is text. "
            "Separate the numbers by commas, semicolons, tabs or spaces."
        )
    header = rows[start - 1].cells if start else []
    for row in rows[:start]:
        if 2 * sum(map(is_number, row.cells)) >= len(row.cells):
            notify(header_notice(row))
    rows = rows[start:]
    if _is_numbered_header(rows, worded):
        notify(header_notice(rows[0]))
        header, rows = ["", *filter(None, rows[0].cells)], rows[1:]
    _check_rectangular(rows, worded)
    width = len(rows[0].cells)

    if len(header) == width + 1 and INDEX_NAME.fullmatch(header[0]) and counts(first_column(rows)):
        raise InputError(
            f"line {rows[0].line}: the header's last column is empty. Write 0 for a zero entry."
        )
    names = header if len(header) == width else []
    if worded or (width > 1 and names and _is_named_index(names[0], rows)):
        if any(map(is_number, first_column(rows))):
            notify(index_notice(rows))
        _compare_orders(header[1 - width :], first_column(rows), request)
        return Body(without_first_column(rows), names[1:])
    return Body(rows, names)


def _has_matching_labels(rows: list[Row]) -> bool:
    """Return whether the top row holds the numbers that label the rows, under a blank corner."""
    (corner, *top), side = rows[0].cells, first_column(rows[1:])
    plain = INDEX_NAME.fullmatch(corner) and len(set(top)) == len(top) > 1 and not counts(top)
    return bool(plain) and all(map(str.isdecimal, top)) and sorted(top) == sorted(side)


def _compare_orders(top: list[str], side: list[str], request: Request) -> None:
    if top != side and sorted(top) == sorted(side) and not request.vector:
        request.notify(
            f"its rows are labelled {quote(' '.join(side))}, but its columns "
            f"{quote(' '.join(top))}. They were read as they stand, so b follows the order of the "
            "rows, and x that of the columns."
        )


def _is_heading(row: Row, width: int, worded: bool) -> bool:
    cells = row.cells
    if worded and len(cells) == width and is_word(cells[0]):
        return not any(map(is_value, cells[1:]))
    if not worded and _is_spoilt_data(cells, width):
        return False
    # A lone i is the imaginary unit in a row of numbers, and a name next to other names.
    first = next((cell for cell in cells if cell not in ("", "i", "j")), "")
    prose = any(has_prose(cell) and is_word(cell) for cell in cells)
    return is_word(first) or (prose and not is_value(first))


def _is_spoilt_data(cells: list[str], width: int) -> bool:
    """Return whether the row is a full row of numbers after a stray word, as in `about 1.5`."""
    numbers = " ".join(cells).split()[1:]
    fractional = not all(map(is_integer, numbers))
    return len(numbers) == width and fractional and all(map(is_number, numbers))


def _is_numbered_header(rows: list[Row], worded: bool) -> bool:
    """Return whether the first row numbers the columns and has no cell above the index."""
    first = rows[0].cells
    names = first if first[0] else first[1:]
    if len(rows) < 2 or len(names) != len(rows[1].cells) - 1 or not counts(names):
        return False
    # ",1" above "1,3" is more likely a 2×2 matrix with a hole than a labelled 1×1.
    if names == ["1"] and len(rows) == 2:
        return False
    return worded or counts(first_column(rows[1:])) or (not first[0] and names[0] == "0")


def _is_named_index(name: str, rows: list[Row]) -> bool:
    index = first_column(rows)
    if name:
        return INDEX_NAME.fullmatch(name) is not None and _rises(index)
    previous = float("-inf")
    for row, cell in zip(rows, index, strict=True):
        # A sorted or shuffled data frame leaves open which order of the rows is meant.
        if not is_integer(cell) or float(cell) <= previous:
            raise InputError(
                f"line {row.line}: the first column has no name, like an index, but does not "
                "count upwards. Sort the rows, delete the index, or fill in the header."
            )
        previous = float(cell)
    return True


def _rises(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and all(int(a) < int(b) for a, b in pairwise(cells))


def _check_rectangular(rows: list[Row], worded: bool) -> None:
    first = rows[0]
    for row in rows:
        if len(row.cells) != len(first.cells):
            # Stray text is the more telling cause, where there is any.
            for line, cells in (first, row):
                for cell in cells[worded:]:
                    if not is_number(cell):
                        parse_number(cell, line)
            raise InputError(
                f"line {row.line} has {len(row.cells)} cell(s), but line {first.line} has "
                f"{len(first.cells)}. Write 0 in empty cells, keep to one separator, and start "
                "a line that is not data with #."
            )


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns to the left of a table that does not start in a sheet's corner."""
    margin = next((k for k, cell in enumerate(rows[-1].cells) if cell), 0)
    if not margin or len(rows) == 1:
        return rows
    used = [row for row in rows if any(row.cells[:margin])]
    if not all(is_word(row.cells[0]) and len(row.cells) == 1 for row in used):
        return rows
    return [Row(line, cells[margin:] or cells) for line, cells in rows]


def _without_outer_labels(rows: list[Row]) -> list[Row]:
    """Drop all but the last of several columns of words, such as the levels of a pandas index."""
    last = rows[-1].cells
    first = next((k for k, cell in enumerate(last) if is_number(cell)), 0)
    if first < 2 or not is_word(last[first - 1]):
        return rows
    if not all(is_word(cell) or not cell for row in rows for cell in row.cells[:first]):
        return rows
    return [Row(line, cells[first - 1 :] or cells) for line, cells in rows]


def _without_remarks(rows: list[Row]) -> list[Row]:
    """Drop a last column that the header calls remarks."""
    for _, cells in rows:
        if any(map(is_number, cells)):
            break
        if len(cells) > 1 and _REMARKS_NAME.fullmatch(cells[-1]) and cells[-2]:
            last = len(cells) - 1
            if all(is_word(cell) for row in rows for cell in row.cells[last:]):
                return [Row(row.line, row.cells[:last]) for row in rows]
    return rows
