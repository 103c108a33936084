"""Finds the wanted part of a table: a picked range or column, or one of A and b side by side."""

import re
from itertools import pairwise

from qcg_hw.errors import InputError
from qcg_hw.io.cells import is_number, is_word, quote
from qcg_hw.io.request import Request
from qcg_hw.io.tables.delimited import Row
from qcg_hw.io.tables.labels import Body
from qcg_hw.io.tables.numbering import counts, first_column, is_integer

_RANGE = re.compile(r"\$?([A-Z]{1,3})\$?(\d{1,7})?:\$?([A-Z]{1,3})\$?(\d{1,7})?", re.IGNORECASE)
_RHS_NAME = re.compile(r"b|rhs", re.IGNORECASE)


def column_name(index: int) -> str:
    """Return a spreadsheet's letters for a column, counted from 0."""
    before, letter = divmod(index, 26)
    return (column_name(before - 1) if before else "") + chr(ord("A") + letter)


def picked_cells(rows: list[Row], request: Request) -> list[Row] | None:
    """Return the cells of a picked range, such as B2:E5, or of a column by its header or letter.

    A range with row numbers holds only numbers. None is returned if nothing is picked.
    """
    if not request.picks:
        return None
    headers = [row for row in rows if not all(is_number(cell) or not cell for cell in row.cells)]
    pick = request.picks[0].strip()
    for compare in (str, str.lower):
        for line, cells in headers:
            found = [k for k, cell in enumerate(cells) if compare(cell) == compare(pick)]
            if len(found) > 1:
                raise InputError(f"it has {len(found)} columns named {quote(pick)}. Pick a range.")
            if found:
                return _cut([row for row in rows if row.line > line], found[0], found[0], request)
    letter = re.fullmatch("[A-Z]{1,2}", pick)
    if not (match := _RANGE.fullmatch(f"{pick}:{pick}" if letter else pick)):
        names = [cell for row in headers[:1] for cell in row.cells if cell and is_word(cell)]
        if names:
            raise request.not_found(names, "column or range")
        raise InputError(
            f"{quote(pick)} is not a column's header, a letter or a range. Write one like B2:E5."
        )
    left, right = sorted(map(_column_number, match.group(1, 3)))
    if not (match[2] and match[4]):
        first = next(
            (k for k, r in enumerate(rows) if any(map(is_number, r.cells[left : right + 1]))), 0
        )
        return _cut(rows[first:], left, right, request)
    top, bottom = sorted(map(int, match.group(2, 4)))
    return _cut([row for row in rows if top <= row.line <= bottom], left, right, request)


def wanted_side(body: Body, request: Request) -> Body:
    """Return A or the vector, where a table holds both. Any other table is returned whole."""
    width, names = len(body.rows[0].cells), body.names
    if request.vector and width > 1:
        own = [k for k, name in enumerate(names) if name == request.name]
        if not own and request.name == "b" and _b_starts(body, square=True):
            own = [width - 1]
        if len(own) == 1:
            request.notify(f"{request.name} was read from column {own[0] + 1} of the numbers.")
            return Body([Row(line, [cells[own[0]]]) for line, cells in body.rows], [request.name])
    if not request.vector and (end := _b_starts(body, square=request.square)):
        request.mention_rhs()
        return Body([Row(line, cells[:end]) for line, cells in body.rows], names[:end])
    return body


def has_alike_columns(body: Body) -> bool:
    """Tell whether the header numbers the columns of one thing, as load1 and load2 do."""
    return len(body.names) > 1 and len({re.sub(r"\d+", "", name) for name in body.names}) == 1


def refuse_doubtful_labels(body: Body, request: Request) -> None:
    """Refuse columns of a vector whose first one rises in whole numbers, as labels would."""
    rows, first = body.rows, first_column(body.rows)
    if len(rows[0].cells) < 2 or len(rows) != request.size or not all(map(is_integer, first)):
        return
    rising = len(rows) > 1 and all(int(a) < int(b) for a, b in pairwise(first))
    unlike = not all(is_integer(cell) for row in rows for cell in row.cells)
    if rising and (unlike or body.names or counts(first)):
        others = body.names[1:] or [column_name(k) for k in range(1, len(rows[0].cells))]
        raise InputError(
            f"from line {rows[0].line}, the first column may hold labels or a vector of its own. "
            f"{request.how_to_pick(others)} To use all columns, write their entries like 1.0."
        )


def _b_starts(body: Body, *, square: bool) -> int:
    """Return the columns of A, if the last is b by its name or by a gap before it; else 0."""
    height, width = len(body.rows), len(body.rows[0].cells)
    end = width - 1
    while end and not any(row.cells[end - 1] for row in body.rows):
        end -= 1
    if end < width - 1:
        return end if end == height or (not square and body.names) else 0
    named = bool(body.names and _RHS_NAME.fullmatch(body.names[-1]))
    # The header a, b names two unknowns.
    fits = end == height if square else body.names[:1] != ["a"]
    return end if named and fits else 0


def _cut(rows: list[Row], left: int, right: int, request: Request) -> list[Row]:
    pick, width = request.picks.pop(0), right - left + 1
    cut = [Row(line, (cells[left : right + 1] + [""] * width)[:width]) for line, cells in rows]
    while cut and not any(cut[-1].cells):
        cut.pop()
    if not cut:
        raise InputError(f"its part {quote(pick)} is empty. Check the letters and the numbers.")
    return cut


def _column_number(letters: str) -> int:
    return sum(26**k * (ord(c) - ord("A") + 1) for k, c in enumerate(letters.upper()[::-1])) - 1
