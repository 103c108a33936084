"""A stand-in for `scipy.sparse.linalg.cg`, so that a program changes one import."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from qcg_hw.errors import InputError
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.vectors import as_vector, norm
from qcg_hw.progress import Reporter
from qcg_hw.settings import MAX_ITERATIONS
from qcg_hw.solver import solve

__all__ = ["cg"]

# Options of `solve` that SciPy's arguments replace, or whose answer `(x, info)` has no place for.
_NOT_FOR_CG = (
    *("eps", "xtol", "qtol", "max_iterations", "on_round"),
    *("read_x", "overlap", "observables", "least_squares"),
)
# SciPy takes a tolerance of zero to mean "as far as it goes", which is rounding.
_SMALLEST_RTOL = 1e-15


def cg(
    A: Any,
    b: Any,
    x0: Any = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: None = None,
    callback: Callable[[np.ndarray], object] | None = None,
    **options: Any,
) -> tuple[np.ndarray, int]:
    """Solve A x = b with `qcg_hw.solve`, under the signature of SciPy's `cg`.

    Args:
        A: A square matrix, in any form that `solve` takes.
        b: The right-hand side, of shape (N,) or (N, 1).
        x0: A starting guess. The circuits then solve for its correction.
        rtol: The run has converged once ‖b − Ax‖ ≤ max(rtol·‖b‖, atol).
        atol: See `rtol`.
        maxiter: The most iterations of a round, which is one CG solve within iterative refinement.
            If it is below N, there is only one round.
        M: Must be None, since a preconditioner cannot be applied inside the circuits.
        callback: Gets the current x whenever it is read, which is once a round.
        **options: Options of `solve`, such as `backend`, `max_shots` and `seed`.

    Returns:
        x, and 0 if it has converged, or else the number of iterations that were made.

    Raises:
        InputError: If an argument cannot be used. It is a `ValueError`, as SciPy's is.
        PlanRefusedError: If the run is hopeless. Nothing was submitted.
        BackendError: If the backend failed.
    """
    _check_arguments(rtol, atol, maxiter, M, options)
    problem = Problem.of(A, b)
    rhs, size = problem.b.entries, problem.matrix.size
    guess = np.zeros(size) if x0 is None else as_vector(x0, size, "x0").entries
    is_complex = problem.matrix.is_complex or any(np.iscomplexobj(v) for v in (A, b, rhs, guess))
    start = guess.astype(complex if is_complex else float)
    if not rhs.any():
        return np.zeros_like(start), 0
    residual, target = rhs - problem.matrix.apply(guess), max(rtol * norm(rhs), atol)
    if norm(residual) <= target:
        return start, 0

    if maxiter is not None:
        options["max_iterations"] = min(maxiter, MAX_ITERATIONS)
        # Refinement would go on past a limit that was meant to stop the method early.
        if maxiter < size:
            options.setdefault("refine", 0)
    if callback is not None:
        options["on_round"] = lambda correction: callback(start + correction)
    relative = max(target / norm(residual), _SMALLEST_RTOL)
    solution = solve(A, residual if guess.any() else b, rtol=relative, **options)
    reporter = Reporter(options.get("progress"))
    for notice in solution.notices:
        reporter(f"Note: {notice}")
    assert solution.x is not None
    x = start + solution.x
    converged = norm(rhs - problem.matrix.apply(x)) <= target
    return x, 0 if converged else max(solution.iterations, 1)


def _check_arguments(
    rtol: object, atol: object, maxiter: object, preconditioner: object, options: dict[str, Any]
) -> None:
    if preconditioner is not None:
        raise InputError(
            "M cannot be used: the vectors of CG exist only inside circuits, where a classical "
            "preconditioner cannot reach them. Leave M out; rows and columns are equilibrated "
            "where that helps. For M = C C†, solve (C†AC) y = C†b and take x = C y."
        )
    for name, value in (("rtol", rtol), ("atol", atol)):
        if not (isinstance(value, numbers.Real) and float(value) >= 0):
            raise InputError(f"{name} must be a real number of at least 0; got {value!r}.")
    if maxiter is not None and not (isinstance(maxiter, numbers.Integral) and int(maxiter) >= 1):
        raise InputError(f"maxiter must be a whole number of at least 1; got {maxiter!r}.")
    for name in options.keys() & _NOT_FOR_CG:
        raise InputError(f"cg does not take {name}. Leave it out, or call qcg_hw.solve.")
