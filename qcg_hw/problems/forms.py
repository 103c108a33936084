"""The forms that A may be given in: each is checked, copied and made a `Matrix`."""

import math
import os
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from qcg_hw.circuits.encodings.custom import BlockEncoding
from qcg_hw.circuits.simulate import MAX_QUBITS, Statevectors
from qcg_hw.errors import InputError
from qcg_hw.io import PauliTerms, is_typed, read_matrix, split_part
from qcg_hw.io.limits import MAX_ROWS
from qcg_hw.problems.matrix import Matrix
from qcg_hw.problems.structure import Bands, Chain, Grid

MAX_OPERATOR_ROWS = 2048
"""The largest `LinearOperator`, whose entries are read with one product for each column."""

# An operator that works in single precision is linear to about this share of its products.
_LINEAR = 1e-5


def as_matrix(
    given: Any, *, square: bool = True, notify: Callable[[str], None] | None = None
) -> Matrix:
    """Check A and copy it.

    Args:
        given: A in any form that `solve` takes.
        square: Whether to refuse any other shape.
        notify: Gets a line for each guess that reading a file took.
    """
    if names_no_file(given) and re.match(r"\w{2,}:", given):
        return _built_in(given)
    if isinstance(given, str | os.PathLike):
        given = read_matrix(given, square=square, notify=notify)
    if isinstance(given, PauliTerms):
        given = SparsePauliOp.from_list(given.terms)
    if isinstance(given, QuantumCircuit):
        raise InputError(
            "A is a bare circuit, which does not say what matrix it holds. Pass "
            "qcg_hw.BlockEncoding(circuit, interval, system_qubits) if A is a block of it, or "
            "qiskit.quantum_info.Operator(circuit) if A is the whole unitary."
        )
    if isinstance(given, BlockEncoding):
        return _from_circuit(given)
    if isinstance(given, SparsePauliOp):
        return _from_paulis(given)
    if is_operator(given):
        _require_shape(tuple(given.shape), square)
        given = _entries_of(given)
    if sparse.issparse(given):
        _require_shape(given.shape, square)
        entries = sparse.csr_array(given, copy=True)
        entries.sum_duplicates()
        entries.data = numbers(entries.data, "A")
        entries.eliminate_zeros()
    else:
        entries = numbers(given, "A")
        _require_shape(entries.shape, square)
    return Matrix(entries, entries.shape, entries.__matmul__, partial(_adjoint_product, entries))


def names_no_file(given: Any) -> bool:
    """Tell whether this is a string that is neither an existing file nor numbers typed as text."""
    # Path.exists raises on a string that is too long for a name.
    return isinstance(given, str) and not (
        os.path.exists(split_part(given)[0]) or is_typed(given)  # noqa: PTH110
    )


def is_operator(given: Any) -> bool:
    """Tell whether SciPy would take this as a `LinearOperator`."""
    return hasattr(given, "matvec") and hasattr(given, "shape")


def negated(matrix: Matrix) -> Matrix:
    """Return −A in the form that A has."""
    source = matrix.source
    if not isinstance(source, BlockEncoding):
        return as_matrix(-(matrix.entries if isinstance(source, str) else source))
    circuit, (lo, hi) = source.circuit.copy(), source.interval
    circuit.global_phase += math.pi
    gap = source.gap if math.isclose(-lo, hi) else None
    return as_matrix(BlockEncoding(circuit, (-hi, -lo), source.system_qubits, gap))


def numbers(given: Any, name: str) -> np.ndarray:
    """Copy finite numbers into a real array, or a complex one if they need it.

    Anything else raises an `InputError` that calls the input `name`.
    """
    try:
        array = np.array(given)
        if array.dtype.kind not in "biufcO" or np.ma.is_masked(given):
            raise TypeError
        array = array.astype(complex)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be an array of numbers with rows of equal length, and this "
            f"{type(given).__name__} is not. Convert it with numpy.asarray."
        ) from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a NaN or an infinity. Replace it with a finite number.")
    return array if array.imag.any() else array.real.copy()


def _adjoint_product(entries: np.ndarray | sparse.csr_array, vectors: np.ndarray) -> np.ndarray:
    return (entries.T @ vectors.conj()).conj()


