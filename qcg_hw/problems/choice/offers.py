"""The block encodings that a Hermitian matrix allows, with their costs before any is built.

Each encoding has a function, its offer, that returns an `Option` for a matrix that it fits and None
for any other. A query is one use of the encoding's circuit, and a walk is a sequence of queries.

Gate counts here are formulas for the two-qubit gates of one query in a walk. They only rank the
options and refuse hopeless ones; plans count the circuits that are built.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp

from qcg_hw.circuits.encodings import dense, lcu
from qcg_hw.circuits.encodings.custom import BlockEncoding, custom_encoding
from qcg_hw.circuits.encodings.dense import qubits_for
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.circuits.encodings.poisson import poisson2d_encoding, poisson_encoding
from qcg_hw.circuits.encodings.short_poisson import short_poisson2d_encoding, short_poisson_encoding
from qcg_hw.circuits.encodings.toeplitz import MAX_BANDS, toeplitz_encoding
from qcg_hw.krylov.polynomials import Interval
from qcg_hw.problems.matrix import SMALL, Matrix

Stored = dict[str, Any] | None
"""What a run keeps of an encoding that would otherwise be fitted or designed again."""

LADDER: Stored = {"circuit": "ladder"}
"""The stored form that asks for Poisson's Toffoli ladder even where a shorter circuit is known."""

CONTROLLED_FIT = 6
"""A fitted query's controlled form has about this many times its gates."""

# Beyond a side of 2⁵ no circuit could have been fitted, so none is looked up.
_LARGEST_FITTED_ONCE = 5
# Entries this close, relative to the hopping, are those of a constant stencil.
_EQUAL = 1e-12


@dataclass(frozen=True, eq=False)
class Option:
    """An encoding that is not built yet.

    Attributes:
        name: The name that results report.
        interval: The interval that it will have.
        qubits: The qubits of a query.
        gates: Roughly the two-qubit gates of a query in a walk, before routing.
        build: Builds it, from its stored form if there is one.
        gates_once: Roughly the two-qubit gates of a change of basis, which no query repeats.
        gates_of_control: Likewise for a control on the first query, where that costs many.
        factorised: Whether building it takes a classical factorisation.
        on_a_line: Whether its gates need no routing.
        positions: The basis state of each row, unless row i is state i.
    """

    name: str
    interval: Interval
    qubits: int
    gates: int
    build: Callable[[Stored], Encoding]
    gates_once: int = 0
    gates_of_control: int = 0
    factorised: bool = False
    on_a_line: bool = False
    positions: np.ndarray | None = None

    @property
    def reaches_below_zero(self) -> bool:
        """Whether the interval has a negative part, beyond rounding."""
        return self.interval[0] < -1e-9 * self.interval[1]


def flagged_size(system_qubits: int, ancillas: int, gates: int) -> tuple[int, int]:
    """Return a query's qubits and gates, with the flag qubit that tests for all-zero ancillas."""
    if ancillas == 1:
        return system_qubits + 1, gates
    return system_qubits + ancillas + 1, gates + 2 * min(2**ancillas - 1, 12 * ancillas)


