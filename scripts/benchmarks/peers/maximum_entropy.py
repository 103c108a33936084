"""The maximum-entropy solver of Deiml and Peterseim, on this package's circuits.

Matthias Deiml and Daniel Peterseim, "Constrained Optimal Polynomials for Quantum Linear System
Solvers", arXiv:2604.20513. For a polynomial of degree D, their solver measures the Chebyshev
moments of b up to 2D + 1, fits a maximum-entropy spectrum to them, and takes the polynomial that is
best for that spectrum once its noise is counted. With no moments the spectrum is uniform, which is
their solver that does not adapt. `notes.NOTES` lists where this version departs from theirs.
"""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from benchmarks.peers.bench import Bench, Draws
from benchmarks.peers.problems import BUDGETS, SIDES, error_row, interval, poisson, problems
from qcg_hw.circuits.states import State
from qcg_hw.estimators.amplitudes import AmplitudeEstimator, ReadingCosts
from qcg_hw.estimators.inner_products import MOST_DECAY
from qcg_hw.krylov.outline import Basis
from qcg_hw.measurement.budget import Budget
from qcg_hw.measurement.kinds import moment_experiment
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.measurement.on_backend import BackendMeasurements
from qcg_hw.problems.choice.candidates import candidate_systems
from qcg_hw.problems.problem import Problem

NAME = "maximum entropy"

# Hindsight chooses among these pairs of a degree per row of A, and a share of shots for moments.
_SETTINGS = ((0.5, 0.3), (1.0, 0.15), (1.0, 0.4), (1.5, 0.15), (2.0, 0.0))
# The spectrum lives on a Gauss–Legendre rule, with several nodes for each moment.
_NODES = 200
# Shots and coefficients depend on each other, and settle within so many turns.
_TURNS = 10
# This share of the shots is spread evenly, since mitigation needs some at every degree.
_EVEN_SHARE = 0.1


@dataclass(frozen=True)
class Setting:
    """The degree of the polynomial, and the share of the shots that goes to the moments."""

    degree: int
    share: float

    def __str__(self) -> str:
        return f"degree {self.degree}, {self.share:.0%} of the shots for moments"


def measure(size: int) -> list[dict[str, Any]]:
    """Return the rows of a size, each for the setting with the least median error."""
    solver, rows = Solver(size), []
    settings = [Setting(round(per_row * size), share) for per_row, share in _SETTINGS]
    for rhs in SIDES:
        seeded = problems(size, rhs)
        for samples in BUDGETS:
            errors = {
                setting: [
                    problem.error(solver.solve(problem.b, setting, samples, seed))
                    for seed, problem in enumerate(seeded)
                ]
                for setting in settings
            }
            best, least = min(errors.items(), key=lambda entry: np.median(entry[1]))
            rows.append(error_row(NAME, seeded[0], samples, least, [str(best)]))
    return rows


class Solver:
    """Solves one Poisson matrix, with the encoding that this package ranks first."""

    def __init__(self, size: int) -> None:
        self._bench = Bench()
        self._system = candidate_systems(Problem.of(poisson(size), "uniform"), factorise=False)[0]
        self._basis = Basis(self._system.interval)
        self._states: dict[bytes, State] = {}
        points, weights = np.polynomial.legendre.leggauss(_NODES)
        # The circuits hold A times a factor, and the units of x for a b of norm 1 are that factor.
        low, high = np.multiply(interval(size), self._system.units(np.eye(size)[0])[0])
        self._nodes, self._uniform = low + (high - low) * (points + 1) / 2, weights / 2

    def solve(self, b: np.ndarray, setting: Setting, shots: int, seed: int) -> np.ndarray:
        """Return x, with sign and scale, from so many shots in all."""
        system, count = self._system, setting.degree + 1
        # The compiler knows a state by its identity, so solves of one b share their circuits.
        state = self._states.setdefault(b.tobytes(), system.state(system.rhs(b)))
        executor, budget = Draws(self._bench, np.random.default_rng([seed, shots])), Budget(shots)
        measurements = BackendMeasurements(self._bench.compiler, executor, budget, "full")
        spectrum = self._spectrum(measurements, state, 2 * count - 1, int(setting.share * shots))

        vectors = AmplitudeEstimator(
            measurements, self._basis, state, 0, is_complex=False, entries=system.positions
        )
        vectors.measure(self._shots(spectrum, vectors.costs(count), budget.affordable()))
        read = vectors.read()
        return system.units(b) * (self._polynomial(spectrum, read.squared_errors) @ read.values)

    def _spectrum(
        self, measurements: Measurements, state: State, degree: int, shots: int
    ) -> np.ndarray:
        """Measure the moments that noise leaves, and return the weight that they give each node."""
        if not shots:
            return self._uniform
        wanted = (moment_experiment(state, 0, j) for j in range(1, degree + 1))
        moments = list(takewhile(lambda one: measurements.decay(one) <= MOST_DECAY, wanted))
        measurements.measure(dict.fromkeys(moments, shots // len(moments)))
        readings = measurements.read(moments)
        return most_entropic(
            self._uniform,
            self._basis.table(self._nodes, len(moments) + 1)[:, 1:],
            np.concatenate([reading.value for reading in readings]),
            np.concatenate([reading.variance + reading.bias**2 for reading in readings]),
        )

    def _polynomial(self, spectrum: np.ndarray, squared_errors: np.ndarray) -> np.ndarray:
        """Return the coefficients that minimise x's squared error, that of the vectors included."""
        table = self._basis.table(self._nodes, len(squared_errors))
        gram = table.T @ (spectrum[:, None] * table) + np.diag(squared_errors)
        return np.linalg.solve(gram, table.T @ (spectrum / self._nodes))

    def _shots(self, spectrum: np.ndarray, costs: ReadingCosts, total: int) -> np.ndarray:
        """Give each vector shots in proportion to the noise that it adds to x."""
        shots = even = np.full(len(costs.variance), total / len(costs.variance))
        for _ in range(_TURNS):
            coefficients = self._polynomial(spectrum, costs.variance / shots + costs.bias**2)
            noise = np.abs(coefficients) * np.sqrt(costs.variance)
            shots = _EVEN_SHARE * even + (1 - _EVEN_SHARE) * total * noise / noise.sum()
        return shots


def most_entropic(
    prior: np.ndarray, table: np.ndarray, moments: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Return the weights w that maximise their entropy, relative to a prior, less χ²/2.

    They are w ∝ prior·exp(table·p), where p minimises the convex dual
    log Σ prior·exp(table·p) − p·moments + Σ variances·p²/2.

    Args:
        prior: A weight for each node.
        table: For each node, what it contributes to each moment.
        moments: The measured moments.
        variances: Their squared errors.
    """

    def weights(p: np.ndarray) -> np.ndarray:
        return softmax(np.log(prior) + table @ p)

    def dual(p: np.ndarray) -> tuple[float, np.ndarray]:
        value = logsumexp(np.log(prior) + table @ p) - p @ moments + variances @ p**2 / 2
        return value, weights(p) @ table - moments + variances * p

    def curvature(p: np.ndarray) -> np.ndarray:
        return np.cov(table.T, aweights=weights(p), bias=True) + np.diag(variances)

    start = np.zeros(len(moments))
    return weights(minimize(dual, start, jac=True, hess=curvature, method="trust-exact").x)
