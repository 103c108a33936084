"""The working part of a device's coupling graph, and how noisy a circuit is on each part of it.

A shape is a small connected graph that a circuit is routed on. A place is one embedding of it in
the device: the physical qubit of each node. Places are compared by their faults, the expected
number of errors in one shot.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import rustworkx as rx
from qiskit.transpiler import Target

from qcg_hw.backends.device import Device
from qcg_hw.backends.target import decay_rate, error
from qcg_hw.compilation.exact_router import Edges
from qcg_hw.errors import InputError

_SHAPES = 4
_SYMMETRIES = 16

# M3 undoes readout errors at the price of some variance, so they count for less than gate faults.
_READOUT_WEIGHT = 0.5
# A qubit that has not been measured yet costs calibration shots.
_NEW_QUBIT = 1e-3
# ZZ of ζ Hz is a fault with probability (π·ζ·t/2)² in each stretch t that no twirl or echo cuts.
_UNCUT_SECONDS = 1e-6
# Gates, pulses and waiting together cause about three times the faults of the gates' error rate.
_FAULTS_PER_GATE_ERROR = 3
# Heavy-hex lattices have fewer places for a shape than this; square ones have millions.
_MOST_PLACES = 5_000
_WIDEST_FULL_SEARCH = 12


@dataclass(frozen=True)
class Shape:
    """A small coupling graph, and some of its places: one row of physical qubits for each."""

    edges: Edges
    places: np.ndarray


@dataclass(frozen=True)
class Load:
    """The gate counts, depth and measurements of a routed circuit, which decide its faults.

    Attributes:
        gates: Two-qubit gates on each edge.
        layers: The circuit's depth in two-qubit gates.
        measured: The qubits that are measured.
    """

    gates: Mapping[tuple[int, int], float]
    layers: float
    measured: Sequence[int]

    @classmethod
    def of(cls, pairs: Sequence[tuple[int, int]], measured: Sequence[int]) -> "Load":
        """Return the load of two-qubit gates on these pairs of wires, in order of time."""
        depth: Counter[int] = Counter()
        for a, b in pairs:
            depth[a] = depth[b] = max(depth[a], depth[b]) + 1
        return cls(Counter(pairs), max(depth.values(), default=0), measured)

    def times(self, repeats: float) -> "Load":
        """Return the load of the circuit repeated `repeats` times and then measured once."""
        gates = {edge: repeats * count for edge, count in self.gates.items()}
        return Load(gates, repeats * self.layers, self.measured)


class Lattice:
    """A device's working qubits and couplings, with their published error rates.

    Attributes:
        name: The device's name.
        hops: The distance between any two qubits, over working and dead couplers alike.
        gate_error: The median error of the working two-qubit gates.
    """

    def __init__(self, device: Device, target: Target) -> None:
        self.name = device.name
        self._shapes: dict[int, list[Shape]] = {}
        qubits = range(target.num_qubits)
        self._readout = np.array([error(target, "measure", (q,)) for q in qubits])
        self._single = np.array([error(target, "sx", (q,)) for q in qubits])
        self._decay = np.array([decay_rate(target, q) for q in qubits])
        self._gate = np.full((len(qubits), len(qubits)), np.inf)
        self._seconds = np.zeros_like(self._gate)
        self._zz = np.zeros_like(self._gate)
        for pair, hertz in device.zz.items():
            self._zz[pair] = self._zz[pair[::-1]] = hertz
        self._graph: rx.PyGraph = rx.PyGraph(multigraph=False)
        self._graph.add_nodes_from(qubits)

        durations = []
        for pair, name in device.couplings.items():
            self._gate[pair] = self._gate[pair[::-1]] = error(target, name, pair)
            self._graph.add_edge(*pair, None)
            durations.append(getattr(target[name][pair], "duration", None) or 0.0)
            self._seconds[pair] = self._seconds[pair[::-1]] = durations[-1]
        self._healthy = [q for q in qubits if q not in device.dead_qubits]
        # One-qubit gates between the two-qubit ones make a layer about half as long again.
        self._layer_seconds = 1.5 * float(np.median(durations or [0.0]))
        self.gate_error = float(np.median(self._gate[np.isfinite(self._gate)].tolist() or [0.0]))
        couplers = target.build_coupling_map().graph
        self.hops = rx.distance_matrix(couplers, as_undirected=True, null_value=np.inf)

    @property
    def healthy_qubits(self) -> list[int]:
        """The qubits that work."""
        return list(self._healthy)

    def shapes(self, width: int) -> list[Shape]:
        """List a few shapes of `width` qubits: the most compact, the longest, the least noisy."""
        if width not in self._shapes:
            self._shapes[width] = self._find_shapes(width)
        return self._shapes[width]

    def gates_per_fault(self) -> float:
        """Return after how many two-qubit gates one fault is expected, at the median error."""
        return 1 / (_FAULTS_PER_GATE_ERROR * self.gate_error) if self.gate_error else math.inf

    def everywhere(self, shape: Shape) -> np.ndarray:
        """Return the places of a shape, one a row: all of them, unless there are too many."""
        width = shape.places.shape[1]
        if width > _WIDEST_FULL_SEARCH:
            return shape.places
        model: rx.PyGraph = rx.PyGraph()
        model.add_nodes_from(range(width))
        model.add_edges_from_no_data(list(shape.edges))
        found = rx.vf2_mapping(self._graph, model, subgraph=True, id_order=False)
        more = [sorted(m, key=m.__getitem__) for m in islice(found, _MOST_PLACES)]
        places = np.unique(np.vstack([shape.places, *more]), axis=0)
        return places[np.isin(places, self._healthy).all(axis=1)]

    def gate_faults(self, places: np.ndarray, load: Load) -> np.ndarray:
        """Return the faults that a load's two-qubit gates cause on each place."""
        faults = np.zeros(len(places))
        for (a, b), count in load.gates.items():
            faults += count * self._gate[places[:, a], places[:, b]]
        return faults

    def faults(self, places: np.ndarray, load: Load, calibrated: Collection[int]) -> np.ndarray:
        """Return the faults from gates, idling and readout on each place.

        A measured qubit that is not in `calibrated` adds a small penalty for its calibration.
        """
        measured = places[:, load.measured]
        faults = self._decay[places].sum(axis=1) * load.layers * self._layer_seconds
        for (a, b), count in load.gates.items():
            ends = places[:, a], places[:, b]
            faults += count * (self._gate[ends] + self._single[ends[0]] + self._single[ends[1]])
        faults += _READOUT_WEIGHT * self._readout[measured].sum(axis=1)
        return faults + _NEW_QUBIT * (~np.isin(measured, list(calibrated))).sum(axis=1)

    def further_faults(self, places: np.ndarray, load: Load) -> np.ndarray:
        """Return the faults from ZZ and from gates that are slower than usual, on each place."""
        seconds, usual = load.layers * self._layer_seconds, self._layer_seconds / 1.5
        decay = self._decay[places].sum(axis=1)
        faults = np.zeros(len(places))
        for a, b in {tuple(sorted(edge)) for edge in load.gates}:
            zz = self._zz[places[:, a], places[:, b]]
            faults += (np.pi / 2 * zz) ** 2 * _UNCUT_SECONDS * seconds
        for (a, b), count in load.gates.items():
            faults += count * decay * (self._seconds[places[:, a], places[:, b]] - usual)
        return faults

    def _find_shapes(self, width: int) -> list[Shape]:
        grown = (self._grow(q, width, style) for style in (0, 1, -1) for q in self._healthy)
        regions = sorted({r for r in grown if r}, key=lambda r: (self._badness(r), r))
        if not regions:
            largest = max(map(len, rx.connected_components(self._graph)))
            raise InputError(
                f"A circuit needs {width} connected qubits, and {self.name} has {largest} that "
                "work. Use a larger backend, such as fake_boston, or a smaller system."
            )
        kinds: list[tuple[rx.PyGraph, list[list[int]]]] = []
        for region in regions:
            graph = self._graph.subgraph(list(region))
            degrees = sorted(map(graph.degree, range(width)))
            for model, places in kinds:
                same = degrees == sorted(map(model.degree, range(width)))
                if same and (found := _embeddings(graph, model)):
                    places += found
                    break
            else:
                kinds.append((graph, _embeddings(graph, graph)))
        # The best regions' shapes, and the extremes: the most compact one and the longest.
        by_span = sorted(kinds, key=lambda kind: rx.distance_matrix(kind[0]).sum())
        chosen = {id(kind): kind for kind in [by_span[0], by_span[-1], *kinds]}
        return [
            Shape(tuple(sorted(graph.edge_list())), np.array(places))
            for graph, places in islice(chosen.values(), _SHAPES)
        ]

    def _grow(self, start: int, width: int, style: int) -> tuple[int, ...] | None:
        """Grow a region by the best neighbour: any (0), a close one (1), or one at an end (−1)."""
        hops = {start: 0}
        while len(hops) < width:
            options = [(q, n) for q in hops for n in self._graph.neighbors(q) if n not in hops]
            if not options:
                return None
            _, _, inner, outer = min(
                (style * hops[q], self._gate[q, n] + self._qubit_badness(n), q, n)
                for q, n in options
            )
            hops[outer] = hops[inner] + 1
        return tuple(sorted(hops))

    def _qubit_badness(self, qubit: int) -> float:
        idle = 5 * self._layer_seconds * self._decay[qubit]
        return float(2 * self._single[qubit] + idle + self._readout[qubit] / 30)

    def _badness(self, region: tuple[int, ...]) -> float:
        rates = self._gate[np.ix_(region, region)]
        links = rates[np.isfinite(rates)]
        return float(
            links.sum() / max(1, len(links)) + np.mean([*map(self._qubit_badness, region)])
        )


def _embeddings(region: rx.PyGraph, model: rx.PyGraph) -> list[list[int]]:
    mappings = islice(rx.vf2_mapping(model, region, call_limit=10_000), _SYMMETRIES)
    return [[region[mapping[node]] for node in range(len(model))] for mapping in mappings]
