"""Fits the one-qubit gates of a circuit on a line of qubits, by Levenberg–Marquardt.

The CZ gates are fixed. Link k joins qubits k and k + 1. Every qubit starts with a free gate, and
every CZ is followed by one on both its qubits. A rotation about Z passes through the next CZ, so
each CZ brings four parameters, and a target with P real conditions takes about P/4 of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.synthesis import OneQubitEulerDecomposer
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from qcg_hw.errors import InputError

TOLERANCE = 1e-11
"""The largest error in any entry that a fit may leave."""

# The fit aims below the tolerance, which leaves room for rounding when its gates become angles.
_AIM = TOLERANCE / 10
# A fit that has not halved its error in this many steps sits in a local minimum.
_PATIENCE = 15
# The damping starts at the size of the curvature, and must stay above its rounding error.
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1.0, 1e-14, 1e4
# The second derivative along a step is taken from this fraction of it (Transtrum and Sethna,
# arXiv:1201.5885). It lets steps follow the curved valleys of a circuit with few gates to spare.
_PROBE = 0.1
# A state gets two random starts on each of so many layouts, each a sweep longer than the last.
_STATE_TRIES = 2 * 5

_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_CZ = np.array([1, 1, 1, -1])


@dataclass(frozen=True)
class LineCircuit:
    """CZ gates on a line, with a one-qubit gate in every slot between them.

    Attributes:
        width: The number of qubits.
        links: The lower qubit of each CZ.
        angles: (θ, φ, λ) of the first gate on each qubit, then of the two after each CZ.
        phase: The global phase.
    """

    width: int
    links: Sequence[int]
    angles: Sequence[Sequence[float]]
    phase: float

    def circuit(self) -> QuantumCircuit:
        """Build the circuit."""
        return self.split(len(self.links))[0]

    def split(self, count: int) -> tuple[QuantumCircuit, QuantumCircuit]:
        """Return two circuits: the part with the first `count` CZ gates, and the rest.

        The rest must not act on the last qubit, and is one qubit narrower.
        """
        head = QuantumCircuit(self.width, global_phase=self.phase)
        tail = QuantumCircuit(self.width - 1)

        def fill(circuit: QuantumCircuit, slot: int, qubit: int) -> None:
            if any(self.angles[slot]):
                circuit.u(*self.angles[slot], qubit)

        for qubit in range(self.width):
            fill(head, qubit, qubit)
        for k, link in enumerate(self.links):
            part = head if k < count else tail
            part.cz(link, link + 1)
            fill(part, self.width + 2 * k, link)
            fill(part, self.width + 2 * k + 1, link + 1)
        return head, tail

    def after_x(self, qubit: int) -> "LineCircuit":
        """Return the circuit with an X on this qubit before it."""
        angles = list(self.angles)
        theta, phi, lam = angles[qubit]
        # U(θ, φ, λ)·X = −e^{iλ}·U(π − θ, φ + π, −λ)
        angles[qubit] = [np.pi - theta, phi + np.pi, -lam]
        return LineCircuit(self.width, self.links, angles, self.phase + lam + np.pi)


def staircase(width: int, count: int) -> list[int]:
    """List `count` links, sweeping again and again from the last qubit down to the first."""
    return [width - 2 - k % (width - 1) for k in range(count)]


def fit(
    links: Sequence[int],
    start: np.ndarray,
    target: np.ndarray,
    seed: int,
    *,
    control: int | None = None,
) -> LineCircuit | None:
    """Find a circuit that takes the columns of `start` to those of `target`.

    Args:
        links: The lower qubit of each CZ.
        start: States, one a column.
        target: The first rows of what each is to become; NaN where any value will do.
        seed: Chooses the gates that the search starts from.
        control: A qubit that only controls, and so gets no gate but a phase.

    Returns:
        The circuit, or None if the search ends in a local minimum.
    """
    model = _Model(links, start, target, control)
    point = model.first_point(np.random.default_rng(seed))
    errors, damping, history = model.errors(point), _FIRST_DAMPING, []
    while np.abs(errors).max() > _AIM:
        history.append(errors @ errors)
        stalled = len(history) > _PATIENCE and history[-1] > history[-1 - _PATIENCE] / 4
        if stalled or (found := _descend(model, point, errors, damping)) is None:
            return model.circuit(point) if np.abs(errors).max() < TOLERANCE / 2 else None
        point, errors, damping = found
    return model.circuit(point)


def fit_state(vector: np.ndarray) -> QuantumCircuit:
    """Prepare a state of n qubits, normalised and with its phase, by about 2ⁿ/2 CZ on a line.

    The CZ gates are the same for nearly all vectors of one length. Seven qubits take a second.

    Raises:
        InputError: If no fit succeeds.
    """
    width = len(vector).bit_length() - 1
    target = (vector / np.linalg.norm(vector))[:, None]
    # One CZ more than the count of parameters asks for; three qubits are known to need three.
    least = {1: 0, 2: 1, 3: 3}.get(width, (len(vector) - width) // 2 + 1)
    for seed in range(_STATE_TRIES):
        links = staircase(width, least + seed // 2 * (width - 1))
        if found := fit(links, np.eye(len(vector), 1), target, seed):
            return found.circuit()
    raise InputError("No circuit was found that prepares this vector. Pass a circuit for it.")


@dataclass(frozen=True)
class _Point:
    """The 2 × 2 matrix in each slot, and the global phase."""

    gates: np.ndarray
    phase: float


class _Model:
    """The errors of a circuit's entries, and their derivatives for a small turn after each gate."""

    def __init__(
        self, links: Sequence[int], start: np.ndarray, target: np.ndarray, control: int | None
    ) -> None:
        self._links, self._start, self._rows = list(links), start.astype(complex), len(target)
        self._width = width = len(start).bit_length() - 1
        self._wanted = np.flatnonzero(~np.isnan(target))
        self._target = target.ravel()[self._wanted]
        owners = [*range(width), *(link + side for link in links for side in (0, 1))]
        last = {qubit: slot for slot, qubit in enumerate(owners)}
        turns = [(slot, axis) for slot, q in enumerate(owners) if q != control for axis in (0, 1)]
        turns += [(slot, 2) for slot in last.values()]
        self._slots, self._axes = np.array(turns).T
        times = np.maximum((self._slots - width) // 2 + 1, 0)
        self._turns_at = [np.flatnonzero(times == time) for time in range(len(links) + 1)]
        # A turn takes row `_source` of a state, times `_factor`, to each row.
        qubits, axes = np.array(owners)[self._slots, None], self._axes[:, None]
        bits = np.arange(len(start)) >> qubits & 1
        self._source = np.arange(len(start)) ^ (axes < 2) << qubits
        self._factor = -1j * _PAULIS[axes, bits, bits ^ (axes < 2)]

    def first_point(self, rng: np.random.Generator) -> _Point:
        point = _Point(np.tile(np.eye(2), (self._width + 2 * len(self._links), 1, 1)), 0.0)
        return self.moved(point, rng.uniform(-1, 1, len(self._slots) + 1))

    def moved(self, point: _Point, step: np.ndarray) -> _Point:
        turns = np.zeros((len(point.gates), 3))
        turns[self._slots, self._axes] = step[:-1]
        size = np.linalg.norm(turns, axis=1)[:, None, None]
        generators = np.tensordot(turns, _PAULIS, 1)
        rotations = np.cos(size) * np.eye(2) - 1j * np.sinc(size / np.pi) * generators
        return _Point(rotations @ point.gates, point.phase + float(step[-1]))

    def errors(self, point: _Point) -> np.ndarray:
        final = self._states(point, self._steps(point))[-1]
        return (final.ravel()[self._wanted] - self._target).view(float)

    def derivatives(self, point: _Point) -> np.ndarray:
        """Return the transposed Jacobian of `errors`."""
        steps = self._steps(point)
        states = self._states(point, steps)
        changes = np.empty((len(self._slots) + 1, len(self._wanted)), dtype=complex)
        changes[-1] = 1j * states[-1].ravel()[self._wanted]
        rest = np.eye(len(self._start), self._rows, dtype=complex)
        for time, turns in reversed(list(enumerate(self._turns_at))):
            turned = rest.T @ (states[time][self._source[turns]] * self._factor[turns, :, None])
            changes[turns] = turned.reshape(len(turns), -1).take(self._wanted, axis=1)
            if time:
                rest = _apply(steps[time - 1].T, self._links[time - 1], rest)
        return changes.view(float)

    def circuit(self, point: _Point) -> LineCircuit:
        euler = OneQubitEulerDecomposer("U")
        found = np.array([euler.angles_and_phase(gate) for gate in point.gates])
        phase = float(np.angle(np.exp(1j * point.phase) * np.exp(1j * found[:, 3]).prod()))
        return LineCircuit(self._width, self._links, found[:, :3].tolist(), phase)

    def _steps(self, point: _Point) -> np.ndarray:
        """Multiply each CZ by the two gates after it."""
        low, high = point.gates[self._width :: 2], point.gates[self._width + 1 :: 2]
        return np.einsum("kab,kcd->kacbd", high, low).reshape(-1, 4, 4) * _CZ

    def _states(self, point: _Point, steps: np.ndarray) -> list[np.ndarray]:
        state = np.exp(1j * point.phase) * self._start
        for qubit in range(self._width):
            state = _apply(point.gates[qubit], qubit, state)
        states = [state]
        for step, link in zip(steps, self._links, strict=True):
            states.append(_apply(step, link, states[-1]))
        return states


def _apply(gate: np.ndarray, lowest: int, state: np.ndarray) -> np.ndarray:
    return (gate @ state.reshape(-1, len(gate), state.shape[1] << lowest)).reshape(state.shape)


def _descend(
    model: _Model, point: _Point, errors: np.ndarray, damping: float
) -> tuple[_Point, np.ndarray, float] | None:
    """Take one step that lowers the errors; return its end, its errors and the next damping."""
    slopes = model.derivatives(point)
    curvature = slopes @ slopes.T
    while damping < _MOST_DAMPING:
        try:
            factor = cho_factor(curvature + damping * np.eye(len(slopes)), check_finite=False)
        except LinAlgError:
            damping *= 10
            continue
        step = -cho_solve(factor, slopes @ errors, check_finite=False)
        probed = model.errors(model.moved(point, _PROBE * step))
        bend = (probed - errors - _PROBE * step @ slopes) / _PROBE**2
        ahead = model.moved(point, step - cho_solve(factor, slopes @ bend, check_finite=False))
        new = model.errors(ahead)
        if new @ new < errors @ errors:
            return ahead, new, max(damping / 4, _LEAST_DAMPING)
        damping *= 3
    return None
