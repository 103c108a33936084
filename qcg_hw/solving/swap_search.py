"""One round of the paper's method that reads x, with shots.

CG runs on swap tests, one job for each inner product. Further shots then go to the same tests, by
their R/P maxima. The polynomial comes from those tests alone, and has as many coefficients as CG
made iterations. The Chebyshev vectors only read x.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcg_hw.krylov.cg import Iterate
from qcg_hw.solving.checks import fault_of, shots_help
from qcg_hw.solving.schedule import FEWEST_PER_VECTOR, LEAST_NOISE, fill_up, vector_shares
from qcg_hw.solving.search import Verdict
from qcg_hw.solving.solution_fit import SolutionFit, fit_solution
from qcg_hw.solving.uncertainty import ErrorSources
from qcg_hw.solving.vector_search import VectorFit, VectorSearch

# After a miss, shots grow by a factor within these limits. It goes as the miss and not as its
# square, since better tests also let CG go on.
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 3.0
# A top-up that a cap cuts short is worth its jobs if it multiplies the shots by this.
_WORTH_TWO_JOBS = 1.2
# The vectors also give the true residual, which bounds the error where the tests cannot.
_MOST_FOR_TESTS = 0.75


class SwapSearch(VectorSearch):
    """Finds the polynomial by swap tests, and then reads x."""

    @property
    def has_begun(self) -> bool:
        """Whether the tests have run, and a vector has been read."""
        return bool(self.products.experiments and self.vectors.count)

    def explore(self) -> Iterator[None]:
        """Run CG, and read x with as many shots as its tests took."""
        if not self.has_begun:
            yield from self._iterate()
            worth_a_job = min(self._job_shots, (1 - _MOST_FOR_TESTS) * self._left(1))
            self._read(self._polynomial(), max(self.products.shots().sum(), worth_a_job))

    def fit(self) -> VectorFit:
        """Fit the polynomial to the swap tests, for the vectors that there are."""
        vectors = self.vectors.read()
        return VectorFit(self._polynomial(vectors.squared_errors), vectors)

    def judge(self, fit: VectorFit, read: ErrorSources) -> Verdict:
        """Find the residual and the error, and check the swap tests."""
        return replace(super().judge(fit, read), fault=self._fault(fit.solution))

    def top_up(self, fit: VectorFit, verdict: Verdict, miss: float, *, must: bool) -> bool:
        """After a miss that no later round can mend, add shots to the tests and the vectors."""
        if (
            not (must or self.shots < self.round.least_shots)
            or verdict.shortfall != "budget_exhausted"
        ):
            return False
        products = self.products
        before = products.shots().sum() + self._spent()
        total = min(min(_LEAST_GROWTH * miss, _MOST_GROWTH) * before, self._allowed())
        if total < _WORTH_TWO_JOBS * before:
            return False
        more = self._share_of_tests(fit.solution) * total - products.shots().sum()
        products.top_up(fill_up(products.shares(), products.shots(), max(more, 0)))
        # Better tests may let CG go on.
        for _ in self._iterate():
            pass
        tested = products.shots().sum()
        self._read(self._polynomial(), max(total, tested / _MOST_FOR_TESTS) - tested)
        return products.shots().sum() + self._spent() > before

    def iterates(self, fit: VectorFit) -> list[Iterate]:
        """Return the iterations that ran."""
        return self.products.iterates()

    def can_begin(self) -> bool:
        """Tell whether the caps leave enough for an iteration and its vectors."""
        return self._left(1, 2) >= FEWEST_PER_VECTOR * self._most_vectors()

    def _iterate(self) -> Iterator[None]:
        """Run CG as far as the tests' precision lets it go."""
        aim, outline = self.aim, self.outline
        enough = min(aim.residual, aim.error * max(aim.norm, 1) * outline.least_gain)
        while self.products.advance(enough, min(outline.size, self.limit), 0):
            yield

    def _polynomial(self, noise: np.ndarray | None = None) -> SolutionFit:
        """Fit the tests, given the vectors' squared errors or else expecting the least ones."""
        measured = self.products.measured()
        count = (measured.degree + 1) // 2
        if noise is None:
            costs = self.vectors.costs(count)
            noise = costs.variance * count / max(self._left(1), 1) + costs.bias**2
        noise = np.append(noise[:count] + LEAST_NOISE, 1.0)
        return fit_solution(self.outline, measured, noise, self.rng())

    def _share_of_tests(self, fit: SolutionFit) -> float:
        """Divide the shots between tests and vectors, as the errors of one shot on each are."""
        c = fit.coefficients
        variance = self.vectors.costs(len(c)).variance
        of_tests = math.sqrt(self.products.shots().sum()) * np.median(fit.polynomial_errors()[0])
        of_vectors = math.sqrt(c**2 @ (variance / vector_shares(c, variance)))
        return min(float(of_tests / (of_tests + of_vectors)), _MOST_FOR_TESTS)

    def _allowed(self) -> float:
        """Return the shots that the round may have, if it takes one job of each kind more."""
        spent, left = self.products.shots().sum(), self._left(1, 1)
        return float(
            spent + left - self.measurements.overhead_shots(self.products.experiments, left)
        )

    def _read(self, fit: SolutionFit, total: float) -> None:
        """Bring the shots of the vectors that the polynomial needs up to a total."""
        c = fit.coefficients
        shares = vector_shares(c, self.vectors.costs(len(c)).variance)
        total = min(total, self._left(1))
        self.vectors.measure(
            fill_up(shares, self.vectors.shots(len(c)), max(int(total) - self._spent(), 0))
        )

    def _fault(self, fit: SolutionFit) -> str:
        return fault_of(fit, self.measurements, self.round.key)

    def _shortfall(self, fit: SolutionFit, unexplained: float) -> str:
        """Name what keeps the result from being better."""
        if len(self.products.iterates()) >= self.limit:
            return "max_iterations"
        helps = shots_help(self.experiments(), self.measurements)
        return "budget_exhausted" if helps and not self._fault(fit) else "noise_limited"
