"""A solve that does not read x, with shots.

The method's own circuits (swap tests or moments) give the spectra that fit, and those give the
energy, the norm and the polynomial. Overlaps, observables and the residual have circuits of their
own. Each group of circuits gets more shots for as long as a target needs them and they help.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qcg_hw.circuits import qet
from qcg_hw.estimators.amplitudes import AmplitudeEstimator
from qcg_hw.estimators.quantities import spectral_sum
from qcg_hw.krylov.cg import SIGNIFICANT, Iterate
from qcg_hw.krylov.outline import Basis
from qcg_hw.krylov.spectrum import Spectrum
from qcg_hw.measurement.experiment import FEWEST_FOR_A_TEST, Experiment
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.results.solution import Quantity
from qcg_hw.solving.checks import fault_of, shots_help
from qcg_hw.solving.prepared import Round
from qcg_hw.solving.quantity_circuits import QuantityCircuits, quantity_jobs, tests_residual
from qcg_hw.solving.schedule import (
    FEWEST_PER_VECTOR,
    LEAST_NOISE,
    fill_up,
    typical_spectrum,
    vector_shares,
)
from qcg_hw.solving.search import Search, Verdict
from qcg_hw.solving.solution_fit import SolutionFit, conjugate_steps, fit_solution
from qcg_hw.solving.state_polynomial import StatePolynomial, likely_to_succeed
from qcg_hw.solving.uncertainty import error_sources, upper_bound

# The inner products are first given this many shots for each moment, over the square of the aim.
_FIRST_GUESS = 10
# After a miss, shots grow as its square with a margin, by a factor within this range.
_MARGIN, _GROWTH_RANGE = 1.5, (2.0, 30.0)
# A top-up is worth its job if it adds this share to the shots.
_WORTH_TOPPING_UP = 0.1
# Moments beyond those that fix N eigenvalues tell close or light ones apart, as a longer signal
# does close or faint frequencies.
_FEWEST_ITERATIONS = 12
# No refinement follows, so the polynomial may go this many times as deep as a round's that reads x.
_PER_KAPPA = 3
# Stopping early should leave an error that is e to this power below the aim.
_SPARE_E_FOLDS = 2
# With this many times scale/target² shots, a swap test tells a residual of half the target from
# the target by several standard errors.
_RESIDUAL_SHOTS = 32
# So many circuits consist mostly of the preparation of b. If all of b's weight moved to other
# eigenvalues, their moments would change by about the second number.
_SHALLOW, _MOMENT_OF_STRAY = 4, 0.5


@dataclass(frozen=True)
class _Group:
    """Circuits that get their shots together.

    Attributes:
        experiments: The circuits.
        add: Gives them so many more shots, in one job.
        need: By what factor their share of the squared errors is too large.
    """

    experiments: Sequence[Experiment]
    add: Callable[[int], None]
    need: float = 0.0


class QuantitySearch(Search[SolutionFit, Verdict]):
    """Buys inner products and other circuits until the numbers about x meet the target."""

    def __init__(self, round: Round, measurements: Measurements, seed: int) -> None:
        super().__init__(round, measurements, seed)
        self._circuits = QuantityCircuits(round, measurements)
        self._wanting: list[_Group] = []
        self.products.later_jobs = max(quantity_jobs(round.prepared), 1)

    @property
    def has_begun(self) -> bool:
        """Whether an inner product has been measured."""
        return bool(self.products.experiments)

    def explore(self) -> Iterator[None]:
        """Measure the inner products, and if circuits depend on the polynomial, settle that."""
        yield from self._iterate()
        prepared = self.round.prepared
        # Each kind of circuit that follows keeps as many shots as the inner products may add.
        kept = self._left() * quantity_jobs(prepared) // (1 + quantity_jobs(prepared))
        while (prepared.problem.observables or tests_residual(prepared)) and (
            self._circuits.stored_polynomial() is None
        ):
            fit = self.fit()
            errors, residuals = map(_root_mean_square, fit.polynomial_errors())
            goal = self.aim.absolute_error(self.outline, fit.ensemble.best)
            need = 2 * max(errors / goal, 2 * residuals / self.aim.residual) ** 2
            self._wanting = self._helpful([self._products(need)])
            if self._fault(fit) or not self._grow(self._left() - kept):
                return

    def fit(self) -> SolutionFit:
        """Fit the spectra, and a polynomial whose coefficients are as small as noise makes wise."""
        measured = self.products.measured()
        noise = np.full((measured.degree + 1) // 2 + 1, 1 / self.products.shots().sum())
        return fit_solution(self.outline, measured, noise, self.rng())

    def read(self, fit: SolutionFit) -> Verdict:
        """Run the other circuits if they have not run, and work out all answers."""
        round, prepared, basis = self.round, self.round.prepared, self.outline.basis
        spectra, gap = (fit.shaping.fitted, fit.ensemble.draws), self.outline.gap
        over_spectra = partial(spectral_sum, *spectra, stray=self._stray(fit), gap=gap)
        square, energy = over_spectra(lambda x: basis.inverse(x) ** 2), over_spectra(basis.inverse)
        length, coefficients = math.sqrt(square.value), self._polynomial(fit)
        found = {
            "norm": Quantity(length, math.sqrt(square.value + square.std) - length),
            "energy": Quantity(energy.value, energy.std),
        }
        errors, residuals = fit.polynomial_errors(coefficients)

        # For each answer that has circuits of its own: those, and their share of its variance.
        own: dict[str, tuple[_Group, float]] = {}
        for name, overlaps in self._circuits.overlaps.items():
            found[name], own[name] = self._overlap(overlaps, fit, length)
        residual = upper_bound(residuals)
        if tests_residual(prepared):
            residual, least, own["residual"] = self._residual(coefficients, residual)
            errors = errors * max(1.0, least / upper_bound(residuals))
        typical = _root_mean_square(errors) / length
        means: list[Quantity] = []
        if prepared.problem.observables:
            means, own["expectations"] = self._means(coefficients, length, typical)

        error = upper_bound(errors) / length
        if fault := self._fault(fit):
            # Nothing is known then but that no solution is longer than this.
            most = 1 / self.outline.least_gain
            found = {name: replace(one, std=most) for name, one in found.items()}
            means = [*map(Quantity, (one.value for one in means), prepared.observable_norms)]
            residual, error, typical = max(residual, 1.0), max(error, 1.0), max(typical, 1.0)
        answers = self._circuits.in_units(found, means)
        residual *= prepared.system.residual_gain(round.rhs)

        target = prepared.settings.quantity_target
        doubts = answers.doubts(prepared) if target else {}
        misses = {name: doubt / (target or 1) for name, doubt in doubts.items()}
        misses["residual"] = residual / prepared.tolerance
        misses["error"] = error / prepared.settings.error_aim(exact=False)
        self._wanting = [] if fault else self._helpful(self._needs(misses, own))
        shortfall = "budget_exhausted" if self._wanting else "noise_limited"
        return Verdict(
            None,
            replace(answers, bias=math.sqrt(self._bias_share()) * found["norm"].std / length),
            residual,
            error,
            typical,
            basis.series(coefficients),
            "max_iterations" if len(fit.noise) > self.limit and not fault else shortfall,
            fault=fault,
        )

    def judge(self, fit: SolutionFit, read: Verdict) -> Verdict:
        """Return what the circuits found, since there is no x to multiply by A."""
        return read

    def top_up(self, fit: SolutionFit, verdict: Verdict, miss: float, *, must: bool) -> bool:
        """Add shots to the circuits whose errors are too large, as far as the caps allow."""
        return self._grow(self.measurements.budget.affordable(len(self._wanting)))

    def iterates(self, fit: SolutionFit) -> list[Iterate]:
        """Return the method's own iterations if it has any, or else the steps of the fit."""
        if not self.method.from_vectors:
            return self.products.iterates()
        return fit.iterates() if fit.measured.degree > 1 else []

    def state_polynomial(self, fit: SolutionFit, verdict: Verdict) -> StatePolynomial:
        """Return the polynomial that the verdict is about."""
        found = StatePolynomial.on(fit, self._polynomial(fit))
        length = verdict.answers.norm.value.real / abs(self.round.units[0])
        return replace(found, error=verdict.error * length)

    def _iterate(self) -> Iterator[None]:
        """Measure inner products as deep as the target needs.

        A polynomial of degree k needs moments up to 2k, and those give a sum over the spectrum,
        such as the energy, to the square of its error. Such sums therefore need half the depth.
        """
        outline, prepared = self.outline, self.round.prepared
        tightest, left = 2 * self._precision, self._left() // (1 + quantity_jobs(prepared))
        depth = self._depth(2 if prepared.asks_only_sums else 1, left // 2)
        shots = int(min(_FIRST_GUESS * 2 * depth / tightest**2, left))
        while self.products.advance(tightest * math.sqrt(outline.gap), depth, shots):
            yield

    def _depth(self, power: int, shots: int) -> int:
        """Return the iterations for an answer whose error is this power of the polynomial's."""
        outline = self.outline
        # CG's own polynomials only grow once the Krylov space has ended.
        most = max(outline.telling_vectors(_PER_KAPPA), _FEWEST_ITERATIONS)
        return min(
            most if self.method.from_vectors else outline.size,
            outline.vectors_for((_SPARE_E_FOLDS - math.log(2 * self._precision)) / power),
            self.limit,
            max(shots // FEWEST_PER_VECTOR, 1),
        )

    def _polynomial(self, fit: SolutionFit) -> np.ndarray:
        stored = self._circuits.stored_polynomial()
        return likely_to_succeed(fit, self.aim, len(fit.noise) - 1, stored)

    def _products(self, need: float) -> _Group:
        def add(more: int) -> None:
            self.products.top_up(fill_up(self._shares(), self.products.shots(), more))
            for _ in self._iterate():
                pass

        return _Group(self.products.experiments, add, need)

    def _shares(self) -> np.ndarray:
        """Share the shots as the method does, or among moments by their weights in 1/λ."""
        products, outline = self.products, self.outline
        if not self.method.from_vectors:
            return products.shares()
        variance = np.array([*map(self.measurements.noise_factor, products.experiments)])
        noise = np.append(LEAST_NOISE, variance / products.shots())
        typical = typical_spectrum(replace(outline, size=len(noise)), len(noise))
        steps, _ = conjugate_steps(Basis(outline.basis.interval), typical, noise)
        return vector_shares(steps[1:, -1], variance)

    def _overlap(
        self, overlaps: AmplitudeEstimator, fit: SolutionFit, length: float
    ) -> tuple[Quantity, tuple[_Group, float]]:
        """Add up the overlaps of the Chebyshev vectors, by a polynomial that suits their noise."""
        count = overlaps.count or len(fit.noise) - 1
        costs = overlaps.costs(count)

        def add(more: int) -> None:
            noise = costs.variance * count / (overlaps.shots(count).sum() + more) + costs.bias**2
            shares = vector_shares(fit.for_noise(noise + LEAST_NOISE).coefficients, costs.variance)
            overlaps.measure(fill_up(shares, overlaps.shots(count), more))

        if not overlaps.count:
            spread = np.abs(fit.coefficients) @ np.sqrt(costs.variance[: len(fit.coefficients)])
            add(self._first_shots((spread / (self._precision * length)) ** 2))
        vectors = overlaps.read()
        suited = fit.for_noise(vectors.squared_errors + LEAST_NOISE)
        total = error_sources(suited, vectors, self.rng()).amplitudes
        summed = vectors.combined(suited.coefficients)
        share = (summed.std[0] ** 2 + summed.bias[0] ** 2) / total.std[0] ** 2
        # Noisy overlaps also keep the polynomial from being as accurate as the spectra allow.
        least, own = (_root_mean_square(f.polynomial_errors()[0]) for f in (fit, suited))
        share = 1 - max(1 - share, 0) * min(least / own, 1) ** 2
        experiments = [one for j in range(count) for one in overlaps.experiments(j)]
        return Quantity(total.value[0], total.std[0]), (_Group(experiments, add), share)

    def _means(
        self, coefficients: np.ndarray, length: float, error: float
    ) -> tuple[list[Quantity], tuple[_Group, float]]:
        paulis = self._circuits.paulis(coefficients)
        if not all(map(self.measurements.has, paulis.experiments)):
            success = (length / qet.transform_scale(self.outline.basis.series(coefficients))) ** 2
            paulis.measure(self._first_shots(paulis.shot_variance / (success * self._precision**2)))
        measured = paulis.means()
        means = self._circuits.with_polynomial_error(measured, error)
        worst = int(np.argmax(np.divide([m.std for m in means], self._observable_norms)))
        share = (measured[worst].std / (means[worst].std or 1)) ** 2
        return means, (_Group(paulis.experiments, paulis.measure), share)

    def _residual(
        self, coefficients: np.ndarray, predicted: float
    ) -> tuple[float, float, tuple[_Group, float]]:
        """Test the residual; return its upper and its lower bound."""
        measurements, test = self.measurements, self._circuits.residual_test(coefficients)

        def add(more: int) -> None:
            measurements.measure({test: more})

        if not measurements.has(test):
            scale = measurements.noise_factor(test) * test.meaning.scale
            add(self._first_shots(_RESIDUAL_SHOTS * scale / self.round.residual_goal**2))
        square = self._circuits.squared_residual(test)
        bound = square.root_bound
        if measurements.shots(test) < FEWEST_FOR_A_TEST:
            bound = max(bound, predicted, 1.0)
        least = math.sqrt(max(square.value - SIGNIFICANT * square.std, 0))
        return bound, least, (_Group([test], add), 1 - (least / bound) ** 2)

    def _needs(
        self, misses: dict[str, float], own: dict[str, tuple[_Group, float]]
    ) -> list[_Group]:
        """Divide each miss between the inner products and the answer's own circuits."""
        groups, of_products = [], 0.0
        for name, miss in misses.items():
            if miss <= 1:
                continue
            square = min(miss, _GROWTH_RANGE[1]) ** 2
            if name in own:
                # Each of the two is held to half of the allowed variance.
                group, share = own[name]
                groups.append(replace(group, need=2 * share * square))
                square *= 2 * (1 - share)
            of_products = max(of_products, square)
        return [self._products(of_products), *groups]

    def _helpful(self, groups: list[_Group]) -> list[_Group]:
        return [g for g in groups if g.need > 1 and shots_help(g.experiments, self.measurements)]

    def _grow(self, left: int) -> bool:
        """Give the groups that want more shots what they need, or else all that is `left`."""
        groups, budget = self._wanting, self.measurements.budget
        spent = np.array([sum(map(self.measurements.shots, g.experiments)) for g in groups])
        more = spent * (np.clip([_MARGIN * g.need for g in groups], *_GROWTH_RANGE) - 1)
        before = budget.shots
        if not groups or left < _WORTH_TOPPING_UP * spent.sum():
            return False
        for group, shots in zip(groups, more * min(1, left / more.sum()), strict=True):
            group.add(int(shots))
        return budget.shots > before

    @property
    def _precision(self) -> float:
        """The relative standard error that other circuits are first measured to."""
        return min(self.aim.residual, self.aim.error) / 2

    @property
    def _observable_norms(self) -> np.ndarray:
        return np.maximum(self.round.prepared.observable_norms, np.finfo(float).tiny)

    def _left(self) -> int:
        """Return the shots that the caps leave, if every kind of circuit takes one more job."""
        return self.measurements.budget.affordable(1 + quantity_jobs(self.round.prepared))

    def _first_shots(self, wanted: float) -> int:
        """Limit a group's first job, so that the other groups and the top-ups get their share."""
        jobs = self._circuits.jobs_ahead
        allowed = self.measurements.budget.affordable(jobs) / (1 + jobs)
        return int(min(max(wanted, FEWEST_FOR_A_TEST), max(allowed, 1)))

    def _fault(self, fit: SolutionFit) -> str:
        return fault_of(fit, self.measurements, self.round.key)

    def _stray(self, fit: SolutionFit) -> Spectrum:
        """Return the weight that faults in the preparation of b may have spread over all modes.

        The moments are then those of a true spectrum, so no fit shows it. It is as much as would
        explain the bias of the shallowest circuits.
        """
        readings = self.measurements.read(self.products.experiments[:_SHALLOW])
        bias, nodes = np.mean([reading.bias[0] for reading in readings]), fit.modes.nodes
        return Spectrum(nodes, np.full(len(nodes), bias / _MOMENT_OF_STRAY / len(nodes)))

    def _bias_share(self) -> float:
        """Return the share of the inner products' squared errors that gate noise causes."""
        readings = self.measurements.read(self.products.experiments)
        shots = sum(reading.variance.sum() for reading in readings)
        return max(1 - float(shots / sum(np.sum(reading.std**2) for reading in readings)), 0.0)


def _root_mean_square(sample: np.ndarray) -> float:
    return math.sqrt(np.mean(sample**2))
