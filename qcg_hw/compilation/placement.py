"""Chooses the qubits that a circuit runs on, and how many copies of it run side by side.

A circuit is routed on a few shapes, which are small subgraphs of the device's coupling graph. Each
copy then needs a place: physical qubits that are coupled like the shape. `Placer` routes the
circuit on each shape, and `Spreader` picks the best shape and its places.

IBM bills a shot whatever its width. A copy with f faults (expected errors a shot) needs e^(2f)
times the shots of a perfect one, so the copies together are worth Σ e^(−2f). Each also adds to the
faults of the others.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw.backends.device import Device
from qcg_hw.backends.program import Place
from qcg_hw.circuits.counting import coupled_pairs, measured_wires
from qcg_hw.compilation import routing
from qcg_hw.compilation.lattice import Lattice, Load, Shape
from qcg_hw.compilation.site import Site
from qcg_hw.compilation.walks import Course, LogicalWalk
from qcg_hw.errors import InputError

# Idle qubits between two copies. With none, their ZZ would entangle them.
_GAPS = (1, 2)
# A place that is worth less than this share of the best adds more bias and work than precision.
_LEAST_WORTH = 0.3
# So does one with this many times the best one's faults, even where those are few.
_MOST_FAULTS = 3
# How much worse gates are on a busy chip than alone, where a device does not publish it, and at
# most: the published figure includes the chain's waiting and its worst couplers.
_USUAL_BUSY_FACTOR = 1.5
_MOST_BUSY_FACTOR = 2.0
# Crosstalk is taken to halve with each coupler between two gates. On a fully busy chip, a gate's
# surroundings then add up to about three gates right beside it.
_FADE = 0.5
_BUSY_NEIGHBOURS = 3
# A layered gate's published error is a process infidelity, 5/4 of an average gate error.
_PROCESS_PER_AVERAGE_ERROR = 5 / 4

SIMULATION_WORK = 5e9
"""Simulated copies times their gates times the 4ⁿ entries of a state stay under this, with `auto`.

Circuits of up to 7 qubits then get the copies that a device would give them."""


@dataclass(frozen=True)
class Choice:
    """Where the copies of a routed circuit go.

    Attributes:
        places: Their places, the best first.
        worth: What they are worth together, as the logarithm of a number of perfect copies.
    """

    places: tuple[Place, ...]
    worth: float


class Spreader:
    """Chooses places for the copies of a routed circuit, by the device's published error rates."""

    def __init__(self, device: Device, lattice: Lattice, copies: int | str) -> None:
        self._lattice, self._copies, self._simulated = lattice, copies, device.simulated
        self._busy = _USUAL_BUSY_FACTOR
        if device.layer_error and lattice.gate_error:
            ratio = device.layer_error / (_PROCESS_PER_AVERAGE_ERROR * lattice.gate_error)
            self._busy = float(np.clip(ratio, 1, _MOST_BUSY_FACTOR))

    def choose(
        self, options: Sequence[tuple[Shape, Load]], gates: float, calibrated: Collection[int]
    ) -> tuple[int, tuple[Place, ...]]:
        """Return the best of several routings of a circuit, by its index, and its places.

        Args:
            options: The shape of each routing, and the gate counts of a typical circuit on it.
            gates: The two-qubit gates of the deepest circuit, which bound the simulated copies.
            calibrated: Qubits whose readout is known.

        Raises:
            InputError: If a given number of copies does not fit.
        """
        width = options[0][0].places.shape[1]
        most = len(self._lattice.hops) if self._copies == "auto" else int(self._copies)
        if self._copies == "auto" and self._simulated:
            most = max(1, min(most, int(SIMULATION_WORK / max(gates, 1) * 0.25**width)))
        found = [
            (index, choice)
            for index, (shape, load) in enumerate(options)
            for choice in self._choices(shape, load, most, calibrated)
        ]
        fitting = [f for f in found if self._copies in ("auto", len(f[1].places))]
        if not fitting:
            room = max(len(choice.places) for _, choice in found)
            raise InputError(
                f"{most} copies of a circuit of {width} qubits do not fit on {self._lattice.name}: "
                f"with an idle qubit between them, there is room for {room}. Ask for fewer "
                "copies, or for 'auto'."
            )
        index, best = max(fitting, key=lambda f: f[1].worth)
        return index, best.places

    def _choices(
        self, shape: Shape, load: Load, most: int, calibrated: Collection[int]
    ) -> list[Choice]:
        lattice = self._lattice
        places = lattice.everywhere(shape)
        faults = lattice.faults(places, load, calibrated)
        faults += lattice.further_faults(places, load)
        order = np.argsort(faults, kind="stable")
        if most == 1:
            return [Choice((tuple(places[order[0]].tolist()),), -2 * faults[order[0]])]
        # Of the ways to lay a shape on the same qubits, only the best matters.
        order = order[np.sort(np.unique(np.sort(places[order]), axis=0, return_index=True)[1])]
        if self._copies == "auto":
            best = faults[order[0]]
            limit = best + min(-np.log(_LEAST_WORTH) / 2, (_MOST_FAULTS - 1) * abs(best))
            order = order[faults[order] <= limit]
        places, faults = places[order], faults[order]
        distance = lattice.hops[places].min(axis=1)
        worth = np.exp(-2 * (faults - faults[0]))
        rules = [(worth, False), (worth, True)]
        if self._copies != "auto":
            rules.append((np.ones(len(places)), True))
        packings = [
            _packed(places, distance <= gap, values, most, thrifty=thrifty)
            for gap in _GAPS
            for values, thrifty in rules
        ]
        return [self._valued(places[p], faults[p], load) for p in packings]

    def _valued(self, places: np.ndarray, faults: np.ndarray, load: Load) -> Choice:
        """Charge each copy for the gates that the others run at the same time."""
        hops = self._lattice.hops[places[:, None, :, None], places[None, :, None, :]]
        # The nearest qubits of two gates are about a coupler closer than any two of them.
        nearness = (_FADE ** (hops - 2)).mean(axis=(2, 3))
        np.fill_diagonal(nearness, 0)
        at_once = sum(load.gates.values()) / max(load.layers, 1)
        crowded = np.minimum(at_once * nearness.sum(axis=1) / _BUSY_NEIGHBOURS, 1)
        faults = faults + (self._busy - 1) * crowded * self._lattice.gate_faults(places, load)
        return Choice(tuple(map(tuple, places.tolist())), float(np.logaddexp.reduce(-2 * faults)))


