"""The inputs of a solve, and how they are stored in a run directory."""

import io
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qpy
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from qcg_hw.circuits.encodings.custom import BlockEncoding
from qcg_hw.errors import InputError
from qcg_hw.io import is_typed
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
        b: The right-hand side.
        overlap: The vector φ for ⟨φ|x⟩, if there is one.
        observables: The operators whose expectations are wanted.
        least_squares: Whether ‖b − Ax‖ is to be minimised, for an A of any shape and rank.
        label: A line that tells people what A and b are, by their files if they came from files.
        observable_names: A name for each observable.
        notices: A sentence for each guess that was made in reading the files.
        paths: The files that A, b and φ were read from, which no output may replace.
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

    @classmethod
    def of(
        cls, a: Any, b: Any, overlap: Any = None, observables: Any = (), least_squares: bool = False
    ) -> "Problem":
        """Check and copy what the user gave."""
        notices: list[str] = []
        matrix = as_matrix(a, square=not least_squares, notify=notices.append)
        (rows, columns), state = matrix.shape, None
        if overlap is not None:
            side = "rows" if matrix.is_square else "columns"
            state = as_vector(overlap, columns, "overlap", of=side, notify=notices.append)
            if not state.entries.any():
                raise InputError("overlap is the zero vector. Give it a state, or leave it out.")
        operators, names = as_observables(observables, columns)
        rhs = as_vector(b, rows, "b", notify=notices.append)
        label = (
            f"A is {_name(a, matrix.source)} ({rows}×{columns}), "
            f"b is {_name(b, rhs.source) if rhs.entries.any() else 'zero'}"
        )
        paths = tuple(path for given in (a, b, overlap) if (path := _path(given)))
        return cls(
            matrix, rhs, state, operators, bool(least_squares), label, names, tuple(notices), paths
        )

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
        )


def stored_paths(description: dict[str, Any]) -> tuple[str, ...]:
    """Return the `paths` of a dumped problem without loading it. Format 1 has none."""
    return tuple(description.get("paths", ()))


def _path(given: Any) -> str | None:
    if not isinstance(given, str | os.PathLike):
        return None
    # Path raises on typed entries that are too long for a name, or that begin with ~.
    path = os.path.expanduser(given)  # noqa: PTH111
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
