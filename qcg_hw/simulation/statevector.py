"""The noiseless backends: `exact` returns probabilities, and `ideal` draws shots from them."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from qcg_hw.backends.executor import Outcome, Task
from qcg_hw.backends.program import Program
from qcg_hw.circuits.simulate import Statevectors


class StatevectorExecutor:
    """Runs circuits without noise. Without `rng`, the counts are the exact probabilities."""

    def __init__(self, rng: np.random.Generator | None) -> None:
        self.rng = rng
        self._simulator = Statevectors()
        self._known: WeakKeyDictionary[Program, dict[tuple[float, ...], np.ndarray]] = (
            WeakKeyDictionary()
        )

    def run(self, tasks: Sequence[Task]) -> Outcome:
        """Run each task (a circuit, its parameter values and its shots), all as one job."""
        # In this order each circuit comes right after the one that it extends.
        for task in sorted(tasks, key=lambda t: list(map(id, t.program.score.parts[0][:-1]))):
            self._probabilities(task)
        counts = []
        for task in tasks:
            weights = self._probabilities(task)
            if self.rng:
                weights = self.rng.multinomial(task.shots, weights)
            seen = np.flatnonzero(weights)
            counts.append(dict(zip(seen.tolist(), weights[seen].tolist(), strict=True)))
        shots = [task.shots if self.rng else 0 for task in tasks]
        return Outcome(counts, shots, jobs=1, qpu_seconds=0.0)

    def _probabilities(self, task: Task) -> np.ndarray:
        program = task.program
        known = self._known.setdefault(program, {})
        if task.values not in known:
            *before, last = program.copies[0].segments
            values = dict(zip(program.parameters, task.values, strict=True))
            known[task.values] = self._simulator.probabilities(
                last, program.measured, values, before
            )
        return known[task.values]
