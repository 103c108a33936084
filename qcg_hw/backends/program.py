"""A compiled circuit, kept as a list of shared pieces for each of its copies.

A *program* is a circuit compiled for one backend. Several *copies* of it may run side by side in
one shot. Each copy numbers its own qubits, its *wires*, from 0, and its *place* says which physical
qubits they are.

A solve runs hundreds of circuits that repeat the same two queries of the block encoding on a dozen
places. A program therefore only lists its *segments*, the stretches that circuits have in common,
and the device-wide circuit is written out when a job is sent.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping

from qcg_hw.backends.labels import Patch
from qcg_hw.circuits.block import circuit_digest, digest, printable

SEQUENCES = ("off", "staggered", "XX", "XpXm", "XY4")
"""The kinds of dynamical decoupling."""


@dataclass(frozen=True)
class Suppression:
    """The Pauli twirling and dynamical decoupling that a circuit is compiled for.

    Attributes:
        twirls: The most random Pauli twirls of the gates per row, which is one of the equal shares
            that a circuit's shots are cut into. 0 turns twirling off.
        decoupling: One of `SEQUENCES`.
    """

    twirls: int = 0
    decoupling: str = "off"


ON_DEVICES = Suppression(twirls=16, decoupling="staggered")
"""The default wherever noise has a coherent part. docs/compilation.md has the comparison."""


Place = tuple[int, ...]
"""The physical qubit behind each wire of a copy."""

Op = tuple[str, tuple[int, ...], tuple[Any, ...]]
"""An instruction: its name, its wires, and its angles, ticks or classical bit."""

Operations = Counter[tuple[str, tuple[int, ...]]]
"""How often each instruction occurs, by name and wires."""


class Segment(ABC):
    """An immutable stretch of a circuit, on the wires of one copy."""

    @property
    @abstractmethod
    def ops(self) -> Sequence[Op]:
        """Its instructions, in order of time."""

    @property
    @abstractmethod
    def played(self) -> QuantumCircuit:
        """The segment as a Qiskit circuit."""

    @property
    @abstractmethod
    def parameters(self) -> Sequence[Parameter]:
        """The free parameters, in Qiskit's order."""

    @property
    @abstractmethod
    def digest(self) -> str:
        """A hash of all gates and angles."""

    @cached_property
    def operations(self) -> Operations:
        """How often each instruction occurs."""
        return Counter((name, wires) for name, wires, _ in self.ops)


