"""Each fault of a real device, against its textbook formula or the Schrödinger equation."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, SparsePauliOp
from scipy.linalg import expm

from qcg_hw.simulation.kernel import NoisySimulator
from tests.simulation.reference import DT, GATE, PULSE, line, measured, with_faults


def probabilities(noise, circuit, qubits):
    return NoisySimulator(noise).probabilities(measured(circuit, qubits))


# ZZ is carried across an X pulse as if that were perfect, which errs by the product of the two
# faults. So each is exact alone, and both together are close at the sizes of a real device.
@pytest.mark.parametrize(
    ("zz_hertz", "radians", "tolerance"), [(4e4, 0.0, 1e-5), (0.0, 0.02, 1e-5), (4e3, 0.02, 3e-4)]
)
def test_coherent_faults_follow_the_schrodinger_equation(zz_hertz, radians, tolerance):
    rng, width = np.random.default_rng(0), 4
    detuning, too_far = rng.uniform(-2e5, 2e5, width), radians * rng.uniform(0.5, 1.5, width)
    zz = {(q, q + 1): 2 * np.pi * zz_hertz * rng.uniform(0.5, 1.5) for q in range(width - 1)}
    bit = np.arange(2**width)[:, None] >> np.arange(width) & 1

    def on(pauli, qubit):
        return SparsePauliOp.from_sparse_list([(pauli, [qubit], 1)], width).to_matrix()

    def wait(seconds, but=None):
        static = sum(rate * bit[:, a] * bit[:, b] for (a, b), rate in zz.items() if (a, b) != but)
        return np.exp(-1j * seconds * (static + bit @ detuning))

    circuit, state = QuantumCircuit(width), np.eye(2**width)[0].astype(complex)
    for step in range(24):
        layer, drive = QuantumCircuit(width), 0
        for qubit in range(width):
            circuit.rz(angle := rng.uniform(-3, 3), qubit)
            state = expm(-0.5j * angle * on("Z", qubit)) @ state
            if name := rng.choice(["sx", "x", ""]):
                getattr(circuit, name)(qubit)
                drive += (np.pi + too_far[qubit]) * (1 if name == "x" else 0.5) * on("X", qubit)
        circuit.barrier()
        state = wait(PULSE / 2) * (expm(-0.5j * drive) @ (wait(PULSE / 2) * state))
        layer.cz(*(pair := (step % 3, step % 3 + 1)))
        circuit.compose(layer, inplace=True)
        circuit.barrier()
        circuit.delay(50, 0)
        circuit.barrier()
        state = wait(50 * DT) * wait(GATE, but=pair) * (Operator(layer).data @ state)

    noise = with_faults(line(width), detuning=detuning, over_rotation=too_far, zz=zz)
    found = probabilities(noise, circuit, list(range(width)))
    np.testing.assert_allclose(found, np.abs(state) ** 2, atol=tolerance)
    clean = probabilities(with_faults(line(width)), circuit, list(range(width)))
    assert np.abs(found - clean).max() > 0.02


@pytest.mark.parametrize("echo", [False, True])
def test_an_echo_removes_the_spread_of_the_detuning(echo):
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    for _ in range(2):
        circuit.delay(500, 0)
        if echo:
            circuit.x(0)
    circuit.sx(0)
    lost = probabilities(with_faults(line(2), spread=1e5), circuit, [0])[0]
    expected = 0.0 if echo else (1 - np.exp(-((1e5 * 1000 * DT) ** 2) / 2)) / 2
    assert lost == pytest.approx(expected, rel=0.05, abs=1e-5)


@pytest.mark.parametrize(
    ("others", "together", "share"),
    [([0, 4], True, 0.75), ([5], True, 0.1875), ([0, 4], False, 0.0)],
)
def test_gates_cost_more_the_closer_others_run_at_the_same_time(others, together, share):
    circuit = QuantumCircuit(8)
    circuit.cz(2, 3)
    if not together:
        circuit.barrier()
    for qubit in others:
        circuit.cz(qubit, qubit + 1)
    kept = probabilities(with_faults(line(8, gate_error=0.01), crowded=1.6), circuit, [2, 3])[0]
    assert 1 - kept == pytest.approx(0.01 * (1 + 0.6 * share), rel=1e-3)


def test_relaxation_and_readout_have_their_hidden_rates():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.delay(5000, 0)
    misread = np.array([[0.01, 0.05], [0.02, 0.1]])
    noise = with_faults(line(2, t1=1e-4), relaxation=2.0, misread=misread)
    excited = np.exp(-2 * (PULSE + 5000 * DT) / 1e-4)
    one = 0.95 * excited + 0.01 * (1 - excited)
    expected = np.kron([0.98, 0.02], [1 - one, one])
    np.testing.assert_allclose(probabilities(noise, circuit, [0, 1]), expected, atol=1e-6)


def test_a_gates_wrong_angle_adds_up_over_its_repeats():
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    for _ in range(10):
        circuit.cz(0, 1)
    circuit.sx(0)
    noise = with_faults(line(2, gate_error=1e-3), gate_tilt=1.0, gate_error=0.0)
    assert probabilities(noise, circuit, [0])[0] == pytest.approx(
        np.sin(10 * 1e-3**0.5 / 2) ** 2, rel=1e-3
    )
