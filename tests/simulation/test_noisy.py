import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.providers.fake_provider import GenericBackendV2

from qcg_hw.backends.fakes import fake_backend
from qcg_hw.errors import BackendError, InputError
from qcg_hw.simulation.kernel import Factor, NoisySimulator, draw_counts
from qcg_hw.simulation.noise import Noise
from tests.simulation.reference import aer_probabilities, measured, random_native

TREE = [(0, 1), (1, 2), (1, 3), (3, 5), (4, 5), (5, 6)]
RING = [(0, 1), (1, 2), (2, 3), (3, 0)]


def generic(gate, edges):
    width = 1 + max(map(max, edges))
    basis = ["rz", "sx", "x", gate]
    return GenericBackendV2(width, basis, coupling_map=[list(e) for e in edges], seed=1)


def simulator(backend):
    return NoisySimulator(Noise(backend.target))


@pytest.mark.parametrize(
    ("make", "edges", "qubits"),
    [
        (lambda: fake_backend("fake_casablanca"), TREE, [5, 0, 3, 6, 2]),
        (lambda: fake_backend("fake_casablanca"), [(0, 1), (4, 5), (5, 6)], [6, 0, 2, 1, 4]),
        (lambda: generic("ecr", RING), RING, [3, 1, 0, 2]),
        (lambda: generic("cz", TREE), TREE, [4, 1]),
    ],
    ids=["tree", "independent groups", "ring of ecr", "cz"],
)
def test_probabilities_are_those_of_aers_noise_model(make, edges, qubits):
    backend = make()
    circuit = random_native(backend.target, edges, 24, np.random.default_rng(0))
    found = simulator(backend).probabilities(measured(circuit, qubits))
    np.testing.assert_allclose(found, aer_probabilities(backend, circuit, qubits), atol=2e-6)


def test_shared_beginnings_change_no_result():
    backend, rng = fake_backend("fake_casablanca"), np.random.default_rng(1)
    trunk, programs = QuantumCircuit(7), []
    for _ in range(4):
        trunk = trunk.compose(random_native(backend.target, TREE[:3], 6, rng))
        twig = trunk.compose(random_native(backend.target, TREE[:3], 3, rng))
        programs += [measured(trunk, [0, 3]), measured(twig, [0, 3])]
    programs.append(programs[2])
    together = simulator(backend).distributions([(program, ()) for program in programs])
    for program, [[factor]] in zip(programs, together, strict=True):
        [[[alone]]] = simulator(backend).distributions([(program, ())])
        np.testing.assert_array_equal(factor.probabilities, alone.probabilities)


def test_a_sweep_runs_each_row_with_its_own_angles():
    backend, theta = generic("cx", [(0, 1), (1, 2)]), Parameter("θ")
    circuit = QuantumCircuit(3)
    circuit.sx(1)
    circuit.rz(2 * theta + 1, 1)
    circuit.sx(1)
    circuit.cx(1, 2)
    program, angles = measured(circuit, [2, 0]), [0.9, -0.4, 0.9, 0.2]
    rng = np.random.default_rng(2)
    bits = simulator(backend).sample(program.circuit, np.c_[angles], 20_000, rng)
    for angle, run in zip(angles, bits, strict=True):
        exact = aer_probabilities(backend, circuit.assign_parameters([angle]), [2, 0])
        np.testing.assert_allclose(
            np.bincount(run @ [1, 2], minlength=4) / 20_000, exact, atol=0.015
        )
        np.testing.assert_allclose(
            simulator(backend).probabilities(program, [angle]), exact, atol=2e-6
        )


@pytest.mark.parametrize("bits", [3, 70])
def test_counts_put_each_bit_and_each_copy_in_its_place(bits):
    top = bits - 1
    first = [Factor((0, top), np.array([0.0, 1.0, 0.0, 0.0])), Factor((1,), np.array([0.75, 0.25]))]
    second = [Factor((0,), np.array([0.0, 1.0]))]
    counts = draw_counts([first, second], bits, 4000, np.random.default_rng(3))
    assert counts.keys() == {1 << top, 1 << top | 2, 1 << bits | 1}
    assert counts[1 << bits | 1] == counts[1 << top] + counts[1 << top | 2] == 4000
    assert counts[1 << top] == pytest.approx(3000, abs=120)


def ghz(width):
    circuit = QuantumCircuit(width)
    circuit.sx(0)
    for qubit in range(1, width):
        circuit.cx(qubit - 1, qubit)
    return circuit


def test_twelve_qubits_are_the_limit():
    backend = GenericBackendV2(13, noise_info=False, seed=0)
    circuit = ghz(12)
    circuit.cx(range(11), range(1, 12))
    found = simulator(backend).probabilities(measured(circuit, [0, 1, 2]))
    np.testing.assert_allclose(found[[0b000, 0b101]], 0.5, atol=1e-6)
    with pytest.raises(InputError, match=r"entangles 13 qubits.*at most 12.*'ideal'"):
        simulator(backend).probabilities(measured(ghz(13), [0]))


def test_a_gate_after_a_measurement_is_refused():
    program = measured(QuantumCircuit(7), [0])
    program.circuit.x(0)
    with pytest.raises(BackendError, match="after a qubit's measurement"):
        simulator(fake_backend("fake_casablanca")).probabilities(program)
