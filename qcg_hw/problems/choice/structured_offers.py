"""The block encodings of Hermitian matrices with varying entries, with their costs.

None needs a factorisation. `chain` takes a tridiagonal matrix, `grid` a Kronecker sum of such
matrices, and `fitted` any small matrix, to which it fits a circuit numerically.
"""

import math
from collections.abc import Callable

import numpy as np

from qcg_hw.circuits.encodings import chain, fitted, grid
from qcg_hw.circuits.encodings.dense import qubits_for
from qcg_hw.krylov.polynomials import Interval
from qcg_hw.problems.choice.offers import CONTROLLED_FIT, Option, around, flagged_size, hop_size
from qcg_hw.problems.extent import enclosure, one_pass_enclosure
from qcg_hw.problems.matrix import Matrix
from qcg_hw.problems.structure import Chain

MAX_CHAIN_GATES = 50_000
"""A chain's query with more gates would take minutes to build and hours to simulate."""

# A multiple of the identity gets an interval of this relative radius.
_LEAST_RADIUS = 0.01
# An axis whose entries differ by less than this share gets Poisson's cheaper circuit.
_EQUAL = 1e-13


def fitted_option(entries: np.ndarray, interval: Interval) -> Option:
    """Return the `fitted` encoding of these entries, unbuilt. A fit may widen `interval` by 2%."""
    rows = max(entries.shape)
    alternating = interval[0] != -interval[1] and fitted.is_alternating(entries)
    return Option(
        "fitted",
        interval,
        qubits_for(rows) + 1,
        fitted.fitted_gates(rows, alternating=alternating),
        lambda stored: fitted.fitted_encoding(entries, interval, stored),
        gates_of_control=CONTROLLED_FIT * fitted.fitted_gates(rows),
        on_a_line=True,
    )


def chain_gates(*bands: np.ndarray) -> int:
    """Estimate the two-qubit gates of the `chain` circuit for these bands, the diagonal first."""
    size = len(bands[0])
    qubits = qubits_for(size)
    table = np.array([np.pad(band, (0, size - len(band))) for band in bands])
    changes = np.flatnonzero((table != np.roll(table, 1, axis=1)).any(axis=0))
    # The angles are loaded as a square table, in which only rows with a change cost gates.
    side = math.sqrt(2**qubits)
    rows = len(np.unique(changes // side))
    loading = min(6.0 * 2**qubits, 10 * (rows + 1) * side) * (2 if np.iscomplexobj(table) else 1)
    return round(loading) + 2 * qubits * (qubits + 1)


def fitted_offer(matrix: Matrix, *, bounds: bool = False) -> Option | None:
    """Offer `fitted` on a tight interval, or with `bounds` on one from a pass over the entries."""
    if matrix.size > fitted.MAX_SIZE:
        return None
    lo, hi = (one_pass_enclosure if bounds else enclosure)(matrix.entries)
    if hi - lo < _LEAST_RADIUS * abs(hi):
        lo, hi = lo - _LEAST_RADIUS * abs(lo), hi + _LEAST_RADIUS * abs(hi)
    if matrix.extent.negative == math.inf:
        lo = max(lo, 0.0)
    return fitted_option(matrix.entries, (lo, hi))


def _chain(matrix: Matrix) -> Option | None:
    line = matrix.chain
    if line is None or (gates := chain_gates(line.diagonal, line.below)) > MAX_CHAIN_GATES:
        return None
    return Option(
        "chain",
        chain.chain_interval(line.diagonal, line.below),
        *flagged_size(qubits_for(line.size), 2, gates),
        lambda _: chain.chain_encoding(line.diagonal, line.below),
    )


def _along(axis: Chain) -> tuple[Interval, int, int]:
    """Return the interval, the ancillas and roughly the gates of a controlled query to an axis."""
    qubits = qubits_for(axis.size)
    wrong = max(np.abs(band - band[0].real).max() for band in (axis.diagonal, axis.below))
    if axis.size == 2**qubits and not axis.is_periodic and wrong < _EQUAL * abs(axis.below[0]):
        if qubits == 1:
            return around(axis.diagonal[0], abs(axis.below[0])), 0, 1
        ancillas, gates = hop_size(qubits)
        return around(axis.diagonal[0], 2 * abs(axis.below[0])), ancillas, gates + qubits + 2
    gates = chain_gates(axis.diagonal, axis.below) + 4 * qubits
    return chain.chain_interval(axis.diagonal, axis.below), 2, gates


def _grid(matrix: Matrix) -> Option | None:
    if (found := matrix.grid) is None:
        return None
    intervals, ancillas, gates = zip(*map(_along, found.axes), strict=True)
    if sum(gates) > MAX_CHAIN_GATES:
        return None
    axes = [(axis.diagonal, axis.below) for axis in found.axes]
    lo, hi = np.sum(intervals, axis=0)
    positions, qubits = grid.grid_positions(found.sides), sum(map(qubits_for, found.sides))
    return Option(
        "grid",
        (float(lo), float(hi)),
        *flagged_size(qubits, max(ancillas) + len(axes) - 1, sum(gates)),
        lambda _: grid.grid_encoding(axes),
        positions=None if positions[-1] == matrix.size - 1 else positions,
    )


STRUCTURED: dict[str, tuple[Callable[[Matrix], Option | None], str]] = {
    "chain": (_chain, "a tridiagonal matrix with at most a few thousand different rows"),
    "grid": (_grid, "a sum of chains along the two or three axes of a grid"),
    "fitted": (fitted_offer, f"at most {fitted.MAX_SIZE} rows"),
}
"""For each such encoding: the function that returns its `Option` for a matrix that it fits, and
the words for what it needs."""
