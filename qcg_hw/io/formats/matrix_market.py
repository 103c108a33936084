"""Reads a Matrix Market file, and checks its entries against its banner and size line.

scipy.io.mmread is not used: it refuses vector files, and it adds up repeated entries, which doubles
the off-diagonal of a symmetric file that lists both triangles.
"""

import contextlib
import itertools
import math
import re
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from qcg_hw.errors import InputError
from qcg_hw.io import limits
from qcg_hw.io.arrays import Listing
from qcg_hw.io.cells import parse_number, quote
from qcg_hw.io.source import line_blocks, numbered_lines

_BANNER = re.compile(
    r"^[^\S\n]*+(?:%%\s?MatrixMarket|%\s?MatrixMarket(?=\s+(?:matrix|vector)\s))",
    re.IGNORECASE | re.MULTILINE,
)
_EXAMPLE = "%%MatrixMarket matrix coordinate real general"
_VALUE_COLUMNS = {"real": 1, "double": 1, "integer": 1, "complex": 2, "pattern": 0}
_BANNER_WORDS = (
    ("matrix", "vector"),
    ("coordinate", "array"),
    tuple(_VALUE_COLUMNS),
    ("general", "symmetric", "skew-symmetric", "hermitian"),
)


@dataclass(frozen=True)
class Header:
    """What the banner and the size line of a Matrix Market file declare.

    Attributes:
        shape: Rows and columns. A vector is one column.
        field: real, double, integer, complex or pattern.
        symmetry: general, symmetric, skew-symmetric or hermitian.
        index_columns: Indices on each entry's line; 0 in the array format.
        count: How many entries must follow.
        line: The number of the size line.
    """

    shape: tuple[int, int]
    field: str
    symmetry: str
    index_columns: int
    count: int
    line: int

    @property
    def width(self) -> int:
        """How many numbers each entry's line holds."""
        return self.index_columns + _VALUE_COLUMNS[self.field]


def has_banner(text: str) -> bool:
    """Return whether the text announces itself as Matrix Market."""
    return _BANNER.search(text, 0, limits.HEADER_CHARACTERS) is not None


def fields(line: str) -> list[str]:
    """Return the words of a line before any comment; past the fifth they stay together."""
    return line.partition("%")[0].partition("#")[0].split(maxsplit=5)


def read_header(text: str) -> Header:
    """Read the header, and check the size that it declares against the limits."""
    words = None
    for number, line in numbered_lines(text):
        if words is None and (banner := _BANNER.match(line)):
            words = _banner_words(line[banner.end() :], number)
        elif fields(line):
            if words is None:
                raise InputError(
                    f"line {number}: no Matrix Market banner comes before the data. Start the "
                    f"file with '{_EXAMPLE}' if it lists all entries, or with 'symmetric' in place "
                    "of 'general' if it lists one triangle. Name a plain table .txt or .csv."
                )
            return _with_sizes(words, line, number)
    raise InputError("it ends before the Matrix Market size line. Copy or export it again.")


def _banner_words(text: str, number: int) -> list[str]:
    words = text.lower().split(maxsplit=4)
    if len(words) != len(_BANNER_WORDS):
        raise InputError(f"line {number}: the banner needs four words, as in '{_EXAMPLE}'.")
    for word, allowed in zip(words, _BANNER_WORDS, strict=True):
        if word not in allowed:
            raise InputError(
                f"line {number}: the banner has {quote(word)} where it needs one of "
                f"{', '.join(allowed)}."
            )
    if words[1:3] == ["array", "pattern"]:
        raise InputError(f"line {number}: a pattern has no array format. Declare it coordinate.")
    return words


