"""Reports the progress of a run to its directory, the callbacks and the terminal."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from qcg_hw.decomposition.cycle import CycleResult
from qcg_hw.decomposition.steps import Step
from qcg_hw.krylov.cg import Iterate
from qcg_hw.results.solution import Iteration
from qcg_hw.results.summary import percent
from qcg_hw.runs.bench import Bench
from qcg_hw.runs.records import SolveRecords, plain_vector, vector_from
from qcg_hw.solving.prepared import Round
from qcg_hw.solving.rounds import Listener, RoundResult
from qcg_hw.solving.search import Search

_ROUNDS, _STEPS = "rounds", "steps"


@dataclass(frozen=True)
class Callbacks:
    """What the user wants to hear. The attributes are those arguments of `solve`."""

    callback: Callable[[Iteration], object] | None = None
    on_round: Callable[[np.ndarray], object] | None = None


class Observer(Listener):
    """Follows one column of b: records what each round or step starts from, and reports it.

    Args:
        bench: Shows the progress.
        records: Where the solve is recorded, if anywhere.
        column: The column, or None if b has only one.
        callbacks: Who else hears of it.

    Attributes:
        starts: The x before each round of refinement, which defines its right-hand side.
        history: The iterations so far.
    """

    def __init__(
        self, bench: Bench, records: SolveRecords | None, column: int | None, callbacks: Callbacks
    ) -> None:
        self._bench, self._records, self._callbacks = bench, records, callbacks
        self._column, self._name = column or 0, "" if column is None else f"Column {column}: "
        self.starts = read_starts(records, self._column) if records else []
        self.history: list[Iteration] = []

    def round_begins(self, round: Round) -> None:
        """Store what the round corrects, before it buys anything."""
        if round.number > len(self.starts):
            self.starts.append(round.before)
            if self._records is not None:
                write_starts(self._records, self.starts, self._column)
        self._report("Refining x" if round.number else "Solving", round.number)

    def iterations_settle(self, search: Search) -> None:
        """Report the iterations that the method's own circuits have just measured."""
        self._add(search, search.products.iterates())

    def round_ends(self, result: RoundResult) -> None:
        """Report the remaining iterations, and the result."""
        if result.search is not None:
            self._add(result.search, result.iterates())
            # Top-ups have added shots to the iterations that were reported as they ran.
            earlier = [entry for entry in self.history if entry.round < result.round.number]
            self.history = earlier + result.history()
        verdict = result.verdict
        self._report(f"x is within {percent(verdict.error)}", result.round.number)
        if self._callbacks.on_round and verdict.x is not None:
            self._callbacks.on_round(verdict.x.value.copy())

    def stored_steps(self) -> list[Step]:
        """Return the steps over blocks that an earlier process has finished."""
        record = self._records.read(_STEPS, self._column) if self._records else None
        return [
            Step(
                [*map(vector_from, step["found"])],
                step["iterations"],
                step["last"] and Iteration(**step["last"]),
            )
            for step in (record["steps"] if record else ())
        ]

    def step_ends(self, steps: Sequence[Step]) -> None:
        """Store what the blocks have found, which defines the next step's right-hand sides."""
        if self._records is not None:
            plain = [asdict(step) | {"found": [*map(plain_vector, step.found)]} for step in steps]
            self._records.write(_STEPS, {"steps": plain}, self._column)
        if (last := steps[-1].last) and self._callbacks.callback:
            self._callbacks.callback(last)

    def cycle_ends(self, result: CycleResult) -> None:
        """Report the state after a cycle over the blocks."""
        known = f"x is within {percent(result.error)}" if result.error < 1 else "x is still far off"
        self._report(f"After cycle {result.number + 1}, {known}", None)
        if self._callbacks.on_round:
            self._callbacks.on_round(result.x.value.copy())

    def _add(self, search: Search, iterates: list[Iterate]) -> None:
        known = sum(entry.round == search.round.number for entry in self.history)
        new = search.history(iterates, after=known)
        self.history += new
        if new:
            self._report(
                f"CG's residual is {new[-1].residual:.2g}", new[-1].round, new[-1].iteration
            )
        if callback := self._callbacks.callback:
            for entry in new:
                callback(entry)

    def _report(self, text: str, round: int | None, iteration: int | None = None) -> None:
        self._bench.show_spending()
        self._bench.reporter.stage(self._name + text, round=round, iteration=iteration)


def read_starts(records: SolveRecords, column: int = 0) -> list[np.ndarray]:
    """Return the x before each round of refinement that a solve has begun."""
    return [*map(vector_from, (records.read(_ROUNDS, column) or {"before": []})["before"])]


def write_starts(records: SolveRecords, starts: list[np.ndarray], column: int = 0) -> None:
    """Store the x before each round of refinement."""
    records.write(_ROUNDS, {"before": [*map(plain_vector, starts)]}, column)