def circuit_size(given: BlockEncoding) -> tuple[int, int]:
    """Return the qubits and roughly the gates of a query to a user's circuit."""
    widths = [(len(step.qubits), step.name == "unitary") for step in given.circuit.data]
    gates = sum(4**n // 2 if generic else n * (n - 1) for n, generic in widths if n > 1)
    return flagged_size(given.system_qubits, given.circuit.num_qubits - given.system_qubits, gates)


def pauli_size(strings: PauliList) -> tuple[int, int]:
    """Return the qubits and roughly the gates of a query to a sum of Pauli strings."""
    index = qubits_for(len(strings))
    # Each X or Z that some strings have and others lack takes a multiplexed phase.
    letters = np.hstack([strings.x, strings.z])
    varying = int(np.sum(letters.any(axis=0) & ~letters.all(axis=0)))
    gates = varying * 2**index + 2 * (2**index - 2)
    return flagged_size(strings.num_qubits, index, gates)


def pauli_sum(matrix: Matrix, padding: float) -> SparsePauliOp | None:
    """Return a matrix as Pauli strings, or None if it is too large to convert.

    It is padded to 2ⁿ rows, with `padding` on the added part of the diagonal.
    """
    if isinstance(matrix.source, SparsePauliOp):
        return matrix.source
    if max(matrix.shape) > SMALL:
        return None
    rows, columns = matrix.shape
    full = padding * np.eye(2 ** qubits_for(max(rows, columns)), dtype=complex)
    full[:rows, :columns] = matrix.entries
    scale = float(np.abs(full).max()) or 1.0
    return scale * SparsePauliOp.from_operator(full / scale, atol=1e-14, rtol=1e-14)


def _custom(matrix: Matrix) -> Option | None:
    if not isinstance(given := matrix.source, BlockEncoding):
        return None
    return Option("custom", given.interval, *circuit_size(given), lambda _: custom_encoding(given))


def _exponent(size: int) -> int | None:
    return size.bit_length() - 1 if size > 1 and size.bit_count() == 1 else None


def hop_size(qubits: int) -> tuple[int, int]:
    """Return the ancillas and gates of a query to a constant tridiagonal matrix of 2ⁿ rows."""
    return 1 + max(1, qubits - 3), (1, 4, 11)[qubits - 1] if qubits <= 3 else 8 * qubits - 13


def _poisson(matrix: Matrix, *, ladder: bool = False) -> Option | None:
    bands, qubits = matrix.bands, _exponent(matrix.size)
    if not (bands and qubits and set(bands.below) == {1}) or bands.below[1].imag:
        return None
    stencil = qubits, bands.diagonal, bands.below[1].real
    if not ladder and (short := _fitted_once(short_poisson_encoding, *stencil)):
        return short
    ancillas, gates = hop_size(qubits)
    return Option(
        "poisson",
        around(bands.diagonal, 2 * abs(bands.below[1])),
        qubits + ancillas,
        gates + 2,
        lambda _: poisson_encoding(*stencil),
    )


def _poisson2d(matrix: Matrix, *, ladder: bool = False) -> Option | None:
    grid = matrix.grid
    if not grid or grid.sides != grid.sides[:1] * 2 or not (qubits := _exponent(grid.sides[0])):
        return None
    diagonals = np.add.outer(*(axis.diagonal for axis in grid.axes))
    links = np.concatenate([axis.below for axis in grid.axes])
    diagonal, hopping = float(diagonals[0, 0]), float(links[0].real)
    wrong = max(np.abs(diagonals - diagonal).max(), np.abs(links - hopping).max())
    if any(axis.is_periodic for axis in grid.axes) or wrong > _EQUAL * abs(hopping):
        return None
    if not ladder and (short := _fitted_once(short_poisson2d_encoding, qubits, diagonal, hopping)):
        return short
    ancillas, gates = hop_size(qubits)
    return Option(
        "poisson2d",
        around(diagonal, 4 * abs(hopping)),
        *flagged_size(2 * qubits, ancillas + 1, 2 * (gates + qubits + 2)),
        lambda _: poisson2d_encoding(qubits, diagonal, hopping),
    )


def _fitted_once(
    shortest: Callable[[int, float, float], Encoding], qubits: int, diagonal: float, hopping: float
) -> Option | None:
    """Offer the circuit that comes with the package for this size, if one does."""
    if qubits > _LARGEST_FITTED_ONCE:
        return None
    found = shortest(qubits, diagonal, hopping)
    if found.mark is not None:
        return None
    return Option(
        found.name,
        found.interval,
        found.width,
        found.gates,
        lambda _: found,
        gates_of_control=CONTROLLED_FIT * found.gates,
        on_a_line=True,
    )


def _toeplitz(matrix: Matrix) -> Option | None:
    bands = matrix.bands
    if not (bands and bands.below):
        return None
    qubits, index = qubits_for(bands.size), qubits_for(2 * len(bands.below))
    guards = 2 * (bands.size < 2**qubits)
    gates = 2 * qubits * (qubits + 1) + (qubits + 3) * 2**index + 6 * guards * qubits
    return Option(
        "toeplitz",
        around(bands.diagonal, 2 * sum(map(abs, bands.below.values()))),
        *flagged_size(qubits, 1 + guards + index, gates),
        lambda _: toeplitz_encoding(bands.size, bands.diagonal, bands.below),
    )


def _diagonal(matrix: Matrix) -> Option | None:
    qubits, gates = qubits_for(matrix.size), 0
    if matrix.bands and not matrix.bands.below:
        values = np.full(matrix.size, matrix.bands.diagonal)
    elif matrix.diagonal is not None and matrix.size <= dense.MAX_DIAGONAL_SIZE:
        values, gates = matrix.diagonal.real, 2**qubits
    else:
        return None
    interval = float(values.min()), float(values.max())
    return Option(
        "diagonal", interval, qubits + 1, gates, lambda _: dense.diagonal_encoding(values)
    )


def _pauli(matrix: Matrix) -> Option | None:
    # Padding with the mean eigenvalue keeps the padding inside the interval.
    mean = np.trace(matrix.entries).real / matrix.size if matrix.is_small else 0.0
    if (operator := pauli_sum(matrix, mean)) is None:
        return None
    acts = (operator.paulis.x | operator.paulis.z).any(axis=1)
    if not 0 < acts.sum() <= lcu.MAX_PAULI_TERMS:
        return None
    weights = operator.coeffs.real
    return Option(
        "pauli",
        around(weights[~acts].sum(), np.abs(weights[acts]).sum()),
        *pauli_size(operator.paulis[acts]),
        lambda _: lcu.pauli_encoding(operator),
    )


def _dense(matrix: Matrix) -> Option | None:
    if matrix.size > dense.MAX_SIZE:
        return None
    qubits, values = qubits_for(matrix.size), np.linalg.eigvalsh(matrix.entries)
    return Option(
        "dense",
        (float(values[0]), float(values[-1])),
        qubits + 1,
        2**qubits,
        lambda _: dense.dense_encoding(matrix.entries),
        gates_once=4**qubits // 2 - 2,
        factorised=True,
    )


def around(centre: float, radius: float) -> Interval:
    """Return the interval with this centre and radius."""
    return float(centre - radius), float(centre + radius)


HERMITIAN: dict[str, tuple[Callable[[Matrix], Option | None], str]] = {
    "poisson": (_poisson, "a real tridiagonal Toeplitz matrix with 2ⁿ rows"),
    "poisson2d": (_poisson2d, "a five-point stencil on a grid of side 2ⁿ"),
    "toeplitz": (_toeplitz, f"a Toeplitz matrix with 1 to {MAX_BANDS} bands on each side"),
    "pauli": (_pauli, f"a sum of 1 to {lcu.MAX_PAULI_TERMS} Pauli strings besides the identity"),
    "diagonal": (_diagonal, f"a diagonal matrix with at most {dense.MAX_DIAGONAL_SIZE} rows"),
    "dense": (_dense, f"at most {dense.MAX_SIZE} rows"),
    "custom": (_custom, "A to be a BlockEncoding"),
}
"""For each encoding of a Hermitian matrix: its offer, and the words for what it needs."""

LADDERS = {"poisson": partial(_poisson, ladder=True), "poisson2d": partial(_poisson2d, ladder=True)}
"""The offers that build Poisson's Toffoli ladder, for a run that has stored `LADDER`."""
