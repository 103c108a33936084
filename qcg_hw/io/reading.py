"""Picks the reader for a file or typed text by its content, and checks the shape it returns."""

import contextlib
import math
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from qcg_hw.errors import InputError
from qcg_hw.io import limits
from qcg_hw.io.arrays import Array
from qcg_hw.io.cells import quote
from qcg_hw.io.formats.excel import is_workbook, read_sheet
from qcg_hw.io.formats.harwell_boeing import is_harwell_boeing, read_harwell_boeing
from qcg_hw.io.formats.json_format import parse_json, read_json
from qcg_hw.io.formats.literals import is_literal, read_literal
from qcg_hw.io.formats.matlab import MAT_SIGNATURE, is_version_4, read_mat
from qcg_hw.io.formats.matrix_market import has_banner, read_matrix_market
from qcg_hw.io.formats.numpy_formats import NPY_SIGNATURE, ZIP_SIGNATURES, read_npy, read_npz
from qcg_hw.io.formats.octave import is_octave, read_octave
from qcg_hw.io.formats.paulis import PauliTerms, is_pauli_sum, read_pauli_sum, refuse_wide_table
from qcg_hw.io.request import Request, split_part
from qcg_hw.io.source import decode, plain_spelling, read_bytes
from qcg_hw.io.tables.reader import read_rows, read_table

Source = str | os.PathLike[str]
Notify = Callable[[str], None]

_FILE_ENDING = re.compile(r"\.[A-Za-z]\w{1,4}$")
_BARE_NUMBERS = re.compile(r"(?=.*\d)[-+(.\d][-+*/().,;\d\seEdDijI]*")
_PAULI_TERMS = re.compile(r"[-+*/().\d\sej]*+[IXYZ]++(?:[-+*\s].*)?")


def is_typed(source: object) -> bool:
    """Return whether a string spells out the numbers, where it could have named a file."""
    # Path.exists raises on a string that is too long for a name.
    if not isinstance(source, str) or os.path.exists(split_part(source)[0]):  # noqa: PTH110
        return False
    text = plain_spelling(source).strip()
    if "\n" in text:
        return True
    if _FILE_ENDING.search(text):
        return False
    bare = _BARE_NUMBERS.fullmatch(text) or _PAULI_TERMS.fullmatch(text)
    return bool(bare) or any(mark in text for mark in "[{*")


def read_matrix(
    source: Source, *, square: bool = True, notify: Notify | None = None
) -> Array | PauliTerms:
    """Read a matrix.

    Args:
        source: A file in a format of docs/input-files.md, or a string that `is_typed`. Of several
            arrays, the one named `A` is read, unless `FILE:PART` picks another.
        square: Whether the matrix must be square. Only then may a first row or column of
            0, 1, 2, … or 1, 2, 3, … be dropped as labels to make it so.
        notify: Gets a sentence for each choice that the user should know of.

    Returns:
        The matrix, as float64 or complex128. It is sparse, or a Pauli sum, if it was written so.

    Raises:
        InputError: The source is unreadable, ambiguous or too large, or holds no such matrix.
            The message starts with the file's name.
    """
    with _opened(source, Request("A", notify or _ignore, square=square)) as (array, place):
        if isinstance(array, PauliTerms):
            return array
        if math.prod(array.shape) == 1 or (array.ndim == 1 and not square):
            return array.reshape(-1, 1)
        if array.ndim != 2 or (square and array.shape[0] != array.shape[1]):
            raise InputError(
                f"A must be square, but it holds {_describe(array.shape)}{place}. "
                f"{_why_not_square(array.shape)}"
            )
        return array


def read_vector(
    source: Source,
    *,
    size: int | None = None,
    name: str = "b",
    columns: bool = False,
    notify: Notify | None = None,
) -> np.ndarray:
    """Read a vector that is stored as a row or a column.

    Args:
        source: As for `read_matrix`.
        size: The length that the vector must have. It also settles whether a leading 0 or a
            column of 0, 1, 2, … is data or a label.
        name: What messages call the vector, and which of several arrays is read.
        columns: Whether several columns of that size are accepted, and returned as a 2-D array.
        notify: As for `read_matrix`.

    Returns:
        The vector, 1-D, as float64 or complex128.

    Raises:
        InputError: The source is unreadable, ambiguous or too large, or holds no finite vector of
            that size. The message starts with the file's name.
    """
    request = Request(name, notify or _ignore, vector=True, size=size, columns=columns)
    with _opened(source, request) as (array, place):
        assert not isinstance(array, PauliTerms)
        if columns and array.ndim == 2 and array.shape[0] == size and 1 not in array.shape:
            count = array.shape[1]
            if not is_typed(source):
                request.notify(f"{source}: its {count} columns are each taken as one {name}.")
            return array if isinstance(array, np.ndarray) else array.toarray()
        if array.ndim == 2 and 1 not in array.shape:
            raise InputError(
                f"{name} must be one row or one column, but it holds {_describe(array.shape)}"
                f"{place}. Check that A and {name} are not swapped, keep one vector, and write "
                "complex entries like 1+2j."
            )
        if size is not None and math.prod(array.shape) != size:
            raise InputError(
                f"the matrix has size {size:,}, but {name} is {_describe(array.shape)}{place}. "
                "Check that it belongs to this matrix, and for a missing or extra entry."
            )
        return (array if isinstance(array, np.ndarray) else array.toarray()).ravel()


