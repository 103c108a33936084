"""Block encodings of tridiagonal matrices with varying entries, of any size.

Such a matrix is seen as a chain with one site for each row. A′ is the matrix with the encoding's
interval mapped to [−1, 1]. The circuit, or query, is one step of a quantum walk. A coin of two
ancillas is loaded, at each site, with the square roots of that column of A′: an amplitude to go
left, one to go right, and the rest to stay. The step moves the site and reverses the direction, and
unloading the coin supplies the other square root. That needs the magnitudes in each row and column
of A′ to add up to at most 1, so the interval is Gershgorin's.

Loading is two multiplexed rotations: O(N) gates, or O(√N) for each border between layers of
constant entries. A chain simply ends where an amplitude is zero, so fixed and free ends are no
special cases.
"""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.synthesis import synth_qft_full

from qcg_hw.circuits import multiplex
from qcg_hw.circuits.block import Block
from qcg_hw.circuits.encodings import steps
from qcg_hw.circuits.encodings.dense import qubits_for
from qcg_hw.circuits.encodings.encoding import Encoding, flagged
from qcg_hw.errors import InputError
from qcg_hw.krylov.polynomials import Interval

# A root would turn rounding errors of this size into different angles for the sites of one layer.
_ROUNDING = 1e-13
# A multiple of the identity gets an interval of this relative radius.
_LEAST_RADIUS = 0.01


def chain_interval(diagonal: np.ndarray, below: np.ndarray) -> Interval:
    """Return the interval of `chain_encoding`. It is not below 0 if the diagonal dominates."""
    links = np.abs(_closed(below, len(diagonal)))
    reach = links + np.roll(links, 1)
    lo, hi = float((diagonal.real - reach).min()), float((diagonal.real + reach).max())
    if lo == hi:
        return lo - _LEAST_RADIUS * (abs(lo) or 1), hi + _LEAST_RADIUS * (abs(hi) or 1)
    return 0.0 if abs(lo) <= _ROUNDING * hi else lo, hi


def chain_encoding(diagonal: np.ndarray, below: np.ndarray) -> Encoding:
    """Encode a Hermitian tridiagonal matrix, real or complex, periodic or not.

    Args:
        diagonal: Its N diagonal entries.
        below: A[j + 1, j] for each j: N − 1 entries, or N with A[0, N − 1] as the last.
    """
    return flagged(
        "chain",
        chain_interval(diagonal, below),
        qubits_for(len(diagonal)),
        ChainQuery(diagonal, below).build,
    )


class ChainQuery:
    """Builds the query of a Hermitian chain, without the flag qubit that `flagged` adds.

    Its qubits are the sites, the coin's direction and stay qubits, and the control if any.
    """

    def __init__(self, diagonal: np.ndarray, below: np.ndarray) -> None:
        lo, hi = chain_interval(diagonal, below)
        centre, radius = (hi + lo) / 2, (hi - lo) / 2
        links = _closed(below, len(diagonal)) / radius
        coins = _Coins(np.sqrt(np.abs(np.roll(links, 1))), _signed_root(-links))
        table = coins.table((diagonal.real - centre) / radius, coins.spare)
        self._qubits = qubits_for(len(diagonal))
        self._load = Block("load", _load([table], periodic=bool(links[-1])))

    def build(self, controlled: bool) -> QuantumCircuit:
        """Build the query. Only the step needs a control, since the loading cancels without it."""
        circuit = _step(self._qubits, controlled)
        wires = range(self._load.num_qubits)
        circuit.compose(self._load, wires, front=True, inplace=True)
        circuit.append(self._load.adjoint, wires)
        return circuit


def plain_chain(diagonal: np.ndarray, below: np.ndarray, above: np.ndarray) -> Encoding:
    """Encode A†/α for any tridiagonal A, where α is the largest sum of a row or column of |A|.

    Args:
        diagonal: Its N diagonal entries.
        below: A[j + 1, j] for each j: N − 1 entries, or N with A[0, N − 1] as the last.
        above: A[j, j + 1] in the same way, with A[N − 1, 0] as the last if there are N.
    """
    size, qubits = len(diagonal), qubits_for(len(diagonal))
    # In A†, `down` leads from site j to j + 1, and `up` from j + 1 to j.
    down, up = _closed(above, size).conj(), _closed(below, size).conj()
    sums = [abs(diagonal) + abs(a) + np.roll(abs(b), 1) for a, b in ((down, up), (up, down))]
    alpha = float(np.max(sums))
    columns = _Coins(_signed_root(-np.roll(up, 1) / alpha), _signed_root(-down / alpha))
    rows = _Coins(np.sqrt(abs(np.roll(down, 1)) / alpha), np.sqrt(abs(up) / alpha))
    shared = np.sqrt(columns.spare * rows.spare)
    first, last = (coins.table(abs(diagonal) / alpha, shared) for coins in (columns, rows))
    first[:, 2:] *= _sign(diagonal.conj())[:, None]
    periodic = bool(down[-1] or up[-1])

    def build(controlled: bool) -> QuantumCircuit:
        circuit = _step(qubits, controlled)
        circuit.compose(_load([first], periodic), range(qubits + 2), front=True, inplace=True)
        return circuit.compose(_load([first, last] if controlled else [last], periodic).inverse())

    return flagged("chain", (-alpha, alpha), qubits, build)


