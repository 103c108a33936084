"""A stand-in for `scipy.sparse.linalg.cg`, so that a program changes one import."""

import numbers
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from qcg_hw.errors import InputError
from qcg_hw.problems.forms import as_matrix
from qcg_hw.problems.vectors import as_vector, norm
from qcg_hw.progress import Reporter
from qcg_hw.settings import MAX_ITERATIONS
from qcg_hw.solver import Solver, solve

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
        A: A square matrix, in any form that `solve` takes, or a `Solver` that holds one.
        b: The right-hand side, of shape (N,) or (N, 1).
        x0: A starting guess. The circuits then solve for its correction.
        rtol: The run has converged once ‖b − Ax‖ ≤ max(rtol·‖b‖, atol).
        atol: See `rtol`.
        maxiter: The most iterations of a round, which is one CG solve within iterative refinement.
            If it is below N, there is only one round.
        M: Must be None, since a preconditioner cannot be applied inside the circuits.
        callback: Gets the current x whenever it is read, which is once a round.
        **options: Options of `solve`, such as `backend`, `max_shots` and `seed`. A `Solver`
            has its own.

    Returns:
        x, and 0 if it has converged, or else the number of iterations that were made.

    Raises:
        InputError: If an argument cannot be used. It is a `ValueError`, as SciPy's is.
        PlanRefusedError: If the run is hopeless. Nothing was submitted.
        BackendError: If the backend failed.
    """
    _check_arguments(rtol, atol, maxiter, M, options)
    matrix = None if isinstance(A, Solver) else as_matrix(A)
    size = A.shape[0] if matrix is None else matrix.size
    rhs = as_vector(b, size, "b").entries
    guess = np.zeros(size) if x0 is None else as_vector(x0, size, "x0").entries
    is_complex = any(map(np.iscomplexobj, (A, b, rhs, guess))) or bool(matrix and matrix.is_complex)
    start, target = guess.astype(complex if is_complex else float), max(rtol * norm(rhs), atol)
    if not rhs.any():
        return np.zeros_like(start), 0
    if matrix and norm(rhs - matrix.apply(guess)) <= target:
        return start, 0

    if maxiter is not None:
        options["max_iterations"] = min(maxiter, MAX_ITERATIONS)
        # Refinement would go on past a limit that was meant to stop the method early.
        if maxiter < size:
            options.setdefault("refine", 0)
    if callback is not None:
        options["on_round"] = lambda x: callback(x + 0 * start)
    run = A.solve if isinstance(A, Solver) else partial(solve, A)
    relative = max(target / norm(rhs), _SMALLEST_RTOL)
    solution = run(b, x0=guess if guess.any() else None, rtol=relative, **options)
    reporter = Reporter(options.get("progress"))
    for notice in solution.notices:
        reporter(f"Note: {notice}")
    assert solution.x is not None
    converged = solution.residual * norm(rhs) <= target
    return solution.x + 0 * start, 0 if converged else max(solution.iterations, 1)


def _check_arguments(
    rtol: object, atol: object, maxiter: object, preconditioner: object, options: dict[str, Any]
) -> None:
    if preconditioner is not None:
        raise InputError(
            "M cannot be used: each round applies a polynomial in A inside the circuits, where no "
            "classical preconditioner reaches. Leave M out; rows and columns are equilibrated "
            "where that helps. For M = C C†, solve (C†AC) y = C†b and take x = C y."
        )
    for name, value in (("rtol", rtol), ("atol", atol)):
        if not (isinstance(value, numbers.Real) and float(value) >= 0):
            raise InputError(f"{name} must be a real number of at least 0; got {value!r}.")
    if maxiter is not None and not (isinstance(maxiter, numbers.Integral) and int(maxiter) >= 1):
        raise InputError(f"maxiter must be a whole number of at least 1; got {maxiter!r}.")
    for name in options.keys() & _NOT_FOR_CG:
        raise InputError(f"cg does not take {name}. Leave it out, or call qcg_hw.solve.")
