"""Block encodings of constant tridiagonal matrices, such as Poisson's, and of their 2-D sums.

Such a matrix is a chain of N = 2ⁿ sites, one for each row. With the shift S, its hopping matrix (S
+ S†)/2 is the average of two matchings of neighbouring sites, and an ancilla, the coin, picks one.
A renumbering of the sites, the frame, makes both cheap. It folds the chain at its middle, numbers
the folded sites in Gray code g, and keeps the site's parity in the top qubit.

A hop to the neighbour then flips the parity, and flips the bit after the first set bit of (not
coin, g₀, g₁, …). If that is the last bit, the hop crosses the fold and no more happens. If none is
set, the hop falls off the chain's end. An ancilla is then set, which kicks the state out of the
block: that is the Dirichlet boundary.
"""

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw.circuits import multiplex
from qcg_hw.circuits.block import Block
from qcg_hw.circuits.encodings.encoding import Encoding, flagged


def poisson_encoding(qubits: int, diagonal: float = 2.0, hopping: float = -1.0) -> Encoding:
    """Encode the 2ⁿ × 2ⁿ matrix with `diagonal` on its diagonal and `hopping` beside it."""
    query = _hop(qubits, hopping < 0, controlled=False)
    mark = QuantumCircuit(query.num_qubits - qubits)
    mark.ch(0, -1)
    return Encoding(
        name="poisson",
        interval=(diagonal - 2 * abs(hopping), diagonal + 2 * abs(hopping)),
        system_qubits=qubits,
        core=Block("query", query),
        make_controlled=lambda: _hop(qubits, hopping < 0, controlled=True),
        mark=Block("mark", mark),
        frame=Block("frame", folding(qubits)),
    )


def poisson2d_encoding(qubits: int, diagonal: float = 4.0, hopping: float = -1.0) -> Encoding:
    """Encode the five-point stencil on a 2ⁿ × 2ⁿ grid, as the average of a hop along each axis."""
    hop = Block("hop", _hop(qubits, hopping < 0, controlled=True))
    axes = range(qubits), range(qubits, 2 * qubits)
    ancillas = range(2 * qubits, qubits + hop.num_qubits)
    axis = ancillas[-1]

    def build(controlled: bool) -> QuantumCircuit:
        circuit = QuantumCircuit(axis + 1 + controlled)
        control = [axis + 1] if controlled else []
        spread, other = (circuit.ch, circuit.cx) if controlled else (circuit.h, circuit.x)
        spread(*control, axis)
        for register in axes:
            circuit.append(hop, [*register, *ancillas])
            other(*control, axis)
        spread(*control, axis)
        return circuit

    interval = diagonal - 4 * abs(hopping), diagonal + 4 * abs(hopping)
    frame = Block("frame", folding(qubits).tensor(folding(qubits)))
    return flagged("poisson2d", interval, 2 * qubits, build, frame)


def folding(qubits: int) -> QuantumCircuit:
    """Build the frame: Gray code for the folded chain, and the parity on the top qubit."""
    circuit = QuantumCircuit(qubits)
    for bit in range(qubits - 1):
        circuit.cx(bit + 1, bit)
    for bit in range(qubits - 1):
        circuit.cx(bit, qubits - 1)
    return circuit


def _hop(qubits: int, negative: bool, controlled: bool) -> QuantumCircuit:
    """Build the query on (Gray bits, parity, ladder ancillas, coin, control if any)."""
    bits, parity = list(range(qubits - 1)), qubits - 1
    ladder = list(range(qubits, qubits + max(1, len(bits) - 2)))
    coin, control = ladder[-1] + 1, ladder[-1] + 2
    circuit = QuantumCircuit(control + controlled)

    # In long chains the kick clears the coin. An X next to each H changes nothing in the block,
    # and leaves the coin of a kicked state in |−⟩ for the mark, as it is in short chains.
    turned = [coin] if len(bits) > 2 else []
    if controlled:
        # With the control off the coin stays 0, and the CX gates below undo that matching.
        circuit.ch(control, coin)
        circuit.cx(control, [parity, *bits[:1]])
        if negative:
            circuit.z(control)
    else:
        circuit.h(coin)
        circuit.x([parity, *bits[:1], *turned])
        circuit.global_phase = np.pi * negative
    if bits:
        circuit.cx(coin, bits[0])
    _long_hops(circuit, coin, bits, ladder)
    if controlled:
        circuit.x(control)
        circuit.ch(control, coin)
        circuit.x(control)
    if turned:
        circuit.x(coin)
    circuit.h(coin)
    return circuit


def _long_hops(circuit: QuantumCircuit, coin: int, bits: list[int], ladder: list[int]) -> None:
    """If the coin is set, flip the bit after the first set bit, or else set the first ancilla."""
    if not bits:
        circuit.cx(coin, ladder[0])
    elif len(bits) == 1:
        _and_not(circuit, coin, bits[0], ladder[0])
    elif len(bits) == 2:
        _last_hops(circuit, coin, bits[0], bits[1], ladder[0])
    else:
        # Ancilla k says that the coin is set and bits 0..k are clear.
        rungs = list(zip([coin, *ladder], bits, ladder, bits[1:], strict=False))
        for clear, bit, ancilla, following in rungs:
            _and(circuit, clear, bit, ancilla)
            circuit.cx(ancilla, following)
            circuit.cx(clear, ancilla)
        # The kick clears the coin, so that the first ancilla stays set when the ladder is undone.
        circuit.x(coin)
        _last_hops(circuit, ladder[-1], bits[-2], bits[-1], coin)
        circuit.x(coin)
        for clear, bit, ancilla, _ in reversed(rungs):
            _and_not(circuit, clear, bit, ancilla)


def _last_hops(circuit: QuantumCircuit, on: int, low: int, high: int, kicked: int) -> None:
    """If `on`: flip `high` if `low` is set, and set the clean qubit `kicked` if both are clear."""
    circuit.h(high)
    multiplex.rotate(circuit, "z", np.array([0, 0, 0, -np.pi]), [on, low], high)
    circuit.h(high)
    circuit.x([low, high])
    circuit.rcccx(on, low, high, kicked)
    circuit.x([low, high])
    # These cheap Toffolis leave a factor i, the first where `low` is set, the second where not.
    circuit.sdg(on)


def _and(circuit: QuantumCircuit, first: int, second: int, target: int) -> None:
    """Margolus's three-CX Toffoli, exact where the target is clean or holds the result."""
    for angle, control in ((1, first), (1, second), (-1, first)):
        circuit.ry(angle * np.pi / 4, target)
        circuit.cx(control, target)
    circuit.ry(-np.pi / 4, target)


def _and_not(circuit: QuantumCircuit, first: int, second: int, target: int) -> None:
    circuit.x(second)
    _and(circuit, first, second, target)
    circuit.x(second)