def _with_sizes(words: list[str], line: str, number: int) -> Header:
    kind, layout, field, symmetry = words
    axes = ["rows", "columns"] if kind == "matrix" else ["length"]
    dense = layout == "array"
    expected = axes if dense else [*axes, "entries"]
    found = fields(line)
    if len(found) != len(expected) or not all(re.fullmatch(r"\d{1,30}", word) for word in found):
        raise InputError(
            f"line {number}: the size line of a {kind} in {layout} format is "
            f"'{' '.join(expected)}' in whole numbers, not {quote(line.strip())}."
        )
    sizes = [int(word) for word in found]
    shape = (sizes[0], sizes[1] if kind == "matrix" else 1)
    limits.check_shape(shape, dense=dense)
    if symmetry != "general" and shape[0] != shape[1]:
        raise InputError(
            f"line {number}: a {limits.describe_shape(shape)} array cannot be {symmetry}. "
            "Correct the size, or declare it general."
        )
    if not dense:
        count = sizes[-1]
        limits.check_entries(count)
    elif symmetry == "general":
        count = math.prod(shape)
    else:
        count = math.comb(shape[0] + (symmetry != "skew-symmetric"), 2)
    return Header(shape, field, symmetry, 0 if dense else len(axes), count, number)


_MAX_LINE_CHARACTERS = 2**16


def read_matrix_market(text: str) -> np.ndarray | sparse.csr_array:
    """Return the 2-D array in a Matrix Market file: sparse for the coordinate format."""
    header = read_header(text)
    listing = Listing(header.shape, partial(_line_of, text, header), header.symmetry)
    entries = _read_entries(text, header)
    values = _values(header, listing, entries[:, header.index_columns :])
    if header.index_columns:
        return listing.assemble(entries[:, : header.index_columns], values)
    if header.symmetry == "general":
        return np.ascontiguousarray(values.reshape(header.shape, order="F"))
    # The lower triangle by columns is the upper triangle by rows, transposed.
    columns, rows = np.triu_indices(header.shape[0], int(header.symmetry == "skew-symmetric"))
    return listing.assemble(np.column_stack([rows, columns]) + 1, values).toarray()


def _line_of(text: str, header: Header, entry: int) -> int:
    numbers = (n for n, line in numbered_lines(text) if n > header.line and fields(line))
    return next(itertools.islice(numbers, entry, None))


def _read_entries(text: str, header: Header) -> np.ndarray:
    blocks = [np.empty((0, header.width))]
    found = 0
    for first, lines in line_blocks(text):
        skipped = max(0, header.line + 1 - first)
        blocks.append(_parse_block(lines[skipped:], first + skipped, header))
        found += len(blocks[-1])
        if found > header.count:
            raise InputError(
                f"line {_line_of(text, header, header.count)}: there are more entries than the "
                f"{header.count:,} that the header calls for on line {header.line}. "
                "Correct the size line or the declared symmetry."
            )
    if found < header.count:
        raise InputError(
            f"line {header.line}: the header calls for {header.count:,} entries, but the file "
            f"holds {found:,}. If it is cut short, copy it again; otherwise correct the header."
        )
    return np.concatenate(blocks)


def _parse_block(lines: list[str], first: int, header: Header) -> np.ndarray:
    # loadtxt is fast, but warns of empty input, and knows neither 1D0 nor the file's line numbers.
    if any(map(fields, lines)) and max(map(len, lines)) < _MAX_LINE_CHARACTERS:
        with contextlib.suppress(ValueError):
            block = np.loadtxt(lines, comments="%", ndmin=2)
            if block.shape[1] == header.width and np.isfinite(block).all():
                return block
    entries = [
        _parse_entry(words, number, header)
        for number, line in enumerate(lines, first)
        if (words := fields(line))
    ]
    return np.array(entries, dtype=float).reshape(-1, header.width)


def _parse_entry(words: list[str], line: int, header: Header) -> list[float]:
    if len(words) != header.width:
        raise InputError(
            f"line {line}: an entry of this {header.field} file is {header.width} number(s) "
            f"separated by spaces, not {quote(' '.join(words))}. Correct the line or the banner."
        )
    numbers = []
    for word in words:
        number = parse_number(word, line)
        if isinstance(number, complex) or "," in word:
            raise InputError(
                f"line {line}: {quote(word)} is not a Matrix Market number. Use a decimal point, "
                "and write a complex entry as two numbers under a complex banner."
            )
        numbers.append(number)
    return numbers


def _values(header: Header, listing: Listing, columns: np.ndarray) -> np.ndarray:
    if header.field == "pattern":
        return np.ones(len(columns))
    if header.field == "complex":
        return np.ascontiguousarray(columns).view(complex)[:, 0]
    values = columns[:, 0]
    if header.field == "integer":
        listing.refuse(values % 1 != 0, "the entry is not an integer. Declare the file real.")
    return values
