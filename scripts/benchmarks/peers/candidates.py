"""Every way in which a library can solve a problem, and forecasts that say which to simulate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit

from benchmarks.peers import polynomials
from benchmarks.peers.bench import Bench
from benchmarks.peers.encodings import Encoding, Solver, verify
from benchmarks.peers.problems import Problem

MAX_DEGREE = 32

_PROBE_DEGREE = 2


@dataclass(frozen=True, eq=False)
class Route:
    """An encoding under a solver, with its costs as read from a short circuit.

    Attributes:
        encoding: The block encoding.
        solver: What applies the polynomial.
        qubits: The width of its circuits.
        gates: Routed two-qubit gates per degree.
        faults: Expected faults per degree.
    """

    encoding: Encoding
    solver: Solver
    qubits: int
    gates: float
    faults: float


@dataclass(frozen=True, eq=False)
class Candidate:
    """A route with a polynomial, for one problem."""

    problem: Problem
    route: Route
    degree: int
    fit: str

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """What success leaves in the system without noise, according to NumPy."""
        return polynomials.applied(self._coefficients, self.route.encoding, self.problem)

    @cached_property
    def noiseless_error(self) -> float:
        """The error without noise and with infinitely many shots."""
        return self.problem.error(self.amplitudes**2)

    @property
    def gates(self) -> float:
        """An estimate of its routed two-qubit gates."""
        return self.route.gates * self.degree

    def circuit(self) -> QuantumCircuit:
        """Have the library build the circuit, and check it against NumPy."""
        solver = self.route.solver.build(self._coefficients)
        preparation = self.problem.preparation
        circuit = solver.compose(preparation, range(preparation.num_qubits), front=True)
        name = f"{self.route.solver.name} of degree {self.degree} on {self.route.encoding.name}"
        verify(circuit, np.eye(len(self.amplitudes))[0], self.amplitudes, name)
        return circuit

    def forecast(self, shots: int) -> float:
        """Estimate the error under global depolarising noise and shot noise."""
        survival = np.exp(-self.route.faults * self.degree)
        shares = survival * self.amplitudes**2 + (1 - survival) / 2**self.route.qubits
        scatter = len(shares) / (4 * shots * shares.sum())
        return float(np.sqrt(self.problem.error(shares) ** 2 + scatter))

    def describe(self) -> dict:
        """Say what the candidate is, in JSON values."""
        return {
            **describe(self.route.encoding),
            "solver": self.route.solver.name,
            "degree": self.degree,
            "polynomial": self.fit,
            "qubits": self.route.qubits,
            "noiseless_error": self.noiseless_error,
        }

    @property
    def _coefficients(self) -> np.ndarray:
        return _coefficients(self.route.encoding, self.route.solver, self.degree, self.fit)


def describe(encoding: Encoding) -> dict:
    """Say what an encoding is, in JSON values."""
    return {
        "encoding": encoding.name,
        "shift": "centred" if encoding.centred else "positive side",
        "alpha": encoding.alpha,
        "needs_factorisation": encoding.factorised,
        "terms_by_hand": encoding.by_hand,
    }


def routes(bench: Bench, encodings: Sequence[Encoding]) -> Iterator[Route]:
    """Pair each encoding with the solvers that suit its spectrum, and measure their costs."""
    for encoding in encodings:
        for solver in (s for s in encoding.solvers if s.mixed_parity == encoding.centred):
            fit = next(iter(polynomials.FITS))
            probe = solver.build(_coefficients(encoding, solver, _PROBE_DEGREE, fit))
            program = bench.program(bench.stock(probe))
            costs = program.two_qubit_gates / _PROBE_DEGREE, program.faults / _PROBE_DEGREE
            yield Route(encoding, solver, probe.num_qubits, *costs)


def candidates(problem: Problem, among: Sequence[Route]) -> list[Candidate]:
    """List every route with every degree and fit."""
    return [
        Candidate(problem, route, degree, fit)
        for route in among
        for degree in range(1, MAX_DEGREE + 1)
        for fit in polynomials.FITS
        # With one term, all fits are the same up to a factor.
        if degree > 1 or route.solver.mixed_parity or fit == next(iter(polynomials.FITS))
    ]


def _coefficients(encoding: Encoding, solver: Solver, degree: int, fit: str) -> np.ndarray:
    return polynomials.reciprocal(
        encoding.size, encoding.shift, encoding.alpha, degree, solver.mixed_parity, fit
    )
