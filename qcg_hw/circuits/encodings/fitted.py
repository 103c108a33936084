"""The `fitted` block encoding: a circuit on a line of qubits, with numerically fitted gates.

It has one ancilla, and its block is A′, the matrix A with an interval mapped to [−1, 1]. The
circuit, or query, has two parts: the core, and then the turn, which acts on the system qubits
alone. The turn takes up half of the N² complex conditions on the block, and cancels between a query
and its inverse. So a walk, which alternates the two, pays for about N²/4 CZ gates a query. Nothing
is diagonalised: the core's block is as dense and as ill-conditioned as A′.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw.circuits.block import Block
from qcg_hw.circuits.encodings import line_layouts
from qcg_hw.circuits.encodings.dense import qubits_for
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.circuits.encodings.line_fit import TOLERANCE, LineCircuit, fit
from qcg_hw.circuits.simulate import Statevectors
from qcg_hw.errors import InputError
from qcg_hw.krylov.polynomials import Interval

MAX_SIZE = 16
"""The most rows. Twice as many would take four times the gates, and sixty times as long to fit."""

FORMAT = 1
"""The version of `Encoding.record`."""

# A singular value of 1 lies on the edge of what circuits reach, where a fit stalls or needs more
# gates. An interval that leaves less than half of this share free is widened by it.
_ROOM = 0.02
# So many squarings of A′†A′ give the norm of A′ to within 16^(2⁻⁴¹), which is 1 + 1e-12.
_SQUARINGS = 40
# How far rounding may leave an eigenvalue outside its interval, or a diagonal from a constant.
_OUTSIDE, _EQUAL = 1e-9, 1e-13


def fitted_gates(rows: int, *, alternating: bool = False) -> int:
    """Return the CZ gates that a query adds to a walk, if the first fit succeeds, as most do.

    Args:
        rows: The larger side of the matrix.
        alternating: Whether `is_alternating` holds for it.
    """
    return len(next(line_layouts.queries(qubits_for(rows), alternating))[0])


def is_alternating(matrix: np.ndarray) -> bool:
    """Tell whether the diagonal is constant and all other entries link an even and an odd index.

    A tridiagonal matrix that is scaled to a unit diagonal is of this kind. Its query needs half the
    gates. The answer is False for up to two rows, and for a multiple of the identity.
    """
    rest = matrix - matrix[0, 0].real * np.eye(*matrix.shape)
    inside = max(np.abs(rest[k::2, k::2]).max(initial=0) for k in (0, 1))
    return max(matrix.shape) > 2 and bool(inside < _EQUAL * np.abs(rest).max())


def fitted_encoding(
    matrix: np.ndarray, interval: Interval, stored: Mapping[str, Any] | None = None
) -> Encoding:
    """Fit an encoding to any real or complex matrix of at most `MAX_SIZE` rows and columns.

    Args:
        matrix: A. If it is not square, it is padded with zeros.
        interval: (lo, hi), for which the norm of A′ is at most 1. Read the encoding's own
            interval afterwards: it is up to 2% wider where this one is tight, though never
            across zero, and is centred on the diagonal if `is_alternating`. (−α, α) stays
            centred on zero.
        stored: An earlier `Encoding.record`. It is used if its block is right.

    Raises:
        InputError: If the matrix is too large or leaves the interval, or if no fit succeeds.
    """
    size = max(matrix.shape)
    if size > MAX_SIZE:
        raise InputError(
            f"The fitted encoding takes at most {MAX_SIZE} rows, and A has {size:,}. "
            "Leave the encoding on 'auto'."
        )
    square = np.pad(matrix, [(0, size - side) for side in matrix.shape])
    # A plain encoding keeps its centre at zero.
    alternating = is_alternating(square) and not (interval[0] == -interval[1] and square[0, 0])
    interval = _with_room(square, _centred(square, interval) if alternating else interval)
    if alternating:
        interval = _centred(square, interval)
    circuits = _Circuits(_shifted(square, interval), alternating, stored)
    return Encoding(
        name="fitted",
        interval=interval,
        system_qubits=qubits_for(size),
        core=Block("query", circuits.core),
        make_controlled=circuits.controlled,
        turn=Block("turn", circuits.turn) if circuits.turn.data else None,
        make_record=circuits.record,
    )


class _Circuits:
    """A query, and its controlled form once that is asked for: from a record, or else fitted."""

    def __init__(
        self, block: np.ndarray, alternating: bool, stored: Mapping[str, Any] | None
    ) -> None:
        qubits = qubits_for(len(block))
        # The padding must stay apart from A, and is free among itself.
        target = np.pad(block.astype(complex), (0, 2**qubits - len(block)))
        target[len(block) :, len(block) :] = np.nan
        start = np.eye(2 * len(target), len(target))
        self._query, self._core_gates, self._controlled = next(
            found
            for found in _candidates(start, target, alternating, stored)
            if _takes(found[0], start, target)
        )
        self.core, self.turn = self._query.split(self._core_gates)

    def controlled(self) -> QuantumCircuit:
        start, target = controlled_states(self.core, self.turn)
        if not (self._controlled and _takes(self._controlled, start, target)):
            fits = (
                fit(links, start, target, seed, control=self.core.num_qubits)
                for seed, links in enumerate(line_layouts.controlled(self.turn.num_qubits))
            )
            self._controlled = next((f for f in fits if f and _takes(f, start, target)), None)
        if self._controlled is None:
            raise _failure("controlled query")
        return self._controlled.circuit()

    def record(self, controlled: bool) -> dict[str, Any]:
        if controlled:
            self.controlled()
        return {
            "version": FORMAT,
            "query": asdict(self._query),
            "core_gates": self._core_gates,
            "controlled": self._controlled and asdict(self._controlled),
        }


def controlled_states(core: QuantumCircuit, turn: QuantumCircuit) -> tuple[np.ndarray, np.ndarray]:
    """Return the input states that a controlled core is fitted on, and their wanted outputs.

    There is a column for each basis state of the system. Its upper half has the control off, where
    the core must undo the turn that follows, and its lower half has the control on.
    """
    start = np.eye(2**core.num_qubits, 2**turn.num_qubits)
    off = start @ Statevectors().evolve(turn.inverse(), np.eye(start.shape[1]))
    return np.vstack([start, start]), np.vstack([off, Statevectors().evolve(core, start)])


def _candidates(
    start: np.ndarray, target: np.ndarray, alternating: bool, stored: Mapping[str, Any] | None
) -> Iterator[tuple[LineCircuit, int, LineCircuit | None]]:
    """Offer queries, the gates of their cores, and controlled forms, until one is taken."""
    if stored is not None:
        yield _read(stored)
    qubits = qubits_for(len(target))
    if alternating:
        # Such a query flips the lowest qubit, which otherwise only controls.
        flipped = start[np.arange(len(start)) ^ 1]
        for seed, (core, turn) in enumerate(line_layouts.queries(qubits, True)):
            if found := fit([*core, *turn], flipped, target, seed, control=0):
                yield found.after_x(0), len(core), None
    for seed, (core, turn) in enumerate(line_layouts.queries(qubits, False)):
        if found := fit([*core, *turn], start, target, seed):
            yield found, len(core), None
    raise _failure("query")


def _read(stored: Mapping[str, Any]) -> tuple[LineCircuit, int, LineCircuit | None]:
    if stored.get("version") != FORMAT:
        raise InputError(
            f"The stored fitted encoding has the format {stored.get('version')!r}, and this "
            f"version of qcg_hw reads {FORMAT}. Upgrade qcg_hw."
        )
    controlled = stored["controlled"] and LineCircuit(**stored["controlled"])
    return LineCircuit(**stored["query"]), stored["core_gates"], controlled


def _takes(found: LineCircuit, start: np.ndarray, target: np.ndarray) -> bool:
    """Check the circuit that will be run, by other code than the fit's."""
    if 2**found.width != len(start):
        return False
    reached = Statevectors().evolve(found.circuit(), start)[: len(target)]
    return bool(np.abs(reached - target)[~np.isnan(target)].max() <= TOLERANCE)


