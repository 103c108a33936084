"""Rotations whose angle depends on other qubits, with no more CX gates than the angles need."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw.errors import InputError

MAX_CONTROLS = 12
"""A rotation that depends on this many qubits takes 4,096 CX gates."""

_NEGLIGIBLE = 1e-14


def rotate(
    circuit: QuantumCircuit,
    axis: str,
    angles: np.ndarray,
    controls: Sequence[int],
    target: int,
    *,
    from_zero: bool = False,
) -> None:
    """Append a rotation of `target` by `angles[k]`, where k is the value of the controls.

    Args:
        circuit: The circuit to extend.
        axis: `y` or `z`.
        angles: One per value of the controls; NaN where any angle will do.
        controls: The control qubits, least significant first.
        target: The qubit to rotate.
        from_zero: Whether a `y` rotation only ever acts on |0⟩, which saves a CX.
    """
    angles, controls = _without_idle_controls(np.asarray(angles, dtype=float), list(controls))
    if len(controls) > MAX_CONTROLS:
        raise InputError(
            f"A vector or matrix without structure needs {2 ** len(controls):,} gates to load, and "
            f"the limit is {2**MAX_CONTROLS:,}. Use a smaller system, or pass a circuit for it."
        )
    final = 0
    if from_zero and controls:
        # Without its last CX the target ends flipped where the top control is set.
        final = len(angles) // 2
        angles = np.concatenate([angles[:final], np.pi - angles[final:]])
    weights = walsh(angles)
    mask = 0
    for index in gray_codes(len(controls)):
        if abs(weights[index]) > _NEGLIGIBLE:
            _toggle(circuit, mask ^ index, controls, target)
            getattr(circuit, f"r{axis}")(weights[index], target)
            mask = index
    _toggle(circuit, mask ^ final, controls, target)


def phase(circuit: QuantumCircuit, angles: np.ndarray, qubits: Sequence[int]) -> None:
    """Append the diagonal gate with entries e^{i·angles}; NaN where any phase will do."""
    for position, qubit in enumerate(qubits):
        low, high = angles[0::2], angles[1::2]
        turn, _ = filled(high - low)
        rotate(circuit, "z", turn, qubits[position + 1 :], qubit)
        angles = np.where(np.isnan(low), high - turn / 2, low + turn / 2)
    circuit.global_phase += float(np.nan_to_num(angles[0]))


def gray_codes(bits: int) -> list[int]:
    """List all values of so many bits, in an order in which neighbours differ in one bit."""
    return [k ^ (k >> 1) for k in range(2**bits)]


def walsh(angles: np.ndarray) -> np.ndarray:
    """Return w with angles[k] = Σₘ w[m]·(−1)^popcount(k & m)."""
    tensor = np.reshape(angles, [2] * (len(angles).bit_length() - 1))
    for axis in range(tensor.ndim):
        low, high = np.take(tensor, 0, axis), np.take(tensor, 1, axis)
        tensor = np.stack([low + high, low - high], axis) / 2
    return tensor.ravel()


def _toggle(circuit: QuantumCircuit, mask: int, controls: Sequence[int], target: int) -> None:
    for bit, control in enumerate(controls):
        if mask >> bit & 1:
            circuit.cx(control, target)


def filled(angles: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Replace the NaN angles, which are free, so that the table depends on few bits of its index.

    Returns:
        All angles, and the bits that they depend on.
    """
    bits = len(angles).bit_length() - 1
    tensor = angles.reshape([2] * bits)
    needed = []
    for bit in range(bits):
        low, high = np.split(tensor, 2, axis=bits - 1 - bit)
        if (np.abs(low - high) > _NEGLIGIBLE).any():
            needed.append(bit)
        else:
            tensor = np.where(np.isnan(low), high, low)
    return np.broadcast_to(np.nan_to_num(tensor), [2] * bits).ravel(), needed


def _without_idle_controls(angles: np.ndarray, controls: list[int]) -> tuple[np.ndarray, list[int]]:
    full, needed = filled(angles)
    keep = tuple(slice(None) if bit in needed else 0 for bit in reversed(range(len(controls))))
    return np.ravel(full.reshape([2] * len(controls))[keep]), [controls[bit] for bit in needed]
