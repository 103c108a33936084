"""Simulates a fake backend on Qiskit Aer, with the errors of Aer's noise model for it."""

from collections.abc import Iterator

import numpy as np
import rustworkx as rx
from numpy.linalg import matrix_power
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction
from qiskit.quantum_info import Kraus, SuperOp
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError, thermal_relaxation_error
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from qcg_hw.backends.target import patch
from qcg_hw.simulation.noise import decay_rates

# Measured CPU seconds: to set up the errors of one qubit; for each two-qubit gate of each copy with
# the gates around it, once and again for each entry of the density matrix; and for each sample.
_QUBIT_SECONDS, _GATE_SECONDS, _ENTRY_SECONDS, _SAMPLE_SECONDS = 0.15, 1.2e-3, 1e-7, 5e-6

_Step = tuple[CircuitInstruction, tuple[int, ...]]


def expected_seconds(copies: int, qubits: int, gates: float, samples: float) -> float:
    """Estimate the CPU seconds that Aer takes for a whole run.

    Args:
        copies: How many copies of a circuit run side by side.
        qubits: The qubits of one copy.
        gates: The two-qubit gates that are simulated, over all circuits and copies.
        samples: The outcomes that are drawn, over all shots and copies.
    """
    per_gate = _GATE_SECONDS + _ENTRY_SECONDS * 4**qubits
    return copies * qubits * _QUBIT_SECONDS + gates * per_gate + samples * _SAMPLE_SECONDS


class AerFake:
    """Runs a device-wide circuit on Aer, with each side-by-side copy as a circuit of its own.

    That is exact, since Aer's noise never joins two copies. The errors are those of
    `NoiseModel.from_backend`. Those of gates and delays are written into the circuits as Kraus
    operators: Aer would take far longer to load them than to simulate a copy.
    """

    def __init__(self, target: Target) -> None:
        self._target, self._decay = target, decay_rates(target)
        readout = NoiseModel()
        for qubits, error in basic_device_readout_errors(target=target):
            readout.add_readout_error(error, qubits)
        # Fusing gates and their errors pair by pair halves the time, even for a few qubits.
        self._aer = AerSimulator(
            method="density_matrix", noise_model=readout, fusion_threshold=1, fusion_max_qubit=2
        )
        self._errors: dict[tuple, Instruction | None] = {}
        self._ticks: dict[int, np.ndarray] = {}
        self._steps: dict[tuple, np.ndarray] = {}

    def draw(self, circuit: QuantumCircuit, shots: int, rng: np.random.Generator) -> list[str]:
        """Run a bound circuit, and return each shot's outcome in hexadecimal."""
        copies = list(_copies(circuit))
        noisy = [self._noisy(steps, circuit.num_qubits) for steps, _ in copies]
        result = self._aer.run(noisy, shots=shots, seed_simulator=int(rng.integers(2**31))).result()
        bits = np.zeros((shots, circuit.num_clbits), dtype=bool)
        for number, (_, clbits) in enumerate(copies):
            counts = result.get_counts(number).int_outcomes()
            outcomes = rng.permutation(np.repeat([*counts], [*counts.values()]))
            bits[:, clbits] = outcomes[:, None] >> np.arange(len(clbits)) & 1
        rows = np.packbits(bits, axis=1, bitorder="little")[:, ::-1]
        return ["0x" + row.tobytes().hex() for row in rows]

    def _noisy(self, steps: list[_Step], width: int) -> QuantumCircuit:
        read = [qubits[0] for step, qubits in steps if step.name == "measure"]
        noisy = QuantumCircuit(width, len(read))
        for step, qubits in steps:
            if step.name not in ("delay", "measure"):
                noisy.append(step.operation, qubits, copy=False)
            if step.name != "measure" and (error := self._error(step, qubits)) is not None:
                noisy.append(error, qubits, copy=False)
        noisy.measure(read, range(len(read)))
        return noisy

    def _error(self, step: CircuitInstruction, qubits: tuple[int, ...]) -> Instruction | None:
        ticks = step.params[0] if step.name == "delay" else None
        if (key := (step.name, qubits, ticks)) in self._errors:
            return self._errors[key]
        if ticks is not None:
            self._errors[key] = _as_kraus(matrix_power(self._relaxation(qubits[0]), ticks))
        else:
            own = patch(self._target, qubits, [step.name])
            for name, wires, error in basic_device_gate_errors(target=own):
                on = tuple(qubits[wire] for wire in wires)
                self._errors[name, on, None] = _as_kraus(self._channel(error))
        return self._errors.setdefault(key, None)

    def _relaxation(self, qubit: int) -> np.ndarray:
        """Return the channel of a delay of one tick."""
        if qubit not in self._ticks:
            t1, t2 = (1 / rate if rate else np.inf for rate in self._decay[qubit])
            error = thermal_relaxation_error(t1, min(t2, 2 * t1), self._target.dt)
            self._ticks[qubit] = self._channel(error)
        return self._ticks[qubit]

    def _channel(self, error: QuantumError) -> np.ndarray:
        """Add up the circuits of an error. They repeat a few steps, each converted only once."""
        nothing = np.eye(4**error.num_qubits)
        total = 0 * nothing
        for circuit, chance in zip(error.circuits, error.probabilities, strict=True):
            product = nothing
            for step in circuit.data:
                wires = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
                key = step.name, np.array(step.params).tobytes(), wires, error.num_qubits
                if key not in self._steps:
                    self._steps[key] = SuperOp(nothing).compose(SuperOp(step.operation), wires).data
                product = self._steps[key] @ product
            total = total + chance * product
        return total


def _as_kraus(channel: np.ndarray) -> Instruction:
    return Kraus(SuperOp(channel)).to_instruction()


def _copies(circuit: QuantumCircuit) -> Iterator[tuple[list[_Step], list[int]]]:
    """Yield the instructions and the classical bits of each separate part that is measured."""
    index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
    steps = [(s, tuple(index[q] for q in s.qubits)) for s in circuit.data if s.name != "barrier"]
    graph: rx.PyGraph = rx.PyGraph()
    graph.add_nodes_from(range(circuit.num_qubits))
    graph.add_edges_from_no_data(sorted({(on[0], on[-1]) for _, on in steps}))
    for part in sorted(rx.connected_components(graph), key=min):
        own = [(step, on) for step, on in steps if on[0] in part]
        if clbits := [index[bit] for step, _ in own for bit in step.clbits]:
            yield own, clbits
