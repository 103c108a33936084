"""The interface that all block encodings share, and a way to give it to any circuit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw.circuits import multiplex
from qcg_hw.circuits.block import Block
from qcg_hw.circuits.counting import GateCounter
from qcg_hw.krylov.polynomials import Interval

_FEW_ANCILLAS = 4


@dataclass(frozen=True, eq=False)
class Encoding:
    """A block encoding of A′ = (2A − (hi + lo)·I)/(hi − lo).

    Its unitary U is called the query. A walk alternates the query with its inverse, so it need not
    be Hermitian. The system qubits come first, then the ancillas. The last ancilla is the flag,
    which tells between two queries whether the state has left the block of all-zero ancillas.

    Attributes:
        name: The name that results report.
        interval: (lo, hi), which holds every eigenvalue of A.
        system_qubits: The number of system qubits.
        core: U without its last part, the `turn`. U's block between all-zero ancillas is A′, in the
            basis that `frame` leads to.
        make_controlled: Builds a circuit with one more qubit. Followed by the `turn`, it acts on
            all-zero ancillas exactly as U if that qubit is set, and as the identity if not.
        mark: The circuit on the ancillas that sets the flag. It leaves them alone if all are zero,
            and sets the flag on whatever else U or U† has made of them. Reflections and phase
            rotations then need to act on the flag only.
        frame: The change from the user's basis to the one that U works in. A circuit applies it
            once, not with each query.
        factorised: Whether building it took a classical factorisation of A. If not, the frame only
            renumbers the basis states.
        turn: The end of U, on its first qubits, if that leaves the flag and the mark alone. It
            cancels against the beginning of U†, so a circuit has it once at most.
        make_record: Gives the result of `record`, if the circuits' angles were fitted numerically.
        is_squared: Whether it holds AA†, as a plain encoding and its inverse.
    """

    name: str
    interval: Interval
    system_qubits: int
    core: Block
    make_controlled: Callable[[], QuantumCircuit]
    mark: Block | None = None
    frame: Block | None = None
    factorised: bool = False
    turn: Block | None = None
    make_record: Callable[[bool], dict[str, Any]] | None = None
    is_squared: bool = False

    @property
    def width(self) -> int:
        """The number of qubits of a query."""
        return self.core.num_qubits

    @property
    def ancillas(self) -> range:
        """The positions of the ancillas."""
        return range(self.system_qubits, self.width)

    @property
    def flag(self) -> int:
        """The position of the flag."""
        return self.width - 1

    @property
    def reaches_below_zero(self) -> bool:
        """Whether the interval has a negative part, beyond rounding."""
        return self.interval[0] < -1e-9 * self.interval[1]

    @property
    def relabelling(self) -> Block | None:
        """The frame, if it only renumbers states and so can be applied to b and x for free."""
        return None if self.factorised else self.frame

    @cached_property
    def query(self) -> Block:
        """The whole query U."""
        return self._turned(self.core)

    @cached_property
    def controlled_core(self) -> Block:
        """The controlled query without its `turn`; its control comes last."""
        return Block("controlled_query", self.make_controlled())

    @cached_property
    def controlled(self) -> Block:
        """The whole controlled query; its control comes last."""
        return self._turned(self.controlled_core)

    @cached_property
    def gates(self) -> int:
        """The two-qubit gates that each query adds to a walk, with its marks, before routing."""
        core, count = self.core.definition, GateCounter()
        repeated, reached = core.copy_empty_like(), set(core.qubits[self.system_qubits :])
        # What the core does to the system before any ancilla acts on it cancels, as a turn does.
        for step in core.data:
            if reached.intersection(step.qubits):
                reached.update(step.qubits)
                repeated.append(step, copy=False)
        return count(repeated) + (2 * count(self.mark.definition) if self.mark else 0)

    def record(self, controlled: bool = False) -> dict[str, Any] | None:
        """Return the JSON that rebuilds fitted circuits exactly, or None if none was fitted.

        Args:
            controlled: Whether to fit the controlled query first, if nothing has used it yet.
        """
        return self.make_record(controlled) if self.make_record else None

    def append_queries(
        self,
        circuit: QuantumCircuit,
        count: int,
        between: Callable[[int], object],
        control: int | None = None,
    ) -> None:
        """Append U, U†, U, … to a circuit whose first qubits are the encoding's.

        Args:
            circuit: The circuit to extend. Its ancillas must all be zero.
            count: The number of queries.
            between: Called with k ≥ 1, appends what comes before query number k. The mark is
                applied before those gates and undone after them.
            control: A qubit that must be set for the first query to happen.
        """
        qubits = list(range(self.width))
        for k in range(count):
            if k:
                with self._marked(circuit):
                    between(k)
                if self.width <= 2:
                    # The transpiler would multiply all queries into one two-qubit gate.
                    circuit.barrier(qubits)
            if k == 0 and control is not None:
                circuit.append(self.controlled_core, [*qubits, control], copy=False)
            else:
                circuit.append(self.core.adjoint if k % 2 else self.core, qubits, copy=False)
        if self.turn is not None and count % 2:
            circuit.append(self.turn, range(self.turn.num_qubits), copy=False)

    def append_mark(self, circuit: QuantumCircuit) -> None:
        """Set the flag where the ancillas are not all zero."""
        if self.mark is not None:
            circuit.append(self.mark, self.ancillas, copy=False)

    def append_reflection(self, circuit: QuantumCircuit, control: int | None = None) -> None:
        """Append the reflection that negates every state whose ancillas are not all zero.

        With a `control`, it acts only where that qubit is set.
        """
        with self._marked(circuit):
            if control is None:
                circuit.z(self.flag)
            else:
                circuit.cz(control, self.flag)

    @contextmanager
    def _marked(self, circuit: QuantumCircuit) -> Iterator[None]:
        self.append_mark(circuit)
        yield
        if self.mark is not None:
            circuit.append(self.mark.adjoint, self.ancillas, copy=False)

    def _turned(self, core: Block) -> Block:
        if self.turn is None:
            return core
        whole = QuantumCircuit(core.num_qubits)
        whole.append(core, whole.qubits)
        whole.append(self.turn, range(self.turn.num_qubits))
        return Block(core.name, whole)


def flagged(
    name: str,
    interval: Interval,
    system_qubits: int,
    build: Callable[[bool], QuantumCircuit],
    frame: Block | None = None,
) -> Encoding:
    """Wrap any query as an `Encoding`, adding a flag qubit unless it has exactly one ancilla.

    Args:
        name: The encoding's name.
        interval: Its interval.
        system_qubits: The number of system qubits.
        build: Returns the query, or for True the controlled query with its control last.
        frame: The change to the basis that the query works in, if any.
    """
    query = build(False)
    own = query.num_qubits
    ancillas = own - system_qubits
    if ancillas == 1:
        return Encoding(
            name, interval, system_qubits, Block("query", query), lambda: build(True), frame=frame
        )

    def widened(body: QuantumCircuit) -> QuantumCircuit:
        wires = [*range(own), own + 1][: body.num_qubits]
        return QuantumCircuit(body.num_qubits + 1).compose(body, wires)

    mark = QuantumCircuit(ancillas + 1)
    if ancillas <= _FEW_ANCILLAS:
        angles = np.where(np.arange(2**ancillas) > 0, np.pi, 0.0)
        multiplex.rotate(mark, "y", angles, range(ancillas), ancillas, from_zero=True)
    else:
        mark.mcx(list(range(ancillas)), ancillas, ctrl_state=0)
        mark.x(ancillas)
    return Encoding(
        name,
        interval,
        system_qubits,
        Block("query", widened(query)),
        lambda: widened(build(True)),
        Block("mark", mark),
        frame,
    )
