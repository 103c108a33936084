"""The loop of a whole solve.

A round measures circuits, fits a polynomial, reads x and checks its residual. If x is not good
enough, the round gets more shots, or a further round solves for the residual and corrects x.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from qcg_hw.estimators.amplitudes import Amplitudes
from qcg_hw.estimators.methods import METHODS
from qcg_hw.krylov.cg import Iterate
from qcg_hw.measurement.measurements import BudgetSpentError, Measurements
from qcg_hw.problems.extent import SINGULAR
from qcg_hw.problems.vectors import norm
from qcg_hw.results.solution import Iteration
from qcg_hw.solving.answers import answers_from_x
from qcg_hw.solving.exact_search import ExactSearch
from qcg_hw.solving.prepared import PreparedProblem, Round
from qcg_hw.solving.quantity_search import QuantitySearch
from qcg_hw.solving.search import Search, Verdict
from qcg_hw.solving.state_polynomial import StatePolynomial
from qcg_hw.solving.swap_search import SwapSearch
from qcg_hw.solving.vector_search import VectorSearch

# A round helps if it brings the least error so far below this share of itself. One that only
# smooths the residual, so that the next can see the rest, must do so for error² × residual.
_LOWER_ERROR, _LOWER_PRODUCT = 0.8, 0.7
# After a round that has not helped, all later ones get this many times its shots, but no more than
# this share of the caps, since it may take several to get anywhere.
_GROWTH, _MOST_SHARE = 3, 1 / 8
# Refinement is given up after so many rounds without a lower error, if gate noise is the cause.
_PATIENCE = 5
# Error bounds scatter, so those within this factor of each other do not tell which x is better.
_ALIKE = 1.5


@dataclass(frozen=True)
class RoundResult:
    """A finished round. One that needed no circuit has no search and no fit."""

    round: Round
    verdict: Verdict
    search: Search | None = None
    fit: Any = None

    @property
    def converged(self) -> bool:
        """Whether it meets the target that the status follows."""
        prepared, verdict = self.round.prepared, self.verdict
        return (
            not verdict.fault
            and verdict.residual <= prepared.tolerance
            and verdict.error <= (prepared.settings.xtol or math.inf)
            and self._miss_of_quantities <= 1
        )

    @property
    def miss(self) -> float:
        """By what factor it misses the target, or the error that is aimed at besides."""
        prepared, verdict = self.round.prepared, self.verdict
        residual = verdict.residual / max(prepared.tolerance, np.finfo(float).tiny)
        return min(max(residual, verdict.error / self.error_aim, self._miss_of_quantities), 1e100)

    @property
    def error_aim(self) -> float:
        """The error that its x should have."""
        exact, x = self.search is not None and self.search.measurements.exact, self.verdict.x
        return self.round.prepared.error_aim(x.value if x else None, exact=exact)

    @property
    def doubt(self) -> float:
        """Twice the relative standard error of the worst quantity that was asked for."""
        return max(self.verdict.answers.doubts(self.round.prepared).values())

    @property
    def paper_residual(self) -> float:
        """The residual for which the paper's rule would set the shots."""
        goal, settings = self.round.residual_goal, self.round.prepared.settings
        return goal if goal < math.inf else settings.quantity_target or settings.xtol or 1.0

    @property
    def _miss_of_quantities(self) -> float:
        target = self.round.prepared.settings.quantity_target
        return self.doubt / target if target else 0.0

    @cached_property
    def state(self) -> StatePolynomial:
        """The polynomial with which one circuit prepares its x."""
        assert self.search is not None
        return self.search.state_polynomial(self.fit, self.verdict)

    def iterates(self) -> list[Iterate]:
        """Return its iterations."""
        return self.search.iterates(self.fit) if self.search else []

    def history(self) -> list[Iteration]:
        """Describe its iterations."""
        return self.search.history(self.iterates()) if self.search else []


class Listener:
    """Is told about the progress of a solve. This base class ignores it."""

    def round_begins(self, round: Round) -> None:
        """A round is about to measure."""

    def iterations_settle(self, search: Search) -> None:
        """The method's own circuits have measured a further iteration."""

    def round_ends(self, result: RoundResult) -> None:
        """A round has its result."""


def solve_in_rounds(
    prepared: PreparedProblem,
    measurements: Measurements,
    listener: Listener,
    stored: Sequence[np.ndarray] = (),
    *,
    seed: int,
) -> list[RoundResult]:
    """Solve, and refine for as long as that serves the aim.

    Args:
        prepared: What to solve, and how.
        measurements: Where to measure. It holds all that an earlier process has measured.
        listener: Hears of each round and iteration.
        stored: The x before each round of refinement that an earlier process began.
        seed: Fixes the random numbers of the fits.
    """
    results: list[RoundResult] = []
    round = prepared.first_round
    while round.needs_circuits:
        search, result = _search(round, measurements, seed), None
        # A round that an earlier process has gone on from is only fitted again.
        closed, last = round.number < len(stored), round.number >= prepared.refinements
        if not closed:
            if results and not (search.has_begun or search.can_begin()):
                return results
            listener.round_begins(round)
            _explore(search, listener, required=not results)
        while search.has_begun:
            fit = search.fit()
            result = RoundResult(round, search.judge(fit, search.read(fit)), search, fit)
            done = bool(result.verdict.fault) or best_of([*results, result]).miss <= 1
            if closed or done or not _top_up(search, result, must=last):
                listener.round_ends(result)
                results.append(result)
                break
        if not closed and (result is None or done or last or _is_stuck(results)):
            return results
        round = _next_round(round, results, stored[round.number] if closed else None)
    return [*results, _without_circuits(round)]


