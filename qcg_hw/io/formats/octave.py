"""Reads the text that Octave's `save` writes by default, whose comments declare the layout."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from qcg_hw.errors import InputError
from qcg_hw.io import limits
from qcg_hw.io.arrays import Array, Listing
from qcg_hw.io.cells import parse_number, quote
from qcg_hw.io.request import Request
from qcg_hw.io.source import numbered_lines

_SIGNATURE = re.compile(r"^[^\S\n]*+[#%]\s*+name:.*\s++[#%]\s*+type:", re.M)
_KEYWORD = re.compile(r"\s*[#%]\s*(name|type|rows|columns|nnz|ndims|length):(.*)")
_COMMENT = re.compile(r"[#%].*")
_NUMERIC_TYPE = re.compile(
    r"(global )?(sparse )?(float |u?int\d+ )?(complex |bool )?(diagonal )?(matrix|scalar)"
)
_COMPLEX = re.compile(r"\(([^,]+),([^,]+)\)")


@dataclass
class _Variable:
    """The keywords of one saved variable, and its words, each with the number of its line."""

    line: int
    keywords: dict[str, str] = field(default_factory=dict)
    words: list[tuple[int, str]] = field(default_factory=list)
    members: "list[_Variable]" = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.keywords.get("type", "").removeprefix("global ")

    def count_members(self) -> int:
        """Return how many of the variables that follow are its fields or its cells."""
        if self.kind.endswith(("struct", "class")):
            return self.size("length")
        if self.kind != "cell":
            return 0
        if "ndims" in self.keywords:
            return math.prod(self.whole(word, "ndims") for _, word in self.words)
        return self.size("rows") * self.size("columns")

    def size(self, keyword: str) -> int:
        return self.whole(self.keywords.get(keyword, ""), keyword)

    def whole(self, word: str, what: str) -> int:
        if not re.fullmatch(r"\d{1,18}", word):
            raise InputError(
                f"line {self.line}: the variable's header gives no whole number for '{what}'. "
                "Save it again from Octave."
            )
        return int(word)

    def values(self, count: int, skip: int = 0) -> np.ndarray:
        if len(self.words) - skip != count:
            raise InputError(
                f"line {self.line}: the header calls for {count:,} numbers, but "
                f"{len(self.words) - skip:,} follow. Copy the file again, or correct the header."
            )
        return np.array([_number(word, line) for line, word in self.words[skip:]])


def is_octave(text: str) -> bool:
    """Return whether the text has Octave's header."""
    return _SIGNATURE.search(text, 0, limits.HEADER_CHARACTERS) is not None


def read_octave(text: str, request: Request) -> Array:
    """Return the wanted variable of a text that `is_octave`."""
    variable = _chosen(list(_nested(iter(_variables(text)), math.inf, 1)), request, "variable")
    kind = variable.keywords.get("type", "")
    if not _NUMERIC_TYPE.fullmatch(kind):
        raise InputError(
            f"line {variable.line}: the variable has Octave's type {quote(kind)}. Save it with "
            "save -v7, or as a full matrix of numbers."
        )
    if kind.endswith("scalar"):
        return variable.values(1)
    if "ndims" in variable.keywords:
        axes = variable.size("ndims")
        lengths = [variable.whole(word, "ndims") for _, word in variable.words[:axes]]
        limits.check_shape(lengths, dense=True)
        return variable.values(math.prod(lengths), skip=axes).reshape(lengths, order="F")
    shape = (variable.size("rows"), variable.size("columns"))
    limits.check_shape(shape, dense="sparse" not in kind and "diagonal" not in kind)
    if "sparse" in kind:
        entries = variable.values(3 * variable.size("nnz")).reshape(-1, 3)
        listing = Listing(shape, lambda entry: variable.words[3 * entry][0])
        return listing.assemble(entries[:, :2].real, entries[:, 2])
    if "diagonal" in kind:
        values = variable.values(min(shape))
        places = np.arange(1, len(values) + 1)
        listing = Listing(shape, lambda entry: variable.words[entry][0])
        return listing.assemble(np.column_stack([places, places]), values)
    return variable.values(math.prod(shape)).reshape(shape)


def _nested(variables: Iterator[_Variable], count: float, depth: int) -> Iterator[_Variable]:
    """Take so many variables from a flat list, each with its members."""
    limits.check_nesting(depth)
    while count and (variable := next(variables, None)):
        variable.members = list(_nested(variables, variable.count_members(), depth + 1))
        count -= 1
        yield variable


def _chosen(variables: list[_Variable], request: Request, kind: str) -> _Variable:
    """Choose a variable. A struct is looked into if it is picked, or if there is nothing else."""
    arrays = [one for one in variables if not one.members and "string" not in one.kind]
    offered = variables if request.picks or not arrays else arrays
    names = [variable.keywords["name"] for variable in offered]
    variable = offered[names.index(request.choose(names, kind))]
    is_struct = variable.kind == "scalar struct"
    return _chosen(variable.members, request, "field") if is_struct else variable


def _variables(text: str) -> list[_Variable]:
    variables: list[_Variable] = []
    cells = 0
    for number, line in numbered_lines(text):
        keyword = _KEYWORD.match(line)
        if keyword and keyword[1] == "name":
            variables.append(_Variable(number))
        if keyword and variables:
            variables[-1].keywords[keyword[1]] = " ".join(keyword[2].split())
        elif variables:
            words = _COMMENT.sub("", line).split(maxsplit=limits.MAX_TABLE_CELLS)
            limits.check_cells(cells := cells + len(words))
            variables[-1].words += [(number, word) for word in words]
    return variables


def _number(word: str, line: int) -> complex:
    if parts := _COMPLEX.fullmatch(word):
        return parse_number(parts[1], line) + 1j * parse_number(parts[2], line)
    if "," in word:
        raise InputError(f"line {line}: {quote(word)} has a comma. Octave writes decimal points.")
    return parse_number(word, line)
