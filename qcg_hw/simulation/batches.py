"""Simulates noisy circuits on many sets of physical qubits at once.

Copies of a circuit run side by side on a device. They apply the same gates to their *wires*, the
circuit's own qubits, and differ only in their noise. So they are simulated together, as the
*members* of one *batch*. A circuit is a list of *segments*, stretches that many circuits share, and
the operations of a segment are fused into *blocks*, each applied as one channel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import hadamard

from qcg_hw.simulation.channels import Channels
from qcg_hw.simulation.evolution import Channel, evolve
from qcg_hw.simulation.noise import Noise, published
from qcg_hw.simulation.simultaneous import Phases, add_simultaneous
from qcg_hw.simulation.timeline import Block, Op, Timeline, fuse
from qcg_hw.simulation.twirl_average import Windows, find_dressings, find_windows

CACHE_BYTES = 2**27
"""The most memory that a batch's channels take before they are dropped and built again."""

# A twirled ZZ fault below this chance, a five-hundredth of a good gate's, is left out. Keeping
# each would triple the work.
_NEGLIGIBLE_FAULT = 3e-6

Circuit = tuple[Timeline, ...]
"""Segments that are run one after another."""

_Carried = tuple[Phases, Windows]


@dataclass(frozen=True)
class Setting:
    """What the circuits of one batch have in common.

    Attributes:
        group: The wires that are simulated, in the order of the state's axes.
        places: For each member of the batch, the physical qubit of each wire.
        copies: The same for every copy that runs in the same shot.
        twirled: Whether the result is the average over all twirls.
        averaged: Whether each member is averaged over the detuning's spread from shot to shot. If
            not, successive members each get one of the detunings of that average.
    """

    group: tuple[int, ...]
    places: tuple[tuple[int, ...], ...]
    copies: tuple[tuple[int, ...], ...]
    twirled: bool
    averaged: bool = True


class Batch:
    """Simulates the circuits of one `Setting`.

    It caches the blocks of each segment, and their channels until the noise changes.

    Attributes:
        held: The bytes of its channels.
    """

    def __init__(self, setting: Setting, noise: Noise) -> None:
        self._setting = setting
        self._numbers: dict[Block, int] = {}
        self._blocks: list[Block] = []
        self._fused: dict[tuple[Timeline, bool, bool, _Carried], tuple[list[int], _Carried]] = {}
        self._seconds: dict[tuple[str, tuple[int, ...]], float] = {}
        # Rows of a Hadamard matrix have the mean and covariance of independent detunings.
        width = len(setting.group)
        self._signs = hadamard(2 ** width.bit_length())[:, 1 : width + 1]
        varies = noise.hidden is not None and not setting.twirled and setting.averaged
        self._repeats = len(self._signs) if varies else 1
        self._use(noise)

    def probabilities(self, circuits: Sequence[Circuit], noise: Noise) -> list[np.ndarray]:
        """Return each circuit's probabilities as (member, outcome), first wire as highest bit."""
        if noise is not self._noise:
            self._use(noise)
        new = [circuit for circuit in dict.fromkeys(circuits) if circuit not in self._results]
        members = len(self._setting.places)
        sequences = [self._sequence(circuit) for circuit in new]
        finals = evolve(sequences, self._channel, len(self._setting.group), members * self._repeats)
        for circuit, final in zip(new, finals, strict=True):
            found = np.maximum(final.reshape(members, self._repeats, -1).sum(1, dtype=float), 0.0)
            self._results[circuit] = found / found.sum(axis=1, keepdims=True)
        return [self._results[circuit] for circuit in circuits]

    def release(self) -> None:
        """Drop the channels. They are built again when they are needed."""
        self._built: dict[int, Channel] = {}
        self._channels: Channels | None = None
        self.held = 0

    def _use(self, noise: Noise) -> None:
        self._noise = noise
        self._results: dict[Circuit, np.ndarray] = {}
        self.release()

    def _new_channels(self) -> Channels:
        setting = self._setting
        qubits = np.repeat(setting.places, self._repeats, axis=0)
        offsets = np.zeros(qubits.shape)
        offsets[:, setting.group] = self._signs[np.arange(len(qubits)) % len(self._signs)]
        copies = np.array(setting.copies)
        return Channels(
            self._noise, setting.group, qubits, copies, None if setting.twirled else offsets
        )

    def _channel(self, number: int) -> Channel:
        if (channel := self._built.get(number)) is None:
            if self.held > CACHE_BYTES:
                self.release()
            self._channels = self._channels or self._new_channels()
            channel = self._built[number] = self._channels.block(self._blocks[number])
            self.held += channel.matrix.nbytes
        return channel

    def _sequence(self, circuit: Circuit) -> list[int]:
        sequence: list[int] = []
        carried: _Carried = (), ()
        for position, segment in enumerate(circuit):
            key = segment, position == 0, position == len(circuit) - 1, carried
            if key not in self._fused:
                self._fused[key] = self._fuse(*key)
            numbers, carried = self._fused[key]
            sequence += numbers
        return sequence

    def _fuse(
        self, segment: Timeline, first: bool, last: bool, carried: _Carried
    ) -> tuple[list[int], _Carried]:
        group, twirled = self._setting.group, self._setting.twirled
        phases, windows = carried
        ops = find_dressings(segment.ops) if twirled else segment.ops
        if self._noise.hidden is not None:
            rates = self._couplings()
            # ZZ at the rate ω for the time t is a fault with the chance (ω·t/4)².
            brief = 4 * _NEGLIGIBLE_FAULT**0.5 / max(rates.values(), default=1.0)
            negligible = brief if twirled else -1.0
            ops, phases = add_simultaneous(ops, self._duration, rates, negligible, phases)
        if twirled:
            ops, windows = find_windows(ops, windows)
        starts: list[Op] = [("start", (wire,), ()) for wire in group if first]
        unread = [wire for wire in group if last and wire not in segment.clbits]
        ends: list[Op] = [("discard", (wire,), ()) for wire in unread]
        numbers = []
        for block in fuse([*starts, *ops, *ends], group):
            numbers.append(self._numbers.setdefault(block, len(self._blocks)))
            if numbers[-1] == len(self._blocks):
                self._blocks.append(block)
        return numbers, (phases, windows)

    def _couplings(self) -> dict[tuple[int, ...], float]:
        """Return the strongest ZZ among the places, for each pair of wires that has any."""
        zz = self._noise.hidden.zz if self._noise.hidden else {}
        places = set(self._setting.places)
        pairs = combinations(sorted(self._setting.group), 2)
        rates = {(a, b): max(abs(zz.get((p[a], p[b]), 0.0)) for p in places) for a, b in pairs}
        return {pair: rate for pair, rate in rates.items() if rate}

    def _duration(self, op: Op) -> float:
        name, wires, arguments = op
        if name == "delay":
            return arguments[0]
        if name == "dressing":
            return sum(self._duration((gate, wires, ())) for gate, _ in arguments[0])
        if (name, wires) not in self._seconds:
            qubits = [self._setting.places[0][wire] for wire in wires]
            self._seconds[name, wires] = published(self._noise.target, name, qubits)[0]
        return self._seconds[name, wires]
