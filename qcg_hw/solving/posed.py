"""A problem with its target: when an x is good enough, however it is found."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qcg_hw.measurement.budget import Budget
from qcg_hw.problems.extent import SINGULAR
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.vectors import norm
from qcg_hw.settings import DEFAULT_RTOL, Settings


@dataclass(frozen=True, eq=False)
class PosedProblem:
    """A problem with one column of b, and the settings.

    A target that is given is for the whole x. The default ones are for the correction of `x0`, so
    that a small step is resolved.

    Attributes:
        problem: What is solved.
        settings: The options as given.
        key: The `round_key` that tells its counts from those of the run's other systems.
        sharers: For a plan, how many systems like it will share the jobs and the caps.
    """

    problem: Problem
    settings: Settings
    key: int = field(default=0, kw_only=True)
    sharers: int = field(default=1, kw_only=True)

    @property
    def b(self) -> np.ndarray:
        """The entries of b."""
        return self.problem.b.entries

    @cached_property
    def start(self) -> np.ndarray:
        """The x that the circuits correct."""
        x0 = self.problem.x0
        return x0 if x0 is not None and self.b.any() else np.zeros(self.problem.matrix.shape[1])

    @cached_property
    def is_complex(self) -> bool:
        """Whether x is complex."""
        return self.problem.matrix.is_complex or any(map(np.iscomplexobj, (self.b, self.start)))

    @cached_property
    def scale(self) -> float:
        """What residuals are relative to: ‖b‖, or for least squares ‖A†b‖; 1 if that is zero."""
        return self.problem.misfit(self.b) or 1.0

    @cached_property
    def start_misfit(self) -> float:
        """The size of the residual of `start`."""
        return self.problem.misfit(self.residual_of(self.start) if self.start.any() else self.b)

    @cached_property
    def tolerance(self) -> float:
        """The largest residual that meets the target; infinite if that is `xtol` or `qtol`."""
        settings = self.settings
        if settings.eps is not None:
            return settings.eps * self.least_singular_value
        if settings.xtol or settings.quantity_target:
            return math.inf
        if settings.rtol or not self.start.any():
            return (settings.rtol or DEFAULT_RTOL) * self.scale
        gain = self.problem.matrix.extent.largest ** (2 if self.problem.least_squares else 1)
        rounding = SINGULAR * gain * norm(self.start)
        return max(DEFAULT_RTOL * min(self.start_misfit, self.scale), rounding)

    @cached_property
    def start_suffices(self) -> bool:
        """Whether `x0` already meets the target."""
        if not self.start.any() or self.start_misfit > self.tolerance:
            return False
        xtol = self.settings.xtol
        return not xtol or self.certain_error(self.start, self.start_misfit) <= xtol

    def error_aim(self, x: np.ndarray | None, *, exact: bool) -> float:
        """Return the `error` that an x should have; infinite if the target is of another kind."""
        aim = self.settings.error_aim(exact=exact)
        if self.settings.xtol or x is None or not self.start.any() or self.start_suffices:
            return aim
        return aim * max(min(norm(x - self.start) / (norm(x) or 1), 1), SINGULAR)

    def certain_error(self, x: np.ndarray, misfit: float) -> float:
        """Bound ‖x − x*‖/‖x*‖ by the size of x's residual and A's smallest singular value."""
        if not misfit:
            return 0.0
        distance = misfit / self.least_singular_value if self.least_singular_value else math.inf
        return distance / (norm(x) - distance) if distance < norm(x) else math.inf

    def budget(self) -> Budget:
        """Return an untouched budget."""
        shots, seconds, jobs = (cap or math.inf for cap in self.settings.caps.values())
        return Budget(int(shots), seconds, jobs, self.sharers)

    def residual_of(self, x: np.ndarray) -> np.ndarray:
        """Return b − Ax: the one product with A that a run makes."""
        residual = self.b - self.problem.matrix.apply(x)
        return residual if self.is_complex else residual.real

    @property
    def least_singular_value(self) -> float:
        """That of A, or for least squares of A†A."""
        least = self.problem.matrix.smallest_singular_value
        return least**2 if self.problem.least_squares else least
