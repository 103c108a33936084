"""The digests by which run directories of version 1 name their circuits.

A digest covers the pairs of the two-qubit gates, in the order in which Qiskit's scheduler left
them, and the measured qubits. It is blind to one-qubit gates.
"""

import hashlib
from functools import cache, partial

from qiskit import QuantumCircuit
from qiskit.transpiler import PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay

from qcg_hw.backends.program import Place
from qcg_hw.backends.target import decay_rate, error, patch
from qcg_hw.circuits.counting import coupled_pairs, measured_wires
from qcg_hw.compilation.native import amplified


def circuit_digest(native: QuantumCircuit, target: Target, place: Place, fold: int) -> str:
    """Return version 1's digest of a native circuit on a place, with an odd fold."""
    scheduled = _scheduled(_folded(native, fold), patch(target, place))
    pairs = [(place[a], place[b]) for a, b in coupled_pairs(scheduled)]
    measured = tuple(place[wire] for wire in measured_wires(native))
    return hashlib.sha256(repr((pairs, measured)).encode()).hexdigest()[:8]


def _folded(circuit: QuantumCircuit, fold: int) -> QuantumCircuit:
    """Give the circuit the instructions of its folded form. Angles do not reach the digest."""
    folded = QuantumCircuit(circuit.num_qubits, circuit.num_clbits)
    for step in circuit.data:
        wires = [circuit.find_bit(qubit).index for qubit in step.qubits]
        clbits = [circuit.find_bit(clbit).index for clbit in step.clbits]
        if step.name == "sx":
            for name, angles in amplified([("sx", ())], fold // 2):
                getattr(folded, name)(*angles, wires)
        elif step.name != "barrier":
            for _ in range(1 if step.name in ("rz", "u1", "measure") else fold):
                folded.append(step.operation, wires, clbits, copy=False)
    return folded


def _scheduled(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    timed = target.dt and "delay" in target
    for name in circuit.count_ops():
        timed = timed and all(p and p.duration is not None for p in target[name].values())
    passes = PassManager([ALAPScheduleAnalysis(target=target), PadDelay(target=target)])
    return passes.run(circuit) if timed else circuit


def expected_faults(circuit: QuantumCircuit, target: Target) -> float:
    """Add up the faults between each qubit's first gate and its last chance to affect a result."""
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    decay = [decay_rate(target, qubit) for qubit in index.values()]
    rate = cache(partial(error, target))
    pending: dict[int, float] = {}
    total = 0.0
    for step in circuit.data:
        wires = tuple(index[q] for q in step.qubits)
        if step.name == "measure":
            total += pending.pop(wires[0], 0.0)
        elif step.name == "delay" and wires[0] in pending:
            pending[wires[0]] += step.params[0] * target.dt * decay[wires[0]]
        elif len(wires) == 2:
            # An average gate error of e means a Pauli fault with probability e·(d + 1)/d.
            total += 5 / 4 * rate(step.name, wires) + sum(pending.get(q, 0.0) for q in wires)
            pending.update(dict.fromkeys(wires, 0.0))
        elif step.name not in ("rz", "delay"):
            pending[wires[0]] = pending.get(wires[0], 0.0) + 3 / 2 * rate(step.name, wires)
    return total
