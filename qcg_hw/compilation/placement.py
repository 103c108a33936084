"""Chooses the shape that a circuit is routed on, and the places where its copies run."""

from collections import Counter
from collections.abc import Sequence

from qiskit import QuantumCircuit

from qcg_hw.backends.device import Device
from qcg_hw.backends.program import Place
from qcg_hw.circuits.counting import coupled_pairs, measured_wires
from qcg_hw.compilation import routing
from qcg_hw.compilation.copies import Spreader
from qcg_hw.compilation.lattice import Lattice, Load, Shape
from qcg_hw.compilation.site import Site
from qcg_hw.compilation.walks import Course, LogicalWalk

# Beyond this width routing takes long enough that only two shapes are tried.
_WIDE_CIRCUIT = 12
# Loading b and a few degrees to spare make even the smallest system's walk as long as this.
_SHALLOWEST_WALK = 8
# Circuits that are compiled as a whole share nothing, so a simulator runs about ten deep ones.
_DEEP_CIRCUITS = 10


class Placer:
    """Places circuits on a lattice, and remembers which qubits they measure.

    Attributes:
        measured: The qubits that have been given to a measurement, and so will be calibrated.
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

    def alone(self, circuit: QuantumCircuit, *, version: int) -> tuple[QuantumCircuit, Place]:
        """Route one circuit of CX and one-qubit gates, and find its one best place."""
        options = []
        for shape in self._shapes(circuit.num_qubits, len(coupled_pairs(circuit))):
            routed = routing.route_circuit(circuit, shape.edges)
            load = _load(routed)
            faults = self._lattice.faults(shape.places, load, self.measured)
            if version > 1:
                faults += self._lattice.further_faults(shape.places, load)
            options.append((faults.min(), routed, tuple(shape.places[faults.argmin()].tolist())))
        _, routed, place = min(options, key=lambda option: option[0])
        self.measured.update(place[wire] for wire in measured_wires(routed))
        return routed, place

    def family(self, typical: QuantumCircuit) -> Site:
        """Choose the site of circuits like this one, which go as deep as the noise lets them."""
        gates = len(coupled_pairs(typical))
        shapes = self._shapes(typical.num_qubits, gates)
        deepest = min(self._lattice.gates_per_fault(), routing.LONG)
        repeats = max(1, deepest / 2 / max(gates, 1))
        loads = [_load(routing.route_circuit(typical, s.edges)).times(repeats) for s in shapes]
        return self._spread(shapes, loads, _DEEP_CIRCUITS * deepest)[1]

    def walk(self, logical: LogicalWalk) -> tuple[Course, Site]:
        """Choose the course and the site of a walk's circuits, the same for every degree and b."""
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


def _load(routed: QuantumCircuit) -> Load:
    gates = Counter(coupled_pairs(routed.decompose("swap")))
    return Load(gates, routed.depth(lambda step: len(step.qubits) == 2), measured_wires(routed))