class Verbatim(Segment):
    """A segment that is a given circuit."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._circuit = circuit

    @property
    def played(self) -> QuantumCircuit:
        """The circuit."""
        return self._circuit

    @cached_property
    def ops(self) -> Sequence[Op]:
        """Its instructions."""
        circuit = self._circuit
        index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
        return [
            (s.name, tuple(index[q] for q in s.qubits), (*s.params, *(index[c] for c in s.clbits)))
            for s in circuit.data
        ]

    @cached_property
    def parameters(self) -> Sequence[Parameter]:
        """Its free parameters."""
        return tuple(self._circuit.parameters)

    @cached_property
    def digest(self) -> str:
        """Its hash."""
        return circuit_digest(self._circuit)


def circuit_of(ops: Sequence[Op], width: int) -> QuantumCircuit:
    """Write native instructions as a circuit on so many wires."""
    circuit = QuantumCircuit(width, sum(name == "measure" for name, _, _ in ops))
    for name, wires, values in ops:
        if name == "measure":
            circuit.measure(*wires, *values)
        elif name in ("u1", "u2", "u3"):
            circuit.append(get_standard_gate_name_mapping()[name].base_class(*values), wires)
        else:
            getattr(circuit, name)(*values, *wires)
    return circuit


@dataclass(frozen=True, eq=False)
class Score:
    """The layout of a program: the segments that each copy runs, and the qubits that it runs on.

    Attributes:
        num_qubits: The width of the circuit that holds all copies.
        places: The place of each copy.
        parts: The segments of each copy. Only the last measures, and only one has parameters.
        suppression: The twirling and decoupling that the segments were scheduled for.
    """

    num_qubits: int
    places: tuple[Place, ...]
    parts: tuple[tuple[Segment, ...], ...]
    suppression: Suppression = field(default_factory=Suppression)


@dataclass(frozen=True, eq=False)
class Copy:
    """One copy of a program, as circuits that the backend can run.

    Attributes:
        qubits: The physical qubit behind each wire.
        segments: Circuits on those wires, to be run one after another; the last measures. On a
            device they show all idle time as delays, the decoupling pulses, and the two sx pulses
            that carry each twirl. Programs and copies share these objects wherever they can.
    """

    qubits: Place
    segments: tuple[QuantumCircuit, ...]


@dataclass(frozen=True, eq=False)
class Program:
    """A circuit compiled for one backend, with its parameters still free.

    Attributes:
        name: What the circuit measures. Unique within a run.
        source: The segments and places of its copies, or a finished circuit with one classical
            register.
        measured: The physical qubit behind each classical bit.
        edges: The pairs of physical qubits that its two-qubit gates act on.
        two_qubit_gates: How many two-qubit gates it holds.
        seconds: How long one shot takes, measurement included; 0 where there is no schedule.
        faults: Expected gate and idle faults per shot, from the published error rates.
        patches: The measured qubits, couplings and faults of each copy. `measured`, `edges`,
            `two_qubit_gates` and `faults` are those of the first.
    """

    name: str
    source: Score | QuantumCircuit = field(repr=False)
    measured: tuple[int, ...]
    edges: frozenset[tuple[int, int]] = frozenset()
    two_qubit_gates: int = 0
    seconds: float = 0.0
    faults: float = 0.0
    patches: tuple[Patch, ...] = ()

    def __post_init__(self) -> None:
        if not self.patches:
            only = Patch(self.measured, self.edges, self.faults)
            object.__setattr__(self, "patches", (only,))

    @cached_property
    def score(self) -> Score:
        """The segments and the place of each copy. A finished circuit is one segment."""
        if isinstance(self.source, Score):
            return self.source
        width = self.source.num_qubits
        return Score(width, (tuple(range(width)),), ((Verbatim(self.source),),))

    @property
    def places(self) -> tuple[Place, ...]:
        """All qubits of each copy, measured or not."""
        return self.score.places

    @property
    def twirled(self) -> bool:
        """Whether it is compiled for twirls, with two sx pulses before each gate and readout."""
        return bool(self.score.suppression.twirls)

    @cached_property
    def copies(self) -> tuple[Copy, ...]:
        """Each copy's own small circuits."""
        return tuple(
            Copy(place, tuple(segment.played for segment in part))
            for place, part in zip(self.places, self.score.parts, strict=True)
        )

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The free parameters, in the order in which values are given. All copies share them."""
        return tuple(p for segment in self.score.parts[0] for p in segment.parameters)

    def circuit_hash(self, values: Sequence[float] = ()) -> str:
        """Hash the whole bound circuit, its places, and how it is twirled and decoupled."""
        return digest([self._digest, *map(printable, values)])[:32]

    @cached_property
    def _digest(self) -> str:
        parts = [[segment.digest for segment in part] for part in self.score.parts]
        how = self.score.suppression
        return digest([self.places, parts, how.twirls, how.decoupling])

    @property
    def circuit(self) -> QuantumCircuit:
        """All copies as one circuit, without twirls."""
        if not isinstance(self.source, Score):
            return self.source
        return self.side_by_side(copy.segments for copy in self.copies)

    def side_by_side(self, parts: Iterable[Iterable[QuantumCircuit]]) -> QuantumCircuit:
        """Join a list of circuits for each copy into one device-wide circuit.

        Each copy goes on its place, with its classical bits after those of the copy before.
        """
        bits = len(self.measured)
        wide = QuantumCircuit(self.score.num_qubits, bits * len(self.places))
        # With the copies of a segment in a row, the upload compresses twentyfold.
        for circuits in zip_longest(*parts):
            for copy, (place, circuit) in enumerate(zip(self.places, circuits, strict=True)):
                if circuit is not None:
                    clbits = range(copy * bits, copy * bits + circuit.num_clbits)
                    wide.compose(circuit, place, clbits, inplace=True, copy=False)
        return wide
