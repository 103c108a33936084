"""Lets several systems advance together, so that their circuits share jobs.

Each system runs its ordinary code, in a coroutine that pauses whenever it asks for a measurement.
Once all have asked, one job measures for all of them. Only one runs at any time, in a fixed order.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, cast

from greenlet import getcurrent, greenlet

from qcg_hw.measurement.experiment import Experiment
from qcg_hw.measurement.measurements import BudgetSpentError, Measurements

Result = TypeVar("Result")


def together(
    solves: Sequence[Callable[[Measurements], Result]], measurements: Measurements
) -> list[Result]:
    """Run the solves in step with each other, and return their results in order.

    Their systems may differ in A and in b, and must differ in their `round_key`. They have equal
    shares of the budget, and one that is done leaves its share to the others.
    """
    if len(solves) == 1:
        return [solves[0](measurements)]
    budget, share = measurements.budget, cast(Measurements, _Share(measurements, getcurrent()))
    waiting = {index: greenlet(solve) for index, solve in enumerate(solves)}
    results: dict[int, Result] = {}
    failure: BudgetSpentError | None = None
    while waiting:
        wanted: dict[Experiment, int] = {}
        sharers = budget.sharers
        budget.sharers *= len(waiting)
        try:
            for index, coroutine in list(waiting.items()):
                answer = coroutine.throw(failure) if failure else coroutine.switch(share)
                if coroutine.dead:
                    results[index] = answer
                    del waiting[index]
                else:
                    wanted |= answer
        finally:
            budget.sharers = sharers
        try:
            measurements.measure(wanted)
            failure = None
        except BudgetSpentError as error:
            failure = error
    return [results[index] for index in range(len(solves))]


class _Share:
    """The measurements as one of the systems sees them: to measure is to wait for the others."""

    def __init__(self, measurements: Measurements, collector: greenlet) -> None:
        self._measurements, self._collector = measurements, collector

    def measure(self, wanted: Mapping[Experiment, int]) -> None:
        if wanted:
            self._collector.switch(wanted)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._measurements, name)
