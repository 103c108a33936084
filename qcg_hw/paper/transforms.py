"""Builds block encodings of polynomials of A, by quantum eigenvalue transformation (QET).

The polynomial may be any real one, such as the paper's approximations of the sign and rectangular
functions, or the one that turns an encoding of A/α into one of A′ = 2A/α − I.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.polyutils import mapdomain
from qiskit import QuantumCircuit

from qcg_hw.circuits import qet
from qcg_hw.circuits.encodings import amplification
from qcg_hw.circuits.encodings.custom import BlockEncoding, is_plain
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.errors import InputError
from qcg_hw.krylov import approximations
from qcg_hw.krylov.approximations import series_of
from qcg_hw.krylov.phases import require_degree
from qcg_hw.krylov.polynomials import Interval
from qcg_hw.paper.checks import between
from qcg_hw.problems.choice import names
from qcg_hw.problems.choice.amplified import check_spectrum
from qcg_hw.problems.choice.candidates import cheapest_encoding
from qcg_hw.problems.forms import as_matrix, numbers
from qcg_hw.problems.matrix import Matrix

_LEAST = 1e-10
_CURE = "Use a larger width or eps."


def sign_polynomial(step: float = 0.0, *, width: float, eps: float) -> Chebyshev:
    """Approximate sgn(x − step) on [−1, 1], at the paper's degree d_sgn(δ, Δ, ε).

    Args:
        step: δ, where the sign changes.
        width: Δ. Within half of it from the step, only |P| ≤ 1 is promised.
        eps: ε, the largest error everywhere else.

    Raises:
        InputError: If an argument is out of range, or the degree is above 10,000.
    """
    arguments = between("step", step, -1, 1), *_checked(width, eps)
    require_degree(approximations.sign_degree(*arguments), "This sign function", _CURE)
    return approximations.sign(*arguments)


def rectangle_polynomial(
    step: float, *, width: float, eps: float, closed: bool = True
) -> Chebyshev:
    """Approximate a rectangular function on [−1, 1], at the paper's degree d_rect(δ, Δ, ε).

    Args:
        step: δ; the function jumps at ±δ.
        width: Δ. Within half of it from a jump, only |P| ≤ 1 is promised.
        eps: ε, the largest error everywhere else.
        closed: Whether it is 1 between the jumps and 0 outside. The open one is the reverse.

    Raises:
        InputError: If an argument is out of range, or the degree is above 10,000.
    """
    arguments = between("step", step, _LEAST, 1), *_checked(width, eps)
    require_degree(approximations.rectangle_degree(*arguments), "This rectangle", _CURE)
    build = approximations.closed_rectangle if closed else approximations.open_rectangle
    return build(*arguments)


def _checked(width: float, eps: float) -> tuple[float, float]:
    return between("width", width, _LEAST, 2), between("eps", eps, _LEAST, 0.9)


_SERIES = (
    Chebyshev,
    Polynomial,
    np.polynomial.Hermite,
    np.polynomial.HermiteE,
    np.polynomial.Laguerre,
    np.polynomial.Legendre,
)


@dataclass(frozen=True, eq=False)
class Transform:
    """A block encoding of a function of A, in the basis that A was given in.

    Attributes:
        circuit: A unitary circuit with the system qubits first. Its block is its action where all
            other qubits are zero before and after.
        normalisation: What the block must be multiplied by to give the function of A.
        system_qubits: The number of system qubits. If A's size is no power of 2, the function of
            A is the top left corner of the block.
        queries: How often the circuit queries the encoding of A.
        paper_queries: How often the paper's construction does.
        encoding: The name of the encoding that is queried.
        interval: That encoding's interval.
        factorised: Whether building the circuit took a classical factorisation of A.
    """

    circuit: QuantumCircuit = field(repr=False)
    normalisation: float
    system_qubits: int
    queries: int
    paper_queries: int
    encoding: str
    interval: tuple[float, float]
    factorised: bool


def transform(polynomial: Any, A: Any, *, encoding: str = "auto") -> Transform:
    """Block-encode the polynomial P(A), by the paper's positive-side QET.

    Only P's values on the encoding's interval count. That is the range of eigenvalues that the
    encoding maps to [−1, 1].

    Args:
        polynomial: A real series from `numpy.polynomial`, or the coefficients of 1, A, A², …
        A: A Hermitian matrix in any form that `solve` takes. It need not be positive definite.
        encoding: The block encoding; by default the cheapest that fits.

    Raises:
        InputError: If an argument cannot be used, or the degree is above 10,000.
    """
    p = _as_series(polynomial)
    require_degree(p.degree(), "This transform", "Truncate the polynomial.")
    return transform_on(encode(as_matrix(A), encoding), p)


def amplify(U: BlockEncoding, *, eps: float) -> Transform:
    """Encode A′ = 2A/α − I, given only a block encoding of A/α, as in the paper's appendix.

    With a gap Λ, given as `U.gap`, the queries grow as (α/Λ)·log(1/ε), and without it as
    (1/ε)·log(1/ε). To solve a system, pass `encoding="amplified"` to `solve` instead, which is far
    cheaper without a gap.

    Args:
        U: The encoding, with the interval (−α, α), of a positive semidefinite A.
        eps: The largest error of the block, in the spectral norm.

    Returns:
        The (1, nₐ + 2, ε) encoding of A′.

    Raises:
        InputError: If an argument cannot be used, or more than 10,000 queries are needed.
    """
    if not is_plain(U):
        raise InputError("U must be a BlockEncoding with the interval (−α, α).")
    eps = between("eps", eps, amplification.LEAST_ERROR, 1)
    check_spectrum(as_matrix(U), U.gap or 0.0, U.interval[1])
    stretch = amplification.least_stretch(U, eps / 2)
    # Where the gap leaves too little room, half of the error pays for the stretch.
    p = amplification.amplifier(U, eps if stretch == 1 else eps / 2, stretch)
    return Transform(
        circuit=amplification.amplified(U, p),
        normalisation=1.0,
        system_qubits=U.system_qubits,
        queries=p.degree(),
        paper_queries=amplification.paper_degree(U, eps),
        encoding="custom",
        interval=U.interval,
        factorised=False,
    )


def encode(matrix: Matrix, name: str) -> Encoding:
    """Check that A is Hermitian, and build one of its exact encodings."""
    exact = [known for known in names.NAMES if known != names.AMPLIFIED]
    if not isinstance(name, str) or name not in exact:
        raise InputError(f"encoding must be one of {', '.join(exact)}; got {name!r}.")
    if not matrix.is_hermitian:
        raise InputError("A must be Hermitian. Pass [[0, A], [A†, 0]] or A†A instead.")
    if not matrix.apply(np.random.default_rng(0).normal(size=matrix.size)).any():
        raise InputError("A is zero, so there is nothing to encode. Pass another matrix.")
    return cheapest_encoding(matrix, name)


def transform_on(encoding: Encoding, p: Any) -> Transform:
    """Block-encode p(A) for a NumPy series p, given an encoding of A.

    If the encoding works in another basis, its *frame*, the circuit changes to that and back.
    """
    shifted = _on_interval(p, encoding.interval)
    circuit, scale = qet.transform(encoding, shifted)
    if encoding.frame:
        system = range(encoding.system_qubits)
        circuit.compose(encoding.frame, system, front=True, inplace=True)
        circuit.append(encoding.frame.adjoint, system)
    return Transform(
        circuit=circuit,
        normalisation=scale,
        system_qubits=encoding.system_qubits,
        queries=shifted.degree(),
        paper_queries=p.degree(),
        encoding=encoding.name,
        interval=encoding.interval,
        factorised=encoding.factorised,
    )


def _as_series(given: Any) -> Any:
    if isinstance(given, np.poly1d):
        given = given.coeffs[::-1]
    is_series = isinstance(given, _SERIES)
    coefficients = numbers(given.coef if is_series else given, "polynomial")
    if np.iscomplexobj(coefficients) or coefficients.ndim != 1 or not len(coefficients):
        raise InputError(
            "polynomial must be a real series from numpy.polynomial, or a flat list of real "
            "coefficients with the constant first."
        )
    if is_series:
        return type(given)(coefficients, given.domain, given.window).trim()
    return Polynomial(coefficients).trim()


def _on_interval(p: Any, interval: Interval) -> Chebyshev:
    """Return the paper's P⁺: the same polynomial, in the Chebyshev basis of the interval."""
    with np.errstate(over="ignore", invalid="ignore"):
        series = series_of(lambda y: p(mapdomain(y, (-1, 1), interval)), p.degree())
    if not np.isfinite(series).all():
        raise InputError(
            f"The polynomial overflows on the encoding's interval [{interval[0]:g}, "
            f"{interval[1]:g}]. Give it a domain that covers this interval, or scale A."
        )
    # Rounding must not cost an even or odd P⁺ a qubit and a factor of 2.
    rounding = (1e-12 + 1e-15 * len(series)) * np.abs(series).max()
    for part in (series[0::2], series[1::2]):
        if np.abs(part).max(initial=0) <= rounding:
            part[:] = 0
    return Chebyshev(series, domain=interval).trim()
