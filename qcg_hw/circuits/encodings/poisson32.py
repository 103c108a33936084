"""A block encoding of the 32 × 32 Poisson matrix, in 25 gates that need no routing on heavy-hex.

The matrix is a chain with one site for each row. Its circuit, the query, is `core` and then `turn`,
and makes a hop to either neighbour. The coin is an ancilla that chooses between the two.

A hop flips the parity, and the chain's mirror image serves the other parity, which leaves 16 sites.
They are laid out as two sheets of a ring of 8. A coin decides whether the ring moves on by one, in
Fourier space, where that costs one gate a qubit. The ring has a seam: there the sheets must be
joined to each other on one side, and be cut off on the other. A spare qubit is set at the seam,
and a fitted `junction` of ten gates does the rest. Nothing is uncomputed between two queries,
since the inverse query begins by doing so.

The qubits are coupled like this, with the test qubit of a walk next to the coin:

    sheet ─ coin ─ seam ─ hub ─ ring 1
                           └─── ring 0
"""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.synthesis import synth_qft_full

PARITY, SHEET, *RING, SEAM, COIN, CONTROL = range(8)
HUB = RING[-1]

JUNCTION = [SHEET, COIN, SEAM, HUB]
"""The line that the junction acts on."""

# A move by one site turns each qubit of the ring's Fourier transform by this phase.
_PHASES = 2 * np.pi / np.array([2, 4, 8])


def frame() -> QuantumCircuit:
    """Renumber the sites as (parity, sheet, place on the ring)."""
    circuit = QuantumCircuit(SEAM)
    # An even site takes the place of its mirror image.
    circuit.x(0)
    circuit.cx(0, [1, 2, 3, 4])
    circuit.x(0)
    # The upper half is the second sheet, and runs backwards.
    circuit.cx(4, [1, 2, 3])
    for qubit in (3, 2, 1):
        circuit.swap(qubit, qubit + 1)
    return circuit


def junction_states() -> tuple[np.ndarray, np.ndarray]:
    """Return the states of `JUNCTION` that lie in the block, and those that lie outside it.

    Away from the seam, the coin |+⟩ is in the block. At the seam, the two states that have just
    moved make one site, which joins the sheets. Of the two that have not, the first makes a site
    with an otherwise unused state, and the second makes none: these are the fixed ends.
    """

    def ket(sheet: int, coin: int, seam: int, hub: int) -> np.ndarray:
        return np.eye(16)[sheet + 2 * coin + 4 * seam + 8 * hub]

    pairs = [(ket(sheet, 0, 0, hub), ket(sheet, 1, 0, hub)) for hub in (0, 1) for sheet in (0, 1)]
    pairs += [(ket(0, 0, 1, 0), ket(0, 1, 1, 1)), (ket(1, 1, 1, 0), ket(0, 1, 1, 0))]
    inside, outside = ([(a + sign * b) / np.sqrt(2) for a, b in pairs] for sign in (1, -1))
    return np.transpose(inside), np.transpose([*outside, ket(1, 0, 1, 0)])


JUNCTION_SITES = [0, 1, 4, 5, 2, 3]
"""The basis state of (sheet, seam, hub) that each state inside the block stands for."""


def core(junction: QuantumCircuit, controlled: bool) -> QuantumCircuit:
    """Build the query without its turn, for a positive hopping.

    Args:
        junction: Clears the coin for the states inside the block, and sets it for those outside.
        controlled: Whether to add a control.
    """
    circuit = QuantumCircuit(CONTROL + controlled)
    circuit.compose(synth_qft_full(len(RING), do_swaps=False), RING, inplace=True)
    for qubit, phase in zip(RING, _PHASES, strict=True):
        circuit.p(phase / 2, qubit)
    # Adding these to the hub, one after the other, gives it each qubit of the ring in turn.
    circuit.cx([RING[1], HUB], [RING[0], RING[1]])
    if controlled:
        _toss_if_on(circuit)
    else:
        circuit.x(PARITY)
        # Read backwards, this flags the unused state that the junction brings in.
        circuit.ry(np.pi / 4, COIN)
        circuit.cz(SEAM, COIN)
        circuit.ry(np.pi / 4, COIN)
    _move(circuit)
    circuit.compose(_find_seam(), range(COIN), inplace=True)
    if controlled:
        _into_block_if_off(circuit, junction)
    return circuit.compose(junction, JUNCTION)


