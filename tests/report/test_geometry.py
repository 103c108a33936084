import numpy as np
import pytest
from qiskit.transpiler import CouplingMap
from scipy.spatial.distance import pdist

from qcg_hw.backends.fakes import fake_backend
from qcg_hw.report.device_map import positions


def undirected(coupling_map):
    return sorted({tuple(sorted(edge)) for edge in coupling_map})


def lengths(places, couplings):
    return np.array([np.linalg.norm(np.subtract(places[a], places[b])) for a, b in couplings])


@pytest.mark.parametrize(
    ("name", "landmarks"),
    [
        ("fake_boston", {0: (0, 0), 15: (15, 0), 16: (3, 1), 20: (0, 2), 155: (15, 14)}),
        ("fake_brisbane", {0: (0, 0), 14: (0, 1), 32: (14, 2), 113: (1, 12), 126: (14, 12)}),
        ("fake_berlin", {0: (0, 0), 9: (9, 0), 10: (0, 1), 119: (9, 11)}),
    ],
)
def test_ibm_devices_lie_on_their_lattices(name, landmarks):
    couplings = undirected(fake_backend(name).target.build_coupling_map())
    places = positions((), couplings)
    assert {qubit: places[qubit] for qubit in landmarks} == landmarks
    assert set(lengths(places, couplings)) == {1}
    assert len(set(places.values())) == fake_backend(name).num_qubits


def test_broken_couplings_leave_the_rest_of_the_lattice_in_place():
    whole = undirected(CouplingMap.from_grid(5, 6))
    broken = [edge for edge in whole if edge not in {(8, 9), (22, 28), (23, 29), (27, 28)}]
    places = positions((40,), broken)
    assert all(places[qubit] == (qubit % 6, qubit // 6) for qubit in range(28))
    assert all(places[qubit][1] > 5 for qubit in (28, 29, 40))
    assert pdist(list(places.values())).min() == 1


@pytest.mark.parametrize(
    ("graph", "unevenness"),
    [
        (CouplingMap.from_ring(12), 1.1),
        (CouplingMap.from_line(60), 1.1),
        (CouplingMap.from_heavy_hex(5), 1.5),
        ([(0, leaf) for leaf in range(1, 9)], 1.2),
        (CouplingMap.from_full(8), 4),
    ],
    ids=["ring", "line", "heavy hex in another numbering", "star", "complete"],
)
def test_other_graphs_are_spread_evenly(graph, unevenness):
    couplings = undirected(graph)
    places = positions((), couplings)
    points, sides = list(places.values()), lengths(places, couplings)
    assert pdist(points).min() > 0.85
    assert sides.max() < unevenness * sides.min()
    assert np.ptp(points, axis=0).max() < 20


def test_qubits_without_any_coupling_get_places_of_their_own():
    assert len(set(positions((0, 3, 7), ()).values())) == 3