def best_of(results: Sequence[RoundResult]) -> RoundResult:
    """Return the round with the least error.

    Of rounds whose bounds are alike, one that converged is preferred, and then the latest, since it
    has corrected the others. Bounds beyond 100% tell nothing, and the residual decides.
    """
    least = min(result.verdict.error for result in results)
    if least >= 1:
        return min(results, key=lambda one: one.verdict.residual)
    alike = [one for one in results if one.verdict.error <= _ALIKE * least]
    return max(alike, key=lambda one: (one.converged, one.round.number))


def status_of(results: Sequence[RoundResult]) -> str:
    """Return the status of the best round, with the cause that ended the last."""
    return "converged" if best_of(results).converged else shortfall_of(results)


def shortfall_of(results: Sequence[RoundResult]) -> str:
    """Return what has kept the result from being better."""
    last = results[-1]
    if last.round.number >= last.round.prepared.refinements or last.verdict.fault:
        return last.verdict.shortfall
    if last.search is None or last.search.measurements.exact:
        return last.verdict.shortfall
    # Gate noise limits a round, but not a refinement that was still gaining when the budget ended.
    return "noise_limited" if _is_stuck(results) else "budget_exhausted"


def _search(round: Round, measurements: Measurements, seed: int) -> Search:
    prepared = round.prepared
    if measurements.exact:
        return ExactSearch(round, measurements, seed)
    if not prepared.settings.read_x:
        return QuantitySearch(round, measurements, seed)
    from_vectors = METHODS[prepared.method_of(round.number)].from_vectors
    return (VectorSearch if from_vectors else SwapSearch)(round, measurements, seed)


def _explore(search: Search, listener: Listener, *, required: bool) -> None:
    """Explore as far as the caps allow. That fails only if it leaves the run without any x."""
    try:
        for _ in search.explore():
            listener.iterations_settle(search)
    except BudgetSpentError:
        if required and not search.has_begun:
            raise


def _top_up(search: Search, result: RoundResult, *, must: bool) -> bool:
    with suppress(BudgetSpentError):
        return search.top_up(result.fit, result.verdict, result.miss, must=must)
    return False


def _helps(results: Sequence[RoundResult]) -> bool:
    """Tell whether the latest round has made progress."""
    *earlier, now = (result.verdict for result in results)
    if not earlier:
        return now.typical_error < 1 or now.residual < results[0].round.prepared.start_misfit
    if now.error < _LOWER_ERROR * min(one.error for one in earlier):
        return True
    before = earlier[-1]
    return now.error**2 * now.residual < _LOWER_PRODUCT * before.error**2 * before.residual


def _is_stuck(results: Sequence[RoundResult]) -> bool:
    """Tell whether further rounds would not help, whatever their shots."""
    last, errors = results[-1], [result.verdict.error for result in results]
    assert last.search is not None
    if last.search.measurements.exact or min(errors) < SINGULAR / last.search.outline.least_gain:
        return not _helps(results)
    earlier, recent = errors[:-_PATIENCE], errors[-_PATIENCE:]
    stalled = min(recent) > _LOWER_ERROR * min(earlier, default=math.inf)
    return stalled and last.verdict.shortfall != "budget_exhausted"


def _next_round(round: Round, results: Sequence[RoundResult], stored: np.ndarray | None) -> Round:
    """Begin the round that corrects this one's x, or the x that an earlier process found."""
    prepared, number, least = round.prepared, round.number + 1, round.least_shots
    if not results or results[-1].round is not round or results[-1].verdict.x is None:
        assert stored is not None
        return Round(prepared, number, stored)
    verdict, search = results[-1].verdict, results[-1].search
    assert search is not None and verdict.x is not None
    if not _helps(results):
        budget = search.measurements.budget
        most = _MOST_SHARE * (budget.shots + budget.affordable())
        least = int(min(max(_GROWTH * search.shots, budget.job_shots), most))
    distance = verdict.error * verdict.answers.norm.value.real if verdict.error < 1 else math.inf
    x = verdict.x.value if stored is None else stored
    return Round(prepared, number, x, distance, verdict.spectrum, least)


def _without_circuits(round: Round) -> RoundResult:
    """Finish where the right-hand side is zero once fixed values are moved, or x0 suffices."""
    prepared, x = round.prepared, round.corrected(None)
    residual = prepared.problem.misfit(prepared.residual_of(x.value))
    error = prepared.certain_error(x.value, residual) if prepared.start_suffices else 0.0
    x = Amplitudes.within(x.value, error * norm(x.value)) if error < math.inf else x
    read = x if prepared.settings.read_x else None
    answers, nothing = answers_from_x(prepared, x), Chebyshev([0.0])
    verdict = Verdict(read, answers, residual, error, error, nothing, "noise_limited")
    return RoundResult(round, verdict)
