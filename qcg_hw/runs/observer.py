"""Reports the progress of a run to its directory, the callbacks and the terminal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qcg_hw.krylov.cg import Iterate
from qcg_hw.measurement.budget import Budget
from qcg_hw.progress import Reporter
from qcg_hw.results.solution import Iteration
from qcg_hw.results.summary import percent
from qcg_hw.solving.prepared import Round
from qcg_hw.solving.rounds import Listener, RoundResult
from qcg_hw.solving.search import Search
from qcg_hw.storage.run_directory import RunDirectory

_RECORD = "rounds"


@dataclass(frozen=True)
class Callbacks:
    """What the user wants to hear. The attributes are those arguments of `solve`."""

    reporter: Reporter
    callback: Callable[[Iteration], object] | None = None
    on_round: Callable[[np.ndarray], object] | None = None


class Observer(Listener):
    """Records the start of each round, and reports each iteration once.

    Attributes:
        starts: The x before each round of refinement, which defines its right-hand side.
        history: The iterations so far.
    """

    def __init__(
        self, directory: RunDirectory | None, budget: Budget, callbacks: Callbacks
    ) -> None:
        self._directory, self._budget, self._callbacks = directory, budget, callbacks
        self.starts = read_starts(directory) if directory else []
        self.history: list[Iteration] = []

    def round_begins(self, round: Round) -> None:
        """Store what the round corrects, before it buys anything."""
        if round.number > len(self.starts):
            self.starts.append(round.before)
            if self._directory is not None:
                write_starts(self._directory, self.starts)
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

    def job_begins(self, text: str) -> None:
        """Report a job, with what has been spent before it."""
        self._show_spending()
        self._callbacks.reporter(text)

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

    def _report(self, text: str, round: int, iteration: int | None = None) -> None:
        self._show_spending()
        self._callbacks.reporter.stage(text, round=round, iteration=iteration)

    def _show_spending(self) -> None:
        budget = self._budget
        cap = budget.max_seconds if budget.max_seconds < np.inf else None
        self._callbacks.reporter.spent(budget.shots, budget.max_shots, budget.seconds, cap)


def read_starts(directory: RunDirectory) -> list[np.ndarray]:
    """Return the x before each round of refinement that a run has begun."""
    record = directory.read_record(_RECORD) or {"before": []}
    return [
        np.array(x["real"]) + (1j * np.array(x["imag"]) if "imag" in x else 0)
        for x in record["before"]
    ]


def write_starts(directory: RunDirectory, starts: list[np.ndarray]) -> None:
    """Store the x before each round of refinement."""
    directory.write_record(_RECORD, {"before": [*map(_plain, starts)]})


def _plain(x: np.ndarray) -> dict[str, list[float]]:
    return {"real": x.real.tolist()} | ({"imag": x.imag.tolist()} if np.iscomplexobj(x) else {})
