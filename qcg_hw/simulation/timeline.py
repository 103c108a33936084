"""Lists a compiled circuit's operations as plain tuples, and fuses them into blocks.

A *wire* is a qubit of the circuit, and a *block* is successive operations on at most three wires
that the simulator applies as one channel. Fusion only groups names and numbers. No matrix is
multiplied until a block turns out to be new.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter, ParameterExpression
from qiskit.utils import apply_prefix

from qcg_hw.errors import BackendError, InputError

Op = tuple[str, tuple[int, ...], tuple[Any, ...]]
"""A name, wires and arguments: angles, a delay's seconds, or a measurement's classical bit.

An angle that differs between the rows of a sweep is a tuple.
"""

Values = Mapping[Parameter, float | tuple[float, ...]]
"""Each parameter's value, or its value in each row of a sweep."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """A circuit with its parameters bound, as a list of operations.

    Attributes:
        ops: Its operations, in an order in which they can be applied.
        pairs: The pairs of wires that its two-qubit gates act on.
        clbits: The classical bit of each measured wire.
    """

    ops: Sequence[Op]
    pairs: frozenset[tuple[int, ...]]
    clbits: Mapping[int, int]

    @classmethod
    def of(cls, circuit: QuantumCircuit, values: Values, dt: float | None) -> "Timeline":
        """Read a circuit at these parameter values. Measurements must come last on their qubits.

        `dt` is the device's time step in seconds, by which delays are converted.
        """
        index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}

        def read(step: CircuitInstruction) -> Op:
            arguments = (*step.params, *(index[bit] for bit in step.clbits))
            if step.name == "delay" and (unit := step.operation.unit) != "dt":
                arguments = (apply_prefix(arguments[0], unit), "s")
            elif values and step.is_parameterized():
                arguments = tuple(_bind(angle, values) for angle in arguments)
            return step.name, tuple([index[qubit] for qubit in step.qubits]), arguments

        return cls.of_ops(map(read, circuit.data), dt)

    @classmethod
    def of_ops(cls, given: Iterable[Op], dt: float | None) -> "Timeline":
        """Read a segment's instructions. A delay is in ticks, unless a unit of seconds follows."""
        ops: list[Op] = []
        clbits: dict[int, int] = {}
        for name, wires, arguments in given:
            if clbits and not clbits.keys().isdisjoint(wires):
                if name in ("delay", "barrier"):
                    continue
                raise BackendError(f"A {name} after a qubit's measurement cannot be simulated.")
            if name == "measure":
                clbits[wires[0]], arguments = arguments[0], ()
            elif name == "delay":
                arguments = (arguments[0] * (1.0 if arguments[1:] else dt or 0.0),)
            if wires:
                ops.append((name, wires, arguments))
        pairs = {wires for name, wires, _ in ops if len(wires) == 2 and name != "barrier"}
        return cls(ops, frozenset(pairs), clbits)


def _bind(angle: float | ParameterExpression, values: Values) -> float | tuple[float, ...]:
    if isinstance(angle, Parameter):
        return values[angle]
    if not isinstance(angle, ParameterExpression):
        return angle
    free = list(angle.parameters)
    rows = np.column_stack([values[parameter] for parameter in free]).tolist()
    bound = tuple(float(angle.bind(dict(zip(free, row, strict=True)))) for row in rows)
    return bound if len(bound) > 1 else bound[0]


MAX_NOISY_QUBITS = 12
"""The widest entangled circuit that is simulated with noise. Each qubit costs a factor of four."""

# From this width on, one pass over the state for three qubits beats several for two.
_TRIPLES_FROM = 7

Run = tuple[Op, ...]
"""Successive operations on one wire."""

Part = tuple[tuple[int, ...], tuple[Run, ...], Op | None]
"""One or two wires, a run on each, and the operation on both that follows if there are two."""

Block = tuple[Part, ...]
"""Successive parts that are applied as one channel."""


def independent_groups(timelines: Sequence[Timeline]) -> list[tuple[int, ...]]:
    """List the sets of wires that interact, leaving out those that are never measured.

    Each set comes in an order that puts most of its coupled pairs side by side.
    """
    pairs = frozenset().union(*(timeline.pairs for timeline in set(timelines)))
    return _groups(pairs, frozenset(timelines[-1].clbits))


@lru_cache(maxsize=256)
def _groups(pairs: frozenset[tuple[int, int]], measured: frozenset[int]) -> list[tuple[int, ...]]:
    graph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(1 + max(measured.union(*pairs), default=0)))
    graph.add_edges_from_no_data(sorted(pairs))
    groups = [group for group in rx.connected_components(graph) if group & measured]
    if (widest := max(map(len, groups), default=0)) > MAX_NOISY_QUBITS:
        raise InputError(
            f"A circuit entangles {widest} qubits, and noise is simulated for at most "
            f"{MAX_NOISY_QUBITS}. Use a smaller system, or the backend 'ideal'."
        )
    return sorted(_in_line(graph, group) for group in groups)


def fuse(ops: Iterable[Op], group: Sequence[int]) -> list[Block]:
    """Gather the operations on the wires in `group` into blocks, and leave out all others."""
    runs: dict[int, list[Op]] = {wire: [] for wire in group}
    parts: list[Part] = []
    for op in ops:
        name, wires, _ = op
        if name == "barrier" or wires[0] not in runs:
            continue
        if len(wires) == 1:
            runs[wires[0]].append(op)
        else:
            a, b = wires
            parts.append((wires, (tuple(runs[a]), tuple(runs[b])), op))
            runs[a], runs[b] = [], []
    parts += [((wire,), (tuple(run),), None) for wire, run in runs.items() if run]
    return _blocks(parts, 3 if len(group) >= _TRIPLES_FROM else 2)


def _blocks(parts: Sequence[Part], most_wires: int) -> list[Block]:
    """Add each part to the latest block on any of its wires, if that has room for them."""
    blocks: list[list[Part]] = []
    spans: list[set[int]] = []
    latest: dict[int, int] = {}
    for part in parts:
        wires = part[0]
        index = max(latest.get(wires[0], -1), latest.get(wires[-1], -1))
        if index >= 0 and len(span := spans[index].union(wires)) <= most_wires:
            blocks[index].append(part)
            spans[index] = span
        else:
            index = len(blocks)
            blocks.append([part])
            spans.append(set(wires))
        latest[wires[0]] = latest[wires[-1]] = index
    return [tuple(block) for block in blocks]


def _in_line(graph: rx.PyGraph, members: set[int]) -> tuple[int, ...]:
    """Walk from a far end of a coupling graph, taking short branches before long ones."""
    start = min(rx.bfs_layers(graph, [min(members)])[-1])
    goal = min(rx.bfs_layers(graph, [start])[-1])
    distance = {w: d for d, layer in enumerate(rx.bfs_layers(graph, [goal])) for w in layer}
    line: list[int] = []
    waiting = [start]
    while waiting:
        if (wire := waiting.pop()) not in line:
            line.append(wire)
            waiting += sorted(graph.neighbors(wire), key=lambda w: (distance[w], w))
    return tuple(line)
