"""The inputs of a solve, and how they are stored in a run directory."""

import io
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qpy
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from qcg_hw.circuits.encodings.custom import BlockEncoding
from qcg_hw.errors import InputError
from qcg_hw.io import UnusedRhs, is_typed, split_part
from qcg_hw.problems.forms import as_matrix, is_operator
from qcg_hw.problems.matrix import Matrix
from qcg_hw.problems.observables import as_observables
from qcg_hw.problems.vectors import Vector, as_vector, norm

_QPY_VERSION = 16

_FORMS = {
    SparsePauliOp: "a sum of Pauli strings",
    BlockEncoding: "a block encoding",
    QuantumCircuit: "a circuit's state",
    sparse.csr_array: "a sparse matrix",
    np.ndarray: "an array",
}


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked private copy of A, b and what is to be known about x.

    Attributes:
        matrix: A.
        b: The right-hand side. If it has several columns, `columns` gives a problem for each.
        overlap: The vector φ for ⟨φ|x⟩, if there is one.
        observables: The operators whose expectations are wanted.
        least_squares: Whether ‖b − Ax‖ is to be minimised, for an A of any shape and rank.
        label: A line that tells people what A and b are, by their files if they came from files.
        observable_names: A name for each observable.
        notices: A sentence for each guess that was made in reading the files.
        paths: The files that A, b and φ were read from, which no output may replace.
        x0: The start value, in the shape of x; None for zero.
    """

    matrix: Matrix
    b: Vector
    overlap: Vector | None = None
    observables: tuple[SparsePauliOp, ...] = ()
    least_squares: bool = False
    label: str = ""
    observable_names: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    paths: tuple[str, ...] = ()
    x0: np.ndarray | None = None

    @classmethod
    def of(
        cls, a: Any, b: Any, overlap: Any = None, observables: Any = (), least_squares: bool = False
    ) -> "Problem":
        """Check and copy what the user gave."""
        return cls.without_b(a, overlap, observables, least_squares).with_b(b)

    @classmethod
    def without_b(
        cls, a: Any, overlap: Any = None, observables: Any = (), least_squares: bool = False
    ) -> "Problem":
        """Check and copy all that many solves may share. `with_b` completes it."""
        notices: list[str] = []
        matrix = as_matrix(a, square=not least_squares, notify=notices.append)
        (rows, columns), state = matrix.shape, None
        if overlap is not None:
            side = "rows" if matrix.is_square else "columns"
            state = as_vector(overlap, columns, "overlap", of=side, notify=notices.append)
            if not state.entries.any():
                raise InputError("overlap is the zero vector. Give it a state, or leave it out.")
        operators, names = as_observables(observables, columns)
        label, none = f"A is {_name(a, matrix.source)} ({rows}×{columns})", np.zeros(0)
        return cls(
            matrix,
            Vector(none, none),
            state,
            operators,
            bool(least_squares),
            label,
            names,
            tuple(notices),
            _paths(a, overlap),
        )

    def with_b(self, b: Any, x0: Any = None) -> "Problem":
        """Check and add a right-hand side, and any start value, to a problem without one."""
        rows, columns = self.matrix.shape
        same_file = _path(b) in self.paths[:1]
        notices = [str(n) for n in self.notices if not (same_file and isinstance(n, UnusedRhs))]
        rhs = as_vector(b, rows, "b", columns=True, notify=notices.append)
        is_a_again = same_file and rhs.entries.shape == (rows, columns)
        if is_a_again and np.array_equal(rhs.entries, self.matrix.entries):
            raise InputError(
                f"{b}: it holds one matrix, which would be both A and b. Add b to it under the "
                "name b, or give b in a file of its own."
            )
        label = f"{self.label}, b is {_name(b, rhs.source) if rhs.entries.any() else 'zero'}"
        count = rhs.entries.size // rows
        label += f" with {count} columns" * (count > 1)
        start = None
        if x0 is not None:
            side = "rows" if self.matrix.is_square else "columns"
            start = as_vector(
                x0, columns, "x0", of=side, columns=True, notify=notices.append
            ).entries
            if start.shape[1:] != rhs.entries.shape[1:]:
                raise InputError(
                    f"b has {count} columns, and x0 has {start.size // columns}. Give x0 a column "
                    "for each of b's."
                )
        paths = (*self.paths, *_paths(b, x0))
        return replace(self, b=rhs, x0=start, label=label, notices=tuple(notices), paths=paths)

    @cached_property
    def columns(self) -> list["Problem"]:
        """The problem of each column of b."""
        entries, x0 = self.b.entries, self.x0
        if entries.ndim == 1:
            return [self]
        return [
            replace(self, b=Vector(own, own), x0=None if x0 is None else x0[:, index])
            for index, own in enumerate(entries.T)
        ]

    @property
    def leading_column(self) -> "Problem":
        """The first column that is not zero, for which a way to solve them all is chosen."""
        return max(self.columns, key=lambda column: bool(column.b.entries.any()))

    def misfit(self, residual: np.ndarray) -> float:
        """Return the norm that decides convergence: ‖r‖, or for least squares ‖A†r‖.

        Given b as the residual r, it returns the scale that this norm is relative to.
        """
        return norm(self.matrix.apply_adjoint(residual) if self.least_squares else residual)

    def dump(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """Return the problem described for JSON, and the bytes of each file that this names."""
        files: dict[str, bytes] = {}
        description = {
            "A": _dump(self.matrix.source, "A", files),
            "b": _dump(self.b.source, "b", files),
            "x0": None if self.x0 is None else _dump(self.x0, "x0", files),
            "overlap": self.overlap and _dump(self.overlap.source, "overlap", files),
            "observables": [_dump(operator, "", files) for operator in self.observables],
            "least_squares": self.least_squares,
            "label": self.label,
            "observable_names": list(self.observable_names),
            "notices": list(self.notices),
            "paths": list(self.paths),
        }
        return description, files

    @classmethod
    def load(cls, description: dict[str, Any], file: Callable[[str], bytes]) -> "Problem":
        """Rebuild a problem from what `dump` gave, in this release or an earlier one.

        `file` returns the bytes of a file, given its name.
        """
        a, b, overlap = (
            description[key] and _load(description[key], file) for key in ("A", "b", "overlap")
        )
        observables = [_load(entry, file) for entry in description["observables"]]
        problem = cls.of(a, b, overlap, observables, description.get("least_squares", False))
        return replace(
            problem,
            label=description.get("label", problem.label),
            observable_names=tuple(description.get("observable_names", problem.observable_names)),
            notices=tuple(description.get("notices", ())),
            paths=stored_paths(description),
            x0=description.get("x0") and _load(description["x0"], file),
        )


def stored_paths(description: dict[str, Any]) -> tuple[str, ...]:
    """Return the `paths` of a dumped problem without loading it. Format 1 has none."""
    return tuple(description.get("paths", ()))


def _paths(*given: Any) -> tuple[str, ...]:
    return tuple(path for one in given if (path := _path(one)))


def _path(given: Any) -> str | None:
    if not isinstance(given, str | os.PathLike):
        return None
    # Path raises on typed entries that are too long for a name, or that begin with ~.
    path = os.path.expanduser(split_part(given)[0])  # noqa: PTH111
    return os.path.realpath(path) if os.path.isfile(path) else None  # noqa: PTH113


def _name(given: Any, source: Any) -> str:
    """Return the built-in name or the file's, or else say which form it was given in."""
    if isinstance(given, str | os.PathLike):
        return "typed in" if is_typed(given) else os.fspath(given)
    if is_operator(given):
        return "a linear operator"
    return next(words for form, words in _FORMS.items() if isinstance(source, form))


