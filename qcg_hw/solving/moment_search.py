"""One round of a solve that does not read x, with shots.

Only the method's own circuits (swap tests or moments) are measured. More shots are added until
all spectra that fit the results agree on x.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcg_hw.estimators.quantities import spectral_sum
from qcg_hw.krylov.cg import SIGNIFICANT, Estimate, Iterate
from qcg_hw.krylov.polynomials import times_matrix
from qcg_hw.solving import schedule
from qcg_hw.solving.answers import AnswersWithoutX, answer_precision, closing_jobs
from qcg_hw.solving.schedule import fill_up
from qcg_hw.solving.search import Search, Verdict
from qcg_hw.solving.solution_fit import SolutionFit, fit_solution
from qcg_hw.solving.uncertainty import CONFIDENCE

# This share of the shots is kept for the residual and the answers.
_CLOSING_SHARE = 0.35
# A round is first expected to take this many shots for each moment, over the square of the aim.
_FIRST_GUESS = 10
# After a miss, shots grow as its square, by a factor within this range.
_GROWTH_RANGE = 3.0, 30.0
# A top-up is worth its job if it adds this share to the shots.
_WORTH_TOPPING_UP = 0.2
# A few dozen spectra lack the tails, so their 95th percentile is raised by this factor.
_TAIL_MARGIN = 1.25
# Moments beyond those that fix N eigenvalues tell close or light ones apart, as a longer signal
# does close or faint frequencies.
_ITERATIONS_PER_ROW, _FEWEST_ITERATIONS = 2, 12


class MomentSearch(Search[SolutionFit, Verdict]):
    """Buys inner products until the spectra that fit them agree on x."""

    @property
    def has_begun(self) -> bool:
        """Whether one iteration has been measured."""
        return len(self.products.experiments) > 1

    def explore(self) -> Iterator[None]:
        """Measure and top up until the aim is in sight, since judging takes jobs of its own."""
        outline, products = self.outline, self.products
        depth = min(
            max(_ITERATIONS_PER_ROW * outline.size, _FEWEST_ITERATIONS),
            outline.useful_vectors,
            self.limit,
        )
        if not self.method.from_vectors:
            # CG's own polynomials only grow once the Krylov space has ended.
            depth = min(depth, outline.size)
        depth = max(1, min(depth, self._left() // (2 * schedule.FEWEST_PER_VECTOR)))
        tightest = min(self.aim.residual, self.aim.error)
        shots = int(min(_FIRST_GUESS * 2 * depth / tightest**2, self._left()))
        while True:
            while products.advance(tightest * math.sqrt(outline.gap), depth, shots):
                yield
            spent, miss = products.shots(), self._predicted_miss(self.fit())
            shots = int(min(np.clip(miss**2, *_GROWTH_RANGE) * spent.sum(), self._left()))
            if miss <= 1 or shots < (1 + _WORTH_TOPPING_UP) * spent.sum():
                return
            products.top_up(
                fill_up(np.full(len(spent), 1 / len(spent)), spent, shots - spent.sum())
            )

    def fit(self) -> SolutionFit:
        """Fit the polynomial, with coefficients as small as if its vectors were to be read."""
        measured = self.products.measured()
        noise = np.full(measured.degree // 2 + 1, 1 / self.products.shots().sum())
        return fit_solution(self.outline, measured, noise, self.rng())

    def read(self, fit: SolutionFit) -> Verdict:
        """Measure the residual, and then the answers."""
        round, basis = self.round, self.outline.basis
        closing = AnswersWithoutX(round, self.measurements)
        errors, residuals = fit.polynomial_errors()
        predicted = _upper(residuals)
        r = 1 - times_matrix(basis.polynomial(fit.coefficients))
        square = closing.squared_residual(r, min(round.residual_goal, max(predicted, 0.1)))
        errors = errors * max(1.0, _least_root(square) / predicted)
        typical = math.sqrt(np.mean(errors**2))
        answers = closing.measure(fit.coefficients, fit.ensemble.draws, typical)
        length = answers.norm.value.real / abs(round.units[0])
        share = self._bias_share()
        at_limit = len(fit.coefficients) >= self.limit
        return Verdict(
            None,
            replace(answers, bias=math.sqrt(share) * typical / length),
            square.root_bound * round.prepared.system.residual_gain(round.rhs),
            _upper(errors) / length,
            typical / length,
            basis.series(fit.coefficients),
            "max_iterations"
            if at_limit
            else "noise_limited"
            if share > 0.5
            else "budget_exhausted",
        )

    def judge(self, fit: SolutionFit, read: Verdict) -> Verdict:
        """Return what the closing jobs found, since there is no x to multiply by A."""
        return read

    def top_up(self, fit: SolutionFit, verdict: Verdict, miss: float, *, must: bool) -> bool:
        """Add nothing: a new polynomial would need all closing jobs again."""
        return False

    def iterates(self, fit: SolutionFit) -> list[Iterate]:
        """Return the method's own iterations if it has any, or else the steps of the fit."""
        return self.products.iterates() or fit.iterates()

    def _left(self) -> int:
        """Return the shots that the inner products may have in all."""
        left = self.measurements.budget.affordable(1 + closing_jobs(self.round.prepared))
        return int((1 - _CLOSING_SHARE) * (left + self.products.shots().sum()))

    def _predicted_miss(self, fit: SolutionFit) -> float:
        errors, residuals = fit.polynomial_errors()
        goal = self.aim.absolute_error(self.outline, fit.ensemble.best)
        inverse = self.outline.basis.inverse
        energy = spectral_sum(fit.ensemble.draws, lambda nodes: np.abs(inverse(nodes)))
        return max(
            math.sqrt(np.mean(errors**2)) / goal,
            _upper(residuals) / self.aim.residual,
            energy.std / energy.value / answer_precision(self.aim),
        )

    def _bias_share(self) -> float:
        """Return the share of the inner products' squared errors that gate noise causes."""
        readings = self.measurements.read(self.products.experiments)
        bias = sum(np.sum(reading.bias**2) for reading in readings)
        return float(bias / (bias + sum(reading.variance.sum() for reading in readings)))


def _upper(sample: np.ndarray) -> float:
    return _TAIL_MARGIN * float(np.quantile(sample, CONFIDENCE))


def _least_root(square: Estimate) -> float:
    return math.sqrt(max(square.value - SIGNIFICANT * square.std, 0))
