"""One round of the method `moments` that reads x, with shots.

The circuits measure the Chebyshev vectors Tⱼ(B)b. Their inner products give the polynomial, and x
is their weighted sum.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import takewhile

import numpy as np

from qcg_hw.estimators.amplitudes import MeasuredVectors
from qcg_hw.estimators.inner_products import MOST_DECAY
from qcg_hw.krylov.cg import Iterate
from qcg_hw.krylov.gram import gram_products
from qcg_hw.krylov.spectrum import Spectrum
from qcg_hw.problems.vectors import norm
from qcg_hw.solving import schedule
from qcg_hw.solving.answers import answers_from_x
from qcg_hw.solving.checks import shots_help
from qcg_hw.solving.schedule import Allowance, RoundModel, fill_up, vector_shares
from qcg_hw.solving.search import Search, Verdict
from qcg_hw.solving.solution_fit import SolutionFit, fit_solution
from qcg_hw.solving.state_polynomial import StatePolynomial, likely_to_succeed
from qcg_hw.solving.uncertainty import (
    ErrorSources,
    assess,
    error_sources,
    leaning_along_x,
    residual_spectrum,
)

# The first job of a run only has to show where the rest of the round's shots are best spent.
_FIRST_SHARE = 0.15
# Holding shots back for that is worth a second job only in a round of this many jobs' overhead.
_WORTH_TWO_JOBS = 4
# `ideal` bills nothing for a job. It is weighed as on a device, so that both take like rounds.
_NOMINAL_JOB_SHOTS = 8000
# A top-up is worth its job if it multiplies the round's shots by at least this.
_WORTH_TOPPING_UP = 1.5
# After a miss, shots grow as its square with this margin, but beyond what the model asks for by at
# most this factor.
_RETRY_MARGIN, _MOST_GROWTH = 1.5, 16.0
# More shots help if they would bring the error below this share of what it is.
_HELPS = 0.9


@dataclass(frozen=True)
class VectorFit:
    """A polynomial, and the vectors that it was fitted to."""

    solution: SolutionFit
    vectors: MeasuredVectors


class VectorSearch(Search[VectorFit, ErrorSources]):
    """Measures Chebyshev vectors, which give both the inner products and x."""

    @property
    def has_begun(self) -> bool:
        """Whether there is a vector for x, and one more to check it."""
        return self.vectors.count > 1

    def explore(self) -> Iterator[None]:
        """Read all vectors in one job."""
        yield from ()
        if self.has_begun:
            return
        model, shots = self._plan(self.round.spectrum, self._most_vectors())
        least = max(self._job_shots, schedule.FEWEST_PER_VECTOR * model.count)
        jobs_to_spare = self.measurements.budget.max_jobs == math.inf
        if self.round.spectrum is None and jobs_to_spare and shots > _WORTH_TWO_JOBS * least:
            shots = int(max(_FIRST_SHARE * shots, least))
        self.measure(model, shots)

    def measure(self, model: RoundModel, total: int) -> None:
        """Bring the shots of a model's vectors up to a total, in the shares that it finds best."""
        shares = vector_shares(model.coefficients(total), model.costs.variance)
        self.vectors.measure(
            fill_up(shares, self.vectors.shots(len(shares)), total - self._spent())
        )

    def fit(self) -> VectorFit:
        """Fit the polynomial to the vectors' inner products."""
        vectors, basis = self.vectors.read(), self.outline.basis
        b = None if basis.odd else self.round.state.vector[self.round.prepared.system.positions]

        def real(rows: np.ndarray) -> np.ndarray:
            is_complex = np.iscomplexobj(vectors.values)
            return np.concatenate([rows.real, rows.imag], axis=-1) if is_complex else rows.real

        values = real(vectors.values)
        measured, excess = gram_products(
            self.outline,
            values,
            real(vectors.raw),
            vectors.squared_errors / values.shape[1],
            None if b is None else real(b),
        )
        if self.measurements.noisy:
            vectors = vectors.scattered(excess)
        solution = fit_solution(self.outline, measured, vectors.squared_errors, self.rng())
        return VectorFit(solution, vectors)

    def read(self, fit: VectorFit) -> ErrorSources:
        """Add the vectors up."""
        return error_sources(fit.solution, fit.vectors, self.rng())

    def judge(self, fit: VectorFit, read: ErrorSources) -> Verdict:
        """Find the true residual, and with its help the error."""
        round, prepared, solution = self.round, self.round.prepared, fit.solution
        x = round.corrected(read.amplitudes)
        residual, length = prepared.residual_of(x.value), norm(x.value)
        shrink = norm(prepared.system.rhs(residual)) / norm(prepared.system.rhs(round.rhs))
        found = assess(
            solution,
            read,
            x,
            x.value - round.before,
            round.normalised(residual),
            round.error,
            self.rng(),
        )
        x, error = leaning_along_x(x, len(read.residuals)).stretched(found.stretch), found.bound
        certain = prepared.system.error_bound(residual)
        if certain < length and not prepared.system.has_null_space:
            error = min(error, certain / (length - certain))
        return Verdict(
            x,
            answers_from_x(prepared, x),
            prepared.problem.misfit(residual),
            error,
            min(found.typical, error),
            self.outline.basis.series(solution.coefficients),
            self._shortfall(solution, found.unexplained),
            residual_spectrum(solution, read, shrink),
        )

    def top_up(self, fit: VectorFit, verdict: Verdict, miss: float, *, must: bool) -> bool:
        """Give the round more shots, and tell whether it got any.

        The first round gets what its fitted spectrum calls for. A round that missed the aim and
        cannot be refined (`must`) gets as many as the size of the miss suggests.
        """
        if not must and (self.round.number or self.measurements.budget.max_jobs < math.inf):
            return False
        spent, modes = self._spent(), fit.solution.modes
        model, shots = self._plan(modes, self._most_vectors())
        if must and verdict.shortfall == "budget_exhausted":
            # The miss itself says what is lacking better than the model does.
            shots = int(min(shots, _RETRY_MARGIN * miss**2 * spent))
            growth = min(_RETRY_MARGIN * miss**2, _MOST_GROWTH)
            shots = max(shots, int(min(growth * spent, self._left(1))))
        if must and model.count > self.vectors.count:
            # Deeper vectors are worth a job even where more of the same shots are not.
            shots = max(shots, int(min(_WORTH_TOPPING_UP * spent + 1, self._left(1))))
        if shots < _WORTH_TOPPING_UP * spent:
            return False
        self.measure(RoundModel(self.outline, model.costs, fit.solution.ensemble.mean), shots)
        return self._spent() > spent

    def iterates(self, fit: VectorFit) -> list[Iterate]:
        """Return the steps of the fit."""
        return fit.solution.iterates()

    def state_polynomial(self, fit: VectorFit, verdict: Verdict) -> StatePolynomial:
        """Choose a polynomial for the spectra of the fit."""
        solution = fit.solution
        count = len(solution.noise) - 1
        return StatePolynomial.on(solution, likely_to_succeed(solution, self.aim, count))

    def can_begin(self) -> bool:
        """Tell whether the caps leave enough for a round."""
        fewest = schedule.FEWEST_PER_VECTOR * self._most_vectors()
        return self._left(1) >= max(fewest, self.round.least_shots // 2)

    @property
    def _job_shots(self) -> int:
        return self.measurements.budget.job_shots or _NOMINAL_JOB_SHOTS

    def _plan(self, known: Spectrum | None, most: int) -> tuple[RoundModel, int]:
        """Choose the round's depth and its shots in all, which each depend on the other."""
        outline, costs, allowance = self.outline, self.vectors.costs(most), self._allowance()
        shots, model = max(allowance.shots(1), 1), None
        least = min(self.round.least_shots, shots)
        for _ in range(2):
            count = max(schedule.best_depth(outline, costs, shots), self.vectors.count)
            if model is None or count != model.count:
                spectrum = known or schedule.typical_spectrum(outline, count)
                model = RoundModel(outline, costs.first(count), spectrum)
                shots = max(schedule.round_shots(model, self.aim, allowance), least, 1)
        assert model is not None
        return model, int(shots)

    def _allowance(self) -> Allowance:
        rounds = self.round.prepared.refinements + 1 - self.round.number
        rounds = int(min(rounds, self.measurements.budget.jobs_left))
        shots = cache(lambda count: self._left(count, count - 1))
        return Allowance(shots, self._job_shots + self.vectors.overhead(2, 0), max(rounds, 1))

    def _left(self, rounds: int, later_jobs: int = 0) -> int:
        """Return the shots for vectors in this round and the later ones, references deducted."""
        left = self.measurements.budget.affordable(1 + later_jobs)
        references = rounds * self.vectors.overhead(2, left // rounds) if left else 0
        return self._spent() + max(left - references, 0)

    def _spent(self) -> int:
        return int(self.vectors.shots(self.vectors.count).sum())

    def _most_vectors(self) -> int:
        """Return how many vectors could be of use, and are not erased by gate noise."""
        outline = self.outline
        most = outline.telling_vectors()
        affordable = self._left(1) // schedule.FEWEST_PER_VECTOR
        deeper = range(2, min(most, self.limit + 1, outline.useful_vectors, affordable))

        def survives(index: int) -> bool:
            return self.measurements.decay(self.vectors.experiments(index)[0]) <= MOST_DECAY

        return max(2 + len(list(takewhile(survives, deeper))), self.vectors.count)

    def _shortfall(self, fit: SolutionFit, unexplained: float) -> str:
        """Name what keeps the result from being better."""
        if len(fit.coefficients) >= self.limit:
            return "max_iterations"
        if not self.measurements.noisy:
            return "budget_exhausted"
        model = RoundModel(self.outline, self.vectors.costs(len(fit.noise)), fit.ensemble.mean)
        now, at_best = model.errors(model.after(np.array([self._spent(), math.inf])))
        # More shots also sharpen the spectrum, unless gate noise has set the depth or their error.
        deeper = self.vectors.experiments(self.vectors.count)[0]
        sharpens = self.measurements.decay(deeper) <= MOST_DECAY and shots_help(
            self.experiments(), self.measurements
        )
        helps = (at_best < _HELPS * now or sharpens) and unexplained < 0.5
        return "budget_exhausted" if helps else "noise_limited"
