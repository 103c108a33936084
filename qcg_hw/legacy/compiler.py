"""Compiles circuits as runs of format 1 did, and computes the hashes in their circuits' names.

Format 1 is the first layout of run directories. Its hash, or *digest*, covers the qubit pairs of
the two-qubit gates, in the order in which Qiskit's scheduler left them, and the measured qubits. It
is blind to one-qubit gates.
"""

import hashlib
from functools import cache, partial

from qiskit import QuantumCircuit
from qiskit.transpiler import PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay

from qcg_hw.backends.device import Device
from qcg_hw.backends.program import Place
from qcg_hw.backends.target import decay_rate, error, patch
from qcg_hw.circuits.counting import coupled_pairs, measured_wires, unroll
from qcg_hw.compilation import routing, translation
from qcg_hw.compilation.compiler import Compiled, Compiler
from qcg_hw.compilation.native import amplified
from qcg_hw.compilation.placement import load_of

# Beyond these gates or this width, format 1 tried only two shapes.
_LONG, _WIDE = 1000, 12
_LEVEL = 2


class OldCompiler:
    """Puts each circuit on one set of qubits, preferring those that earlier circuits measured.

    Attributes:
        today: Today's compiler, which makes the results ready to run.
    """

    def __init__(self, device: Device) -> None:
        self.today = Compiler(device)
        self._measured: set[int] = set()

    def compile(self, circuit: QuantumCircuit) -> Compiled:
        """Route, place and translate a circuit."""
        target, lattice = self.today.device.target, self.today.lattice
        if target is None:
            return self.today.compile(circuit)
        routed = trimmed = translation.light_cone(unroll(circuit, _LEVEL))
        place = tuple(range(trimmed.num_qubits))
        if lattice is not None:
            slow = len(coupled_pairs(trimmed)) > _LONG or len(place) > _WIDE
            options = []
            for shape in lattice.shapes(len(place))[: 2 if slow else None]:
                own = routing.route_circuit(trimmed, shape.edges)
                faults = lattice.faults(shape.places, load_of(own), self._measured)
                options.append((faults.min(), own, tuple(shape.places[faults.argmin()].tolist())))
            _, routed, place = min(options, key=lambda option: option[0])
            self._measured.update(place[wire] for wire in measured_wires(routed))
        return self.today.placed(translation.translate(routed, target, place, _LEVEL), place)


def circuit_digest(native: QuantumCircuit, target: Target, place: Place, fold: int) -> str:
    """Return format 1's digest of a circuit.

    Args:
        native: The circuit, in the device's own gates.
        target: The device.
        place: The physical qubit behind each qubit of the circuit.
        fold: The odd factor by which gate folding amplified its noise.
    """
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
    """Return the expected gate and idle faults per shot, from the published error rates.

    A qubit's faults count from its first gate to its last chance to affect a result.
    """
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
