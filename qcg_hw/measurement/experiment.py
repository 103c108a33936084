"""An experiment: a circuit that an estimator asks for, and how to turn its counts into numbers."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw.backends.labels import Meaning, Signal
from qcg_hw.circuits.states import State
from qcg_hw.compilation.compiler import Compiled, Compiler

FEWEST_SHOTS = 8
"""An experiment is never given fewer shots than this, unless a cap leaves no more."""

FEWEST_FOR_A_TEST = 256
"""No status rests on a circuit with fewer shots than this."""

PATTERNS = 4
"""How many patterns of signs the reference state of amplitudes can have. More gain little."""


@dataclass(frozen=True)
class Experiment:
    """A circuit, and how its outcomes make up the wanted numbers.

    Experiments with equal meanings are equal, whichever circuits they have.

    Attributes:
        meaning: What it measures.
        queries: How many queries the circuit makes.
        circuit: Builds the circuit.
        signal: Which outcomes make up its results.
        shape: Experiments with equal shapes share one compilation.
        angles: Finds the values of the circuit's parameters.
        offset: Whether gate noise adds to its results, and does not just shrink them.
        rate_share: The share of the usual rate of decay that its results show, or each of them.
        state: The right-hand side, on which an echo measures that rate.
        compile: Compiles the circuit faster than `Compiler.compile` would, from shared pieces.
        with_signs: Builds the same experiment with another of the `PATTERNS`.
        of_degree: Builds an experiment like this one of another degree, for forecasts.
    """

    meaning: Meaning
    queries: int = field(compare=False)
    circuit: Callable[[], QuantumCircuit] = field(compare=False, repr=False)
    signal: Signal = field(compare=False, repr=False)
    shape: Hashable = field(compare=False, repr=False)
    angles: Callable[[], Sequence[float] | np.ndarray] = field(
        default=tuple, compare=False, repr=False
    )
    offset: bool = field(default=False, compare=False)
    rate_share: float | tuple[float, ...] = field(default=1.0, compare=False)
    state: State | None = field(default=None, compare=False, repr=False)
    compile: Callable[[Compiler], Compiled] | None = field(default=None, compare=False, repr=False)
    with_signs: "Callable[[int], Experiment] | None" = field(
        default=None, compare=False, repr=False
    )
    of_degree: "Callable[[int], Experiment] | None" = field(default=None, compare=False, repr=False)

    @property
    def kind(self) -> str:
        """The kind of its meaning. Experiments of one kind decay alike under noise."""
        return self.meaning.kind

    @property
    def results(self) -> int:
        """How many numbers it measures."""
        return len(self.signal.outcomes)
