"""Solves the blocks of a level by circuits, all in one job. That is one step of a cycle."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qcg_hw.backends.labels import round_key
from qcg_hw.decomposition.levels import Block, Level
from qcg_hw.decomposition.prepared import CutProblem
from qcg_hw.decomposition.prices import Price, Prices, divide_shots
from qcg_hw.measurement.budget import Budget
from qcg_hw.measurement.measurements import BudgetSpentError, Measurements
from qcg_hw.problems.vectors import norm
from qcg_hw.results.solution import Iteration
from qcg_hw.solving.prepared import PreparedProblem
from qcg_hw.solving.rounds import Listener, solve_in_rounds
from qcg_hw.solving.schedule import RoundModel, typical_spectrum
from qcg_hw.solving.together import together
from qcg_hw.solving.vector_search import VectorSearch

# A cycle is begun only if it can have this share of the shots of the one before.
_LEAST_SHARE = 0.3


@dataclass(frozen=True)
class Step:
    """A finished step.

    Attributes:
        found: The solution of each block; zero for one that was skipped.
        iterations: The iterations of CG in all blocks.
        last: The last iteration of the block with the most shots, with those of the whole step.
            None if no block needed circuits.
    """

    found: list[np.ndarray]
    iterations: int
    last: Iteration | None


def correction_sizes(level: Level, residual: np.ndarray) -> np.ndarray:
    """Guess the size of each block's correction, to place the shots."""
    scaled = residual / level.row_sizes
    return np.array([norm(scaled[block.rows]) for block in level.blocks])


def has_room(budget: Budget, finest: Level, shots_before: int) -> bool:
    """Tell whether the caps allow a cycle, given the shots of the one before."""
    return budget.affordable(len([*finest])) > _LEAST_SHARE * shots_before


class MeasuredSteps:
    """The `BlockSolver` of a run.

    Args:
        posed: The problem.
        measurements: Where to measure.
        prices: Tell how many shots a block needs.
        stored: The steps that an earlier process has finished. They are used again.
        step_ends: Gets all steps so far, whenever a new one has ended.

    Attributes:
        steps: The steps so far.
    """

    def __init__(
        self,
        posed: CutProblem,
        measurements: Measurements,
        prices: Prices,
        stored: Sequence[Step],
        step_ends: Callable[[Sequence[Step]], None],
    ) -> None:
        self._posed, self._measurements, self._prices = posed, measurements, prices
        self._stored, self._step_ends = stored, step_ends
        self._levels = len([*posed.hierarchy.finest])
        self.steps: list[Step] = []

    def begin_cycle(self) -> bool:
        """Tell whether the next cycle is paid for already, or the caps leave room for it."""
        blocks = range(len(self._posed.hierarchy.blocks))
        if len(self.steps) < len(self._stored) or any(
            self._measurements.known(self._key(index)) for index in blocks
        ):
            return True
        shots = sum(step.last.shots for step in self.steps[-self._levels :] if step.last)
        return has_room(self._measurements.budget, self._posed.hierarchy.finest, shots)

    def __call__(self, level: Level, residual: np.ndarray, precision: float) -> list[np.ndarray]:
        """Return each block's solution for its rows of a residual, all from one job."""
        is_new = len(self.steps) >= len(self._stored)
        step = (
            self._measure(level, residual, precision) if is_new else self._stored[len(self.steps)]
        )
        for index in range(len(level.blocks)):
            self._measurements.forget(self._key(index))
        self.steps.append(step)
        if is_new:
            self._step_ends(self.steps)
        return step.found

    def _key(self, index: int) -> int:
        """Return the `round_key` of a block of the next step."""
        return self._posed.key + round_key(block=sum(len(s.found) for s in self.steps) + index)

    def _measure(self, level: Level, residual: np.ndarray, precision: float) -> Step:
        posed, blocks, is_complex = self._posed, level.blocks, np.iscomplexobj(residual)
        prices = [self._prices.of(posed.hierarchy.system(b), is_complex=is_complex) for b in blocks]
        sizes = correction_sizes(level, residual)
        shots = divide_shots(prices, sizes, precision, self._measurements.budget)
        if not (self.steps or shots.any()) and residual.any() and not self.begin_cycle():
            raise BudgetSpentError(
                "The caps leave no room for another job. Resume with higher ones."
            )
        solves = [
            partial(self._solve, block, residual[block.rows], self._key(k), prices[k], shots[k])
            for k, block in enumerate(blocks)
        ]
        found, histories = zip(*together(solves, self._measurements), strict=True)
        spent = [sum(entry.shots for entry in history) for history in histories]
        if not (longest := max(histories, key=lambda own: (sum(e.shots for e in own), len(own)))):
            return Step([*found], 0, None)
        number, step = divmod(len(self.steps), self._levels)
        last = replace(longest[-1], round=number, iteration=step + 1, shots=sum(spent))
        return Step([*found], sum(map(len, histories)), last)

    def _solve(
        self,
        block: Block,
        rhs: np.ndarray,
        key: int,
        price: Price,
        shots: int,
        measurements: Measurements,
    ) -> tuple[np.ndarray, list[Iteration]]:
        if not (shots or measurements.known(key)):
            return np.zeros_like(rhs), []
        small = self._posed.small_problem(block, rhs, key)
        if measurements.exact or not small.first_round.needs_circuits:
            seed = small.settings.seed
            result = solve_in_rounds(small, measurements, Listener(), seed=seed)[0]
            assert result.verdict.x is not None
            return result.verdict.x.value, result.history()
        return _one_round(small, measurements, price, shots)


def _one_round(
    small: PreparedProblem, measurements: Measurements, price: Price, shots: int
) -> tuple[np.ndarray, list[Iteration]]:
    """Read the vectors in one job, fit the polynomial to them, and add them up."""
    search = VectorSearch(small.first_round, measurements, small.settings.seed)
    if not search.has_begun and shots:
        count, outline = price.count_for(shots), small.outline
        model = RoundModel(outline, price.costs.first(count), typical_spectrum(outline, count))
        with suppress(BudgetSpentError):
            search.measure(model, shots)
    if not search.has_begun:
        return np.zeros_like(small.b), []
    fit = search.fit()
    x = small.first_round.corrected(fit.vectors.combined(fit.solution.coefficients))
    return x.value, search.history(search.iterates(fit))
