"""Pauli transfer matrices: channels as real matrices on the coefficients of I, X, Y and Z.

Arguments may be arrays. The result then has their shape in front of its two matrix axes.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import PTM, Operator

ZERO_STATE = np.array([[1.0], [0.0], [0.0], [1.0]])
"""Brings in a qubit in |0⟩."""

DISCARD = np.array([[1.0, 0.0, 0.0, 0.0]])
"""Traces a qubit out."""

_X, _Y, _Z = 1, 2, 3
_ROUNDING = 1e-12
_standard_gates = cache(get_standard_gate_name_mapping)


def unitary(name: str, angles: tuple[float, ...] = ()) -> np.ndarray:
    """Return the unitary matrix of one of Qiskit's standard gates."""
    return _standard_gates()[name].base_class(*angles).to_matrix()


@lru_cache(maxsize=1024)
def gate(name: str, angles: tuple[float, ...] = ()) -> np.ndarray:
    """Return a standard gate's transfer matrix, with its first qubit as the slower index."""
    if name == "reset":
        return ZERO_STATE @ DISCARD
    matrix = PTM(Operator(unitary(name, angles)).reverse_qargs()).data.real
    return np.where(np.abs(matrix) > _ROUNDING, matrix, 0.0)


def rz(angle: ArrayLike) -> np.ndarray:
    """Return a rotation about Z."""
    return _rotation(angle, _X, _Y, _Z)


def rx(angle: ArrayLike) -> np.ndarray:
    """Return a rotation about X."""
    return _rotation(angle, _Y, _Z, _X)


def _rotation(angle: ArrayLike, source: int, goal: int, axis: int) -> np.ndarray:
    sine = np.sin(angle)
    matrix = np.zeros((*sine.shape, 4, 4))
    matrix[..., 0, 0] = matrix[..., axis, axis] = 1.0
    matrix[..., source, source] = matrix[..., goal, goal] = np.cos(angle)
    matrix[..., goal, source], matrix[..., source, goal] = sine, -sine
    return matrix


def damping(population: ArrayLike, coherence: np.ndarray) -> np.ndarray:
    """Return the channel that leaves these shares of |1⟩'s population and of the coherence."""
    matrix = np.zeros((*coherence.shape, 4, 4))
    matrix[..., 0, 0] = 1.0
    matrix[..., _X, _X] = matrix[..., _Y, _Y] = coherence
    matrix[..., _Z, _Z], matrix[..., _Z, 0] = population, np.subtract(1.0, population)
    return matrix


def depolarised(matrix: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Follow a channel by one that, with this probability, forgets the state."""
    kept = np.ones((*probability.shape, matrix.shape[-2], 1))
    kept[..., 1:, 0] -= probability[..., None]
    return kept * matrix


def rotation_of_two(name: str, angle: np.ndarray) -> np.ndarray:
    """Return a rotation such as `rzz`, which is exp(−i·angle·ZZ/2)."""
    none, quarter, half = (gate(name, (turn * np.pi / 2,)) for turn in range(3))
    fixed = (none + half) / 2
    angle = angle[..., None, None]
    return fixed + np.cos(angle) * (none - fixed) + np.sin(angle) * (quarter - fixed)


def readout(one_for_zero: np.ndarray, zero_for_one: np.ndarray) -> np.ndarray:
    """Return the map from a qubit's coefficients to the probabilities of reading 0 and 1."""
    matrix = np.zeros((*one_for_zero.shape, 2, 4))
    matrix[..., 0, 0] = (1 - one_for_zero + zero_for_one) / 2
    matrix[..., 0, _Z] = (1 - one_for_zero - zero_for_one) / 2
    matrix[..., 1, :] = DISCARD[0] - matrix[..., 0, :]
    return matrix


def twirled(noisy: np.ndarray, ideal: np.ndarray) -> np.ndarray:
    """Average a noisy gate over all Pauli twirls, which keeps the diagonal of its error."""
    return (noisy * ideal).sum(axis=-1, keepdims=True) * ideal


def kron(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the tensor product of two channels, with the first as the slower index."""
    product = first[..., :, None, :, None] * second[..., None, :, None, :]
    rows, columns = first.shape[-2] * second.shape[-2], first.shape[-1] * second.shape[-1]
    return product.reshape(*product.shape[:-4], rows, columns)
