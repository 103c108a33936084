"""Schedules routed circuits for the physical qubits that their copies run on.

Copies of a circuit run side by side. The qubits of one copy are its place, and all places together
are a site. A circuit comes as a list of pieces, stretches that many circuits share.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from qcg_hw.backends.device import Device
from qcg_hw.backends.labels import Patch
from qcg_hw.backends.program import Place, Program, Score, Suppression
from qcg_hw.circuits.block import printable
from qcg_hw.compilation.decoupling import Decoupling
from qcg_hw.compilation.exact_router import Edges
from qcg_hw.compilation.native import Style
from qcg_hw.compilation.pieces import IDLE, Piece
from qcg_hw.compilation.timing import Folding, Handover, PlaceRates, TimedSegment, schedule
from qcg_hw.errors import InputError

# A fold is rounded to a quarter, so that at most eight versions of a piece take turns.
_FINEST_SHARE = 8


class Site:
    """Places with the same wiring. It schedules each piece once, however many circuits have it.

    Attributes:
        places: The place of each copy, the best first.
        edges: The pairs of wires that are coupled.
    """

    def __init__(self, device: Device, places: Sequence[Place], edges: Edges) -> None:
        assert device.target is not None
        # A simulator without couplings may claim more qubits than it can hold.
        coupled = any(len(qubits) == 2 for qubits in device.target.qargs or () if qubits)
        self._num_qubits = device.target.num_qubits if coupled else max(map(max, places)) + 1
        self.places = tuple(places)
        self._device, self._target, self.edges = device, device.target, edges
        self._styles: dict[Style, list[int]] = {}
        for copy, place in enumerate(places):
            self._styles.setdefault(Style.of(device.target, place, edges), []).append(copy)
        self._rates = {
            style: PlaceRates(device.target, device.zz, [places[copy] for copy in copies])
            for style, copies in self._styles.items()
        }
        width = len(places[0])
        self._start = Handover((IDLE,) * width, frozenset(range(width)))
        self._handovers: dict[tuple, Handover] = {}
        self._segments: dict[tuple, tuple[TimedSegment, Handover, np.ndarray]] = {}

    def program(
        self, name: str, pieces: Sequence[Piece], fold: float, suppression: Suppression
    ) -> Program:
        """Schedule the pieces one after another on every place, and return the program.

        `fold` is the factor by which gate folding multiplies the noise, and `suppression` says
        which twirling and decoupling to schedule for.
        """
        share = Fraction((fold - 1) / 2).limit_denominator(_FINEST_SHARE)
        # A walk has two alternating pieces, so each moves on to its next phase at every other step.
        foldings = [Folding(share, i // 2 % share.denominator) for i in range(len(pieces))]
        decoupling = self._decoupling(suppression)
        parts, patches, ticks = {}, {}, 0
        for style, copies in self._styles.items():
            segments, faults = self._play(pieces, foldings, style, decoupling)
            pairs = set().union(*(segment.pairs for segment in set(segments)))
            ticks = max(ticks, sum(segment.ticks for segment in segments))
            for copy, own_faults in zip(copies, faults.tolist(), strict=True):
                place = self.places[copy]
                measured = tuple(place[wire] for wire in pieces[-1].measured)
                edges = frozenset((place[a], place[b]) for a, b in pairs)
                parts[copy], patches[copy] = segments, Patch(measured, edges, own_faults)
        order = range(len(self.places))
        return Program(
            name,
            Score(self._num_qubits, self.places, tuple(parts[copy] for copy in order), suppression),
            patches[0].measured,
            patches[0].edges,
            sum(segment.pairs.total() for segment in parts[0]),
            ticks * decoupling.dt,
            patches[0].faults,
            tuple(patches[copy] for copy in order),
        )

    def _play(
        self,
        pieces: Sequence[Piece],
        foldings: Sequence[Folding],
        style: Style,
        decoupling: Decoupling,
    ) -> tuple[tuple[TimedSegment, ...], np.ndarray]:
        """Return the segments of a style, and the faults in them on each of its places."""
        handover, segments, faults = self._start, [], np.zeros(len(self._styles[style]))
        for piece, folding in zip(pieces, foldings, strict=True):
            key = piece, handover, id(style), decoupling, folding
            if key not in self._segments:
                segment, left = schedule(piece, handover, style, decoupling, folding)
                # Only twirling makes faults of ZZ. Without it the error is a rotation.
                own = segment.faults(self._rates[style], with_zz=decoupling.twirled)
                self._segments[key] = segment, self._known(left), own
            segment, handover, more = self._segments[key]
            segments.append(segment)
            faults += more
        return tuple(segments), faults

    def _known(self, handover: Handover) -> Handover:
        """Return the first handover that equalled this one, so that a walk's segments repeat."""
        runs = tuple(tuple(map(printable, run)) for run in handover.runs)
        return self._handovers.setdefault((runs, handover.fresh), handover)

    def _decoupling(self, suppression: Suppression) -> Decoupling:
        if suppression != Suppression() and not {"rz", "sx", "x"} <= set(self._target):
            raise InputError(
                f"Twirling and decoupling need the gates rz, sx and x, which {self._device.name} "
                "lacks. Use --twirls 0 --decoupling off, or a newer backend."
            )
        dt = self._target.dt or 0.0
        return Decoupling(suppression.decoupling if dt else "off", bool(suppression.twirls), dt)
