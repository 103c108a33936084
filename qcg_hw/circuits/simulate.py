"""Exact statevectors of circuits that are built from shared subcircuits, or blocks.

The circuits of a solve repeat one block and mostly extend each other. A general simulator starts
each from scratch, gate by gate; this one fuses a block's gates once and resumes from earlier
states.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter
from qiskit.quantum_info import Operator

from qcg_hw.circuits.block import Block
from qcg_hw.errors import InputError

MAX_QUBITS = 24
"""The widest circuit that is simulated; its state takes 268 MB."""

# A fused step mixes at most so many qubits and has at most 2¹⁴ entries. Beyond that, building
# and applying it cost more than the passes over the state that it saves.
_FUSED_QUBITS = 6
_FUSED_INDEX_BITS = 14
# A block this narrow becomes one matrix, since it is applied hundreds of times.
_WHOLE_BLOCK_QUBITS = 8
# Even and odd degrees, of moments and of amplitudes, each extend their own state.
_STORED_STATES = 4


class _Step(NamedTuple):
    """A matrix on some qubits, or one for each value of others that it leaves as they are.

    A multiplexed rotation of a thousand gates thus fuses into one pass over the state.
    """

    matrix: np.ndarray
    targets: Sequence[int]
    controls: Sequence[int] = ()

    def on(self, wires: Sequence[int] | Mapping[int, int]) -> "_Step":
        """Return the same step with qubit q on `wires[q]`."""
        targets, controls = ([wires[q] for q in qs] for qs in (self.targets, self.controls))
        return _Step(self.matrix, targets, controls)

    def flipped(self) -> set[int]:
        """Return the qubits whose value it can change."""
        *_, rows, columns = np.nonzero(self.matrix)
        bits = int(np.bitwise_or.reduce(rows ^ columns))
        return {qubit for position, qubit in enumerate(self.targets) if bits >> position & 1}


class _Reached(NamedTuple):
    """The state after some segments. They are kept so that no others get the ids in `keys`."""

    keys: tuple
    segments: Sequence[QuantumCircuit]
    state: np.ndarray


class Statevectors:
    """Simulates circuits, remembering fused blocks and a few recent states."""

    def __init__(self) -> None:
        self._fused: dict[Block, list[_Step]] = {}
        self._states: list[_Reached] = []

    def evolve(self, circuit: QuantumCircuit, state: np.ndarray) -> np.ndarray:
        """Apply a circuit without parameters to a state, or to each column of a matrix."""
        _check_width(circuit.num_qubits)
        tensor = state.astype(complex).reshape([2] * circuit.num_qubits + [-1])
        for step in self._body(circuit):
            tensor = _apply(tensor, step)
        return tensor.reshape(state.shape)

    def probabilities(
        self,
        circuit: QuantumCircuit,
        measured: Sequence[int],
        values: Mapping[Parameter, float],
        before: Sequence[QuantumCircuit] = (),
    ) -> np.ndarray:
        """Return the probability of each outcome, with bit i taken from qubit `measured[i]`.

        Args:
            circuit: The circuit, or its last segment.
            measured: The qubits that are measured at its end.
            values: The values of all parameters.
            before: Earlier segments, which must never change. A later circuit that begins with
                the same objects goes on from the state after them.
        """
        width = circuit.num_qubits
        _check_width(width)
        keys = (width, tuple(values.items()), *map(id, before))
        known = [entry for entry in self._states if keys[: len(entry.keys)] == entry.keys]
        if known:
            _, done, tensor = max(known, key=lambda entry: len(entry.keys))
        else:
            done, tensor = (), np.eye(2**width, 1, dtype=complex).reshape([2] * width + [1])
        for segment in before[len(done) :]:
            tensor = self._play(segment, tensor, values)
        if len(before) > len(done):
            self._states = [_Reached(keys, before, tensor), *self._states][:_STORED_STATES]
        tensor = self._play(circuit, tensor, values)
        axes = [width - 1 - qubit for qubit in reversed(measured)]
        squares = np.moveaxis(np.abs(tensor) ** 2, axes, range(len(axes)))
        marginal = squares.reshape(2 ** len(axes), -1).sum(axis=1)
        return marginal / marginal.sum()

    def _play(
        self, circuit: QuantumCircuit, tensor: np.ndarray, values: Mapping[Parameter, float]
    ) -> np.ndarray:
        for gate, wires in _gates(circuit):
            for step in self._steps(gate, wires, values):
                tensor = _apply(tensor, step)
        return tensor

    def _body(self, circuit: QuantumCircuit) -> Iterator[_Step]:
        if circuit.global_phase:
            yield _Step(np.exp(1j * float(circuit.global_phase)) * np.eye(2), [0])
        for gate, wires in _gates(circuit):
            yield from self._steps(gate, wires, {})

    def _steps(
        self, gate: CircuitInstruction, wires: list[int], values: Mapping[Parameter, float]
    ) -> Iterator[_Step]:
        if gate.is_parameterized():
            bound = gate.operation.base_class(*(values.get(p, p) for p in gate.params))
            yield _Step(bound.to_matrix(), wires)
        elif gate.is_standard_gate() or gate.name == "unitary":
            yield _Step(gate.matrix, wires)
        elif isinstance(block := gate.operation, Block):
            if block not in self._fused:
                whole = len(wires) <= _WHOLE_BLOCK_QUBITS
                self._fused[block] = list(_fuse(self._body(block.definition), whole))
            yield from (step.on(wires) for step in self._fused[block])
        elif len(wires) > _FUSED_QUBITS and getattr(block, "definition", None) is not None:
            yield from (step.on(wires) for step in self._body(block.definition))
        else:
            yield _Step(Operator(block).data, wires)


def _check_width(qubits: int) -> None:
    if qubits > MAX_QUBITS:
        raise InputError(
            f"This needs a simulation of {qubits} qubits, and the limit is {MAX_QUBITS}. "
            "Use a smaller system; `plan` works at any size."
        )


def _gates(circuit: QuantumCircuit) -> Iterator[tuple[CircuitInstruction, list[int]]]:
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    for gate in circuit.data:
        if gate.name not in ("barrier", "measure", "delay") and gate.qubits:
            yield gate, [index[qubit] for qubit in gate.qubits]


def _apply(tensor: np.ndarray, step: _Step) -> np.ndarray:
    """Apply a step to a tensor that has one axis per qubit, highest first, and one of columns."""
    axes = [tensor.ndim - 2 - qubit for qubit in reversed([*step.targets, *step.controls])]
    order = axes + [axis for axis in range(tensor.ndim) if axis not in axes]
    moved = tensor.transpose(order)
    product = step.matrix @ moved.reshape(*step.matrix.shape[:-1], -1)
    return product.reshape(moved.shape).transpose(np.argsort(order))


def _fuse(steps: Iterator[_Step], whole: bool) -> Iterator[_Step]:
    """Multiply runs of gates into single steps: all of them, or as many as stay small."""
    run: list[_Step] = []
    qubits: set[int] = set()
    targets: set[int] = set()
    for step in steps:
        used, flipped = {*step.targets, *step.controls}, step.flipped()
        dense = len(targets | flipped)
        fits = dense <= _FUSED_QUBITS and dense + len(qubits | used) <= _FUSED_INDEX_BITS
        if run and not (whole or fits):
            yield _product(run, sorted(targets), sorted(qubits - targets))
            run, qubits, targets = [], set(), set()
        run.append(step)
        qubits |= used
        targets |= flipped
    if run:
        yield _product(run, sorted(targets), sorted(qubits - targets))


def _product(run: list[_Step], targets: list[int], controls: list[int]) -> _Step:
    if len(run) == 1:
        return run[0]
    size, qubits = 2 ** len(targets), targets + controls
    identities = np.tile(np.eye(size, dtype=complex), (2 ** len(controls), 1))
    tensor = identities.reshape([2] * len(qubits) + [size])
    place = {qubit: position for position, qubit in enumerate(qubits)}
    for step in run:
        tensor = _apply(tensor, step.on(place))
    return _Step(tensor.reshape(-1, size, size), targets, controls)
