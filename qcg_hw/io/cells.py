"""Reads one cell of text: as a number, a missing value or a word."""

import cmath
import re

from qcg_hw.errors import InputError

_UNSIGNED = r"(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[eEdD][+-]?\d++)?"
_IMAGINARY = rf"(?:{_UNSIGNED}\*?(?:im|[ijIJ])|[ij])"
# "+-" is what a format such as "%g+%gj" prints for a negative imaginary part.
_COMPLEX = rf"(?:[+-]?{_UNSIGNED}(?:\+-|[+-])|[+-]?){_IMAGINARY}"
# Parentheses around a real number stay out: accountants mean -1.5 by (1.5), Fortran 1+5j by (1,5).
_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}(?:/{_UNSIGNED})?|{_COMPLEX}|\({_COMPLEX}\)")
_SPACED_SIGN = re.compile(rf"(?<=[\d.]) ++([+-]) ++(?={_IMAGINARY}(?!\w))")
_TO_PYTHON = str.maketrans("dD,iIJ", "ee.jjj", "*m()")

SPREADSHEET_ERROR = r"#(?:N/A|NV\b|[A-ZÀ-Ý/0]+[!?])"
_MISSING = re.compile(
    rf"|[-?.]|na|n/a|<na>|null|none|missing|(?-i:{SPREADSHEET_ERROR})"
    r"|\(?(?:[-+\d.e]*[+-])?(?:nan|inf|infinity|∞)(?:[ij)+-][-+\d.enaifj)]*)?",
    re.IGNORECASE,
)
_FORMULA = re.compile(r"=\w|[+-]?(?:(?:sqrt|exp|sin|cos)\(|(?:pi|π)(?:$|[*/]))")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:[.,'’\s]\d{3})+(?:[.,]\d+)?")


DATE, UNCALCULATED = "the date ", "=uncalculated"
"""What a sheet's cell reads as if it is a date, which follows, or a formula without a value."""


class CellError(InputError):
    """A cell holds no number.

    Attributes:
        line: The number of its line.
        cell: Its text.
    """

    def __init__(self, line: int, cell: str) -> None:
        super().__init__(f"line {line}: {_diagnose(cell)}")
        self.line, self.cell = line, cell


def is_number(cell: str) -> bool:
    """Return whether the cell is a real, a complex or a fraction, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Return whether the cell is a number or stands for a missing one."""
    return is_number(cell) or _MISSING.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Return whether the cell is plainly a label, and not a number that is missing or mistyped."""
    if is_value(cell) or _FORMULA.match(cell):
        return False
    return cell.lstrip('"')[:1].isalpha() or not re.search(r"\d", cell) or has_prose(cell)


def has_prose(text: str) -> bool:
    """Return whether the text has three letters in a row, which no number does."""
    return re.search(r"[^\W\d_]{3}", text) is not None


def close_up_complex(line: str) -> str:
    """Rewrite MATLAB's `1 + 2i` as `1+2i`, so that its spaces do not separate cells."""
    return _SPACED_SIGN.sub(r"\1", line) if "+ " in line or "- " in line else line


def parse_number(cell: str, line: int) -> float | complex:
    """Return the finite number in a cell. A comma is a decimal mark.

    Raises:
        InputError: The cell holds anything else. The message names `line`.
    """
    if not is_number(cell):
        raise CellError(line, cell)
    plain = cell.translate(_TO_PYTHON).replace("+-", "-")
    top, _, bottom = plain.partition("/")
    if bottom and not float(bottom):
        raise InputError(f"line {line}: {quote(cell)} divides by zero. Write the entry's value.")
    value = complex(plain) if plain.endswith("j") else float(top) / float(bottom or 1)
    if not cmath.isfinite(value):
        raise InputError(
            f"line {line}: {quote(cell)} is too large for double precision. Rescale the system."
        )
    return value


def quote(text: str) -> str:
    """Return the text in quotes, cut to a length that suits a message."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def _diagnose(cell: str) -> str:
    if not cell:
        return "a cell is empty. Write 0 for a zero entry, or remove a doubled separator."
    if cell == UNCALCULATED:
        return (
            "a formula has no saved value, since it was never calculated. Open the workbook in a "
            "spreadsheet program, recalculate and save it, or write the values."
        )
    if cell.startswith(DATE):
        return (
            f"{quote(cell)} is not a number. The spreadsheet may have made it of one such as 4.5: "
            "format the cell as a number, and type the entry again."
        )
    if is_value(cell):
        return f"{quote(cell)} is not a finite number. Replace it with the entry's value."
    if _GROUPED.fullmatch(cell):
        return f"{quote(cell)} seems to have thousands separators. Save the numbers without them."
    if "[" in cell or "]" in cell:
        return f"{quote(cell)} has a bracket. Put all of the array in brackets, or none of it."
    return (
        f"{quote(cell)} is not a number. Write numbers like 2, -1.5e3, 1/3 or 1+2j, "
        "and start a line of text with #."
    )