def _dump(source: Any, name: str, files: dict[str, bytes]) -> dict[str, Any]:
    if isinstance(source, str):
        return {"built_in": source}
    if isinstance(source, SparsePauliOp):
        return {"paulis": [[label, c.real, c.imag] for label, c in source.to_list()]}
    if isinstance(source, BlockEncoding):
        own = {
            "interval": source.interval,
            "system_qubits": source.system_qubits,
            "gap": source.gap,
        }
        return {"encoding": _dump(source.circuit, name, files), **own}
    stream = io.BytesIO()
    if isinstance(source, QuantumCircuit):
        name += ".qpy"
        qpy.dump(source, stream, version=_QPY_VERSION)
    elif sparse.issparse(source):
        name += ".npz"
        sparse.save_npz(stream, source)
    else:
        name += ".npy"
        np.save(stream, source, allow_pickle=False)
    files[name] = stream.getvalue()
    return {"file": name}


def _load(entry: dict[str, Any], file: Callable[[str], bytes]) -> Any:
    if "built_in" in entry:
        return entry["built_in"]
    if "paulis" in entry:
        return SparsePauliOp.from_list([(label, complex(*c)) for label, *c in entry["paulis"]])
    if "encoding" in entry:
        circuit = _load(entry["encoding"], file)
        return BlockEncoding(circuit, entry["interval"], entry["system_qubits"], entry["gap"])
    stream = io.BytesIO(file(entry["file"]))
    if entry["file"].endswith(".qpy"):
        return qpy.load(stream)[0]
    return sparse.load_npz(stream) if entry["file"].endswith(".npz") else np.load(stream)
