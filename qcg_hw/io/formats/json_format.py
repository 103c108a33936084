"""Reads JSON: nested lists, or an object that holds them by name."""

import json
import re
from typing import Any

import numpy as np

from qcg_hw.errors import InputError
from qcg_hw.io import limits
from qcg_hw.io.arrays import checked_dense
from qcg_hw.io.cells import is_number, parse_number, quote
from qcg_hw.io.request import Request

_COMMENT_LINE = re.compile(r"^[^\S\n]*+(?:```|//|#).*", re.M)
_START = re.compile(r"(?:\s++|(?:```|//|#).*)*+[\[{]")
_OBJECT = re.compile(r'\s*+(?:\[\s*+)*+\{\s*+"|\s*+(?:\[\s*+)++"')
_PARTS = (("re", "im"), ("real", "imag"))


def parse_json(text: str) -> list[Any] | dict[str, Any] | None:
    """Return the list or object in a text, or None if it is of another format."""
    if not _START.match(text):
        return None
    text = _COMMENT_LINE.sub("", text)
    limits.check_cells(text.count(","))
    try:
        return json.loads(text, parse_int=float, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise limits.too_deep() from None
    except json.JSONDecodeError as error:
        # Without quotes, brackets and braces may still be NumPy's, MATLAB's or Mathematica's.
        if not _OBJECT.match(text):
            return None
        raise InputError(
            f"line {error.lineno}: it is not valid JSON ({error.msg}, column {error.colno}). "
            "Correct it, or check that all of it was copied."
        ) from None


def read_json(document: list[Any] | dict[str, Any], request: Request) -> np.ndarray:
    """Return the requested array from a document that `parse_json` returned."""
    if isinstance(document, dict) and not _parts(document):
        arrays = [key for key, value in document.items() if isinstance(value, list | dict)]
        document = document[request.choose(arrays, "list")]
    return checked_dense(np.asarray(_numbers(document, 1)))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"an object has the key {quote(key)} twice. Keep one.")
        found[key] = value
    return found


def _parts(value: dict[str, Any]) -> list[Any]:
    """Return the real and imaginary parts in an object, or nothing if it holds other keys."""
    return next(([value[key] for key in keys] for keys in _PARTS if value.keys() == set(keys)), [])


def _numbers(value: Any, depth: int) -> Any:
    """Return a number or an array for a JSON value."""
    limits.check_nesting(depth)
    if isinstance(value, float):
        return value
    if isinstance(value, str) and is_number(value.strip()) and "," not in value:
        return parse_number(value.strip(), 1)
    if isinstance(value, dict) and (parts := _parts(value)):
        real, imaginary = _numbers(parts, depth)
        return real + 1j * imaginary
    if not isinstance(value, list):
        raise InputError(
            f"{quote(json.dumps(value, ensure_ascii=False))} is not a number. Write a vector as a "
            'list of numbers, a matrix as a list of rows, and a complex entry like "1+2j".'
        )
    if all(type(item) is float for item in value):
        return np.array(value)
    rows = [_numbers(item, depth + 1) for item in value]
    for number, row in enumerate(rows, 1):
        if np.shape(row) != np.shape(rows[0]):
            raise InputError(
                f"row {number} has {np.size(row):,} entries, but row 1 has {np.size(rows[0]):,}. "
                "Write 0 for a zero entry, and put each row in its own brackets."
            )
    return np.array(rows)
