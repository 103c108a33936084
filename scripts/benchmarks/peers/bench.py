"""Compiles and runs the libraries' circuits with the same tools as this package's own."""

from collections.abc import Callable, Hashable, Sequence
from functools import cache, partial

import numpy as np
from qiskit import QuantumCircuit, generate_preset_pass_manager

from benchmarks.peers.problems import BACKEND
from qcg_hw.backends.device import Device
from qcg_hw.backends.executor import Outcome, Task
from qcg_hw.backends.program import Program, Suppression
from qcg_hw.backends.readout_errors import QubitReadout
from qcg_hw.circuits.block import circuit_digest
from qcg_hw.circuits.counting import unroll
from qcg_hw.compilation.compiler import Compiled, Compiler
from qcg_hw.compilation.routing import route_circuit
from qcg_hw.compilation.translation import translate
from qcg_hw.mitigation import readout
from qcg_hw.simulation.backend import Local
from qcg_hw.simulation.kernel import draw_counts

CALIBRATION_SHOTS = 200_000
"""Shots of each readout calibration circuit. They are not charged to the libraries."""

MOST_QUBITS = 10
"""The widest circuit that is simulated. Each further qubit takes four times as long."""

_TRANSPILER_SEEDS = 2
# The level at which our compiler has Qiskit optimise.
_LEVEL = 2


class _RememberingCompiler(Compiler):
    """Compiles each calibration circuit once, which would otherwise be most of a solve's time."""

    def __init__(self, device: Device) -> None:
        super().__init__(device, 1, Suppression())
        self._calibrations: dict[tuple, Compiled] = {}

    def on_qubits(self, circuit: QuantumCircuit, qubits: Sequence[int]) -> Compiled:
        key = circuit_digest(circuit), tuple(qubits)
        if key not in self._calibrations:
            self._calibrations[key] = super().on_qubits(circuit, qubits)
        return self._calibrations[key]


class Bench:
    """The fake device, with a compiler for one copy and a readout calibration.

    Attributes:
        compiler: This package's compiler.
        probabilities: Gives the probability of each outcome of a program, which it simulates once.
        copies: Does the same for each copy. Only calibration circuits have several.
    """

    def __init__(self) -> None:
        self._local = local = Local(BACKEND, 0, Suppression())
        self.compiler = _RememberingCompiler(local.device)
        self.probabilities = cache(local.simulator.probabilities)
        self.copies = cache(lambda program: local.simulator.distributions([(program, ())])[0])
        self._managers = [
            generate_preset_pass_manager(3, target=local.device.target, seed_transpiler=seed)
            for seed in range(_TRANSPILER_SEEDS)
        ]
        self._calibration: dict[int, QubitReadout] = {}
        self._ways: dict[Hashable, Callable[[QuantumCircuit], Compiled]] = {}

    def stock(self, circuit: QuantumCircuit) -> Compiled:
        """Measure every qubit, and keep the best of several compilations at Qiskit's level 3."""
        tries = (manager.run(_measured(circuit)) for manager in self._managers)
        return self.compiler.placed(*_narrowed(min(tries, key=_two_qubit_gates)))

    def ours(self, circuit: QuantumCircuit) -> Compiled:
        """Measure every qubit, and compile with this package's compiler."""
        return self.compiler.compile(_measured(circuit))

    def gates(self, compiled: Compiled) -> int:
        """Return the routed two-qubit gates."""
        return _two_qubit_gates(compiled.circuit)

    def quietest(self, circuit: QuantumCircuit, family: Hashable) -> Compiled:
        """Compile in the way that gave a family's first circuit the fewest expected faults."""
        key = family, circuit.num_qubits
        if key in self._ways:
            return self._ways[key](circuit)
        ours, stock = self.ours(circuit), self.stock(circuit)
        faults = [self.compiler.program(one).faults for one in (ours, stock)]
        # Qiskit's router may take in further qubits, and ours never does.
        if len(stock.qubits) <= MOST_QUBITS and faults[1] < faults[0]:
            self._ways[key] = self.stock
            return stock
        self._ways[key] = partial(self._on_place_of, ours)
        return ours

    def readout_inverse(self, program: Program, size: int) -> np.ndarray:
        """Return the matrix that undoes readout errors, for the outcomes with all ancillas 0."""
        self._calibrate([q for q in program.measured if q not in self._calibration])
        rows = np.ones((1, 1))
        for qubit in program.measured:
            up, down = self._calibration[qubit].rates
            rows = np.kron(np.linalg.inv([[1 - up, down], [up, 1 - down]]), rows)[:size]
        return rows

    def _on_place_of(self, model: Compiled, circuit: QuantumCircuit) -> Compiled:
        """Route as `ours` does, but only for one place. Trying every shape takes seconds."""
        routed = route_circuit(unroll(_measured(circuit), _LEVEL), model.site.edges)
        native = translate(routed, self.compiler.device.target, model.qubits, _LEVEL)
        return self.compiler.placed(native, model.qubits)

    def _calibrate(self, qubits: Sequence[int]) -> None:
        if qubits:
            circuits = readout.calibration_circuits(len(qubits))
            programs = (self.compiler.program(self.compiler.on_qubits(c, qubits)) for c in circuits)
            outcome = self._local.run([Task(p, (), CALIBRATION_SHOTS) for p in programs])
            self._calibration |= readout.readout_errors([qubits], *outcome.counts)


class Draws:
    """An executor that draws new counts from the probabilities that a bench has simulated."""

    def __init__(self, bench: Bench, rng: np.random.Generator) -> None:
        self._bench, self._rng = bench, rng

    def run(self, tasks: Sequence[Task]) -> Outcome:
        """Draw each task's shots."""
        counts = [
            draw_counts(self._bench.copies(t.program), len(t.program.measured), t.shots, self._rng)
            for t in tasks
        ]
        seconds = self._bench.compiler.device.qpu_seconds(tasks, 1)
        return Outcome(counts, [task.shots for task in tasks], 1, seconds)


def _measured(circuit: QuantumCircuit) -> QuantumCircuit:
    measured = QuantumCircuit(circuit.num_qubits, circuit.num_qubits).compose(circuit)
    measured.measure(measured.qubits, measured.clbits)
    return measured


def _two_qubit_gates(circuit: QuantumCircuit) -> int:
    return circuit.size(lambda step: len(step.qubits) == 2)


def _narrowed(wide: QuantumCircuit) -> tuple[QuantumCircuit, tuple[int, ...]]:
    """Cut a circuit on the whole device down to the qubits that it uses."""
    index = {qubit: i for i, qubit in enumerate(wide.qubits)}
    qubits = sorted({index[qubit] for step in wide.data for qubit in step.qubits})
    narrow = QuantumCircuit(len(qubits), wide.num_clbits)
    for step in wide.data:
        wires = [qubits.index(index[qubit]) for qubit in step.qubits]
        narrow.append(step.operation, wires, [wide.find_bit(bit).index for bit in step.clbits])
    return narrow, tuple(qubits)