@contextlib.contextmanager
def naming(path: Source) -> Iterator[Path]:
    """Yield the path with `~` expanded, and start every InputError with the file's name."""
    name = os.fspath(path)
    if not name or "\0" in name:
        raise InputError(f"{name!r} is not a file name.")
    with _prefixed(name):
        # Path.expanduser raises on a name such as Excel's ~$book.csv.
        yield Path(os.path.expanduser(name))  # noqa: PTH111


@contextlib.contextmanager
def _prefixed(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from error.__cause__


@contextlib.contextmanager
def _opened(source: Source, request: Request) -> Iterator[tuple[Array | PauliTerms, str]]:
    """Yield the array and, for a table, its lines. Errors and notices get the source's name."""
    typed, notify = is_typed(source), request.notify
    label = f"{request.name} as typed" if typed else os.fspath(source)
    name, part = ("", None) if typed else split_part(source)
    request = replace(
        request,
        notify=lambda notice: notify(type(notice)(f"{label}: {notice}")),
        file=name,
        picks=[] if part is None else [part],
    )
    with _prefixed(label) if typed else naming(name) as file:
        array, place = _read_file(file, request) if file else _read_typed(str(source), request)
        if request.picks:
            raise InputError(
                f"it has no part {quote(request.picks[0])}, since it holds one array without a "
                "name. Leave that out."
            )
        if not isinstance(array, PauliTerms):
            limits.check_shape(array.shape, dense=False)
            if not np.isfinite(array if isinstance(array, np.ndarray) else array.data).all():
                raise InputError("an entry is too large for double precision. Rescale the system.")
        yield array, place


def _read_file(path: Path, request: Request) -> tuple[Array | PauliTerms, str]:
    data, name = read_bytes(path), path.name.lower().removesuffix(".gz")
    if data.startswith(NPY_SIGNATURE):
        return read_npy(data), ""
    if data.startswith(ZIP_SIGNATURES):
        if is_workbook(data):
            return read_rows(read_sheet(data, request), request, separator="\t")
        return read_npz(data, request), ""
    if data.startswith(MAT_SIGNATURE) or (name.endswith(".mat") and is_version_4(data)):
        return read_mat(data, request), ""
    text = decode(data)
    del data  # The bytes of a large file would otherwise double the memory used.
    # Without its banner, a list of coordinates could pass for a table of three columns.
    if name.endswith(".mtx"):
        return read_matrix_market(text), ""
    return _read_text(text, request)


def _read_typed(source: str, request: Request) -> tuple[Array | PauliTerms, str]:
    text = plain_spelling(source).strip()
    if text.startswith("(") and text.endswith(")") and "," in text and "[" not in text:
        raise InputError("parentheses hold one number. Put the entries in square brackets.")
    # On one line, "2 1; 1 3" means what it would in MATLAB's brackets.
    if "\n" not in text and _BARE_NUMBERS.fullmatch(text):
        text = f"[{text}]"
    return _read_text(text, request)


def _read_text(text: str, request: Request) -> tuple[Array | PauliTerms, str]:
    if has_banner(text):
        return read_matrix_market(text), ""
    if is_octave(text):
        return read_octave(text, request), ""
    if is_harwell_boeing(text):
        return read_harwell_boeing(text, request), ""
    if not request.vector and is_pauli_sum(text):
        return read_pauli_sum(text), ""
    if (document := parse_json(text)) is not None:
        return read_json(document, request), ""
    if is_literal(text):
        return read_literal(text, request), ""
    if not request.vector:
        refuse_wide_table(text)
    return read_table(text, request)


def _ignore(_: str) -> None:
    pass


def _describe(shape: tuple[int, ...]) -> str:
    if len(shape) == 2 and 1 not in shape:
        return f"a {limits.describe_shape(shape)} array"
    return f"a vector of length {math.prod(shape):,}"


def _why_not_square(shape: tuple[int, ...]) -> str:
    if len(shape) == 1 or 1 in shape:
        return "Check that A and b are not swapped, and that each row of A is on its own line."
    rows, columns = shape
    if rows > columns:
        advice = "It has more equations than unknowns: for the best fit, use --least-squares."
        if columns == 3:
            advice += " If it lists entries, put the header row,column,value above it."
        return advice
    advice = "It has fewer equations than unknowns: if that is meant, use --least-squares."
    if columns == rows + 1:
        return (
            "If the last column is b, write b above it, or pick the cells of A as in FILE:A1:C3. "
            f"If the first is an index, write index above it. {advice}"
        )
    if columns == 2 * rows:
        return f"If commas are decimal marks, separate cells by semicolons. {advice}"
    return f"Check that the file is complete. {advice}"
