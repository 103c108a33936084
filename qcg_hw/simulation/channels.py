"""Turns operations into noisy Pauli transfer matrices, for many sets of qubits at once.

A *wire* is a qubit of the circuit, and each *member* of a batch puts the wires on its own physical
qubits. A *block* is a few successive operations that are applied as one channel. In a twirled
circuit, a *dressing* is the one-qubit gates that apply a random Pauli, and a *window* is what a
wire does between two dressings.
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from math import prod

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from qcg_hw.simulation import transfer
from qcg_hw.simulation.evolution import PRECISION, Channel, apply
from qcg_hw.simulation.noise import Noise
from qcg_hw.simulation.simultaneous import Pair, crowding
from qcg_hw.simulation.timeline import Block, Op, Part, Run

# Gauss-Hermite points for a window's detuning: good to 1e-3 until the coherence is down to 1%.
_NODES, _WEIGHTS = hermegauss(11)
# Entries below this are rounding. Left in, their products go subnormal, which is slow.
_NOISE_FLOOR = 1e-10
_PULSE_SHARE = {"x": 1.0, "sx": 0.5}
_AVERAGED = ("dressing", "window")
_FIXED = {"start": transfer.ZERO_STATE, "discard": transfer.DISCARD}


class WireChannels:
    """The channels of one-qubit operations.

    Args:
        noise: The device's noise.
        qubits: For each member of the batch, the physical qubit of each wire.
        detuning: Radians per second, in the shape of `qubits`, with any more axes in front.
    """

    def __init__(self, noise: Noise, qubits: np.ndarray, detuning: np.ndarray | None) -> None:
        self._noise, self._qubits, self._detuning = noise, qubits, detuning
        self._known: dict[Op, np.ndarray] = {}

    def __call__(self, op: Op) -> np.ndarray:
        """Return the channel of an operation."""
        if (matrix := self._known.get(op)) is None:
            matrix = self._build(op[0], op[1][0], op[2])
            if not (op[2] and isinstance(op[2][0], tuple)):
                self._known[op] = matrix
        return matrix

    def relax(self, wire: int, seconds: float | np.ndarray) -> np.ndarray:
        """Return a wire's relaxation during so many seconds."""
        return transfer.damping(*np.exp(-seconds * self._noise.decay[self._qubits[:, wire]].T))

    def _build(self, name: str, wire: int, arguments: tuple) -> np.ndarray:
        if name in _FIXED:
            return _FIXED[name]
        if name in ("rz", "u1"):
            return transfer.rz(arguments[0])
        if name == "measure":
            return transfer.readout(*self._noise.misread[self._qubits[:, wire]].T)
        if name == "precess":
            return self._precess(wire, arguments[0])
        if name == "delay":
            return self.relax(wire, arguments[0]) @ self._precess(wire, arguments[0])
        seconds, _, chance = self._noise.gate(name, self._qubits[:, [wire]])
        matrix = _ideal(name, arguments)
        if self._noise.hidden and name in _PULSE_SHARE:
            too_far = self._noise.hidden.over_rotation[self._qubits[:, wire]]
            matrix = transfer.rx(_PULSE_SHARE[name] * too_far) @ matrix
        half = self._precess(wire, seconds / 2)
        return self.relax(wire, seconds) @ transfer.depolarised(half @ matrix @ half, chance)

    def _precess(self, wire: int, seconds: float | np.ndarray) -> np.ndarray:
        if self._detuning is None:
            return transfer.gate("id")
        return transfer.rz(-self._detuning[..., wire] * seconds)


