"""The circuits that measure numbers about x without reading x: overlaps, means and the residual.

All figures here are in units where the right-hand side has norm 1, until `in_units`.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import Chebyshev

from qcg_hw.estimators.amplitudes import AmplitudeEstimator
from qcg_hw.estimators.quantities import PauliEstimator
from qcg_hw.krylov.cg import Estimate
from qcg_hw.krylov.polynomials import times_matrix
from qcg_hw.measurement.experiment import Experiment
from qcg_hw.measurement.kinds import swap_experiment
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.problems.vectors import norm
from qcg_hw.results.solution import Quantity
from qcg_hw.solving.answers import Answers
from qcg_hw.solving.prepared import PreparedProblem, Round

_RESIDUAL = "residual"


def tests_residual(prepared: PreparedProblem) -> bool:
    """Tell whether the target needs the swap test of the residual, the deepest circuit of all."""
    return not prepared.settings.read_x and prepared.tolerance < math.inf


def quantity_jobs(prepared: PreparedProblem) -> int:
    """Return the jobs after the inner products: one for each kind of circuit here."""
    problem = prepared.problem
    kinds = tests_residual(prepared), problem.overlap, prepared.system.kind == "normal"
    return sum(map(bool, (*kinds, problem.observables)))


class QuantityCircuits:
    """Describes the circuits of one round, and turns their results into answers.

    Attributes:
        overlaps: The estimator of each answer that is an overlap with a known state. Through AA†,
            the energy is one.
    """

    def __init__(self, round: Round, measurements: Measurements) -> None:
        prepared = round.prepared
        self._round, self._measurements, self._basis = round, measurements, prepared.outline.basis
        vectors = {"overlap": prepared.problem.overlap}
        vectors["energy"] = prepared.problem.b if self._basis.odd else None
        self.overlaps: dict[str, AmplitudeEstimator] = {}
        for name, vector in vectors.items():
            if vector is not None:
                state = prepared.system.state(vector.entries, vector.circuit, plain=self._basis.odd)
                self.overlaps[name] = AmplitudeEstimator(
                    measurements,
                    self._basis,
                    round.vector_state,
                    round.key,
                    is_complex=prepared.is_complex or np.iscomplexobj(state.vector),
                    entries=np.arange(1),
                    reference=state,
                    detail="given" if name == "overlap" else "b",
                )

    @property
    def jobs_ahead(self) -> int:
        """How many kinds of circuit have not run yet, and at least 1."""
        known = self._measurements.known(self._round.key)
        done = sum(bool(overlaps.count) for overlaps in self.overlaps.values())
        done += any(m.kind == "pauli" for m in known) + any(m.detail == _RESIDUAL for m in known)
        return max(quantity_jobs(self._round.prepared) - done, 1)

    def paulis(self, coefficients: np.ndarray) -> PauliEstimator:
        """Describe the measurement of the observables on the circuit of a polynomial."""
        round, series = self._round, self._basis.series(coefficients)
        circuit = round.prepared.system.solution_circuit(round.state, series)
        observables = round.prepared.problem.observables
        return PauliEstimator(self._measurements, round.vector_state, circuit, series, observables)

    def residual_test(self, coefficients: np.ndarray) -> Experiment:
        """Describe the swap test of a polynomial's residual with itself, or find the stored one."""
        r = 1 - times_matrix(self._basis.polynomial(coefficients))
        test = swap_experiment(self._round.state, self._round.key, r, r)
        for meaning in self._measurements.known(self._round.key):
            own = meaning.polynomials[0] if meaning.detail == _RESIDUAL else ()
            if len(own) == len(r) and np.allclose(own, r.coef):
                return replace(test, meaning=meaning)
        return replace(test, meaning=replace(test.meaning, detail=_RESIDUAL))

    def squared_residual(self, test: Experiment) -> Estimate:
        """Return ⟨r|r⟩ from its measured test."""
        (reading,), scale = self._measurements.read([test]), test.meaning.scale
        return Estimate(scale * reading.value[0], scale * reading.std[0])

    def stored_polynomial(self) -> np.ndarray | None:
        """Return the coefficients of the latest polynomial that a circuit has been run for."""
        basis = self._basis
        for meaning in reversed(self._measurements.known(self._round.key)):
            if meaning.kind == "pauli":
                return np.array(meaning.polynomials[0][basis.odd :: 1 + basis.odd])
            if meaning.detail == _RESIDUAL:
                r = Chebyshev(meaning.polynomials[0], domain=basis.interval)
                return basis.coefficients((1 - r) // Chebyshev.identity(domain=basis.interval))
        return None

    def with_polynomial_error(self, means: list[Estimate], error: float) -> list[Quantity]:
        """Add what a relative error of x does to each mean, in proportion to its spread."""
        quantities = []
        for mean, size in zip(means, self._round.prepared.observable_norms, strict=True):
            spread = math.sqrt(max(size**2 - mean.value**2, 0))
            std = math.hypot(mean.std, error * spread, error**2 * size)
            quantities.append(Quantity(mean.value, std))
        return quantities

    def in_units(self, found: dict[str, Quantity], means: list[Quantity]) -> Answers:
        """Turn the `energy`, the `norm` and any `overlap` into the user's units."""
        prepared, unit = self._round.prepared, self._round.units[0]
        problem, b, c = prepared.problem, prepared.b, prepared.system.rhs(prepared.b)

        def times(name: str, factor: float) -> Quantity:
            value = np.multiply(factor, found[name].value).item()
            return Quantity(value, float(abs(factor) * found[name].std))

        along_b = norm(b) if self._basis.odd else np.vdot(b, c).real / norm(c)
        energy = times("energy", unit * along_b)
        if problem.matrix.is_hermitian:
            energy = replace(energy, value=energy.value.real)
        phi = problem.overlap
        overlap = times("overlap", unit * norm(phi.entries)) if phi else None
        return Answers(energy, times("norm", abs(unit)), overlap, tuple(means), bias=0.0)
