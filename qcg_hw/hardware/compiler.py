"""Turns logical circuits into scheduled ISA circuits on a device's best qubits."""

import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap, PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay

from qcg_hw.circuits.block import Block
from qcg_hw.errors import InputError
from qcg_hw.hardware import beam, lattice, routing
from qcg_hw.hardware.device import Device
from qcg_hw.hardware.executor import Program
from qcg_hw.hardware.lattice import Lattice, Load, Shape

# Gates times layouts that the exact router handles in about a third of a second.
_ROUTING_WORK = 8_000_000
# Beyond these, routing takes long enough that only two shapes are tried.
_LONG_CIRCUIT = 1_000
_WIDE_CIRCUIT = 12


@dataclass(frozen=True, eq=False)
class Compiled:
    """A circuit with its place on the device, from which programs are made.

    Attributes:
        circuit: On a device, native gates on a patch of it; otherwise the logical circuit.
        qubits: The physical qubit behind each of the circuit's.
    """

    circuit: QuantumCircuit
    qubits: Sequence[int]
    programs: dict[int, Program] = field(default_factory=dict)


class Compiler:
    """Compiles for one device. Its results depend only on the device and the order of calls."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self._measured: set[int] = set()
        self._count = GateCounter()
        self._serial = 0
        target = device.target
        coupled = target is not None and target.build_coupling_map() is not None
        self.lattice = Lattice(device, target) if coupled else None

    def compile(self, circuit: QuantumCircuit) -> Compiled:
        """Route, place and translate a circuit that starts in |0⟩ and ends in its measurements."""
        target = self.device.target
        if target is None:
            return Compiled(circuit, range(circuit.num_qubits))
        routed = _light_cone(_unrolled(circuit))
        qubits = list(range(routed.num_qubits))
        if self.lattice is not None:
            routed, qubits = self._best_routing(routed, self.lattice)
        elif len(qubits) > target.num_qubits:
            raise InputError(
                f"A circuit needs {len(qubits)} qubits, and {self.device.name} has "
                f"{target.num_qubits}. Use a larger backend or a smaller system."
            )
        native = transpile(
            routed,
            target=lattice.patch(target, qubits),
            initial_layout=list(range(len(qubits))),
            routing_method="none",
            optimization_level=2,
            seed_transpiler=0,
        )
        native.name = circuit.name
        self._measured.update(qubits[q] for q in _measured(native))
        return Compiled(native, qubits)

    def on_qubits(self, circuit: QuantumCircuit, qubits: Sequence[int]) -> Compiled:
        """Translate a circuit without two-qubit gates for the given physical qubits."""
        basis = lattice.patch(self.device.target, qubits).operation_names
        native = transpile(circuit, basis_gates=list(basis), optimization_level=1)
        return Compiled(native, qubits)

    def program(self, compiled: Compiled, fold: int = 1) -> Program:
        """Make the program of a compiled circuit, with every gate and so all noise `fold` times."""
        if fold not in compiled.programs:
            self._serial += 1
            name = f"{self._serial} {compiled.circuit.name} x{fold}"
            compiled.programs[fold] = self._program(compiled, fold, name)
        return compiled.programs[fold]

    def _program(self, compiled: Compiled, fold: int, name: str) -> Program:
        circuit, qubits = compiled.circuit, compiled.qubits
        measured = tuple(qubits[q] for q in _measured(circuit))
        if self.device.target is None:
            return Program(name, circuit, measured, two_qubit_gates=self._count(circuit))
        part = lattice.patch(self.device.target, qubits)
        scheduled, seconds = _scheduled(_folded(circuit, fold), part)
        wide = QuantumCircuit(max(qubits) + 1, circuit.num_clbits)
        if self.lattice is not None:
            wide = QuantumCircuit(self.device.target.num_qubits, circuit.num_clbits)
        wide.compose(scheduled, qubits, range(circuit.num_clbits), inplace=True, copy=False)
        pairs = [(qubits[a], qubits[b]) for a, b in _pairs(scheduled)]
        digest = hashlib.sha256(repr((pairs, measured)).encode()).hexdigest()[:8]
        faults = _faults(scheduled, part)
        return Program(
            f"{name} {digest}", wide, measured, frozenset(pairs), len(pairs), seconds, faults
        )

    def _best_routing(
        self, circuit: QuantumCircuit, graph: Lattice
    ) -> tuple[QuantumCircuit, list[int]]:
        shapes = graph.shapes(circuit.num_qubits)
        if len(_pairs(circuit)) > _LONG_CIRCUIT or circuit.num_qubits > _WIDE_CIRCUIT:
            shapes = shapes[:2]
        options = []
        for shape in shapes:
            routed = _routed(circuit, shape)
            layers = routed.depth(lambda step: len(step.qubits) == 2)
            gates = Counter(_pairs(routed.decompose("swap")))
            faults, qubits = graph.place(
                shape, Load(gates, layers, _measured(routed)), self._measured
            )
            options.append((faults, routed, qubits))
        return min(options, key=lambda option: option[0])[1:]


class GateCounter:
    """Counts the CX gates of circuits as if every pair of qubits were coupled."""

    def __init__(self) -> None:
        self._blocks: dict[Block, int] = {}

    def __call__(self, circuit: QuantumCircuit) -> int:
        """Count a circuit's gates, and those of each of its blocks only once."""
        rest = circuit.copy_empty_like()
        total = 0
        for step in circuit.data:
            if not step.is_standard_gate() and isinstance(block := step.operation, Block):
                if block not in self._blocks:
                    self._blocks[block] = self._blocks[block.adjoint] = self(block.definition)
                total += self._blocks[block]
            elif step.name in ("cx", "cz", "ch"):
                total += 1
            elif len(step.qubits) > 1:
                rest.append(step, copy=False)
        return total + (len(_pairs(_unrolled(rest, level=0))) if rest.data else 0)


