"""Splits CSV, TSV and whitespace text into rows of cells."""

import csv
import re
from typing import NamedTuple

from qcg_hw.errors import InputError
from qcg_hw.io import limits
from qcg_hw.io.cells import (
    SPREADSHEET_ERROR,
    close_up_complex,
    has_prose,
    is_value,
    is_word,
)
from qcg_hw.io.source import line_blocks, numbered_lines

Lines = list[tuple[int, str]]

WHITESPACE = " "
# In order of preference. The comma is late because it may be a decimal mark.
_SEPARATORS = (";", "|", "\t", ",", WHITESPACE)
_TITLE_LINES = 1000
_SAMPLE_LINES = 30
_SAMPLE_CHARACTERS = 2000

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
# A spreadsheet's #N/A is a missing value. Skipping it as a comment would shorten the vector.
_COMMENT = re.compile(rf'\s*"?(?:(?!{SPREADSHEET_ERROR})#|%|//|!|```)')
_TRAILING_COMMENT = re.compile(rf"\s(?!{SPREADSHEET_ERROR})#")
_EMPTY_ROW = re.compile(r'[\s,;|"]*')
# A no-break space before three digits groups thousands, and must not split the number in two.
_SPACED_CELL = re.compile(r'"[^"]*"(?!\S)|(?:\S|(?<=\d)[\xa0\u2009\u202f](?=\d{3}(?!\d)))++')


class Row(NamedTuple):
    """One line of a table.

    Attributes:
        line: Its number in the file, from 1.
        cells: Its cells, without quotes, padding or the empty cells at its end.
    """

    line: int
    cells: list[str]


def content_lines(text: str) -> tuple[Lines, str | None]:
    """Return the numbered lines that are not empty or comments, and any separator set by `sep=`."""
    _check_size(text)
    lines: Lines = []
    declared = None
    for number, line in numbered_lines(text):
        if not lines and (match := _DECLARATION.fullmatch(line.lstrip())):
            declared = match[1]
        # A lone "" is how pandas writes NaN in a single column; above a header it is an empty row.
        elif line == '""' or not (is_comment(line) or _EMPTY_ROW.fullmatch(line)):
            if lines and lines[-1][1] == '""' and is_word(line.strip('" ')):
                lines.pop()
            lines.append((number, close_up_complex(_without_comment(line))))
    if not lines:
        raise InputError("it holds no numbers. Check that it is the right file and was saved.")
    return lines, declared


def is_comment(line: str) -> bool:
    """Return whether the line starts with the mark of a comment."""
    return _COMMENT.match(line) is not None


def detect_separator(lines: Lines) -> str:
    """Return the separator that turns the most lines into numbers."""
    # The end of the file is sampled because titles, with their own punctuation, are at the start.
    sample = [line for _, line in lines[-_SAMPLE_LINES:]]
    present = [mark for mark in _SEPARATORS[:-1] if any(mark in line for line in sample)]
    return max([*present, WHITESPACE], key=lambda separator: _score(sample, separator))


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line, without quotes, padding or the empty cells at its end."""
    quoted = '"' in line or "'" in line
    if separator == WHITESPACE:
        cells = _SPACED_CELL.findall(line) if quoted or not line.isascii() else line.split()
    elif quoted:
        try:
            cells = next(
                csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True)
            )
        except (csv.Error, ValueError):
            # Stray quotes are harmless in a title, and in a number they are reported later.
            cells = line.split(separator)
    else:
        cells = line.split(separator)
    cells = list(map(_unquote if quoted else str.strip, cells))
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _score(sample: list[str], separator: str) -> tuple[int, bool]:
    """Return how many lines the separator turns into numbers, and whether it occurs in them."""
    rows = [split(line[:_SAMPLE_CHARACTERS], separator) for line in sample]
    # Unless the last row has a name too, a word and a number are a title, as in "Example 2".
    named = len(rows[-1]) > 1 and is_word(rows[-1][0])
    numeric = []
    for line, cells in zip(sample, rows, strict=True):
        whole = cells[named : -1 if len(line) > _SAMPLE_CHARACTERS else None]
        if whole and all(map(is_value, whole)):
            numeric.append(line)
    occurs = separator == WHITESPACE or any(separator in line for line in numeric or sample[-1:])
    return len(numeric), occurs


def _unquote(cell: str) -> str:
    cell = cell.strip()
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "\"'":
        return cell[1:-1].strip()
    return cell


def _without_comment(line: str) -> str:
    match = _TRAILING_COMMENT.search(line) if "#" in line else None
    if match is None:
        return line
    before = line[: match.start()]
    # In a label such as "node #1", the sign starts no comment.
    return line if has_prose(before) or not re.search(r"\d", before) else before


def _check_size(text: str) -> None:
    """Refuse an oversized table from a cheap count, before its cells are kept."""
    if text.count("\n") > limits.MAX_ROWS + _TITLE_LINES:
        raise InputError(
            f"it has over {limits.MAX_ROWS:,} lines, the limit. Use a smaller system, or Matrix "
            "Market for a list of coordinates."
        )
    limits.check_cells(max(text.count(mark) for mark in ";|\t,"))
    if len(text) > 2 * limits.MAX_TABLE_CELLS:
        spaced = 0
        for _, lines in line_blocks(text):
            spaced += len(" ".join(lines).split(maxsplit=limits.MAX_TABLE_CELLS))
            limits.check_cells(spaced)
