"""The Poisson problems, and the error of a solution that is known only by its probabilities."""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import StatePreparation

RANDOM_SEED = 0
"""The random right-hand side is `default_rng(RANDOM_SEED).normal(size=N)`, normalised."""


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
        name: The kind of right-hand side.
        b: Its entries, of norm 1.
        preparation: A circuit that prepares it.
        x: The true solution.
    """

    name: str
    b: np.ndarray
    preparation: QuantumCircuit
    x: np.ndarray

    def error(self, probabilities: np.ndarray) -> float:
        """Return ‖x − x*‖/‖x*‖ for x = √probabilities, given the true signs and the best scale."""
        moduli = np.sqrt(np.maximum(probabilities, 0))
        if not moduli.any():
            return 1.0
        cosine = moduli @ np.abs(self.x) / np.linalg.norm(moduli) / np.linalg.norm(self.x)
        return float(np.sqrt(max(1 - cosine**2, 0)))


def problems(size: int) -> list[Problem]:
    """List the paper's two right-hand sides, and at N = 4 one without symmetry."""
    qubits = size.bit_length() - 1
    point, uniform, random = (QuantumCircuit(qubits) for _ in range(3))
    point.h(qubits - 1)
    for qubit in reversed(range(qubits - 1)):
        point.cx(qubit + 1, qubit)
    point.x(range(qubits - 1))
    uniform.h(range(qubits))
    cases = [
        ("point", np.eye(size)[size // 2 - 1] + np.eye(size)[size // 2], point),
        ("uniform", np.ones(size), uniform),
    ]
    if size == 4:
        entries = np.random.default_rng(RANDOM_SEED).normal(size=size)
        random.append(StatePreparation(entries, normalize=True), random.qubits)
        cases.append(("random", entries, random))
    unit = [(name, b / np.linalg.norm(b), circuit) for name, b, circuit in cases]
    return [Problem(*case, np.linalg.solve(poisson(size), case[1])) for case in unit]
