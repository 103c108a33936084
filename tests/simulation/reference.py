"""Random native circuits, and what Aer makes of them."""

from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit.transpiler import InstructionProperties, QubitProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qcg_hw.backends.executor import Program
from qcg_hw.simulation.noise import HiddenFaults, Noise


def random_native(target, edges, gates, rng):
    """Random native gates and delays, with so many two-qubit gates on these couplings."""
    entangler = next(name for name in ("cz", "ecr", "cx") if name in target)
    circuit = QuantumCircuit(target.num_qubits)
    for index in [*range(len(edges)), *rng.integers(len(edges), size=gates - len(edges))]:
        pair = edges[index] if edges[index] in target[entangler] else edges[index][::-1]
        for qubit in pair:
            circuit.rz(rng.uniform(-3, 3), qubit)
            circuit.sx(qubit)
            circuit.rz(rng.uniform(-3, 3), qubit)
            if rng.random() < 0.3:
                circuit.delay(16 * int(rng.integers(1, 100)), qubit)
                circuit.x(qubit)
        getattr(circuit, entangler)(*pair)
    return circuit


def measured(circuit, qubits):
    whole = QuantumCircuit(circuit.num_qubits, len(qubits)).compose(circuit)
    whole.measure(qubits, range(len(qubits)))
    return Program("test", whole, tuple(qubits))


@cache
def _aer_noise(backend):
    return NoiseModel.from_backend(backend, readout_error=False)


def aer_probabilities(backend, circuit, qubits):
    """The exact outcome probabilities under `NoiseModel.from_backend`, with its readout errors."""
    noise = _aer_noise(backend)
    saved = circuit.copy()
    saved.save_probabilities(qubits)
    result = AerSimulator(method="density_matrix", noise_model=noise).run(saved).result()
    confusion = np.ones((1, 1))
    for qubit in qubits:
        error = backend.target["measure"][(qubit,)].error
        confusion = np.kron([[1 - error, error], [error, 1 - error]], confusion)
    return confusion @ result.data(0)["probabilities"]


def with_faults(target, **faults):
    """A target's published noise, with only the named faults of a real device on top."""
    count = target.num_qubits
    none = {
        "relaxation": 1.0,
        "gate_error": 1.0,
        "over_rotation": 0.0,
        "detuning": 0.0,
        "spread": 0.0,
    }
    arrays = {name: np.broadcast_to(faults.pop(name, none[name]), count) for name in none}
    others = {
        "misread": np.zeros((count, 2)),
        "gate_tilt": np.full((count, count), faults.pop("gate_tilt", 0.0)),
        "zz": {},
        "crowded": 1.0,
        "distance": target.build_coupling_map().distance_matrix,
    }
    others |= faults
    others["zz"] = others["zz"] | {pair[::-1]: rate for pair, rate in others["zz"].items()}
    return Noise(target, HiddenFaults(**arrays, **others))


DT, PULSE, GATE = 4e-9, 32e-9, 80e-9


def line(width, gate_error=0.0, pulse_error=0.0, t1=None):
    """A line of equal qubits with Heron's gates."""
    target = Target(
        num_qubits=width, dt=DT, qubit_properties=[QubitProperties(t1=t1, t2=t1)] * width
    )

    def each(seconds, error):
        return {(q,): InstructionProperties(seconds, error) for q in range(width)}

    target.add_instruction(RZGate(Parameter("θ")), each(0.0, 0.0))
    target.add_instruction(SXGate(), each(PULSE, pulse_error))
    target.add_instruction(XGate(), each(PULSE, pulse_error))
    target.add_instruction(Measure(), each(1e-6, 0.0))
    target.add_instruction(Delay(Parameter("t")), {(q,): None for q in range(width)})
    pairs = [pair for q in range(1, width) for pair in ((q - 1, q), (q, q - 1))]
    target.add_instruction(CZGate(), {p: InstructionProperties(GATE, gate_error) for p in pairs})
    return target
