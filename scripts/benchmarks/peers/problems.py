"""The Poisson problems and budgets of the comparison, and the rows that report on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw.circuits.encodings.line_fit import fit_state

BACKEND = "fake_boston"
SIDES = ("point", "random")
BUDGETS = (10_000, 100_000, 1_000_000, 1_700_000)
SEEDS = {4: 5, 8: 5, 16: 3}
"""For each size, how many solves a median is taken over."""


def poisson(size: int) -> np.ndarray:
    """Return the 1-D Poisson matrix with Dirichlet ends."""
    return 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)


def interval(size: int) -> tuple[float, float]:
    """Return the Poisson matrix's smallest and largest eigenvalue."""
    reach = 2 * float(np.cos(np.pi / (size + 1)))
    return 2 - reach, 2 + reach


@dataclass(frozen=True, eq=False)
class Problem:
    """The Poisson matrix with one right-hand side.

    Attributes:
        rhs: The kind of right-hand side, one of `SIDES`.
        b: Its entries, of norm 1.
    """

    rhs: str
    b: np.ndarray

    @cached_property
    def x(self) -> np.ndarray:
        """The true solution."""
        return np.linalg.solve(poisson(len(self.b)), self.b)

    @cached_property
    def preparation(self) -> QuantumCircuit:
        """A short circuit that prepares b."""
        if self.rhs == "random":
            return fit_state(self.b)
        qubits = len(self.b).bit_length() - 1
        point = QuantumCircuit(qubits)
        point.h(qubits - 1)
        for qubit in reversed(range(qubits - 1)):
            point.cx(qubit + 1, qubit)
        point.x(range(qubits - 1))
        return point

    def error(self, x: np.ndarray) -> float:
        """Return ‖x − x*‖/‖x*‖."""
        return float(np.linalg.norm(x - self.x) / np.linalg.norm(self.x))

    def error_of_moduli(self, probabilities: np.ndarray) -> np.ndarray:
        """Return the error of x = √probabilities, given the true signs and the best scale.

        The entries lie along the last axis.
        """
        moduli = np.sqrt(np.maximum(probabilities, np.finfo(float).tiny))
        cosine = moduli @ np.abs(self.x) / np.linalg.norm(moduli, axis=-1) / np.linalg.norm(self.x)
        return np.sqrt(np.maximum(1 - cosine**2, 0))


def problems(size: int, rhs: str) -> list[Problem]:
    """List the problem of each seed. All seeds share the point source."""
    if rhs == "point":
        b = np.eye(size)[size // 2 - 1 : size // 2 + 1].sum(axis=0)
        return [Problem(rhs, b / np.linalg.norm(b))] * SEEDS[size]
    vectors = (np.random.default_rng(seed).normal(size=size) for seed in range(SEEDS[size]))
    return [Problem(rhs, b / np.linalg.norm(b)) for b in vectors]


def error_row(
    library: str, problem: Problem, samples: int, errors: Sequence[float], choices: Sequence[str]
) -> dict[str, Any]:
    """Report the median of the seeds' errors, and what hindsight chose for them."""
    return {
        "library": library,
        "size": len(problem.b),
        "rhs": problem.rhs,
        "samples": samples,
        "error": float(np.median(errors)),
        "choices": sorted(set(choices)),
    }