def _require_shape(shape: tuple[int, ...], square: bool) -> None:
    if len(shape) != 2 or not min(shape):
        kind = "a square matrix" if square else "a matrix"
        raise InputError(f"A must be {kind} with at least one row; its shape is {shape}.")
    if square and shape[0] != shape[1]:
        raise InputError(
            f"A is not square: it has {shape[0]:,} rows and {shape[1]:,} columns. Use "
            "--least-squares (least_squares=True) to minimise ‖b − Ax‖."
        )
    _require_size(max(shape))


def _require_size(size: int) -> None:
    if size > MAX_ROWS:
        raise InputError(
            f"A has {size:,} rows, and the limit is {MAX_ROWS:,}. Use a smaller system."
        )


def _entries_of(operator: Any) -> np.ndarray:
    rows, columns = operator.shape
    if max(rows, columns) > MAX_OPERATOR_ROWS:
        raise InputError(
            f"A is a LinearOperator of {rows:,} × {columns:,}. Circuits need its entries, which "
            f"are read up to {MAX_OPERATOR_ROWS:,} rows and columns. Pass a sparse matrix, a "
            "SparsePauliOp or a BlockEncoding."
        )
    probe = np.random.default_rng(0).normal(size=columns)
    # Copied at once, since an operator may return the same buffer each time.
    images = [np.array(operator.matvec(v.copy())).ravel() for v in (*np.eye(columns), probe)]
    entries, image = numbers(images[:-1], "A").T, images[-1]
    if not np.abs(entries @ probe - image).max() <= _LINEAR * (abs(entries) @ abs(probe)).max():
        raise InputError(
            "A is a LinearOperator whose matvec is not linear. Move any constant term into b."
        )
    return entries


def _built_in(name: str) -> Matrix:
    match = re.fullmatch(r"poisson(2d)?:([1-9]\d{0,30})", name)
    if not match:
        raise InputError(
            f"{name!r} is neither a file nor a built-in system. Those are poisson:N and "
            "poisson2d:N, for a whole number N of at least 1."
        )
    side, axes = int(match[2]), 2 if match[1] else 1
    _require_size(size := side**axes)
    model: Bands | Grid = Bands(side, 2.0 * axes, {1: -1.0} if side > 1 else {})
    if size > side:
        model = Grid((Chain(np.full(side, 2.0), np.full(side - 1, -1.0)),) * 2)
    return Matrix(name, (size, size), model.apply, model.apply, model)


def _from_paulis(given: SparsePauliOp) -> Matrix:
    size = 2**given.num_qubits
    _require_size(size)
    scale = np.abs(numbers(given.coeffs, "A")).max()
    operator = given.simplify(atol=1e-14 * scale, rtol=0)
    places = 1 << np.arange(operator.num_qubits)
    x, z = operator.paulis.x @ places, operator.paulis.z @ places

    def apply(coefficients: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        weights = coefficients * 1j ** np.bitwise_count(x & z)
        index = np.arange(size)
        total = np.zeros(vectors.shape, dtype=complex)
        for flip, signs, weight in zip(x, z, weights, strict=True):
            factors = np.where(np.bitwise_count(index & signs) % 2, -weight, weight)
            total += (factors * vectors.T).T[index ^ flip]
        return total

    forward, adjoint = partial(apply, operator.coeffs), partial(apply, operator.coeffs.conj())
    return Matrix(operator, (size, size), forward, adjoint)


def _from_circuit(given: BlockEncoding) -> Matrix:
    size, width = 2**given.system_qubits, given.circuit.num_qubits
    _require_size(size)
    if width > MAX_QUBITS:
        raise InputError(
            f"The block encoding has {width} qubits. The residual of x is checked by simulating "
            f"one query, which works up to {MAX_QUBITS}. Use fewer ancillas."
        )
    lo, hi = given.interval

    def apply(adjoint: bool, vectors: np.ndarray) -> np.ndarray:
        circuit = given.circuit.inverse() if adjoint else given.circuit
        columns = vectors.reshape(size, -1)
        chunks = np.array_split(
            columns, math.ceil(columns.shape[1] * 2.0 ** (width - MAX_QUBITS)), 1
        )
        wide = (np.pad(chunk, ((0, 2**width - size), (0, 0))) for chunk in chunks)
        block = np.hstack([Statevectors().evolve(circuit, state)[:size] for state in wide])
        return (hi - lo) / 2 * block.reshape(vectors.shape) + (hi + lo) / 2 * vectors

    return Matrix(given, (size, size), partial(apply, False), partial(apply, True))
