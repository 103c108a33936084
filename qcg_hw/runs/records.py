"""The part of a run directory that belongs to one of its solves.

The first solve is described by the manifest. Each later one has a record `solve-N`, and its other
records end in its number too.
"""

from base64 import b64decode, b64encode
from dataclasses import dataclass
from functools import cached_property
from itertools import count, takewhile
from typing import Any

import numpy as np

from qcg_hw.storage.run_directory import RunDirectory

_SOLVE = "solve"
# All solves of a run have the same files of these names.
_COMMON = "A.", "overlap."


@dataclass(frozen=True)
class SolveRecords:
    """Reads and writes the records of one solve.

    Attributes:
        directory: The run.
        number: The solve, from 0.
    """

    directory: RunDirectory
    number: int = 0

    @classmethod
    def all_of(cls, directory: RunDirectory) -> list["SolveRecords"]:
        """List the solves that a run has begun."""
        return [*takewhile(lambda own: own.has_begun, (cls(directory, n) for n in count()))]

    @property
    def has_begun(self) -> bool:
        """Whether the solve is on record."""
        return not self.number or self.read(_SOLVE) is not None

    def begin(self, description: dict[str, Any], files: dict[str, bytes]) -> None:
        """Store the inputs of a solve after the first."""
        own = {n: b64encode(c).decode() for n, c in files.items() if not n.startswith(_COMMON)}
        self.write(_SOLVE, {"description": description, "files": own})

    @cached_property
    def description(self) -> dict[str, Any]:
        """The problem, the settings and the choices."""
        return self._inputs["description"] if self.number else self.directory.description

    @cached_property
    def files(self) -> dict[str, bytes]:
        """The files that the description names."""
        directory = self.directory
        files = {name: directory.file(name) for name in directory.file_names}
        own = self._inputs["files"] if self.number else {}
        return files | {name: b64decode(content) for name, content in own.items()}

    def read(self, name: str, column: int = 0) -> dict[str, Any] | None:
        """Return the record of this name, for a column of b, or None if there is none."""
        return self.directory.read_record(self._name(name, column))

    def write(self, name: str, record: dict[str, Any], column: int = 0) -> None:
        """Store or replace a record."""
        self.directory.write_record(self._name(name, column), record)

    @cached_property
    def _inputs(self) -> dict[str, Any]:
        return self.read(_SOLVE) or {}

    def _name(self, name: str, column: int) -> str:
        return name + f"-{self.number}" * bool(self.number or column) + f"-{column}" * bool(column)


def plain_vector(x: np.ndarray) -> dict[str, list[float]]:
    """Describe a vector with plain values."""
    return {"real": x.real.tolist()} | ({"imag": x.imag.tolist()} if np.iscomplexobj(x) else {})


def vector_from(plain: dict[str, list[float]]) -> np.ndarray:
    """Rebuild what `plain_vector` gave."""
    return np.array(plain["real"]) + (1j * np.array(plain["imag"]) if "imag" in plain else 0)