@dataclass(frozen=True)
class _Coins:
    """Each site's amplitudes to go left and right."""

    left: np.ndarray
    right: np.ndarray

    @property
    def spare(self) -> np.ndarray:
        """The probability to stay."""
        spare = 1 - np.abs(self.left) ** 2 - np.abs(self.right) ** 2
        return np.where(spare > _ROUNDING, spare, 0.0)

    def table(self, diagonal: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Return all four amplitudes of each site, for this diagonal of the block.

        A step is −X on the direction of a coin that stays, with the mean −sin(2·angle). That
        enters the block with `weight`.
        """
        full = weight - np.abs(diagonal) <= _ROUNDING
        ratio = np.where(full, np.sign(diagonal), diagonal / np.where(full, 1, weight))
        angle, stay = np.arcsin(-ratio) / 2, np.sqrt(self.spare)
        table = np.column_stack([self.left, self.right, stay * np.cos(angle), stay * np.sin(angle)])
        return table.astype(complex)


def _load(tables: list[np.ndarray], periodic: bool) -> QuantumCircuit:
    """Load each site's coin, on (sites, direction, stay); a control chooses between two tables."""
    size, qubits = len(tables[0]), qubits_for(len(tables[0]))
    direction, stay = qubits, qubits + 1
    circuit = QuantumCircuit(qubits + 1 + len(tables))
    index = [*range(qubits), qubits + 2][: qubits + len(tables) - 1]
    # No real site leads to the padding, so that can repeat a coin, which costs no gates.
    padded = [np.vstack([t, np.tile(t[max(size - 2, 0)], (2**qubits - size, 1))]) for t in tables]
    coins = np.concatenate(padded).reshape(-1, 2, 2)
    # Each table is loaded by the same unitary, whether or not the other stands beside it.
    is_real = np.repeat([not t.imag.any() for t in tables], 2**qubits)[:, None, None]
    amplitudes = np.where(is_real, coins.real, np.abs(coins))
    lengths = np.linalg.norm(amplitudes, axis=2)
    steps.rotate(circuit, "y", 2 * np.arctan2(lengths[:, 1], lengths[:, 0]), index, stay)
    angles = 2 * np.arctan2(amplitudes[..., 1], amplitudes[..., 0])
    # A branch without weight takes its partner's angle, so that the two need not be told apart.
    angles = np.where(lengths > 0, angles, angles[:, ::-1])
    steps.rotate(circuit, "y", angles.T.ravel(), [*index, stay], direction)
    if not is_real.all():
        phases = np.where(is_real, 0, np.angle(coins))
        steps.phase(circuit, phases.transpose(1, 2, 0).ravel(), [*index, direction, stay])
    if periodic and size < 2**qubits:
        _close_ring(circuit, size, qubits)
    return circuit


def _close_ring(circuit: QuantumCircuit, size: int, qubits: int) -> None:
    """Move the coin that goes left from site 0 to site `size`, whose left is the last site."""
    pivot, *others = (bit for bit in range(qubits) if size >> bit & 1)
    controls = [qubit for qubit in range(qubits + 2) if qubit != pivot]
    for other in others:
        circuit.cx(pivot, other)
    steps.rotate(circuit, "y", np.pi * np.eye(1, 2 ** len(controls))[0], controls, pivot)
    for other in others:
        circuit.cx(pivot, other)


def _step(qubits: int, controlled: bool) -> QuantumCircuit:
    """Move left or right unless the coin stays, then apply −X to the direction."""
    circuit = QuantumCircuit(qubits + 2 + controlled)
    coin = range(qubits, circuit.num_qubits)
    moves = np.array([0, 0, 0, 0] * controlled + [-1, 1, 0, 0])
    # In Fourier space a move is one rotation of each qubit.
    turns = 2 * np.pi * np.outer(0.5 ** np.arange(1, qubits + 1), moves)
    fourier = synth_qft_full(qubits, do_swaps=False)
    circuit.compose(fourier, range(qubits), inplace=True)
    for qubit, angles in enumerate(turns):
        multiplex.rotate(circuit, "z", angles, coin, qubit)
    multiplex.phase(circuit, turns.sum(axis=0) / 2, coin)
    circuit.compose(fourier.inverse(), range(qubits), inplace=True)
    if controlled:
        circuit.cx(coin[-1], qubits)
        circuit.z(coin[-1])
    else:
        circuit.x(qubits)
        circuit.global_phase += np.pi
    return circuit


def _closed(links: np.ndarray, size: int) -> np.ndarray:
    """Return one link for each site, with a zero for the last if the chain is open."""
    if len(links) not in (size - 1, size):
        raise InputError(
            f"A chain of {size} sites has {size - 1} links, or {size} if it is periodic; "
            f"got {len(links)}."
        )
    return np.pad(links, (0, size - len(links)))


def _sign(values: np.ndarray) -> np.ndarray:
    return np.where(values == 0, 1, np.sign(values))


def _signed_root(values: np.ndarray) -> np.ndarray:
    return _sign(values) * np.sqrt(np.abs(values))
