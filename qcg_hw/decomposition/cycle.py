"""The cycle over the levels, and the loop that repeats it until x is good.

This is restricted additive Schwarz with coarse levels. Every correction is added as it was
measured: classical code only forms residuals.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from qcg_hw.decomposition.levels import Level
from qcg_hw.decomposition.prepared import CutProblem
from qcg_hw.decomposition.uncertainty import assessed
from qcg_hw.estimators.amplitudes import Amplitudes
from qcg_hw.problems.vectors import norm

# The loop is given up once so many cycles have not brought the least residual below
# this share, or once x has grown by the last factor.
_PATIENCE, _LOWER, _DIVERGED = 5, 0.8, 1e6
# Each halving takes four times the shots. If two have not helped, shot noise is not the cause.
_MOST_HALVINGS = 2


class BlockSolver(Protocol):
    """Solves small systems: by circuits in a run, and by a model of them in a plan."""

    def __call__(self, level: Level, residual: np.ndarray, precision: float) -> list[np.ndarray]:
        """Return each block's solution for its rows of a residual, all from one job."""
        ...

    def begin_cycle(self) -> bool:
        """Note that a cycle begins, and tell whether the caps leave room for it."""
        ...


def cycle(
    level: Level, residual: np.ndarray, solve_blocks: BlockSolver, precision: float
) -> np.ndarray:
    """Return a correction for a residual: that of the coarse level, and then of every block."""
    correction = np.zeros_like(residual)
    if level.coarse is not None and level.basis is not None:
        coarse = cycle(level.coarse, level.basis.conj().T @ residual, solve_blocks, precision)
        correction = level.basis @ coarse
        residual = residual - level.matrix @ correction
    for block, found in zip(level.blocks, solve_blocks(level, residual, precision), strict=True):
        correction[block.rows[block.core]] += found[block.core]
    return correction


@dataclass(frozen=True)
class CycleResult:
    """The state after a cycle.

    Attributes:
        number: The cycle, from 0.
        x: The whole x, with its errors.
        residual: ‖b − Ax‖.
        error: The upper bound on ‖x − x*‖/‖x*‖.
        converged: Whether it meets the target that the status follows.
        aim: The error that it should have.
    """

    number: int
    x: Amplitudes
    residual: float
    error: float
    converged: bool
    aim: float

    @property
    def is_good(self) -> bool:
        """Whether it meets the target, and the error that is aimed at besides."""
        return self.converged and self.error <= self.aim


def solve_in_cycles(
    posed: CutProblem,
    solve_blocks: BlockSolver,
    *,
    exact: bool,
    cycle_ends: Callable[[CycleResult], None] = lambda _: None,
) -> tuple[list[CycleResult], str | None]:
    """Repeat the cycle. Return the state after each, and the cause if x did not get good."""
    steps, residual = posed.hierarchy.steps, posed.residual_of(posed.start)
    xs = [posed.start + steps.fixed(residual) + 0 * residual]
    residuals = [posed.residual_of(xs[0])]
    if not posed.needs_circuits:
        return [_result(posed, xs, residuals, exact)], None
    results: list[CycleResult] = []
    while len(results) <= posed.refinements:
        if not solve_blocks.begin_cycle() and results:
            return results, "budget_exhausted"
        x = xs[-1].copy()
        rhs, precision = steps.rhs(residuals[-1]), _precision(posed, results)
        x[steps.unknowns] += cycle(posed.hierarchy.finest, rhs, solve_blocks, precision)
        xs.append(x)
        residuals.append(posed.residual_of(x))
        results.append(_result(posed, xs, residuals, exact))
        cycle_ends(results[-1])
        if results[-1].is_good:
            return results, None
        if _is_stuck(xs, results):
            return results, "noise_limited"
    return results, "max_iterations"


def best_cycle(results: Sequence[CycleResult]) -> CycleResult:
    """Return the state with the least error, or if none is known with the least residual."""
    return min(results, key=lambda one: (not one.is_good, min(one.error, 1), one.residual))


def _result(
    posed: CutProblem, xs: list[np.ndarray], residuals: list[np.ndarray], exact: bool
) -> CycleResult:
    (x, error), residual = assessed(posed, xs, residuals), norm(residuals[-1])
    converged = residual <= posed.tolerance and error <= (posed.settings.xtol or math.inf)
    aim = posed.error_aim(x.value, exact=exact)
    return CycleResult(max(len(xs) - 2, 0), x, residual, error, converged, aim)


def _precision(posed: CutProblem, results: Sequence[CycleResult]) -> float:
    """Return the error to allow the blocks. It is halved whenever the residual has grown."""
    setbacks = sum(after.residual > before.residual for before, after in pairwise(results))
    return posed.precision / 2 ** min(setbacks, _MOST_HALVINGS)


def _is_stuck(xs: Sequence[np.ndarray], results: Sequence[CycleResult]) -> bool:
    residuals = [result.residual for result in results]
    lowest = min(residuals[:-_PATIENCE], default=math.inf)
    return min(residuals[-_PATIENCE:]) > _LOWER * lowest or norm(xs[-1]) > _DIVERGED * norm(xs[1])