def _failure(what: str) -> InputError:
    return InputError(
        f"No {what} of the fitted encoding came within {TOLERANCE:g} of this matrix. "
        "Name another encoding, such as 'pauli' or 'dense'."
    )


def _shifted(matrix: np.ndarray, interval: Interval) -> np.ndarray:
    lo, hi = interval
    return (matrix - (hi + lo) / 2 * np.eye(len(matrix))) / ((hi - lo) / 2)


def _centred(matrix: np.ndarray, interval: Interval) -> Interval:
    """Centre the interval on an alternating matrix's diagonal.

    Changing the sign of every other row and column mirrors such a matrix about its diagonal. The
    mirror image of the interval serves as well, and so does the part that both share.
    """
    centre = float(matrix[0, 0].real)
    radius = min(centre - interval[0], interval[1] - centre)
    return centre - radius, centre + radius


def _with_room(matrix: np.ndarray, interval: Interval) -> Interval:
    lo, hi = float(interval[0]), float(interval[1])
    norm = _norm(_shifted(matrix, interval)) if lo < hi else np.inf
    if not norm <= 1 + _OUTSIDE:
        raise InputError(
            f"A does not lie within the interval ({lo:.6g}, {hi:.6g}). Give a wider one."
        )
    room = _ROOM * (hi - lo) / 2 if norm > 1 - _ROOM / 2 else 0.0
    return max(lo - room, 0.0) if lo >= 0 else lo - room, hi + room


def _norm(matrix: np.ndarray) -> float:
    """Bound the largest singular value from above, by the trace of a high power."""
    power, logarithm = matrix.conj().T @ matrix, 0.0
    for squarings in range(_SQUARINGS + 1):
        if not (trace := np.trace(power).real):
            return 0.0
        logarithm += np.log(trace) / 2 ** (squarings + 1)
        power = (power / trace) @ (power / trace)
    return float(np.exp(logarithm))
