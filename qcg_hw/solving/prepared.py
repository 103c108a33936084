"""A problem together with the choices made for it: the encoded system, the method and the aim."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qcg_hw.circuits.states import State
from qcg_hw.estimators.amplitudes import Amplitudes
from qcg_hw.estimators.methods import CHEAPEST
from qcg_hw.krylov.outline import Basis, Outline
from qcg_hw.krylov.spectrum import Spectrum
from qcg_hw.problems.classical import classical_spectrum
from qcg_hw.problems.forms import as_matrix
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.system import System
from qcg_hw.problems.vectors import norm
from qcg_hw.settings import AUTO, COMPUTED, Settings
from qcg_hw.solving.posed import PosedProblem
from qcg_hw.solving.schedule import Aim

# A 95% bound is about twice the root mean square, and a residual varies a little less than that.
_ERROR_MARGIN, _RESIDUAL_MARGIN = 2.0, 1.5
# Below this, shot counts overflow; above it, x = 0 would do and there is nothing to aim for.
_AIM_RANGE = 1e-16, 0.6


def asks_only_sums(problem: Problem, settings: Settings) -> bool:
    """Tell whether the target is only for the energy and the norm, which take half x's depth."""
    return bool(settings.quantity_target and not (problem.overlap or problem.observables))


@dataclass(frozen=True, eq=False)
class PreparedProblem(PosedProblem):
    """A problem that is solved as a whole, with the choices that were made for it.

    Attributes:
        system: The prepared and encoded system.
        method: The method of the first round.
        refinements: The most rounds after the first.
    """

    system: System
    method: str
    refinements: int

    @cached_property
    def outline(self) -> Outline:
        """What the search is told about the matrix."""
        system = self.system
        gap = system.gap or float(np.abs(classical_spectrum(system, self.b).nodes).min())
        return Outline(
            Basis(system.interval, odd=system.kind == "normal"),
            size=min(system.prepared.shape),
            gap=gap,
            indefinite=system.kind == "indefinite",
            least_squares=system.least_squares,
            gap_shapes_x=self.settings.spectrum == COMPUTED,
        )

    @property
    def asks_only_sums(self) -> bool:
        """Whether the target is only for sums over the spectrum: the energy and the norm."""
        return asks_only_sums(self.problem, self.settings) and self.system.kind != "normal"

    @property
    def needs_circuits(self) -> bool:
        """Whether anything is left to solve, after x0 and once fixed values are moved."""
        return self.first_round.needs_circuits

    @cached_property
    def observable_norms(self) -> list[float]:
        """The norm of each observable."""
        return [as_matrix(one).extent.largest for one in self.problem.observables]

    @cached_property
    def first_round(self) -> "Round":
        """The solve itself. Rehearsals and the run share it, and so its compiled circuits."""
        return Round(self, 0, self.start)

    def under(self, settings: Settings) -> "PreparedProblem":
        """Return the same choices under other caps."""
        return self if settings == self.settings else replace(self, settings=settings)

    def of_problem(self, problem: Problem, key: int) -> "PreparedProblem":
        """Return the same choices and circuits for another b or x0, under a `round_key`."""
        if problem is self.problem and (key, 1) == (self.key, self.sharers):
            return self
        system = self.system.of_problem(problem)
        return replace(self, problem=problem, system=system, key=key, sharers=1)

    def method_of(self, number: int) -> str:
        """Return the method of a round. In a stored run, `auto` may have begun with another."""
        return CHEAPEST if number and self.settings.method == AUTO else self.method


@dataclass(frozen=True, eq=False)
class Round:
    """One solve, for the residual of the x before it.

    Attributes:
        prepared: The problem.
        number: 0 for the solve itself, and from 1 for refinement.
        before: The x that it corrects.
        error: The bound on ‖before − x*‖, if one is known.
        spectrum: Where its right-hand side is expected to have its weight, if that is known.
        least_shots: The fewest shots to give it, because rounds with fewer have not helped.
    """

    prepared: PreparedProblem
    number: int
    before: np.ndarray
    error: float = math.inf
    spectrum: Spectrum | None = None
    least_shots: int = 0

    @property
    def key(self) -> int:
        """What its experiments have as `Meaning.round`."""
        return self.prepared.key + self.number

    @property
    def corrects(self) -> bool:
        """Whether it solves for a residual, and not for b itself."""
        return bool(self.number or self.before.any())

    @cached_property
    def rhs(self) -> np.ndarray:
        """The right-hand side, in the user's units."""
        return self.prepared.residual_of(self.before) if self.corrects else self.prepared.b

    @property
    def needs_circuits(self) -> bool:
        """Whether anything is left to solve once fixed values are moved."""
        prepared = self.prepared
        if prepared.start_suffices:
            return False
        return bool(prepared.problem.misfit(self.rhs) and prepared.system.rhs(self.rhs).any())

    @cached_property
    def state(self) -> State:
        """The right-hand side for the circuits that measure inner products."""
        return self._state(plain=False)

    @cached_property
    def vector_state(self) -> State:
        """The same for the circuits that read x, which through AA† query A itself."""
        return self.state if self.prepared.system.plain is None else self._state(plain=True)

    @cached_property
    def units(self) -> np.ndarray:
        """The factors from the amplitudes that are read to the entries of x."""
        return self.prepared.system.units(self.rhs)

    def aim(self, *, exact: bool) -> Aim:
        """Return what to work towards, with a margin for chance unless results are exact."""
        prepared = self.prepared
        margins = (1, 1) if exact else (_ERROR_MARGIN, _RESIDUAL_MARGIN)
        settings = prepared.settings
        error = min(settings.error_aim(exact=exact), settings.quantity_target or math.inf)
        error /= margins[0]
        residual = self.residual_goal / margins[1]
        unit = norm(self.units) / math.sqrt(len(self.units))
        length = norm(self.before)
        length = length if settings.xtol else min(length, norm(self.before - prepared.start))
        return Aim(max(error, _AIM_RANGE[0]), residual, length / unit)

    @property
    def residual_goal(self) -> float:
        """The residual that meets the target, where the right-hand side has norm 1."""
        goal = self.prepared.tolerance / self.prepared.system.residual_gain(self.rhs)
        return float(np.clip(goal, *_AIM_RANGE)) if goal < math.inf else goal

    def normalised(self, residual: np.ndarray) -> float:
        """Return the size of b − Ax where the right-hand side has norm 1."""
        system = self.prepared.system
        if system.least_squares:
            return self.prepared.problem.misfit(residual) / system.residual_gain(self.rhs)
        return norm(system.rhs(residual)) / norm(system.rhs(self.rhs))

    def corrected(self, read: Amplitudes | None) -> Amplitudes:
        """Add the amplitudes that were read to x. They replace its errors by their own."""
        system = self.prepared.system
        value = self.before + system.fixed(self.rhs)
        if read is None:
            return Amplitudes.within(value, 0.0)

        def placed(part: np.ndarray, factors: np.ndarray) -> np.ndarray:
            whole = np.zeros((len(value), *part.shape[1:]), np.result_type(part, factors))
            whole[system.unknowns] = (factors * part.T).T
            return whole

        units, sizes = self.units, np.abs(self.units)
        return Amplitudes(
            value + placed(read.value, units),
            placed(read.variance, sizes**2),
            placed(read.shared, units),
            placed(read.bias, sizes),
        )

    def _state(self, *, plain: bool) -> State:
        system = self.prepared.system
        circuit = None if self.corrects else self.prepared.problem.b.circuit
        return system.state(system.rhs(self.rhs), circuit, plain=plain)
