"""How many shots a small system takes for a given error, and how a step's shots are divided.

A *step* solves all blocks of one level. Shots are counted as if a system had the whole chip.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from qcg_hw.compilation.compiler import Compiler
from qcg_hw.estimators.amplitudes import AmplitudeEstimator, ReadingCosts
from qcg_hw.estimators.inner_products import MOST_DECAY
from qcg_hw.krylov.outline import Basis, Outline
from qcg_hw.measurement.budget import Budget
from qcg_hw.measurement.forecast import Forecast
from qcg_hw.problems.system import System
from qcg_hw.solving.schedule import (
    AS_GOOD,
    FEWEST_PER_VECTOR,
    RoundModel,
    depths_up_to,
    error_of,
    typical_spectrum,
)

# The shots that are priced. More than the last would not fit a month, in a cycle of many steps.
_LADDER = np.geomspace(4 * FEWEST_PER_VECTOR, 2e5, 24)
# No block goes deeper than this, however ill-conditioned: further cycles are cheaper.
_MOST_VECTORS = 24
# Systems share a price if their spectra agree to this, in the logarithm.
_ALIKE = 0.1
# Where gate noise sets an error, no shots are spent on coming closer to it than this factor.
_NEAR_THE_FLOOR = 1.3
# A block is left alone if its correction is below this share of the others' noise. Any other is
# measured at least to the second figure.
_NEGLIGIBLE, _ROUGHEST = 0.5, 0.3
# A step with few blocks spends at least this share of a job's overhead on shots.
_LEAST_OF_OVERHEAD = 0.5


@dataclass(frozen=True, eq=False)
class Price:
    """What one round on a small system gives, for each number of shots in `_LADDER`.

    Attributes:
        errors: Its relative error.
        counts: The best number of vectors.
        reader: Describes circuits like its own.
        costs: What reading each vector leaves.
    """

    errors: np.ndarray
    counts: np.ndarray
    reader: AmplitudeEstimator
    costs: ReadingCosts

    def shots_for(self, error: float) -> float:
        """Return the shots for an error, or for about the least that can be had."""
        error = max(error, _NEAR_THE_FLOOR * self.errors[-1])
        return math.exp(np.interp(-math.log(error), -np.log(self.errors), np.log(_LADDER)))

    def error_with(self, shots: float) -> float:
        """Return the error that so many shots leave."""
        return math.exp(np.interp(math.log(shots), np.log(_LADDER), np.log(self.errors)))

    def count_for(self, shots: float) -> int:
        """Return the vectors to read with so many shots."""
        return int(self.counts[np.searchsorted(_LADDER[:-1], shots)])


class Prices:
    """Prices small systems on a backend. It compiles one system for all of equal circuit size.

    Attributes:
        forecast: Predicts the noise of circuits, and measures nothing.
    """

    def __init__(self, compiler: Compiler, mitigation: str) -> None:
        self.forecast = Forecast(
            compiler, Budget(0), mitigation, lambda _: (0.0, 0.0), np.random.default_rng(0)
        )
        self._readers: dict[Hashable, tuple[AmplitudeEstimator, ReadingCosts]] = {}
        self._prices: dict[Hashable, Price] = {}

    def of(self, system: System, *, is_complex: bool) -> Price:
        """Price a system, without fitting its circuit."""
        outline = _outline(system)
        circuits = system.qubits, system.gates_per_query, outline.basis.odd, is_complex
        lo, hi = outline.basis.interval
        shape = (round(math.log(figure) / _ALIKE) for figure in (outline.gap, hi - lo))
        key = *circuits, outline.indefinite, *shape
        if key not in self._prices:
            if circuits not in self._readers:
                self._readers[circuits] = self._reader(system, outline, is_complex)
            self._prices[key] = _price(outline, *self._readers[circuits])
        return self._prices[key]

    def _reader(
        self, system: System, outline: Outline, is_complex: bool
    ) -> tuple[AmplitudeEstimator, ReadingCosts]:
        state = system.state(system.rhs(system.problem.b.entries), plain=outline.basis.odd)
        reader = AmplitudeEstimator(
            self.forecast,
            outline.basis,
            state,
            # The forecast tells circuits apart by their round.
            len(self._readers),
            is_complex=is_complex,
            entries=system.positions,
        )

        def survives(index: int) -> bool:
            return self.forecast.decay(reader.experiments(index)[0]) <= MOST_DECAY

        return reader, reader.costs(2 + len([*takewhile(survives, range(2, _MOST_VECTORS))]))


def divide_shots(
    prices: Sequence[Price], sizes: np.ndarray, precision: float, budget: Budget
) -> np.ndarray:
    """Return the shots of each block of a step; 0 for one that has nothing left to correct.

    A block whose correction has the size s adds s²/n to the squared error with n shots, so the sum
    is least where its relative error goes as 1/√s.

    Args:
        prices: The price of each block.
        sizes: Roughly the size of each one's correction.
        precision: The relative error of the step as a whole.
        budget: The caps.
    """
    sizes = sizes / (sizes.max() or 1)
    worth = sizes > _NEGLIGIBLE * precision * np.sqrt(np.mean(sizes**2))
    shots = np.zeros(len(sizes))
    for index in np.flatnonzero(worth).tolist():
        error = precision * math.sqrt(np.sum(sizes**2) / sizes.sum() / sizes[index])
        shots[index] = prices[index].shots_for(min(error, _ROUGHEST))
    total = max(shots.sum(), _LEAST_OF_OVERHEAD * budget.job_shots / budget.sharers)
    return (shots * min(total, budget.affordable()) / (shots.sum() or 1)).astype(int)


def _outline(system: System) -> Outline:
    """Outline a system by the interval that its encoding is offered with."""
    (lo, hi), least = system.option.interval, system.prepared.extent.smallest
    scale = max(abs(lo), abs(hi))
    outline = Outline(
        Basis((lo / scale, hi / scale)), system.size, least / scale, system.kind == "indefinite"
    )
    if system.kind == "normal":
        return replace(outline, basis=Basis((0.0, 1.0), odd=True), gap=outline.gap**2)
    return outline


def _price(outline: Outline, reader: AmplitudeEstimator, costs: ReadingCosts) -> Price:
    most = min(len(costs.variance), outline.telling_vectors(), outline.useful_vectors)
    spectrum, counts = typical_spectrum(outline, most), depths_up_to(most)
    models = (RoundModel(outline, costs.first(count), spectrum) for count in counts)
    errors = np.array([model.errors(model.after(_LADDER)) for model in models])
    least = errors.min(axis=0)
    best = counts[np.argmax(errors <= AS_GOOD * least, axis=0)]
    return Price(np.minimum.accumulate(least) / error_of(outline, spectrum), best, reader, costs)