class Channels:
    """Builds the channel of each block on one group of interacting wires.

    Args:
        noise: The device's noise.
        group: The wires, in the order of the state's axes.
        qubits: For each member of the batch, the physical qubit of each wire.
        copies: The same for every copy of the circuit that runs side by side in the same shot.
        offsets: How many standard deviations each of `qubits` is detuned from its mean. None
            averages over twirls instead, and with them over the detuning.
    """

    def __init__(
        self,
        noise: Noise,
        group: Sequence[int],
        qubits: np.ndarray,
        copies: np.ndarray,
        offsets: np.ndarray | None,
    ) -> None:
        self._noise, self._qubits, self._copies = noise, qubits, copies
        self._axis = {wire: axis for axis, wire in enumerate(group)}
        self._twirled = offsets is None
        hidden, detuning = noise.hidden, None
        if hidden and offsets is not None:
            detuning = hidden.detuning[qubits] + offsets * hidden.spread[qubits]
        self._wire = WireChannels(noise, qubits, detuning)
        self._averages: dict[Op, np.ndarray] = {}
        self._pairs: dict[Op, np.ndarray] = {}

    def block(self, block: Block) -> Channel:
        """Multiply the operations of a block into one channel."""
        # A folded gate repeats its parts.
        known = {part: self._part(part) for part in set(block)}
        parts = [known[part] for part in block]
        axes = sorted({axis for channel, _ in parts for axis in channel.axes})
        first = {a: n for part, ns in parts[::-1] for a, n in zip(part.axes, ns, strict=True)}
        inputs = [first[axis] for axis in axes]
        batch, size = len(self._qubits), prod(inputs)
        if len(parts[0][0].axes) == len(axes):
            opening = parts.pop(0)[0]
            product = opening.matrix.reshape(batch, *opening.lengths, size)
        else:
            identity = np.eye(size).reshape(*inputs, size)
            product = np.broadcast_to(identity, (batch, *inputs, size))
        for part, _ in parts:
            local = tuple(map(axes.index, part.axes))
            product = apply(product, Channel(local, part.matrix, part.lengths))
        matrix = product.astype(PRECISION, order="C").reshape(batch, -1, size)
        matrix *= np.abs(matrix) > _NOISE_FLOOR
        return Channel(tuple(axes), matrix, product.shape[1:-1])

    def _part(self, part: Part) -> tuple[Channel, list[int]]:
        """Return a part's channel, and the length that each of its axes has before it."""
        wires, runs, op = part
        axes, factors = [self._axis[wire] for wire in wires], [self._run(run) for run in runs]
        if op is None:
            matrix = factors[0]
        else:
            if axes[0] > axes[1]:
                axes, factors = axes[::-1], factors[::-1]
            matrix = self._pair(op) @ transfer.kron(*factors)
        if matrix.ndim == 2:
            matrix = np.broadcast_to(matrix, (len(self._qubits), *matrix.shape))
        outputs, inputs = ([factor.shape[side] for factor in factors] for side in (-2, -1))
        return Channel(tuple(axes), matrix, tuple(outputs)), inputs

    def _run(self, run: Run) -> np.ndarray:
        return _product([self._average(op) if op[0] in _AVERAGED else self._wire(op) for op in run])

    def _average(self, op: Op) -> np.ndarray:
        if op not in self._averages:
            name, wires, arguments = op
            if name == "dressing":
                average = _product([self._in_dressing((n, wires, a)) for n, a in arguments[0]])
            else:
                noisy = _over_nodes(_product([self._in_window(step) for step in arguments]))
                gates = [(n, angles) for n, _, angles in arguments if n not in ("delay", "precess")]
                average = transfer.twirled(noisy, _product([transfer.gate(*g) for g in gates]))
            self._averages[op] = average
        return self._averages[op]

    def _in_dressing(self, op: Op) -> np.ndarray:
        if op[0] == "rz":
            return self._wire(op)
        if op not in self._averages:
            self._averages[op] = transfer.twirled(self._wire(op), transfer.gate(op[0]))
        return self._averages[op]

    @cached_property
    def _in_window(self) -> WireChannels:
        """The one-qubit channels at each detuning that a window is averaged over."""
        if (hidden := self._noise.hidden) is None:
            return self._wire
        # A twirled neighbour is in |1⟩ half of the time.
        shift = np.zeros(self._qubits.shape)
        for a in self._axis:
            shift[:, a] = sum(self._zz((a, b)) for b in self._axis) / 2
        mean = hidden.detuning[self._qubits] + shift
        detuning = mean + _NODES[:, None, None] * hidden.spread[self._qubits]
        return WireChannels(self._noise, self._qubits, detuning)

    def _pair(self, op: Op) -> np.ndarray:
        """Return a two-qubit operation, with the wire of the earlier axis as the slower index."""
        if op not in self._pairs:
            matrix = self._static_zz(op) if op[0] == "zz" else self._gate(op)
            if self._axis[op[1][0]] > self._axis[op[1][1]]:
                matrix = matrix.reshape(-1, 4, 4, 4, 4).transpose(0, 2, 1, 4, 3).reshape(-1, 16, 16)
            self._pairs[op] = matrix
        return self._pairs[op]

    def _gate(self, op: Op) -> np.ndarray:
        name, wires, arguments = op
        seconds, error, chance = self._noise.gate(name, self._qubits[:, wires])
        if hidden := self._noise.hidden:
            *arguments, running = arguments  # type: ignore[assignment]
            others = self._copies[:, sorted(running | {wires})].reshape(-1, 2)
            own = self._qubits[:, wires]
            distances = hidden.distance[own[:, None, :, None], others[:, None]].min(axis=(2, 3))
            more = (hidden.crowded - 1) * np.minimum(crowding(distances), 1.0) * error
            # An average gate error e on two qubits is depolarisation with probability 4e/3.
            chance = np.minimum(chance + 4 / 3 * more, 1.0)
        ideal = _ideal(name, tuple(arguments))
        relaxation = transfer.kron(*(self._wire.relax(wire, seconds) for wire in wires))
        turned = ideal
        if hidden:
            angle = hidden.gate_tilt[own[:, 0], own[:, 1]] * np.sqrt(error)
            turned = ideal @ transfer.rotation_of_two("rzz" if name == "cz" else "rzx", angle)
        matrix = relaxation @ transfer.depolarised(turned, chance)
        return transfer.twirled(matrix, ideal) if self._twirled else matrix

    def _static_zz(self, op: Op) -> np.ndarray:
        # |11⟩⟨11| = (1 − ZI − IZ + ZZ)/4. Twirled windows hold the ZI and IZ of it already.
        first, second, both = np.multiply.outer(op[2], self._zz(op[1]) / 2)
        if self._twirled:
            return transfer.rotation_of_two("rzz", both) * np.eye(16)
        return transfer.rotation_of_two("rzz", both) @ transfer.kron(
            transfer.rz(-first), transfer.rz(-second)
        )

    def _zz(self, wires: Pair) -> np.ndarray:
        rates = self._noise.hidden.zz if self._noise.hidden else {}
        return np.array([rates.get((a, b), 0.0) for a, b in self._qubits[:, wires].tolist()])


def _over_nodes(matrix: np.ndarray) -> np.ndarray:
    """Average over the detunings of a window, if the channel depends on them."""
    return np.tensordot(_WEIGHTS / _WEIGHTS.sum(), matrix, 1) if matrix.ndim == 4 else matrix


def _product(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """Compose channels, the first of which acts first."""
    if not matrices:
        return transfer.gate("id")
    return reduce(lambda done, matrix: matrix @ done, matrices)


def _ideal(name: str, angles: tuple) -> np.ndarray:
    if not any(isinstance(angle, tuple) for angle in angles):
        return transfer.gate(name, angles)
    rows = np.column_stack(np.broadcast_arrays(*angles)).tolist()
    return np.array([transfer.gate(name, tuple(row)) for row in rows])
