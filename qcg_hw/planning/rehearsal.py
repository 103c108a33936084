"""Rehearses a run: the solver itself, on results that NumPy supplies with a run's noise.

The rehearsal knows the matrix, which no search of a real run does. Its values never leave the plan.

Runs of one problem differ by chance, most of all in which round they first meet the aim. So one
rehearsal is about as far from the median run as any one run is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.polynomial import Chebyshev

from qcg_hw.circuits import qet
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.krylov.spectrum import Spectrum
from qcg_hw.measurement.experiment import Experiment
from qcg_hw.measurement.forecast import Forecast
from qcg_hw.measurement.kinds import mirrored
from qcg_hw.problems.classical import classical_spectrum, classical_vectors
from qcg_hw.problems.vectors import norm
from qcg_hw.solving.prepared import PreparedProblem, Round
from qcg_hw.solving.rounds import Listener, RoundResult, best_of, solve_in_rounds


@dataclass(frozen=True)
class Rehearsal:
    """A run that did not happen.

    Attributes:
        results: Its rounds.
        forecast: What it would have spent.
    """

    results: list[RoundResult]
    forecast: Forecast

    @property
    def best(self) -> RoundResult:
        """The round that it would have returned."""
        return best_of(self.results)

    @cached_property
    def circuits(self) -> int:
        """How many experiments its rounds had, which is a measure of how long it took."""
        return sum(len(one.search.experiments()) for one in self.results if one.search)

    @cached_property
    def error(self) -> float:
        """Its true error, or for a system too large to know that, its own estimate.

        If the target is `qtol`, this is the relative standard error of the worst quantity.
        """
        round, verdict = self.best.round, self.best.verdict
        prepared, matrix = round.prepared, round.prepared.problem.matrix
        if prepared.settings.quantity_target:
            return self.best.doubt / 2
        if verdict.x is not None and matrix.is_small:
            true = np.linalg.lstsq(matrix.entries, prepared.b, rcond=1e-14)[0]
            return norm(verdict.x.value - true) / (norm(true) or 1)
        if round.corrects or not round.needs_circuits:
            return verdict.typical_error
        spectrum, basis = classical_spectrum(prepared.system, prepared.b), prepared.outline.basis
        wanted = basis.inverse(spectrum.nodes)
        missed = (verdict.polynomial(basis.gain(spectrum.nodes)) - wanted) ** 2
        of_polynomial = math.sqrt(spectrum.weights @ missed / (spectrum.weights @ wanted**2))
        reading_adds = verdict.x is not None and not self.forecast.exact
        return max(of_polynomial, verdict.typical_error) if reading_adds else of_polynomial


def rehearse(prepared: PreparedProblem, compiler: Compiler, draw: int) -> Rehearsal:
    """Rehearse a run.

    Each `draw` has noise of its own. The run's seed plays no part, so that `solve` makes the
    choices that `plan` has shown.
    """
    truth = _Truth()
    mitigation = prepared.settings.mitigation_on(compiler.device)
    forecast = Forecast(
        compiler,
        prepared.budget(),
        mitigation,
        truth,
        np.random.default_rng(draw),
        trial=prepared.settings.access.decoupling is None,
    )
    return Rehearsal(solve_in_rounds(prepared, forecast, truth, seed=draw), forecast)


class _Truth(Listener):
    """Gives each experiment's noiseless results, and the probability of their outcomes."""

    def round_begins(self, round: Round) -> None:
        self._round, self._system = round, round.prepared.system
        self._vectors: list[np.ndarray] = []
        self._further = classical_vectors(self._system, round.rhs)
        self._known: Spectrum | None = None

    def __call__(self, experiment: Experiment) -> tuple[np.ndarray | float, np.ndarray | float]:
        meaning, interval = experiment.meaning, self._system.interval
        if meaning.kind == "amplitude":
            vector, entries = self._vector(meaning.degree), experiment.results
            part = vector.imag if meaning.imaginary else vector.real
            return part / math.sqrt(entries), (1 / entries + np.abs(vector) ** 2) / 2
        if meaning.kind == "moment":
            return self._inner(Chebyshev.basis(meaning.degree, domain=interval), None), 1.0
        if meaning.kind == "swap test":
            pair = [Chebyshev(c, domain=interval) for c in meaning.polynomials]
            both, scales = (pair, [*map(mirrored, pair)]), [*map(qet.normalisation, pair)]
            seen = [
                sum(self._inner(f, f) / s**2 for f, s in zip(two, scales, strict=True)) / 2
                for two in both
            ]
            return np.array([self._inner(*two) / meaning.scale for two in both]), np.array(seen)
        if meaning.kind == "overlap":
            problem, vector = self._system.problem, self._vector(meaning.degree)
            given = problem.overlap if meaning.detail == "given" and problem.overlap else problem.b
            state = self._system.state(given.entries, plain=self._system.kind == "normal")
            value = np.vdot(state.vector, vector)
            return value.imag if meaning.imaginary else value.real, (1 + norm(vector) ** 2) / 2
        # The means of observables decide nothing, so only their chance of success is rehearsed.
        basis = self._round.prepared.outline.basis
        series = Chebyshev(meaning.polynomials[0], domain=(-1, 1) if basis.odd else interval)
        values = series(basis.gain(self._spectrum.nodes)) / qet.transform_scale(series)
        each = float(self._spectrum.weights @ values**2) / experiment.results
        return each, each

    def _vector(self, degree: int) -> np.ndarray:
        self._vectors += islice(self._further, max(degree + 1 - len(self._vectors), 0))
        own = self._vectors[degree]
        padded = np.zeros(len(self._round.vector_state.vector), dtype=own.dtype)
        padded[self._system.positions] = own
        return padded

    @property
    def _spectrum(self) -> Spectrum:
        self._known = self._known or classical_spectrum(self._system, self._round.rhs)
        return self._known

    def _inner(self, p: Chebyshev, q: Chebyshev | None) -> float:
        nodes = self._spectrum.nodes
        return float(self._spectrum.weights @ (p(nodes) * (1 if q is None else q(nodes))))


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
