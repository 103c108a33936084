"""Dynamical decoupling: pulses that cancel the phase which an idle qubit gathers.

An X pulse turns the sign with which a qubit's detuning acts. ZZ between two neighbours acts with
the product of their signs, so it survives if both are pulsed at the same moments.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import pi

from qcg_hw.compilation.exact_router import Edges
from qcg_hw.compilation.native import Pulse, Style

_PLUS: list[Pulse] = [("x", ())]
_MINUS, _Y, _MINUS_Y = (
    [("rz", (angle,)), ("x", ()), ("rz", (-angle,))] for angle in (pi, pi / 2, -pi / 2)
)

# A pattern lists pulses, each with the share of the idle time that passes before it.
_Pattern = Sequence[tuple[float, list[Pulse]]]
_QUARTERS: _Pattern = [(1 / 4, _PLUS), (3 / 4, _MINUS)]
_HALVES: _Pattern = [(1 / 2, _PLUS), (1, _MINUS)]
# Each of the two echoes a detuning, and the one against the other echoes ZZ.
_STAGGERED = _QUARTERS, _HALVES
_STANDARD: dict[str, _Pattern] = {
    "XX": [(1 / 4, _PLUS), (3 / 4, _PLUS)],
    "XpXm": _QUARTERS,
    "XY4": [(1 / 8, _PLUS), (3 / 8, _Y), (5 / 8, _MINUS), (7 / 8, _MINUS_Y)],
}

# Twirled, a pause of t seconds at a detuning δ is a fault with probability (π·δ·t)². At the 10 to
# 20 kHz that IBM's qubits show, that passes the faults of a pulse at about three layers of gates.
_SHORTEST_TWIRLED_PAUSE = 0.38e-6
# Untwirled, the phases of a wire's pauses add up before they are squared, so short ones count too.
_SHORTEST_PAUSE = 0.2e-6


@dataclass(eq=False)
class Pause:
    """A stretch of time in which a wire has no gate.

    Attributes:
        wire: The wire.
        start: When it begins, in ticks of the device's `dt`.
        end: When it ends.
        pulses: The start time and the gates of each decoupling pulse in it.
        turns: The time of the middle of each of those pulses.
    """

    wire: int
    start: int
    end: int
    pulses: list[tuple[int, list[Pulse]]] = field(default_factory=list)
    turns: list[float] = field(default_factory=list)

    def fill(self, pattern: _Pattern, style: Style) -> None:
        """Put in the pulses of a pattern, or none if they do not fit with delays between them."""
        length, step = style.ticks[self.wire]["x"], style.alignment
        # A short delay always comes last, which keeps a pulse apart from the next gate's own.
        free = self.end - self.start - length * len(pattern) - 2 * step
        self.pulses, self.turns = [], []
        if length and free >= 4 * len(pattern) * step:
            for count, (share, gates) in enumerate(pattern):
                at = self.start + int(share * free) // step * step + count * length
                self.pulses.append((at, gates))
                self.turns.append(at + length / 2)


@dataclass(frozen=True)
class Decoupling:
    """A decoupling sequence, with what it takes to put it into pauses.

    Attributes:
        sequence: `off`, `XX`, `XpXm`, `XY4`, or `staggered`, which pulses neighbours at different
            times to cancel their ZZ as well.
        twirled: Whether the circuit is twirled, which raises the shortest pause that `staggered`
            fills.
        dt: The length of a tick in seconds.
    """

    sequence: str
    twirled: bool
    dt: float

    def fill(self, pauses: Sequence[Pause], style: Style) -> None:
        """Add the pulses to `pauses`, in place. Each wire's pauses must be in order of time."""
        if self.sequence == "staggered":
            self._stagger(pauses, style)
        elif self.sequence != "off":
            for pause in pauses:
                pause.fill(_STANDARD[self.sequence], style)

    def _stagger(self, pauses: Sequence[Pause], style: Style) -> None:
        """Give each pause that is worth it the pattern that leaves the least ZZ."""
        beside: dict[Pause, list[Pause]] = {pause: [] for pause in pauses}
        for one, other in simultaneous(pauses, style.edges):
            beside[one].append(other)
            beside[other].append(one)
        shortest = (_SHORTEST_TWIRLED_PAUSE if self.twirled else _SHORTEST_PAUSE) / self.dt
        waiting = {pause for pause in pauses if pause.end - pause.start >= shortest}
        # The longest pauses choose first, and the others avoid their pulses.
        for pause in sorted(waiting, key=lambda p: (p.start - p.end, p.wire, p.start)):
            waiting.remove(pause)
            settled, left = [other for other in beside[pause] if other not in waiting], []
            for pattern in _STAGGERED:
                pause.fill(pattern, style)
                left.append(sum(unechoed(pause, other) ** 2 for other in settled))
            pause.fill(_STAGGERED[left.index(min(left))], style)


def simultaneous(pauses: Sequence[Pause], edges: Edges) -> Iterator[tuple[Pause, Pause]]:
    """Yield the pairs of pauses in which the two wires of an edge idle together."""
    of_wire: dict[int, list[Pause]] = {}
    for pause in pauses:
        of_wire.setdefault(pause.wire, []).append(pause)
    for a, b in edges:
        first, second = iter(of_wire.get(a, ())), iter(of_wire.get(b, ()))
        one, other = next(first, None), next(second, None)
        while one and other:
            if max(one.start, other.start) < min(one.end, other.end):
                yield one, other
            if one.end < other.end:
                one = next(first, None)
            else:
                other = next(second, None)


def unechoed(one: Pause, other: Pause) -> float:
    """Return the net ticks for which ZZ acts in two overlapping pauses; each pulse reverses it."""
    start, end = max(one.start, other.start), min(one.end, other.end)
    turns = sorted(min(max(turn, start), end) for turn in one.turns + other.turns)
    spans = pairwise([start, *turns, end])
    return abs(sum((-1) ** i * (later - earlier) for i, (earlier, later) in enumerate(spans)))