def turn(tidy: QuantumCircuit) -> QuantumCircuit:
    """Build the end of the query, which leaves the coin alone.

    Args:
        tidy: A fitted circuit that follows the junction, and takes the states inside the block to
            the basis states in `JUNCTION_SITES`.
    """
    circuit = QuantumCircuit(COIN)
    circuit.compose(tidy, [SHEET, SEAM, HUB], inplace=True)
    circuit.compose(_find_seam().inverse(), inplace=True)
    circuit.cx([RING[0], RING[1], HUB], [HUB, HUB, RING[1]])
    circuit.cx(RING[1], RING[0])
    # The sites that were reached have the other parity, so each takes its mirror image's place.
    for qubit, phase in zip(RING, _PHASES, strict=True):
        circuit.cp(-phase, SHEET, qubit)
    circuit.x(SHEET)
    return circuit.compose(synth_qft_full(len(RING), do_swaps=False).inverse(), RING)


def _move(circuit: QuantumCircuit) -> None:
    """Move the ring on if the coin is set. The clean seam qubit passes the coin to the hub."""
    circuit.p(_PHASES.sum() / 2, COIN)
    circuit.cx(COIN, SEAM)
    for added, phase in zip([SEAM, RING[1], RING[0]], _PHASES[::-1], strict=True):
        circuit.cx(added, HUB)
        circuit.p(-phase / 2, HUB)
    circuit.cx(SEAM, HUB)
    circuit.cx(COIN, SEAM)


def _find_seam() -> QuantumCircuit:
    """Set the seam qubit and clear the hub at place 0, which is |+++⟩; scramble other places."""
    circuit = QuantumCircuit(COIN)
    circuit.ry(np.pi / 2, RING)
    circuit.cx([HUB, SEAM], [SEAM, HUB])
    # From |0⟩, this leaves the hub on the equator, unless both other qubits are set.
    tilt = QuantumCircuit(COIN)
    tilt.h(HUB)
    tilt.tdg(HUB)
    tilt.cx(RING[0], HUB)
    tilt.t(HUB)
    tilt.rx(np.pi / 4, HUB)
    tilt.cz(RING[1], HUB)
    tilt.rx(-np.pi / 4, HUB)
    # On the equator the CZ hands the seam qubit's value back, and the last CX then clears it.
    circuit.compose(tilt, inplace=True)
    circuit.cz(SEAM, HUB)
    circuit.compose(tilt.inverse(), inplace=True)
    circuit.cx(HUB, SEAM)
    return circuit


def _toss_if_on(circuit: QuantumCircuit) -> None:
    """Toss the coin; with the control off, choose the one move that the turn will undo."""
    circuit.cx(CONTROL, [PARITY, SHEET])
    circuit.x(SHEET)
    circuit.ch(CONTROL, COIN)
    circuit.cx(SHEET, COIN)


def _into_block_if_off(circuit: QuantumCircuit, junction: QuantumCircuit) -> None:
    """With the control off, turn one state of a pair into their sum, by two quarter turns."""
    circuit.x(CONTROL)
    circuit.p(np.pi / 4, CONTROL)
    circuit.compose(junction, JUNCTION, inplace=True)
    circuit.csdg(CONTROL, COIN)
    circuit.compose(junction.inverse(), JUNCTION, inplace=True)
    circuit.cx(SHEET, COIN)
    circuit.csdg(CONTROL, COIN)
    circuit.cx(SHEET, COIN)
    circuit.x(CONTROL)
