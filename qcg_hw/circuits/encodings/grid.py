"""Block encodings of matrices on a grid: Kronecker sums of one chain for each axis.

A chain is a Hermitian tridiagonal matrix. Selecting qubits pick one axis, with a weight in
proportion to the width of its interval. The axes share their ancillas, so the gates add up while
the ancillas do not.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw.circuits import multiplex
from qcg_hw.circuits.block import Block
from qcg_hw.circuits.encodings.chain import ChainQuery, chain_interval
from qcg_hw.circuits.encodings.dense import qubits_for
from qcg_hw.circuits.encodings.encoding import Encoding, flagged
from qcg_hw.circuits.encodings.poisson import poisson_encoding
from qcg_hw.krylov.polynomials import Interval

Chain = tuple[np.ndarray, np.ndarray]
"""The diagonal of a Hermitian chain and the entries below it, as `chain_encoding` takes them."""

# Entries that differ by less than this share count as those of a constant chain.
_EQUAL = 1e-13


def grid_positions(sides: Sequence[int]) -> np.ndarray:
    """Return the basis state of each point of a grid, in C order. Each side is padded to 2ⁿ."""
    padded = [2 ** qubits_for(side) for side in sides]
    return np.ravel(np.ravel_multi_index(tuple(np.indices(sides)), padded))


def grid_encoding(chains: Sequence[Chain]) -> Encoding:
    """Encode the Kronecker sum of two or more chains, the slowest axis first.

    Row i of the sum is the basis state `grid_positions(sides)[i]`. The interval is the sum of the
    chains' intervals.
    """
    axes = [_axis(*chain) for chain in reversed(chains)]
    ends = np.cumsum([0, *(axis.qubits for axis in axes)]).tolist()
    registers = [range(start, stop) for start, stop in pairwise(ends)]
    shared = range(ends[-1], ends[-1] + max(axis.ancillas for axis in axes))
    selectors = range(shared.stop, shared.stop + len(axes) - 1)
    widths = np.array([axis.interval[1] - axis.interval[0] for axis in axes])

    def build(controlled: bool) -> QuantumCircuit:
        circuit = QuantumCircuit(selectors.stop + controlled)
        spread = Block("spread", _spread(widths, controlled))
        circuit.append(spread, range(selectors.start, circuit.num_qubits))
        # The last axis is the one for which no selector is set.
        none_set = QuantumCircuit(len(selectors) + controlled)
        for other in range(1, none_set.num_qubits):
            none_set.cx(other, 0)
        if not controlled:
            none_set.x(0)
        for axis, register, selector in zip(axes, registers, [*selectors, None], strict=True):
            if selector is None:
                circuit.compose(none_set, range(selectors.start, circuit.num_qubits), inplace=True)
            wires = [*register, *shared[: axis.ancillas], selector or selectors[0]]
            circuit.append(axis.controlled, wires)
        circuit.compose(none_set, range(selectors.start, circuit.num_qubits), inplace=True)
        circuit.append(spread.adjoint, range(selectors.start, circuit.num_qubits))
        return circuit

    frame = QuantumCircuit(ends[-1])
    for axis, register in zip(axes, registers, strict=True):
        if axis.frame is not None:
            frame.compose(axis.frame.definition, register, inplace=True)
    lo, hi = np.sum([axis.interval for axis in axes], axis=0).tolist()
    return flagged("grid", (lo, hi), ends[-1], build, Block("frame", frame) if frame.data else None)


@dataclass(frozen=True)
class _Axis:
    """One axis' controlled query, on (its sites, its ancillas, the control)."""

    interval: Interval
    qubits: int
    controlled: Block
    frame: Block | None = None

    @property
    def ancillas(self) -> int:
        return self.controlled.num_qubits - self.qubits - 1


def _axis(diagonal: np.ndarray, below: np.ndarray) -> _Axis:
    qubits = qubits_for(len(diagonal))
    if len(below) + 1 == len(diagonal) == 2**qubits and _is_real_constant(diagonal, below):
        centre, hopping = float(diagonal[0].real), float(below[0].real)
        if qubits == 1:
            # Two sites have one neighbour each, so their interval is half as wide as a chain's.
            hop = QuantumCircuit(2)
            hop.cx(1, 0)
            hop.p(np.angle(hopping), 1)
            return _Axis((centre - abs(hopping), centre + abs(hopping)), 1, Block("axis", hop))
        short = poisson_encoding(qubits, centre, hopping)
        return _Axis(short.interval, qubits, Block("axis", short.make_controlled()), short.frame)
    query = ChainQuery(diagonal, below).build(True)
    return _Axis(chain_interval(diagonal, below), qubits, Block("axis", query))


def _is_real_constant(diagonal: np.ndarray, below: np.ndarray) -> bool:
    gaps = [np.abs(entries - entries[0].real).max() for entries in (diagonal, below)]
    return bool(max(gaps) < _EQUAL * abs(below[0]))


def _spread(weights: np.ndarray, controlled: bool) -> QuantumCircuit:
    """Set selector k alone, or none for the last k, with probabilities in these proportions."""
    count = len(weights) - 1
    circuit = QuantumCircuit(count + controlled)
    for k in range(count):
        angle = 2 * np.arcsin(np.sqrt(weights[k] / weights[k:].sum()))
        table = angle * np.eye(1, 2**k)[0]
        if controlled:
            table = np.concatenate([0 * table, table])
        multiplex.rotate(circuit, "y", table, [*range(k), count][: k + controlled], k)
    return circuit
