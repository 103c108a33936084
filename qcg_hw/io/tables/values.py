"""Turns a table's cells into numbers, and refuses those that may have thousands separators.

A comma, a point or a space can group digits, but can also be a decimal mark or separate cells.
"""

import contextlib
import re
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from qcg_hw.errors import InputError
from qcg_hw.io.cells import has_prose, is_number, parse_number, quote
from qcg_hw.io.tables.delimited import WHITESPACE, Lines, Row

_SPACED = re.compile(r"(?<![\w.,/])[1-9]\d{0,2}(?: \d{3}(?!\d))++(?:[.,]\d++)?")
# Nobody writes the cell 000 or 050, except in a table that pads all of its cells with zeros.
_PADDED_GROUP = {
    WHITESPACE: re.compile(r"(?<![\w.,/])[1-9]\d{0,2}(?: \d{3})*? 0\d\d(?!\d)"),
    ",": re.compile(r"(?<![\w./])[1-9]\d{0,2}(?:,\d{3})*?,0\d\d(?!\d)"),
}
_PADDED_START = re.compile(r"\s*-?0\d")


def check_groups(lines: Lines, separator: str) -> None:
    """Refuse lines in which the cell separator seems to group thousands, as in `1,000`."""
    data = [(number, line) for number, line in lines if not has_prose(line)]
    padded = _PADDED_GROUP.get(separator)
    if padded and not any(_PADDED_START.match(line) for _, line in data):
        for number, line in data:
            if match := padded.search(line):
                _refuse(number, match[0])
    if separator == WHITESPACE and len({len(line.split()) for _, line in data}) > 1:
        grouped = [(number, match) for number, line in data if (match := _SPACED.search(line))]
        if grouped and len({len(_SPACED.sub("0", line).split()) for _, line in data}) == 1:
            _refuse(grouped[0][0], grouped[0][1][0])


def check_index(lines: Lines) -> None:
    """Refuse lines such as `1 500`, whose first column may be an index or the thousands."""
    matches = [_SPACED.match(line.lstrip()) for _, line in lines]
    # An index from 0 shows itself, since no number is written as "0 500".
    if all(matches) and matches[0]:
        raise InputError(
            f"line {lines[0][0]}: {quote(matches[0][0])} may be one number with a thousands "
            "separator, or an index and a value. Remove the spaces, or put a header such as "
            "'index b' above the columns."
        )


def _refuse(line: int, number: str) -> NoReturn:
    raise InputError(
        f"line {line}: {quote(number)} seems to be one number with thousands separators. "
        "Save the numbers without them."
    )


_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def to_array(rows: list[Row]) -> np.ndarray:
    """Return rows of equal length as a 2-D array of finite numbers."""
    cells = [cell for row in rows for cell in row.cells]
    # float is ten times faster than parse_number, but also takes 1_0, nan and inf.
    if not any("_" in cell for cell in cells):
        with contextlib.suppress(ValueError):
            values = np.fromiter(map(float, cells), dtype=float, count=len(cells))
            if np.isfinite(values).all():
                return values.reshape(len(rows), -1)
    return np.array([[parse_number(cell, row.line) for cell in row.cells] for row in rows])


def check_decimal_marks(rows: list[Row], separator: str) -> None:
    """Refuse a table in which a point or a comma may group thousands."""

    def marked(mark: str) -> Iterator[tuple[int, str]]:
        found = ((row.line, cell) for row in rows for cell in row.cells if mark in cell)
        return ((line, cell) for line, cell in found if is_number(cell))

    comma, point = next(marked(","), None), next(marked("."), None)
    if comma and point:
        raise InputError(
            f"line {comma[0]} has {quote(comma[1])} with a comma, but line {point[0]} has "
            f"{quote(point[1])} with a point. Use one decimal mark and no thousands separators."
        )
    # Semicolons go with decimal commas, and the other separators with decimal points.
    mark, example = (".", point) if separator == ";" else (",", comma)
    if example and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in marked(mark)):
        line, cell = example
        raise InputError(
            f"line {line}: the mark in {quote(cell)} may be a decimal mark or a thousands "
            f"separator. Write {cell}0 for the former, or remove all thousands separators."
        )
