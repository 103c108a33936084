"""What to expect of a run, from as many rehearsals as that takes.

Runs of one problem differ by chance, most of all in which round they first meet the aim. So one
rehearsal is about as far from the median run as any one run is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qcg_hw.planning.rehearsal import Rehearsal

THOROUGH, QUICK = 16, 3
"""The most rehearsals for a plan, and for advice or a refusal, which nobody asked to wait for."""

# Rehearsing ends once the logarithm of the error is known to this: a factor of 2 is 4 of it.
_PRECISION = 0.17
# A few rehearsals may agree by chance, so the usual scatter of the logarithm counts as two more.
_USUAL_SCATTER, _USUAL_WEIGHT = 0.45, 2
# It also ends once four or more have covered this many circuits, which take a quarter of a minute.
_FEWEST, _MOST_CIRCUITS = 4, 900
# A bill should err high, so it is one that this share of the rehearsals stay within.
_COVERED_BILLS = 0.75


@dataclass(frozen=True)
class Expectation:
    """Rehearsals of one run."""

    rehearsals: list[Rehearsal]

    @classmethod
    def of(cls, rehearsal: Callable[[int], Rehearsal], most: int) -> "Expectation":
        """Take rehearsals number 0, 1, 2, … until the error is known well, or there are `most`."""
        found = cls([rehearsal(0)])
        while (count := len(found.rehearsals)) < most and not found._enough:
            found = cls([*found.rehearsals, rehearsal(count)])
        return found

    @property
    def error(self) -> float:
        """The geometric mean of the errors, which finds their median sooner than sorting does."""
        return math.exp(self._logarithms.mean())

    @property
    def dear(self) -> Rehearsal:
        """A rehearsal whose shots most runs stay within."""
        ranked = sorted(self.rehearsals, key=lambda one: one.forecast.budget.shots)
        return ranked[math.ceil(_COVERED_BILLS * len(ranked)) - 1]

    @property
    def _enough(self) -> bool:
        circuits = sum(one.circuits for one in self.rehearsals)
        too_long = len(self.rehearsals) >= _FEWEST and circuits >= _MOST_CIRCUITS
        return too_long or not self._doubt > _PRECISION

    @property
    def _logarithms(self) -> np.ndarray:
        return np.log(np.maximum([one.error for one in self.rehearsals], np.finfo(float).eps))

    @property
    def _doubt(self) -> float:
        """The standard error of the mean logarithm."""
        if self.rehearsals[0].forecast.exact:
            return 0.0
        count = len(self.rehearsals)
        squares = count * self._logarithms.var() + _USUAL_WEIGHT * _USUAL_SCATTER**2
        return math.sqrt(squares / (count - 1 + _USUAL_WEIGHT) / count)