def _unrolled(circuit: QuantumCircuit, level: int = 2) -> QuantumCircuit:
    return transpile(
        circuit,
        basis_gates=["cx", "u", "rz"],
        optimization_level=level,
        qubits_initially_zero=False,
        seed_transpiler=0,
    )


def _light_cone(circuit: QuantumCircuit) -> QuantumCircuit:
    """Drop the gates that no measurement depends on, and the qubits that are then idle."""
    live: set = set()
    kept = []
    for step in reversed(circuit.data):
        if step.name == "barrier":
            kept.append(step)
        elif step.name == "measure" or live.intersection(step.qubits):
            live.update(step.qubits)
            kept.append(step)
    index = {qubit: i for i, qubit in enumerate(q for q in circuit.qubits if q in live)}
    trimmed = QuantumCircuit(len(index), circuit.num_clbits)
    for step in reversed(kept):
        if step.name == "barrier":
            trimmed.barrier()
        else:
            clbits = [circuit.find_bit(c).index for c in step.clbits]
            trimmed.append(step.operation, [index[q] for q in step.qubits], clbits, copy=False)
    return trimmed


def _routed(circuit: QuantumCircuit, shape: Shape) -> QuantumCircuit:
    width, gates = circuit.num_qubits, len(_pairs(circuit))
    if not gates:
        return circuit
    if width <= routing.MAX_QUBITS and gates * math.factorial(width) <= _ROUTING_WORK:
        return routing.route(circuit, shape.edges, routing.search)
    if gates <= _LONG_CIRCUIT:
        return routing.route(circuit, shape.edges, beam.search)
    # Sabre needs more gates but far less time, and noise leaves little of such a circuit anyway.
    return transpile(
        circuit,
        coupling_map=CouplingMap([*shape.edges, *(edge[::-1] for edge in shape.edges)]),
        basis_gates=["cx", "u", "rz"],
        optimization_level=1,
        seed_transpiler=0,
    )


def _folded(circuit: QuantumCircuit, fold: int) -> QuantumCircuit:
    """Replace each gate G by G(G†G)ᵏ, which also stretches the time that other qubits idle."""
    folded = circuit.copy_empty_like()
    for step in circuit.data:
        if step.name == "barrier":
            continue
        folded.append(step, copy=False)
        for _ in range(0 if step.name in ("rz", "u1", "measure") else fold // 2):
            if step.name == "sx":
                folded.rz(np.pi, step.qubits)
                folded.append(step, copy=False)
                folded.rz(np.pi, step.qubits)
            else:
                folded.append(step.operation.inverse(), step.qubits, copy=False)
            folded.append(step, copy=False)
    return folded


def _scheduled(circuit: QuantumCircuit, target: Target) -> tuple[QuantumCircuit, float]:
    """Make idle time explicit, since a fake applies idle noise to delays only."""
    timed = target.dt and "delay" in target
    for name in circuit.count_ops():
        timed = timed and all(p and p.duration is not None for p in target[name].values())
    if not timed:
        return circuit, 0.0
    physical = QuantumCircuit(circuit.num_qubits, circuit.num_clbits).compose(circuit)
    passes = PassManager([ALAPScheduleAnalysis(target=target), PadDelay(target=target)])
    scheduled = passes.run(physical)
    return scheduled, scheduled.estimate_duration(target)


def _faults(circuit: QuantumCircuit, target: Target) -> float:
    """Add up the faults between each qubit's first gate and its last chance to affect a result."""
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    decay = [lattice.decay_rate(target, qubit) for qubit in index.values()]
    error = cache(partial(lattice.error, target))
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
            total += 5 / 4 * error(step.name, wires) + sum(pending.get(q, 0.0) for q in wires)
            pending.update(dict.fromkeys(wires, 0.0))
        elif step.name not in ("rz", "delay"):
            pending[wires[0]] = pending.get(wires[0], 0.0) + 3 / 2 * error(step.name, wires)
    return total


def _pairs(circuit: QuantumCircuit) -> list[tuple[int, int]]:
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    return [
        (index[step.qubits[0]], index[step.qubits[1]])
        for step in circuit.data
        if len(step.qubits) == 2 and step.name != "barrier"
    ]


def _measured(circuit: QuantumCircuit) -> list[int]:
    """List the qubit behind each classical bit."""
    found = sorted(
        (circuit.find_bit(step.clbits[0]).index, circuit.find_bit(step.qubits[0]).index)
        for step in circuit.data
        if step.name == "measure"
    )
    return [qubit for _, qubit in found]
