"""Reads Harwell-Boeing and Rutherford-Boeing files.

scipy.io.hb_read is not used: it reads only real unsymmetric files without a right-hand side, and
most published ones are symmetric.
"""

import re
from dataclasses import dataclass

import numpy as np

from qcg_hw.errors import InputError
from qcg_hw.io import limits
from qcg_hw.io.arrays import Array, Listing
from qcg_hw.io.cells import parse_number, quote
from qcg_hw.io.request import Request
from qcg_hw.io.source import numbered_lines

# After the title: the lines in each section, the type with the sizes, and the Fortran formats.
_HEADER = re.compile(
    r"^[^\S\n]*+(?P<lines>\d{1,14}(?:[^\S\n]++\d{1,14}){3,4})\s++"
    r"(?P<type>[rcpiq][suhzr][ae])(?P<sizes>(?:[^\S\n]++\d{1,14}){3,4})\s++(?P<formats>\(.*)",
    re.IGNORECASE | re.MULTILINE,
)
_FORMAT = re.compile(
    r"\((?:(?P<scale>[+-]?\d)P,?)?\d*(?:(?P<whole>I)|E[SN]?|[DFG])(?P<width>[1-9]\d{0,2})"
    r"(?:\.(?P<decimals>\d{1,2})(?:E\d)?)?\)",
    re.IGNORECASE,
)
_SYMMETRIES = {"s": "symmetric", "h": "hermitian", "z": "skew-symmetric"}
# An exponent has a letter, a sign or both, and a blank may stand for its plus.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:(?:[EDQ] ?|(?=[+-]))(?P<exponent>[+-]?\d{1,4}))?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Section:
    """The numbered lines that hold one list, and the Fortran format that they are written in."""

    what: str
    lines: list[tuple[int, str]]
    format: str

    def words(self, count: int, *, more_may_follow: bool = False) -> list[tuple[int, str]]:
        """Split at spaces where that gives the count, since not all writers keep their width."""
        words = [(number, word) for number, line in self.lines for word in line.split()]
        if len(words) < count or any(w.count(".") > 1 or w[-1] in "EeDd" for _, w in words):
            fields = self._fields()
            words = [(number, word) for number, word in fields if word]
            if len(words) < count == len(fields):
                words = [(number, word or "0") for number, word in fields]
        if len(words) < count or (len(words) > count and not more_may_follow):
            raise InputError(
                f"the header calls for {count:,} {self.what}, but their lines hold "
                f"{len(words):,}. If the file is cut short, copy it again; otherwise correct the "
                "header."
            )
        return words[:count]

    def numbers(self, count: int, *, more_may_follow: bool = False) -> np.ndarray:
        form = self._parsed()
        decimals = 0 if form["whole"] else int(form["decimals"] or 0)
        words, fields, values = self.words(count, more_may_follow=more_may_follow), None, []
        for line, word in words:
            if not (match := _NUMBER.fullmatch(word)):
                parse_number(word, line)
                raise InputError(f"line {line}: {quote(word)} is not a Fortran number. Correct it.")
            # The factor of a format such as (1P,4E20.12) holds only where there is no exponent.
            power = int(match["exponent"] or -int(form["scale"] or 0))
            if decimals and "." not in word and float(match["digits"]):
                fields = fields or set(self._fields())
                if (line, word) not in fields:
                    raise InputError(
                        f"line {line}: under the format {self.format}, {quote(word)} has "
                        f"{decimals} implied decimals, but the line does not keep to that format. "
                        "Write a decimal point in each value."
                    )
                power -= decimals
            values.append(parse_number(f"{match['digits']}e{power}", line))
        return np.array(values, dtype=float)

    def _fields(self) -> list[tuple[int, str]]:
        """Cut the lines at the format's width. A blank field is Fortran's zero."""
        width = int(self._parsed()["width"])
        return [
            (number, line[start : start + width].strip())
            for number, line in self.lines
            for start in range(0, len(line.rstrip()), width)
        ]

    def _parsed(self) -> re.Match[str]:
        if match := _FORMAT.fullmatch("".join(self.format.split())):
            return match
        raise InputError(
            f"the Fortran format of its {self.what}, {quote(self.format)}, is not one like "
            "(16I5) or (1P,4E20.12). Correct it, or use the Matrix Market form of the file."
        )


def is_harwell_boeing(text: str) -> bool:
    """Return whether the text has the header of either format."""
    return _HEADER.search(text, 0, limits.HEADER_CHARACTERS) is not None


def read_harwell_boeing(text: str, request: Request) -> Array:
    """Return the matrix in the text, or its right-hand side if a vector is requested."""
    header = next(_HEADER.finditer(text))
    field, symmetry, storage = tuple(header["type"].lower())
    if storage == "e" or field == "q":
        raise InputError(
            f"its type is {header['type']}, which holds unassembled elements or no values. "
            "Use the assembled matrix, such as the Matrix Market form of the file."
        )
    rows, columns, entries = map(int, header["sizes"].split()[:3])
    limits.check_shape((rows, columns), dense=False)
    limits.check_cells(2 * entries + columns)
    if symmetry in _SYMMETRIES and rows != columns:
        raise InputError(f"a {rows}×{columns} matrix cannot be symmetric. Correct the header.")
    (pointers, indices, values, sides), side_type = _sections(text, header)
    parts = 2 if field == "c" else 1
    if request.vector and columns > 1:
        if not re.match(r"F\w*\s+1\b", side_type.strip(), re.IGNORECASE):
            raise InputError(
                "it holds a matrix, but not exactly one full right-hand side. "
                f"Give {request.name} in a file of its own."
            )
        # A starting guess and the exact solution may follow.
        return _joined(sides.numbers(parts * rows, more_may_follow=True), parts)

    if sides.lines and not request.vector:
        request.mention_rhs()
    starts = pointers.numbers(columns + 1)
    lengths = np.diff(starts)
    if starts[0] != 1 or starts[-1] != entries + 1 or (lengths < 0).any() or (starts % 1).any():
        raise InputError(
            f"line {pointers.lines[0][0]}: the column pointers do not rise from 1 to "
            f"{entries + 1:,}. Correct them or the number of entries."
        )
    places = [indices.numbers(entries), np.repeat(np.arange(1, columns + 1), lengths.astype(int))]
    data = np.ones(entries) if field == "p" else _joined(values.numbers(parts * entries), parts)
    listing = Listing(
        (rows, columns),
        lambda entry: indices.words(entries)[entry][0],
        _SYMMETRIES.get(symmetry, "general"),
    )
    return listing.assemble(np.column_stack(places), data)


def _sections(text: str, header: re.Match[str]) -> tuple[list[_Section], str]:
    """Return the four lists that follow the header, and the line that describes the last."""
    last = text.count("\n", 0, header.end()) + 1
    lines = [
        (number, line)
        for number, line in numbered_lines(text)
        if number > last and not line.lstrip().startswith(("#", "%"))
    ]
    counts = [*map(int, header["lines"].split()[1:]), 0][:4]
    formats = [*re.findall(r"\([^()]*\)", header["formats"]), "", "", "", ""]
    side_type = lines.pop(0)[1] if counts[3] and lines else ""
    sections = []
    names = ("column pointers", "row indices", "values", "entries of the right-hand side")
    for what, count, form in zip(names, counts, formats, strict=False):
        sections.append(_Section(what, lines[:count], form))
        lines = lines[count:]
    return sections, side_type


def _joined(numbers: np.ndarray, parts: int) -> np.ndarray:
    return numbers.view(complex) if parts == 2 else numbers