def _packed(
    places: np.ndarray, covers: np.ndarray, values: np.ndarray, most: int, *, thrifty: bool
) -> list[int]:
    """Take places greedily, and return their indices in order.

    Args:
        places: The qubits of each place.
        covers: For each place, the qubits that it takes or has to keep idle.
        values: What each place is worth.
        most: How many to take at most.
        thrifty: Whether to go by the value for each qubit that a place uses up.
    """
    free = np.ones(covers.shape[1], dtype=bool)
    taken: list[int] = []
    while len(taken) < most and len(open_places := np.flatnonzero(free[places].all(axis=1))):
        cost = (covers[open_places] & free).sum(axis=1) if thrifty else 1
        taken.append(int(open_places[np.argmax(values[open_places] / cost)]))
        free &= ~covers[taken[-1]]
    return sorted(taken)


# Beyond this width routing takes long enough that only two shapes are tried.
_WIDE_CIRCUIT = 12
# Loading b and a few degrees to spare make even the smallest system's walk as long as this.
_SHALLOWEST_WALK = 8
# Circuits that are compiled as a whole share nothing, so a simulator runs about ten deep ones.
_DEEP_CIRCUITS = 10


class Placer:
    """Routes circuits, chooses their places, and remembers which qubits they measure.

    Attributes:
        measured: The qubits that the circuits so far may measure, whose readout gets calibrated.
    """

    def __init__(
        self,
        device: Device,
        lattice: Lattice,
        copies: int | str,
        calibrated: frozenset[int] = frozenset(),
    ) -> None:
        self.measured = set(calibrated)
        self._device, self._lattice, self._calibrated = device, lattice, calibrated
        self._spreader = Spreader(device, lattice, copies)

    def alone(self, circuit: QuantumCircuit) -> tuple[QuantumCircuit, Place]:
        """Return a circuit of CX and one-qubit gates routed, and the best place for one copy."""
        options = []
        for shape in self._shapes(circuit.num_qubits, len(coupled_pairs(circuit))):
            routed = routing.route_circuit(circuit, shape.edges)
            load = load_of(routed)
            faults = self._lattice.faults(shape.places, load, self.measured)
            faults += self._lattice.further_faults(shape.places, load)
            options.append((faults.min(), routed, tuple(shape.places[faults.argmin()].tolist())))
        _, routed, place = min(options, key=lambda option: option[0])
        self.measured.update(place[wire] for wire in measured_wires(routed))
        return routed, place

    def family(self, typical: QuantumCircuit) -> Site:
        """Choose one shape and its places for all circuits that resemble `typical`.

        The choice assumes that they get as deep as the noise allows.
        """
        gates = len(coupled_pairs(typical))
        shapes = self._shapes(typical.num_qubits, gates)
        deepest = min(self._lattice.gates_per_fault(), routing.LONG)
        repeats = max(1, deepest / 2 / max(gates, 1))
        loads = [load_of(routing.route_circuit(typical, s.edges)).times(repeats) for s in shapes]
        return self._spread(shapes, loads, _DEEP_CIRCUITS * deepest)[1]

    def walk(self, logical: LogicalWalk) -> tuple[Course, Site]:
        """Choose the routing and the places of a walk, the repeated queries of a block encoding.

        Returns:
            The routed steps that repeat, and the places with their wiring. Both serve every degree
                and every b.
        """
        shapes = self._shapes(logical.width, len(logical.core.gates))
        courses = logical.courses([shape.edges for shape in shapes])
        gates, rows = min(course.gates for course in courses), 2**logical.encoding.system_qubits
        # A solve goes to a degree of about N, unless the noise stops it earlier.
        degree = max(1, min(max(rows, _SHALLOWEST_WALK), self._lattice.gates_per_fault() / gates))
        loads = [
            Load.of(c.pairs, range(logical.width)).times(degree / len(c.laps)) for c in courses
        ]
        index, site = self._spread(shapes, loads, gates * rows)
        return courses[index], site

    def _shapes(self, width: int, gates: int) -> list[Shape]:
        slow = gates > routing.LONG or width > _WIDE_CIRCUIT
        return self._lattice.shapes(width)[: 2 if slow else None]

    def _spread(
        self, shapes: Sequence[Shape], loads: Sequence[Load], gates: float
    ) -> tuple[int, Site]:
        # Earlier circuits have no say, so that a plan, a run and its resumption choose alike.
        options = list(zip(shapes, loads, strict=True))
        index, places = self._spreader.choose(options, gates, self._calibrated)
        self.measured.update(*places)
        return index, Site(self._device, places, shapes[index].edges)


def load_of(routed: QuantumCircuit) -> Load:
    """Return a routed circuit's two-qubit gates on each edge, its depth and its measured wires."""
    gates = Counter(coupled_pairs(routed.decompose("swap")))
    return Load(gates, routed.depth(lambda step: len(step.qubits) == 2), measured_wires(routed))
