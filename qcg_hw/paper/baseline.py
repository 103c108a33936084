"""The paper's baseline: the linear solver that approximates 1/x directly by QSVT."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from qiskit import QuantumCircuit

from qcg_hw.circuits.simulate import MAX_QUBITS, Statevectors
from qcg_hw.circuits.states import prepare
from qcg_hw.errors import InputError
from qcg_hw.krylov import approximations
from qcg_hw.krylov.phases import require_degree
from qcg_hw.paper.checks import between
from qcg_hw.paper.transforms import encode, transform_on
from qcg_hw.problems.matrix import SMALL
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.vectors import norm

_EPS_RANGE = 1e-9, 0.5
_LARGEST = 1e16
# Queries times amplitudes that are simulated in about a minute.
_MOST_WORK = 2**26


@dataclass(frozen=True)
class QsvtDegrees:
    """The degrees of the direct QSVT's polynomial.

    Attributes:
        total: d_MI, the paper's count of queries.
        reciprocal: The degree of the factor that approximates 1/x.
        rectangle: The degree of the rectangular factor that keeps it below 1 near zero.
    """

    total: int
    reciprocal: int
    rectangle: int


@dataclass(frozen=True, eq=False)
class QsvtSolution:
    """The result of the direct QSVT, read from its circuit's exact state. It is always simulated.

    Attributes:
        x: The solution, with sign and scale.
        residual: The true ‖b − Ax‖/‖b‖.
        queries: The degree of the polynomial.
        paper_queries: d_MI, a few per cent lower: it cuts 1/x off too early to guarantee `eps`.
        success_probability: How often all qubits but the system's read 0.
        circuit: Leaves x/‖x‖ on its first qubits when all others read 0.
        encoding: The block encoding that was used.
        factorised: Whether the encoding took a classical factorisation of A.
    """

    x: np.ndarray
    residual: float
    queries: int
    paper_queries: int
    success_probability: float
    circuit: QuantumCircuit = field(repr=False)
    encoding: str
    factorised: bool


def qsvt_degrees(kappa: float, *, alpha: float = 1.0, eps: float = 0.1) -> QsvtDegrees:
    """Evaluate the paper's formula d_MI(κ, α, ε), which is for 1 ≤ ‖A‖ ≤ α.

    Args:
        kappa: The condition number.
        alpha: The encoding's subnormalisation.
        eps: The largest error of the approximation to (A/α)⁻¹.

    Raises:
        InputError: If an argument is out of range.
    """
    ratio = between("kappa", kappa, 1, _LARGEST) * between("alpha", alpha, 1, _LARGEST)
    parts = approximations.inversion_degrees(ratio, between("eps", eps, *_EPS_RANGE))
    return QsvtDegrees(sum(parts), *parts)


def qsvt_solve(
    A: Any,
    b: Any = "uniform",
    *,
    eps: float = 0.1,
    smallest: float | None = None,
    encoding: str = "auto",
) -> QsvtSolution:
    """Solve A x = b with one circuit that approximates A⁻¹, on the exact simulator.

    α is the largest absolute value in the encoding's interval, and α/smallest takes the place of
    the paper's κα. The error of x is then at most eps·‖b‖/α.

    Args:
        A: An invertible Hermitian matrix in any form that `solve` takes.
        b: As for `solve`.
        eps: The largest error of the approximation to (A/α)⁻¹.
        smallest: A lower bound on the absolute eigenvalues, which the method must be told. By
            default it is worked out classically, for up to 512 rows.
        encoding: The block encoding; by default the cheapest that fits.

    Raises:
        InputError: If an argument cannot be used, or the degree is above 10,000.
    """
    problem, eps = Problem.of(A, b), between("eps", eps, *_EPS_RANGE)
    matrix, rhs = problem.matrix, problem.b.entries
    if not rhs.any():
        raise InputError("b is zero, so no circuit prepares it. Use a b that is not zero.")
    chosen = encode(matrix, encoding)
    alpha = max(map(abs, chosen.interval))
    if smallest is None:
        if matrix.size > SMALL:
            raise InputError(f"Above {SMALL} rows, give a bound on the eigenvalues as smallest.")
        smallest = min(matrix.smallest_singular_value, alpha)
        if matrix.extent.rank_deficient or smallest < alpha / 1e14:
            raise InputError("A is singular to working precision. Add a multiple of the identity.")
    ratio = alpha / between("smallest", smallest, alpha / 1e14, math.nextafter(alpha, math.inf))
    formula = qsvt_degrees(ratio, eps=eps).total
    cure = "Use qcg_hw.solve, or a larger eps."
    require_degree(formula, "The direct QSVT", cure)
    degree = approximations.sufficient_inversion_degree(ratio, eps)
    require_degree(degree, "The direct QSVT", cure)
    if chosen.width + 2 > MAX_QUBITS or degree * 2**chosen.width > _MOST_WORK:
        raise InputError(
            f"Simulating {degree:,} queries on {chosen.width} qubits would take too long. "
            "Use a smaller system; qsvt_degrees works at any size."
        )

    p = Chebyshev(approximations.inversion(ratio, eps).coef, domain=(-alpha, alpha))
    inverse = transform_on(chosen, p)
    system = range(chosen.system_qubits)
    start = prepare(np.pad(rhs / norm(rhs), (0, 2**chosen.system_qubits - len(rhs))))
    circuit = inverse.circuit.compose(problem.b.circuit or start, system, front=True)
    amplitudes = Statevectors().evolve(circuit, np.eye(2**circuit.num_qubits, 1))[: len(rhs), 0]
    x = amplitudes * inverse.normalisation * 2 * ratio * (norm(rhs) / alpha)
    x = x if matrix.is_complex or np.iscomplexobj(rhs) else x.real
    return QsvtSolution(
        x=x,
        residual=norm(rhs - matrix.apply(x)) / norm(rhs),
        queries=inverse.queries,
        paper_queries=formula,
        success_probability=norm(amplitudes) ** 2,
        circuit=circuit,
        encoding=chosen.name,
        factorised=chosen.factorised,
    )
