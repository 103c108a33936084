"""Undoes the layout in which MATLAB, Octave and SciPy print an array."""

import re

from qcg_hw.errors import InputError
from qcg_hw.io.cells import parse_number
from qcg_hw.io.request import Request
from qcg_hw.io.tables.delimited import Lines

_FACTOR = re.compile(r"\s*(?:\w+\s*=\s*)?(\d[\d.]*e[+-]?\d+)\s*\*\s*", re.IGNORECASE)
_COLUMNS = re.compile(r"\s*Columns? (\d{1,9})(?: (?:through|to|and) (\d{1,9}))?:?\s*")
_ENTRY = re.compile(r"\s*\((\d+), ?(\d+)\)\s+(?:->\s+)?(\S+)\s*")
_PROMPT = re.compile(r"\s*(?:>>|octave:\d+>)")
_SHAPE = re.compile(r"shape \((\d+), (\d+)\)|(\d+)[×x](\d+) sparse|rows = (\d+), cols = (\d+)")
# The factor stands below no more than a prompt, a name and a type.
_HEAD_LINES = 10


def without_layout(lines: Lines, request: Request) -> tuple[Lines, float]:
    """Return the lines as a plain table, and the common factor, such as MATLAB's `1.0e+03 *`."""
    while len(lines) > 1 and _PROMPT.match(lines[-1][1]):
        lines = lines[:-1]
    factor = 1.0
    for index, (number, line) in enumerate(lines[:-1][:_HEAD_LINES]):
        if match := _FACTOR.fullmatch(line):
            _require_no_numbers(lines[:index])
            factor, lines = parse_number(match[1], number).real, lines[index + 1 :]
            request.notify(
                f"all entries were multiplied by the {match[1]} on line {number}. Such a printout "
                "is rounded; a .mat file keeps every digit."
            )
            break
    if _ENTRY.fullmatch(lines[-1][1]):
        return _as_triplets(lines), factor
    return _joined_columns(lines), factor


def _require_no_numbers(title: Lines) -> None:
    for number, line in title:
        if re.fullmatch(r"[-+.\deij\s]+", line):
            raise InputError(
                f"line {number}: numbers come before the printout's own heading. "
                "Keep one array in a file."
            )


def _as_triplets(lines: Lines) -> Lines:
    """Rewrite the lines `(1,2)  -1` of a sparse matrix as triplets under a header."""
    start = next(k for k, (_, line) in enumerate(lines) if _ENTRY.fullmatch(line))
    first = lines[start][0]
    triplets = [(first, "row column value")]
    if shape := _SHAPE.search(" ".join(line for _, line in lines[:start])):
        triplets.append((first, " ".join(filter(None, shape.groups()))))
    for number, line in lines[start:]:
        if not (entry := _ENTRY.fullmatch(line)):
            raise InputError(
                f"line {number} is not an entry like '(1,2) -1'. If the printout leaves entries "
                "out, save the matrix to a file instead."
            )
        triplets.append((number, " ".join(entry.groups())))
    return triplets


def _joined_columns(lines: Lines) -> Lines:
    """Put the blocks `Columns 1 through 6`, `Columns 7 through 8` side by side again."""
    headings = [
        (index, match)
        for index, (_, line) in enumerate(lines)
        if "Column" in line and (match := _COLUMNS.fullmatch(line))
    ]
    if len(headings) < 2:
        return lines
    _require_no_numbers(lines[: headings[0][0]])
    ends = [index for index, _ in headings[1:]] + [len(lines)]
    blocks = [lines[index + 1 : end] for (index, _), end in zip(headings, ends, strict=True)]
    column = 1
    for (index, match), block in zip(headings, blocks, strict=True):
        if int(match[1]) != column or not block or len(block) != len(blocks[0]):
            raise InputError(
                f"line {lines[index][0]}: this block of columns does not continue the one before. "
                "Check that all of the printout was copied."
            )
        column = int(match[2] or match[1]) + 1
    return [(row[0][0], "  ".join(line for _, line in row)) for row in zip(*blocks, strict=True)]
