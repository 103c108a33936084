"""Steps for compiling a circuit as a whole: dropping unused gates, and translating the rest.

It also finds queries, the unitaries of block encodings, that the optimiser must not touch.
"""

from functools import lru_cache

import rustworkx as rx
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import Target

from qcg_hw.backends.program import Place
from qcg_hw.backends.target import patch
from qcg_hw.circuits.block import Block
from qcg_hw.circuits.counting import coupled_pairs, unroll

# Any number of gates on two qubits can be multiplied into three CX gates.
_MERGEABLE_QUBITS = 2
# Wider queries cancel only if their block is a sign that a few CX gates compute.
_SIMPLE_GATES = 40


@lru_cache(maxsize=16)
def is_fragile(query: Block) -> bool:
    """Tell whether a query is so simple that an optimiser would merge its repeats."""
    pairs = coupled_pairs(unroll(query.definition))
    graph: rx.PyGraph = rx.PyGraph()
    graph.extend_from_edge_list(pairs)
    if max(map(len, rx.connected_components(graph)), default=1) <= _MERGEABLE_QUBITS:
        return True
    if len(pairs) > _SIMPLE_GATES:
        return False
    period = QuantumCircuit(query.num_qubits)
    for block in (query, query.adjoint):
        period.append(block, period.qubits)
        period.z(-1)
    two, four = (len(coupled_pairs(unroll(c))) for c in (period, period.compose(period)))
    return four < two + 2


def has_fragile_queries(circuit: QuantumCircuit) -> bool:
    """Tell whether a circuit has queries that must be kept from the optimiser."""
    blocks = {step.operation for step in circuit.data if step.name in ("query", "query_dg")}
    return any(is_fragile(block) for block in blocks if isinstance(block, Block))


def light_cone(circuit: QuantumCircuit, width: int = 0) -> QuantumCircuit:
    """Drop the gates that no measurement depends on, and idle qubits down to `width` qubits."""
    live: set = set()
    kept = []
    for step in reversed(circuit.data):
        if step.name == "barrier":
            kept.append(step)
        elif step.name == "measure" or live.intersection(step.qubits):
            live.update(step.qubits)
            kept.append(step)
    index = {qubit: i for i, qubit in enumerate(q for q in circuit.qubits if q in live)}
    trimmed = QuantumCircuit(max(len(index), width), circuit.num_clbits)
    for step in reversed(kept):
        if step.name == "barrier":
            trimmed.barrier()
        else:
            clbits = [circuit.find_bit(c).index for c in step.clbits]
            trimmed.append(step.operation, [index[q] for q in step.qubits], clbits, copy=False)
    return trimmed


def translate(routed: QuantumCircuit, target: Target, place: Place, level: int) -> QuantumCircuit:
    """Write a routed circuit in the native gates of the physical qubits `place`."""
    return transpile(
        routed,
        target=patch(target, place),
        initial_layout=list(range(len(place))),
        routing_method="none",
        optimization_level=level,
        seed_transpiler=0,
    )
