"""One round on the `exact` backend. There is no noise to fit, so CG runs as in a textbook."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import Chebyshev

from qcg_hw.errors import InputError
from qcg_hw.estimators.amplitudes import Amplitudes
from qcg_hw.krylov.cg import (
    Estimate,
    InnerProduct,
    Iterate,
    conjugate_gradient,
    minimal_residual,
    with_floor,
)
from qcg_hw.krylov.polynomials import constant, times_matrix
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.problems.vectors import norm
from qcg_hw.results.solution import Quantity
from qcg_hw.solving.answers import Answers, answers_from_x
from qcg_hw.solving.prepared import Round
from qcg_hw.solving.quantity_circuits import QuantityCircuits
from qcg_hw.solving.search import Search, Verdict
from qcg_hw.solving.state_polynomial import StatePolynomial

ROUNDING = 1e-12
"""The floor for exact inner products. The rounding errors of hundreds of moments stay below it."""

# Vectors round like probabilities, and so the squared norm of a small sum of them far less.
_VECTOR_ROUNDING = 1e-20
# CG first stops once its residual is within this factor of the floor, and goes on if need be.
_FIRST_RESOLUTION = 1e3
# Vectors are measured in batches that grow by this factor, since each batch is a job.
_GROWTH = 1.25


class ExactSearch(Search[list[Iterate], Amplitudes | None]):
    """Runs CG on exact inner products, which it measures as the loop asks for them."""

    def __init__(self, round: Round, measurements: Measurements, seed: int) -> None:
        super().__init__(round, measurements, seed)
        self._reads_x = round.prepared.settings.read_x
        self._on_vectors = self._reads_x and self.method.from_vectors
        self._values = np.zeros((0, 0))
        self._resolution = _FIRST_RESOLUTION

    @property
    def has_begun(self) -> bool:
        """True, since the fit measures whatever it lacks."""
        return True

    def explore(self) -> Iterator[None]:
        """Do nothing ahead of the fit."""
        yield from ()

    def fit(self) -> list[Iterate]:
        """Iterate, and keep the iterates up to the best."""
        inner: InnerProduct = self._vector_product if self._on_vectors else self.products
        floor = _VECTOR_ROUNDING if self._on_vectors else ROUNDING
        goal = self._goal()
        iterates = (minimal_residual if self.outline.indefinite else conjugate_gradient)(
            with_floor(inner, floor, whole=self.outline.indefinite),
            self.outline.basis.interval,
            target=goal,
            max_iterations=self.limit,
            resolution=self._resolution * floor,
        )
        if not iterates:
            raise InputError(
                "⟨b|A|b⟩ is not positive, so A is not positive definite. Check the encoding and "
                "its interval, or pass A as a matrix."
            )
        if len(iterates) == self.limit:
            return iterates
        return iterates[: 1 + int(np.argmin([it.residual_bound for it in iterates]))]

    def read(self, fit: list[Iterate]) -> Amplitudes | None:
        """Add the vectors up, if x is wanted."""
        return Amplitudes.within(self._applied(fit[-1].x), 0.0) if self._reads_x else None

    def judge(self, fit: list[Iterate], read: Amplitudes | None) -> Verdict:
        """Bound the error by the residual over the smallest singular value."""
        round, prepared, basis = self.round, self.round.prepared, self.outline.basis
        coefficients = basis.coefficients(fit[-1].x)
        least_gain = self.outline.least_gain
        if read is None:
            bound, x = fit[-1].residual_bound, None
            answers = self._answers(fit[-1].x, bound / least_gain / 2)
            residual = bound * prepared.system.residual_gain(round.rhs)
            distance = bound / least_gain * np.abs(round.units).max()
        else:
            value = round.corrected(read).value
            left = prepared.residual_of(value)
            residual, distance = prepared.problem.misfit(left), prepared.system.error_bound(left)
            if distance == math.inf:
                distance = round.normalised(left) / least_gain * np.abs(round.units).max()
            x = Amplitudes.within(value, distance)
            answers = answers_from_x(prepared, x)
        error = float(distance / (answers.norm.value.real or norm(round.units)))
        shortfall = "max_iterations" if len(fit) == self.limit else "noise_limited"
        return Verdict(x, answers, residual, error, error, basis.series(coefficients), shortfall)

    def top_up(self, fit: list[Iterate], verdict: Verdict, miss: float, *, must: bool) -> bool:
        """Go on once where rounding seemed to hide the residual, unless a new round can."""
        further = must and self._resolution > 1 and len(fit) < self.limit
        self._resolution = 1.0
        return further

    def iterates(self, fit: list[Iterate]) -> list[Iterate]:
        """Return CG's own."""
        return fit

    def state_polynomial(self, fit: list[Iterate], verdict: Verdict) -> StatePolynomial:
        """Return CG's own, which is as accurate as x."""
        distance = verdict.error * verdict.answers.norm.value.real
        coefficients = self.outline.basis.coefficients(fit[-1].x)
        return StatePolynomial(coefficients, distance / np.abs(self.round.units).max())

    def _answers(self, x: Chebyshev, std: float) -> Answers:
        """Measure the numbers about x, whose only error is that of its polynomial."""
        circuits, basis = QuantityCircuits(self.round, self.measurements), self.outline.basis
        coefficients = basis.coefficients(x)
        square = self.products(x, times_matrix(x) if basis.odd else x, 1.0).value
        length = math.sqrt(max(square, 0))
        values = {
            "norm": length,
            "energy": self.products(constant(1, basis.interval), x, 1.0).value,
        }
        for name, overlaps in circuits.overlaps.items():
            overlaps.measure(np.zeros(len(coefficients)))
            values[name] = overlaps.read().combined(coefficients).value[0]
        means = []
        if self.round.prepared.problem.observables:
            paulis = circuits.paulis(coefficients)
            if not all(map(self.measurements.has, paulis.experiments)):
                paulis.measure(0)
            means = circuits.with_polynomial_error(paulis.means(), std / (length or 1))
        return circuits.in_units({k: Quantity(value, std) for k, value in values.items()}, means)

    def _goal(self) -> float:
        """Return the value of CG's own residual that meets both aims whatever the spectrum."""
        outline = self.outline
        for_error = self.aim.error * max(self.aim.norm, 1)
        if not (self._on_vectors and outline.basis.odd):
            return min(self.aim.residual, for_error * outline.least_gain)
        # On odd vectors CG solves A†A x = A†b, and its residual is that of least squares.
        for_residual = self.aim.residual * outline.gap / outline.least_gain
        return min(for_residual, for_error * outline.gap) / norm(self._vectors(1)[0])

    def _vector_product(self, p: Chebyshev, q: Chebyshev, scale: float) -> Estimate:
        product = np.vdot(self._applied(p), self._applied(q)).real
        return Estimate(float(product / norm(self._values[0]) ** 2))

    def _applied(self, p: Chebyshev) -> np.ndarray:
        coefficients = self.outline.basis.coefficients(p)
        return coefficients @ self._vectors(len(coefficients))

    def _vectors(self, count: int) -> np.ndarray:
        if count > len(self._values):
            ahead = min(int(_GROWTH * count) + 1, self.limit + 1) if self._on_vectors else 0
            self.vectors.measure(np.zeros(max(count, ahead)))
            self._values = self.vectors.read().values
        return self._values[:count]
