"""Reads numbers from running text, as Python, MATLAB and Mathematica write them.

This is a grammar of numbers and not of expressions. It has signs, fractions and imaginary parts,
and it looks up no name and calls no function.
"""

import cmath
import re
from typing import NoReturn

from qcg_hw.errors import InputError
from qcg_hw.io import limits
from qcg_hw.io.cells import is_value, quote

# Mathematica marks precision with a backtick, and writes exponents as *^ or *10^.
_REAL = re.compile(
    r"(\d++(?:\.(?!\.\.)\d*+)?|\.\d++)(?:`[`\d.]*+)?(?:(?:[eEdD]|\*\^|\*10\^)([+-]?\d++))?"
)
_UNIT = re.compile(r"(?:im|[ijIJ])\b")
_TIMES_UNIT = re.compile(rf" *+\* *+{_UNIT.pattern}| ++I\b")
_SIGN = re.compile(r"([+-]) *+")
_OVER = re.compile(r" *+/ *+(?!/)")
_OPENING = re.compile(r"(?:(?:np|numpy)\.(?:float|complex|int)\d+)?\(\s*+")
_CLOSING = re.compile(r"\s*+\)")
# A space before a sign and none after it starts a new entry, as in MATLAB's [1 -2i].
_JOINING_SIGN = re.compile(r"(?=[+-])| ++(?=[+-]\s)")
# NumPy pads the real part, and so puts such a space inside one number, as in [1. -2.j].
_PADDED_IMAGINARY = re.compile(r" ++(?=[+-]\d++\.\d*+(?:e[+-]\d++)?j)")
_WORD = re.compile(r"[^\s,;\]}]*+")
_GROUP_OF_DIGITS = re.compile(r"0\d\d(?!\d)")


class Scanner:
    """A cursor in a text, which moves on as the text is read."""

    def __init__(self, text: str, position: int = 0, first_line: int = 1) -> None:
        self.text, self.position, self._first_line = text, position, first_line

    @property
    def finished(self) -> bool:
        """Whether all of the text is read."""
        return self.position >= len(self.text)

    def peek(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Match a pattern here, without moving on."""
        return pattern.match(self.text, self.position)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Move past a pattern, if it comes next."""
        if match := pattern.match(self.text, self.position):
            self.position = match.end()
        return match

    def fail(self, message: str) -> NoReturn:
        """Raise an InputError with this message and the number of the current line."""
        line = self._first_line + self.text.count("\n", 0, self.position)
        raise InputError(f"line {line}: {message}")

    def number(self, depth: int = 0) -> complex:
        """Read a finite number, such as `-1.5e3`, `2/3`, `1 + 2i` or `-(I/2)`."""
        start = self.position
        value = self._term(depth)
        padded = "." in self.text[start : self.position]
        if self.take(_JOINING_SIGN) or (padded and self.take(_PADDED_IMAGINARY)):
            imaginary = self._term(depth)
            if value.imag or imaginary.real:
                self._not_a_number(start, self.position)
            value += imaginary
        if not cmath.isfinite(value):
            self.fail(
                f"{quote(self.text[start : self.position])} is too large for double precision. "
                "Rescale the system."
            )
        return value

    def refuse_word(self, start: int) -> NoReturn:
        """Refuse the entry that began at `start` and goes on to the next separator."""
        self.take(_WORD)
        self._not_a_number(start, max(self.position, start + 1))

    def _term(self, depth: int) -> complex:
        start, sign = self.position, 1
        while match := self.take(_SIGN):
            sign = -sign if match[1] == "-" else sign
        value = self._factor(depth, start)
        while True:
            if self.take(_TIMES_UNIT):
                value *= 1j
            elif not self.take(_OVER):
                return sign * value
            elif divisor := self._factor(depth, start):
                value /= divisor
            else:
                self.fail("a fraction divides by zero. Replace it with the entry's value.")

    def _factor(self, depth: int, start: int) -> complex:
        if self.peek(_GROUP_OF_DIGITS):
            self.fail("digits seem to stand in groups of thousands. Write 1000, without a gap.")
        if match := self.take(_REAL):
            value = float(f"{match[1]}e{match[2] or 0}")
            return complex(0, value) if self.take(_UNIT) else value
        if self.take(_UNIT):
            return 1j
        if not self.take(_OPENING):
            self.refuse_word(start)
        limits.check_nesting(depth + 1)
        inner = self.number(depth + 1)
        if not self.take(_CLOSING):
            self.refuse_word(start)
        return inner

    def _not_a_number(self, start: int, end: int) -> NoReturn:
        word = self.text[start:end]
        if is_value(word):
            self.fail(f"{quote(word)} is not a finite number. Replace it with the entry's value.")
        self.fail(
            f"{quote(word)} is not a number, and nothing is evaluated. Write its value, like 2, "
            "-1.5e3, 1/3 or 1+2j."
        )
