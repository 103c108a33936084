"""Classical predictions of what the circuits of a system would measure.

They serve the plan and size the circuits, and never give x.
"""

from collections.abc import Iterator

import numpy as np

from qcg_hw.circuits.encodings.custom import BlockEncoding
from qcg_hw.errors import InputError
from qcg_hw.krylov.spectrum import Spectrum
from qcg_hw.problems.extent import lanczos_steps
from qcg_hw.problems.matrix import SMALL
from qcg_hw.problems.system import System
from qcg_hw.problems.vectors import norm

# Lanczos steps for a large system: just past the most iterations that shots are spent on, or as
# many as touch this number of entries in all.
_FEWEST_STEPS, _MOST_STEPS, _MOST_WORK = 8, 300, 2**31
# Simulating a query takes about this many passes over its state.
_PASSES_PER_QUERY = 16


def classical_spectrum(system: System, b: np.ndarray) -> Spectrum:
    """Return the eigenvalues of B/α, with the weight of the prepared right-hand side on each.

    B is the Hermitian matrix that the circuits encode, and α its normalisation. For a large system
    the result is a Lanczos estimate.
    """
    c, matrix = _unit_rhs(system, b), system.prepared
    if max(matrix.shape) <= SMALL:
        entries = matrix.entries
        hermitian = entries @ entries.conj().T if system.kind == "normal" else entries
        values, vectors = np.linalg.eigh(hermitian / system.alpha)
        return Spectrum(values, np.abs(vectors.conj().T @ c) ** 2)
    work = len(c)
    if isinstance(matrix.source, BlockEncoding):
        work = _PASSES_PER_QUERY * 2**matrix.source.circuit.num_qubits

    def apply(vector: np.ndarray) -> np.ndarray:
        first = matrix.apply_adjoint(vector) if system.kind == "normal" else vector
        return matrix.apply(first) / system.alpha

    steps = int(np.clip(_MOST_WORK // work, _FEWEST_STEPS, _MOST_STEPS))
    spectrum = Spectrum.of_tridiagonal(*lanczos_steps(apply, c, steps))
    if system.kind == "definite" and spectrum.nodes.min() <= 0:
        raise InputError(
            "A is not positive definite, and is too large to be checked and prepared for that. "
            "Pass A†A and A†b, or use a smaller system."
        )
    return spectrum


def classical_vectors(system: System, b: np.ndarray) -> Iterator[np.ndarray]:
    """Yield Tₖ(M′)c/‖c‖ for k = 0, 1, 2, …, which the amplitude circuits would measure.

    M y = c is the prepared system, and M′ is M with the encoding's interval mapped to [−1, 1]. For
    a system that is solved through MM†, the steps alternate between M†/√α and M/√α.
    """
    matrix, (lo, hi) = system.prepared, system.encoding.interval

    def query(vector: np.ndarray, degree: int) -> np.ndarray:
        if system.kind == "normal":
            return (matrix.apply_adjoint if degree % 2 else matrix.apply)(vector) / hi**0.5
        return (2 * matrix.apply(vector) - (hi + lo) * vector) / (hi - lo)

    previous = _unit_rhs(system, b)
    current, degree = query(previous, 1), 1
    while True:
        yield previous
        degree += 1
        previous, current = current, 2 * query(current, degree) - previous


def _unit_rhs(system: System, b: np.ndarray) -> np.ndarray:
    c = system.rhs(b)
    return c / norm(c)
