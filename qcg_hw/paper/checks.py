"""Checks of the numbers that the functions of this package take."""

import numbers
from typing import Any

from qcg_hw.errors import InputError


def between(name: str, value: Any, least: float, above: float) -> float:
    """Return a real number with least ≤ value < above, and refuse anything else."""
    if not (isinstance(value, numbers.Real) and least <= float(value) < above):
        raise InputError(
            f"{name} must be a number of at least {least:g} and below {above:g}; got {value!r}."
        )
    return float(value)
