"""Chooses how a problem is solved: the encoding, the method, and whether to refine."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from qcg_hw.compilation.compiler import Compiler
from qcg_hw.errors import InputError
from qcg_hw.estimators.methods import CHEAPEST, METHODS
from qcg_hw.planning import obstacles
from qcg_hw.planning.rehearsal import QUICK, Expectation, Rehearsal, rehearse
from qcg_hw.problems.choice.candidates import candidate_systems
from qcg_hw.problems.classical import classical_spectrum
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.vectors import norm
from qcg_hw.settings import AUTO, BOUNDS, DEFAULT_RTOL, Settings
from qcg_hw.solving.prepared import PreparedProblem, asks_only_sums

HOPELESS_ERROR = 0.7
"""A run is refused if x is forecast to be this far off, relative to its norm."""

# A later candidate must beat an earlier one's error, or its bill, by this factor.
CLEARLY_BETTER = 1.5
# A bill of a twentieth of a free month is not worth the wait for another rehearsal.
SMALL_BILL = 30.0
# Lanczos goes just past this many iterations on a large system. If x still grows by more than
# this share, no round would get near it.
_PROBED_ITERATIONS, _UNFINISHED = 256, 0.1


@dataclass(frozen=True, eq=False)
class Strategy:
    """One way to solve a problem on a device, which is rehearsed only when that is needed.

    Attributes:
        prepared: The problem and the choices.
        compiler: Compiles for the device.
    """

    prepared: PreparedProblem
    compiler: Compiler
    _rehearsals: dict[int, Rehearsal] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def obstacle(self) -> str | None:
        """What would stop the run whatever its result."""
        prepared = self.prepared
        if not prepared.first_round.needs_circuits:
            return None
        if found := obstacles.obstacle(prepared, self.compiler.device):
            return found
        try:
            _ = prepared.system.encoding
        except InputError as error:
            return str(error)
        return None

    @cached_property
    def ruled_out(self) -> str | None:
        """What makes the run impossible or hopeless, if that shows without a rehearsal."""
        prepared, device = self.prepared, self.compiler.device
        if not prepared.first_round.needs_circuits:
            return None
        found = obstacles.obstacle(prepared, device) or obstacles.out_of_reach(prepared, device)
        return found or self.obstacle or self._too_deep()

    @cached_property
    def rehearsal(self) -> Rehearsal:
        """The first rehearsal, which decides between strategies."""
        return rehearse(self.prepared, self.compiler, 0)

    @property
    def is_rehearsed(self) -> bool:
        """Whether that rehearsal has been made."""
        return "rehearsal" in vars(self)

    def expectation(self, most: int) -> Expectation:
        """Say what to expect of the run, from at most so many rehearsals."""

        def numbered(draw: int) -> Rehearsal:
            if draw and draw not in self._rehearsals:
                self._rehearsals[draw] = rehearse(self.prepared, self.compiler, draw)
            return self._rehearsals[draw] if draw else self.rehearsal

        return Expectation.of(numbered, most)

    @property
    def meets_aim(self) -> bool:
        """Whether the run is forecast to meet its aim within the caps."""
        return not self.ruled_out and self.rehearsal.best.miss <= 1

    @property
    def bill(self) -> float:
        """The QPU seconds of the first rehearsal."""
        return self.rehearsal.forecast.budget.seconds

    @property
    def error(self) -> float:
        """The error of the first rehearsal; infinite if there can be none."""
        return np.inf if self.ruled_out else self.rehearsal.error

    @property
    def feasible(self) -> bool:
        """Whether the run would give an x that is worth having, or the one that was asked for."""
        settings = self.prepared.settings
        if self.ruled_out or self.compiler.device.exact:
            return not self.ruled_out
        enough = max(HOPELESS_ERROR, settings.rtol or 0, settings.xtol or 0)
        cut_short = (
            settings.max_iterations and self.rehearsal.best.verdict.shortfall == "max_iterations"
        )
        # A quantity that is near zero has a large relative error even in a good run.
        length = self.rehearsal.best.verdict.answers.norm
        resolved = settings.quantity_target and length.std < enough / 2 * abs(length.value)
        if cut_short or resolved or self.rehearsal.error < enough:
            return True
        return self.expectation(QUICK).error < enough

    def _too_deep(self) -> str | None:
        prepared, exact = self.prepared, self.compiler.device.exact
        limit = prepared.settings.iteration_limit(prepared.system.size, exact=exact)
        if prepared.settings.max_iterations or prepared.system.size <= limit:
            return None
        whole = classical_spectrum(prepared.system, prepared.b)
        inverse = prepared.outline.basis.inverse
        early, late = (
            np.sqrt(s.weights @ inverse(s.nodes) ** 2)
            for s in (whole.gauss_rule(_PROBED_ITERATIONS), whole)
        )
        if early >= (1 - _UNFINISHED) * late:
            return None
        return (
            f"CG would need more than the limit of {limit} iterations. Use a smaller or better "
            "conditioned system."
        )


def ways_to_solve(problem: Problem, settings: Settings) -> list[PreparedProblem]:
    """List the systems that the settings allow, the best first. No circuit is built yet.

    Raises:
        InputError: If there is none.
    """
    method = CHEAPEST if settings.method == AUTO else settings.method
    from_vectors = METHODS[method].from_vectors
    if problem.least_squares and not (from_vectors and settings.read_x):
        raise InputError(
            "Least squares is solved on the vectors that x is read from. Leave out --no-x, and "
            f"leave --method on auto or set it to {CHEAPEST}."
        )

    def allowed(lowest: float) -> float:
        if settings.eps is not None:
            return settings.eps * lowest / (norm(problem.b.entries) or 1)
        if settings.xtol is not None:
            return settings.xtol * lowest / problem.matrix.extent.largest
        return settings.rtol or DEFAULT_RTOL

    systems = candidate_systems(
        problem,
        encoding=settings.encoding,
        factorise=settings.factorise,
        read_x=settings.read_x,
        indefinite=from_vectors,
        allowed=allowed,
        refine=settings.refinements > 0,
        bounds=settings.spectrum == BOUNDS,
        sums_only=asks_only_sums(problem, settings),
    )
    return [PreparedProblem(problem, settings, s, method, settings.refinements) for s in systems]


def choose(ways: Sequence[PreparedProblem], compiler: Compiler) -> Strategy:
    """Take the first way that meets the aim, or else the one with the least error.

    If that way is dear, the next one that takes no classical shortcut may win by its bill.
    """
    strategies = [Strategy(_on(way, compiler), compiler) for way in ways]
    if len(strategies) == 1:
        return strategies[0]
    first = next((one for one in strategies if one.meets_aim), None)
    if first is None:
        # Whoever stops CG early wants its iterations on A, and not on a scaling that gains more.
        stopped = ways[0].settings.max_iterations and not ways[0].refinements
        return strategies[0] if stopped and strategies[0].feasible else _best(strategies)
    if first.bill <= SMALL_BILL:
        return first
    later = strategies[strategies.index(first) + 1 :]
    rival = next((one for one in later if not one.prepared.system.is_shortcut), None)
    return (
        rival if rival and rival.meets_aim and CLEARLY_BETTER * rival.bill < first.bill else first
    )


def _on(way: PreparedProblem, compiler: Compiler) -> PreparedProblem:
    """Drop refinement where no residual shows the noise that it would have to remove."""
    blind = way.system.has_null_space and not compiler.device.exact
    return replace(way, refinements=0) if blind else way


def _best(strategies: Sequence[Strategy]) -> Strategy:
    least = min(one.error for one in strategies)
    close = [one for one in strategies if one.error <= CLEARLY_BETTER * least]
    return min(close, key=lambda one: (one.obstacle is not None, not one.feasible))
