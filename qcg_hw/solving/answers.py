"""Numbers about x, such as its norm, its energy ⟨b|x⟩ and its overlaps.

They come from the amplitudes of x if those were read, and otherwise from circuits of their own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Chebyshev

from qcg_hw.circuits.states import State
from qcg_hw.estimators.amplitudes import AmplitudeEstimator, Amplitudes
from qcg_hw.estimators.quantities import PauliEstimator, spectral_sum
from qcg_hw.krylov.cg import Estimate
from qcg_hw.krylov.spectrum import Spectrum
from qcg_hw.measurement.kinds import swap_experiment
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.problems.forms import as_matrix
from qcg_hw.problems.vectors import norm
from qcg_hw.results.solution import Quantity
from qcg_hw.solving.prepared import PreparedProblem, Round
from qcg_hw.solving.schedule import Aim, fill_up, vector_shares


@dataclass(frozen=True)
class Answers:
    """The fields of `Solution` with the same names."""

    energy: Quantity
    norm: Quantity
    overlap: Quantity | None
    expectations: tuple[Quantity, ...]
    bias: float


def answers_from_x(prepared: PreparedProblem, x: Amplitudes) -> Answers:
    """Work the numbers out from the measured amplitudes."""
    problem, length = prepared.problem, norm(x.value)
    unit = x.value / (length or 1)
    # An error at right angles to x changes its norm, and a mean, in the second order.
    second_order = (norm(x.std) / length) ** 2 / 2 if length else 0.0

    def along(vector: np.ndarray, *, real: bool = False) -> Quantity:
        value = np.vdot(vector, x.value)
        return Quantity((value.real if real else value).item(), x.std_along(vector))

    means = []
    for observable in problem.observables:
        padded = np.pad(unit, (0, 2**observable.num_qubits - len(unit)))
        image = as_matrix(observable).apply(padded)[: len(unit)]
        mean = float(np.vdot(unit, image).real)
        first_order = 2 * x.std_along(image - mean * unit) / (length or 1)
        means.append(Quantity(mean, float(np.hypot(first_order, 2 * second_order * norm(image)))))
    if problem.matrix.is_square:
        energy = along(prepared.b, real=problem.matrix.is_hermitian)
    else:
        energy = along(problem.matrix.apply_adjoint(prepared.b), real=True)
    return Answers(
        energy=energy,
        norm=Quantity(length, float(np.hypot(x.std_along(unit), second_order * length))),
        overlap=along(problem.overlap.entries) if problem.overlap else None,
        expectations=tuple(means),
        bias=norm(x.bias) / (length or 1),
    )


# With this many times scale/target² shots, a swap test tells a residual of half the target from
# the target by several standard errors.
_RESIDUAL_SHOTS = 32
# Each answer is measured to this share of the aim, so that its shots add little to its error.
_PRECISION_SHARE = 0.25


def answer_precision(aim: Aim) -> float:
    """Return the relative standard error that each answer is measured to."""
    return _PRECISION_SHARE * min(aim.residual, aim.error)


def closing_jobs(prepared: PreparedProblem) -> int:
    """Return the jobs after the search: one for the residual, and one for each kind of answer."""
    problem = prepared.problem
    return 1 + sum(map(bool, (problem.overlap, prepared.system.plain, problem.observables)))


class AnswersWithoutX:
    """Runs the closing jobs. Each may take an equal share of what the ones before have left."""

    def __init__(self, round: Round, measurements: Measurements) -> None:
        self._round, self._measurements = round, measurements
        self._basis = round.prepared.outline.basis
        self._aim = round.aim(exact=measurements.exact)
        self._jobs_left = closing_jobs(round.prepared)

    def squared_residual(self, r: Chebyshev, target: float) -> Estimate:
        """Measure ⟨r|r⟩ by a swap test of the residual polynomial with itself."""
        measurements = self._measurements
        test = swap_experiment(self._round.state, self._round.number, r, r)
        test, scale = (
            replace(test, meaning=replace(test.meaning, detail="residual")),
            test.meaning.scale,
        )
        wanted = self._allowed(
            _RESIDUAL_SHOTS * measurements.noise_factor(test) * scale / target**2
        )
        if not measurements.has(test):
            measurements.measure({test: wanted})
        (reading,) = measurements.read([test])
        shifts = sum(shift[0] ** 2 for shift in reading.calibration.values())
        doubt = math.sqrt(reading.variance[0] + reading.bias[0] ** 2 + shifts)
        return Estimate(scale * reading.value[0], scale * doubt)

    def measure(
        self, coefficients: np.ndarray, spectra: Sequence[Spectrum], error: float
    ) -> Answers:
        """Get all the answers.

        Args:
            coefficients: The solution polynomial.
            spectra: A sample of the spectra that fit the inner products.
            error: The standard error of x from its polynomial, where b has norm 1.
        """
        round, basis = self._round, self._basis
        problem, system, unit = round.prepared.problem, round.prepared.system, round.units[0]
        # Several spectra carry the error in their spread; the one of an exact run does not.
        own = error if len(spectra) == 1 else 0.0
        length = spectral_sum(spectra, lambda nodes: basis.inverse(nodes) ** 2, math.sqrt)
        goal = answer_precision(self._aim) * length.value

        def overlap(vector: np.ndarray, state: State, name: str) -> Quantity:
            value, std = self._overlap(coefficients, state, name, goal)
            factor = unit * norm(vector)
            return Quantity((factor * value).item(), float(abs(factor) * math.hypot(std, error)))

        given = None
        if (phi := problem.overlap) is not None:
            state = system.state(phi.entries, phi.circuit, plain=basis.odd)
            given = overlap(phi.entries, state, "given")
        b = round.prepared.b
        if basis.odd:
            energy = overlap(b, system.state(b, problem.b.circuit, plain=True), "b")
            if problem.matrix.is_hermitian:
                energy = replace(energy, value=energy.value.real)
        else:
            inverse = spectral_sum(spectra, basis.inverse)
            factor = float((unit * np.vdot(b, system.rhs(b))).real / norm(system.rhs(b)))
            energy = Quantity(factor * inverse.value, abs(factor) * math.hypot(inverse.std, own))
        size = Quantity(
            float(abs(unit) * length.value), float(abs(unit) * math.hypot(length.std, own))
        )
        means = self._means(
            coefficients, size.value.real, goal / length.value, error / length.value
        )
        return Answers(energy, size, given, means, bias=0.0)

    def _overlap(
        self, coefficients: np.ndarray, state: State, name: str, goal: float
    ) -> tuple[np.number, float]:
        round = self._round
        vectors = AmplitudeEstimator(
            self._measurements,
            self._basis,
            round.vector_state,
            round.number,
            is_complex=round.prepared.is_complex or np.iscomplexobj(state.vector),
            entries=np.arange(1),
            reference=state,
            detail=name,
        )
        count = len(coefficients)
        variance = vectors.costs(count).variance
        shares = vector_shares(coefficients, variance)
        more = self._allowed(coefficients**2 @ (variance / shares) / goal**2)
        if vectors.count < count:
            vectors.measure(fill_up(shares, vectors.shots(count), more))
        read = vectors.read().combined(coefficients)
        return read.value[0], math.hypot(read.std[0], read.bias[0])

    def _means(
        self, coefficients: np.ndarray, length: float, goal: float, error: float
    ) -> tuple[Quantity, ...]:
        round, prepared = self._round, self._round.prepared
        if not (observables := prepared.problem.observables):
            return ()
        series = self._basis.series(coefficients)
        circuit = prepared.system.solution_circuit(round.state, series)
        paulis = PauliEstimator(
            self._measurements, round.vector_state, circuit, series, observables
        )
        success = prepared.system.success_probability(prepared.b, series, length)
        paulis.measure(self._allowed(paulis.shot_variance / (max(success, 1e-12) * goal**2)))
        means = []
        for estimate, observable in zip(paulis.means(), observables, strict=True):
            # An error of x moves the mean in proportion to the observable's spread.
            spread = math.sqrt(max(np.abs(observable.coeffs).sum() ** 2 - estimate.value**2, 0))
            std = math.hypot(estimate.std, error * spread, error**2)
            means.append(Quantity(estimate.value, std))
        return tuple(means)

    def _allowed(self, wanted: float) -> int:
        jobs = max(self._jobs_left, 1)
        self._jobs_left -= 1
        return int(min(wanted, self._measurements.budget.affordable(jobs) / jobs))
