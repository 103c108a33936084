"""What the solver does with a `System`, with linear algebra in place of measurements."""

import numpy as np
from qiskit.quantum_info import Operator

from qcg_hw.problems.choice.candidates import candidate_systems
from qcg_hw.problems.problem import Problem


def systems(a, b, *, least_squares=False, observables=(), **options):
    return candidate_systems(Problem.of(a, b, None, observables, least_squares), **options)


def emulate(system, b):
    """One exact round, from the prepared matrix."""
    c, x = system.rhs(b), system.fixed(b).astype(complex)
    scale = system.alpha**0.5 if system.kind == "normal" else system.alpha
    if c.any():
        inverse = np.linalg.pinv(system.prepared.entries / scale, rcond=1e-13)
        x[system.unknowns] += system.units(b) * (inverse @ c) / np.linalg.norm(c)
    return x


def held(system):
    """The matrix B/α that the circuits hold, in the user's numbering."""
    encoding, size = system.encoding, 2**system.encoding.system_qubits
    block = Operator(encoding.query.definition).data[:size, :size]
    if encoding.frame:
        frame = Operator(encoding.frame.definition).data
        block = frame.conj().T @ block @ frame
    lo, hi = system.interval
    rows = np.arange(system.size) if system.kind == "normal" else system.positions
    return ((hi - lo) / 2 * block + (hi + lo) / 2 * np.eye(size))[np.ix_(rows, rows)]


def chain(conductances, ends="fixed"):
    """The Laplacian of links in a row. Fixed ends use the first and last link as ties to zero."""
    sites = len(conductances) + (0 if ends == "periodic" else 1)
    matrix = np.zeros((sites, sites))
    for k, value in enumerate(conductances):
        pair = [k, (k + 1) % sites]
        matrix[np.ix_(pair, pair)] += value * np.array([[1, -1], [-1, 1]])
    return matrix[1:-1, 1:-1] if ends == "fixed" else matrix


def kronecker_sum(*axes):
    total = axes[0]
    for axis in axes[1:]:
        total = np.kron(total, np.eye(len(axis))) + np.kron(np.eye(len(total)), axis)
    return total
