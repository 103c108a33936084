"""The block encodings that serve any matrix M, Hermitian or not, with their costs.

They are called plain because their block is M†/s, without a shift, on the interval (−s, s). The
system is then solved through MM†.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from qcg_hw.circuits.encodings import chain, dense, fitted, lcu, plain
from qcg_hw.circuits.encodings.custom import BlockEncoding
from qcg_hw.circuits.encodings.dense import qubits_for
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.problems.choice.names import HERMITIAN
from qcg_hw.problems.choice.offers import Option, Stored, flagged_size, pauli_size, pauli_sum
from qcg_hw.problems.choice.structured_offers import (
    MAX_CHAIN_GATES,
    chain_gates,
    fitted_offer,
    fitted_option,
)
from qcg_hw.problems.extent import norm_bound, one_pass_norm
from qcg_hw.problems.matrix import Matrix


def _unshifted(matrix: Matrix, name: str) -> Option | None:
    """Offer a Hermitian encoding, or a user's circuit, with its interval centred on zero."""
    given = matrix.source if name == "custom" else None
    shifted = HERMITIAN[name][0](matrix) if matrix.is_hermitian or name == "custom" else None
    if shifted is None:
        return None
    lo, hi = shifted.interval
    scale, size = max(-lo, hi), (shifted.qubits, shifted.gates)
    if not math.isclose(-lo, hi, rel_tol=1e-12):
        rows = matrix.size if shifted.positions is None else int(shifted.positions[-1]) + 1
        qubits = qubits_for(rows)
        size = flagged_size(qubits, shifted.qubits - qubits + 1, shifted.gates)

    def build(stored: Stored) -> Encoding:
        if isinstance(given, BlockEncoding):
            return plain.plain_custom(given)
        return plain.unshifted(shifted.build(stored))

    return Option(name, (-scale, scale), *size, build, positions=shifted.positions)


def _pauli(matrix: Matrix) -> Option | None:
    operator = pauli_sum(matrix, padding=0.0)
    if operator is None or len(operator) > lcu.MAX_PAULI_TERMS:
        return None
    scale = float(np.abs(operator.coeffs).sum())
    size = pauli_size(operator.paulis)
    return Option("pauli", (-scale, scale), *size, lambda _: plain.plain_pauli(operator))


def _diagonal(matrix: Matrix) -> Option | None:
    if (values := matrix.diagonal) is None or matrix.size > dense.MAX_DIAGONAL_SIZE:
        return None
    qubits, scale = qubits_for(matrix.size), float(np.abs(values).max())
    gates = 2**qubits * (2 if np.iscomplexobj(values) else 1)
    return Option(
        "diagonal", (-scale, scale), qubits + 1, gates, lambda _: plain.plain_diagonal(values)
    )


def _chain(matrix: Matrix) -> Option | None:
    bands = matrix.tridiagonal
    if bands is None or (gates := chain_gates(*bands)) > MAX_CHAIN_GATES:
        return None
    diagonal, below, above = (np.abs(np.pad(band, (0, matrix.size - len(band)))) for band in bands)
    scale = float(
        (diagonal + np.maximum(below + np.roll(above, 1), above + np.roll(below, 1))).max()
    )
    size = flagged_size(qubits_for(matrix.size), 2, gates)
    return Option("chain", (-scale, scale), *size, lambda _: chain.plain_chain(*bands))


def _fitted(matrix: Matrix, *, bounds: bool = False) -> Option | None:
    if max(matrix.shape) > fitted.MAX_SIZE:
        return None
    scale = (one_pass_norm if bounds else norm_bound)(matrix.entries)
    return fitted_option(matrix.entries.conj().T, (-scale, scale))


def _dense(matrix: Matrix) -> Option | None:
    if (rows := max(matrix.shape)) > dense.MAX_SIZE:
        return None
    qubits, scale = qubits_for(rows), matrix.extent.largest
    # One set of singular vectors is in each query, and the other cancels between queries.
    unitary = 4**qubits // 2 - 2
    return Option(
        "dense",
        (-scale, scale),
        qubits + 1,
        2**qubits + unitary,
        lambda _: plain.plain_factorised(matrix.entries),
        gates_once=unitary // 2,
        factorised=True,
    )


PLAIN: dict[str, Callable[[Matrix], Option | None]] = {
    name: partial(_unshifted, name=name) for name in HERMITIAN
} | {"pauli": _pauli, "diagonal": _diagonal, "chain": _chain, "fitted": _fitted, "dense": _dense}
"""For each plain encoding, the function that returns its `Option`, or None if it does not fit."""


def offers_for(*, normal: bool, bounds: bool) -> dict[str, Callable[[Matrix], Option | None]]:
    """Return the plain offers if `normal`, or else the Hermitian ones.

    With `bounds`, only a factorised encoding has an interval from computed eigenvalues.
    """
    offers = dict(PLAIN) if normal else {name: row[0] for name, row in HERMITIAN.items()}
    if bounds:
        offers["fitted"] = partial(_fitted if normal else fitted_offer, bounds=True)
    return offers
