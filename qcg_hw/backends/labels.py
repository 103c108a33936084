"""What a measurement means, in plain values that are stored beside its counts."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

_MOST_ROUNDS, _MOST_BLOCKS = 10**4, 10**7

MOST_COLUMNS = 10**3
"""The most columns of b."""


def round_key(solve: int = 0, column: int = 0, block: int = 0) -> int:
    """Return the `Meaning.round` of a system's first round. Its later rounds count on from there.

    A run may hold many systems: one for each solve, each column of b, and each solve of a block.
    """
    return _MOST_ROUNDS * (block + _MOST_BLOCKS * (column + MOST_COLUMNS * solve))


def system_of(round: int) -> int:
    """Return the `round_key` of the system that a round belongs to."""
    return round - round % _MOST_ROUNDS


@dataclass(frozen=True)
class Signal:
    """How a circuit's results are computed from the probabilities p of its outcomes.

    Attributes:
        outcomes: Result i is Σₜ signs[t]·p(outcomes[i, t]).
        signs: The sign of each column of outcomes.
    """

    outcomes: np.ndarray
    signs: np.ndarray


@dataclass(frozen=True)
class Meaning:
    """The quantity that a circuit measures, however it was compiled and wherever it ran.

    Attributes:
        kind: `moment`, `swap test`, `amplitude`, `overlap`, `pauli`, `echo` or `calibration`. An
            echo is a circuit whose ideal result is known, so that it measures gate noise.
        round: Names the right-hand side: the round of iterative refinement, plus the `round_key`
            of its system.
        degree: The degree of a moment, of a Chebyshev vector, or of the longer of two polynomials.
            For an echo, its queries of the block encoding. For a readout calibration, the value
            that it prepares.
        imaginary: Whether amplitudes or an overlap are read for their imaginary part.
        polynomials: The Chebyshev coefficients of the polynomials that the circuit applies, if the
            degree does not say which they are.
        scale: For a swap test, what its result is multiplied by to give the inner product.
        detail: What else tells it from others of its kind, such as a Pauli basis.
    """

    kind: str
    round: int = 0
    degree: int = 0
    imaginary: bool = False
    polynomials: tuple[tuple[float, ...], ...] = ()
    scale: float = 1.0
    detail: str = ""


@dataclass(frozen=True)
class Patch:
    """The qubits and couplings that one copy of a circuit uses. Copies run side by side.

    Attributes:
        measured: The physical qubit behind each of the copy's classical bits.
        edges: The pairs of physical qubits that its two-qubit gates act on.
        faults: Expected gate and idle faults per shot, from the published error rates.
    """

    measured: tuple[int, ...]
    edges: frozenset[tuple[int, int]] = frozenset()
    faults: float = 0.0


@dataclass(frozen=True, eq=False)
class Label:
    """All that it takes to use a circuit's counts without the circuit.

    Attributes:
        meaning: What is measured.
        signal: Which outcomes make up the results.
        fold: The factor by which gate folding amplifies the gate noise.
        patches: The qubits and couplings of each copy, with the faults at this fold.
        circuit_hash: A hash of the whole bound circuit and of how it is twirled and decoupled.
            Counts add up only if their hashes are equal.
        two_qubit_gates: The two-qubit gates of one copy, at this fold.
        seconds: How long one shot takes.
        pattern: For amplitudes, the number of the reference state's pattern of signs, which
            `signal` undoes; 0 is the uniform state.
        members: If different circuits ran side by side, the label of each, in the order of the
            patches. They say what the counts mean.
        share: For such a member, the share of the copies in a shot that were its own.
    """

    meaning: Meaning
    signal: Signal
    fold: float
    patches: tuple[Patch, ...]
    circuit_hash: str
    two_qubit_gates: int = 0
    seconds: float = 0.0
    pattern: int = 0
    members: tuple["Label", ...] = ()
    share: float = 1.0

    def to_json(self) -> dict[str, Any]:
        """Describe the label with plain values."""
        return _plain(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Label":
        """Rebuild a label from what `to_json` gave."""
        meaning = Meaning(**{key: as_tuples(value) for key, value in data["meaning"].items()})
        signal = Signal(np.array(data["signal"]["outcomes"]), np.array(data["signal"]["signs"]))
        patches = tuple(
            Patch(tuple(patch["measured"]), frozenset(as_tuples(patch["edges"])), patch["faults"])
            for patch in data["patches"]
        )
        members = tuple(map(cls.from_json, data.get("members", ())))
        own: dict[str, Any] = dict(meaning=meaning, signal=signal, patches=patches, members=members)
        return cls(**data | own)


def as_tuples(value: Any) -> Any:
    """Turn lists into tuples at every depth, which undoes what JSON does to tuples."""
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value


def _plain(value: Any) -> Any:
    if isinstance(value, Label | Meaning | Signal | Patch):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, frozenset):
        return sorted(map(_plain, value))
    return list(map(_plain, value)) if isinstance(value, tuple | list) else value
