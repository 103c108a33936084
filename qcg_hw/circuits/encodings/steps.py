"""Multiplexed rotations for N piecewise constant angles, in about √N gates for each jump.

Write the table of angles as a matrix, with the high bits of the controls as its row. Most rows are
then constant, and one rotation that depends on the high bits serves them all. Each other row gets a
rotation that depends on the low bits, between two flips of the target that single out that row.
No ancilla is needed.
"""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw.circuits import multiplex

# Angles that differ by less are taken as equal.
_EQUAL = 1e-13


def rotate(
    circuit: QuantumCircuit, axis: str, angles: np.ndarray, controls: Sequence[int], target: int
) -> None:
    """Append a rotation about `y` or `z` by `angles[k]`, where k is the value of the controls."""
    low = min(range(len(controls) + 1), key=lambda bits: _gates(angles, bits))
    base, rows, rests = _split(angles, low)
    multiplex.rotate(circuit, axis, base, controls[low:], target)
    if not len(rows):
        return
    # Every row gets all these half rotations, which add up to nothing. A flip reverses its own.
    multiplex.rotate(circuit, axis, rests.sum(axis=0) / 2, controls[:low], target)
    flip_axis, flipped = "z" if axis == "y" else "y", np.zeros(len(base))
    for row, rest in zip(rows, rests, strict=True):
        wanted = np.pi * (np.arange(len(base)) == row)
        multiplex.rotate(circuit, flip_axis, wanted - flipped, controls[low:], target)
        multiplex.rotate(circuit, axis, -rest / 2, controls[:low], target)
        flipped = wanted
    multiplex.rotate(circuit, flip_axis, -flipped, controls[low:], target)


def phase(circuit: QuantumCircuit, angles: np.ndarray, qubits: Sequence[int]) -> None:
    """Append the diagonal gate with entries e^{i·angles}."""
    for position, qubit in enumerate(qubits):
        rotate(circuit, "z", angles[1::2] - angles[0::2], qubits[position + 1 :], qubit)
        angles = (angles[0::2] + angles[1::2]) / 2
    circuit.global_phase += float(angles[0])


def _split(angles: np.ndarray, low: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's usual angle, the rows that are not constant, and what is left of those."""
    table = angles.reshape(-1, 2**low)
    base = np.sort(table, axis=1)[:, 2**low // 2]
    rests = table - base[:, None]
    rows = np.flatnonzero(np.abs(rests).max(axis=1) > _EQUAL)
    return base, rows, rests[rows]


def _gates(angles: np.ndarray, low: int) -> tuple[bool, int]:
    """Tell whether a split passes the limit on controls, and bound its CX gates."""
    base, rows, _ = _split(angles, low)
    gates = 2 ** len(multiplex.filled(base)[1])
    if len(rows):
        gates += (len(rows) + 1) * (len(base) + 2**low)
    return max(len(base), 2**low if len(rows) else 0) > 2**multiplex.MAX_CONTROLS, gates
