"""Prints a number to the digits that its standard error leaves."""

import math

# Beyond this many decimal places, an exponent is easier to read.
_MOST_PLACES = 9


def rounded(value: float | complex, std: float) -> tuple[str, str]:
    """Give a standard error two digits, and its value as many places and no more."""
    # An error this small is rounding, not statistics.
    if not 1e-12 * abs(value) < std < math.inf:
        return f"{value:z.6g}", f"{std:.2g}"
    places = 1 - _exponent(std)
    if 0 <= places <= _MOST_PLACES:
        return f"{value:z.{places}f}", f"{std:.{places}f}"
    return f"{value:z.{max(_exponent(abs(value)) + places, 0)}e}", f"{std:.1e}"


def _exponent(number: float) -> int:
    return int(f"{number:.1e}".partition("e")[2])
