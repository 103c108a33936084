"""Independent answers for compiled circuits, and a few walks to compile."""

from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qcg_hw.backends import jobs
from qcg_hw.backends.fakes import fake_device
from qcg_hw.circuits.encodings.poisson import poisson_encoding
from qcg_hw.circuits.states import State
from qcg_hw.simulation.local_mode import run_locally


def device(name="fake_boston"):
    return fake_device(name)


def probabilities(circuit, clbits=None):
    """Simulate with Qiskit the qubits of a measured circuit that some classical bits depend on."""
    gates = [s for s in circuit.data if s.name not in ("delay", "barrier")]
    clbits = range(circuit.num_clbits) if clbits is None else clbits
    read = {circuit.find_bit(s.clbits[0]).index: s.qubits[0] for s in gates if s.clbits}
    live, kept = {read[bit] for bit in clbits}, []
    for step in reversed(gates):
        if not step.clbits and live.intersection(step.qubits):
            live.update(step.qubits)
            kept.append(step)
    wire = {qubit: i for i, qubit in enumerate(live)}
    small = QuantumCircuit(len(wire))
    for step in reversed(kept):
        small.append(step.operation, [wire[q] for q in step.qubits], copy=False)
    return Statevector(small).probabilities([wire[read[bit]] for bit in clbits])


def played(program, copy=0):
    """Join the segments of one copy."""
    segments = program.copies[copy].segments
    circuit = segments[-1].copy_empty_like()
    for segment in segments:
        circuit.compose(segment, inplace=True)
    return circuit


def random_pair(encoding, seed=0, imaginary=False):
    """Prepare a random b beside the uniform state."""
    size, rng = 2**encoding.system_qubits, np.random.default_rng(seed)
    b = rng.normal(size=size) + 1j * imaginary * rng.normal(size=size)
    return State(encoding, b / np.linalg.norm(b)).beside(State(encoding, np.full(size, size**-0.5)))


@cache
def poisson(qubits):
    """An encoding and a pair for it."""
    encoding = poisson_encoding(qubits)
    return encoding, random_pair(encoding)


def as_sent(tasks, twirls):
    """Return the bound circuits that reach a backend through the Sampler."""
    circuits = []

    def record(circuit, shots, rng):
        circuits.append(circuit)
        return ["0x0"] * shots

    for job in jobs.pack(tasks, twirls=twirls or 1):
        run_locally(record, job, tasks, np.random.default_rng(0))
    return circuits
