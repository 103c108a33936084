"""Stretches of a circuit, called pieces, as CZ gates and the one-qubit gates between them.

The consecutive one-qubit gates on a wire are called a run. In this form a stretch can be inverted,
joined to the next, and given any device's gates without the transpiler, which would take a hundred
times as long.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import HGate, SdgGate, SXdgGate, XGate
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler import PassManager, generate_preset_pass_manager

Run = tuple[Any, ...]
"""One-qubit gates in order of time: a matrix, then the angle and a matrix for each unbound rz."""

IDLE: Run = (np.eye(2),)
H: Run = (HGate().to_matrix(),)
X: Run = (XGate().to_matrix(),)
SDG: Run = (SdgGate().to_matrix(),)

NEGLIGIBLE = 1e-10
"""Angles and matrix entries under this are rounding errors."""

euler_angles = OneQubitEulerDecomposer("U").angles


def joined(*runs: Run) -> Run:
    """Return the run that does these one after another."""
    total = IDLE
    for run in runs:
        if run is not IDLE:
            total = run if total is IDLE else (*total[:-1], run[0] @ total[-1], *run[1:])
    return total


def undone(run: Run) -> Run:
    """Return the inverse of a run."""
    if run is IDLE:
        return run
    return tuple(-part if i % 2 else part.conj().T for i, part in enumerate(reversed(run)))


AS_CZ: dict[str, tuple[tuple[Run, Run], tuple[Run, Run]]] = {
    "cz": ((IDLE, IDLE), (IDLE, IDLE)),
    "cx": ((IDLE, H), (IDLE, H)),
    "ecr": ((SDG, joined(H, (SXdgGate().to_matrix(),))), (X, H)),
}
"""For each native gate, the runs on its two wires before and after it that make it a CZ."""


class Gate(NamedTuple):
    """A CZ, and the run that leads up to it on each of its wires."""

    wires: tuple[int, int]
    before: tuple[Run, Run] = (IDLE, IDLE)


@dataclass(frozen=True, eq=False)
class Piece:
    """A stretch of a circuit, up to a global phase.

    Attributes:
        gates: Its CZ gates in order.
        after: The run that follows the last of them, on each wire.
        measured: The wire behind each classical bit, if the circuit ends here.
    """

    gates: tuple[Gate, ...]
    after: tuple[Run, ...]
    measured: tuple[int, ...] = ()

    @classmethod
    def of(cls, circuit: QuantumCircuit) -> "Piece":
        """Convert a circuit of one-qubit gates, CZ, CX or ECR gates, and final measurements."""
        index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
        runs, gates, measured = [IDLE] * circuit.num_qubits, [], {}
        for step in circuit.data:
            wires = [index[qubit] for qubit in step.qubits]
            if step.name in AS_CZ:
                (a, b), (before, after) = wires, AS_CZ[step.name]
                leads = joined(runs[a], undone(before[0])), joined(runs[b], undone(before[1]))
                gates.append(Gate((a, b), leads))
                runs[a], runs[b] = map(undone, after)
            elif step.name == "measure":
                measured[circuit.find_bit(step.clbits[0]).index] = wires[0]
            elif step.is_parameterized():
                runs[wires[0]] = joined(runs[wires[0]], _free_run(step.name, step.params))
            elif step.name not in ("barrier", "delay"):
                runs[wires[0]] = joined(runs[wires[0]], (step.matrix,))
        return cls(tuple(gates), tuple(runs), tuple(measured[bit] for bit in sorted(measured)))

    @classmethod
    def optimised(cls, circuit: QuantumCircuit, level: int = 2) -> "Piece":
        """Convert any circuit, in as few CZ gates as this optimisation level of Qiskit finds."""
        return cls.of(_translator(level).run(circuit))

    @classmethod
    def empty(cls, width: int) -> "Piece":
        """Return the piece that does nothing."""
        return cls((), (IDLE,) * width)

    @property
    def width(self) -> int:
        """The number of wires."""
        return len(self.after)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The wires of each CZ."""
        return [gate.wires for gate in self.gates]

    def __add__(self, other: "Piece") -> "Piece":
        runs, gates = list(self.after), list(self.gates)
        for (a, b), (first, second) in other.gates:
            gates.append(Gate((a, b), (joined(runs[a], first), joined(runs[b], second))))
            runs[a] = runs[b] = IDLE
        return Piece(tuple(gates), tuple(map(joined, runs, other.after)), other.measured)

    def inverse(self) -> "Piece":
        """Return the piece that undoes this one."""
        runs, gates = [undone(run) for run in self.after], []
        for (a, b), before in reversed(self.gates):
            gates.append(Gate((a, b), (runs[a], runs[b])))
            runs[a], runs[b] = map(undone, before)
        return Piece(tuple(gates), tuple(runs))

    def then(self, wire: int, run: Run) -> "Piece":
        """Return the piece with a run added at the end of one wire."""
        after = (joined(old, run) if w == wire else old for w, old in enumerate(self.after))
        return replace(self, after=tuple(after))

    def to_circuit(self) -> QuantumCircuit:
        """Write a piece without free parameters in CX and U gates, as the routers take it."""
        circuit = QuantumCircuit(self.width)
        pending = [IDLE] * self.width

        def write(wire: int, *runs: Run) -> None:
            (matrix,) = joined(pending[wire], *runs)
            if not _is_diagonal((matrix,)) or abs(matrix[0, 0] - matrix[1, 1]) > NEGLIGIBLE:
                circuit.u(*euler_angles(matrix.astype(complex)), wire)

        for (a, b), (first, second) in self.gates:
            write(a, first)
            write(b, second, H)
            circuit.cx(a, b)
            pending[a], pending[b] = IDLE, H
        for wire, run in enumerate(self.after):
            write(wire, run)
        return circuit

    def split_tail(
        self, *, diagonal: Collection[int] = (), blocked: Collection[int] = ()
    ) -> tuple["Piece", "Piece"]:
        """Split off the tail: the last gates, as far as they commute with what follows the piece.

        Args:
            diagonal: Wires on which what follows is diagonal, as a CZ or a measurement is.
            blocked: Wires on which it may be anything.

        Returns:
            The gates that stay, and the tail. One after the other they are the piece.
        """
        diagonal, blocked = set(diagonal), set(blocked)
        stays, moves = _Backwards(self.width), _Backwards(self.width)

        def sort(wire: int, run: Run) -> None:
            if wire in diagonal and not _is_diagonal(run):
                blocked.add(wire)
            (stays if wire in blocked else moves).add_run(wire, run)

        for wire, run in enumerate(self.after):
            sort(wire, run)
        for wires, before in reversed(self.gates):
            if blocked.intersection(wires):
                diagonal.update(wires)
                stays.add_gate(wires)
            else:
                moves.add_gate(wires)
            sort(wires[0], before[0])
            sort(wires[1], before[1])
        return stays.piece(), moves.piece()


class _Backwards:
    """Collects a piece from its end to its start."""

    def __init__(self, width: int) -> None:
        self._runs = [IDLE] * width
        self._gates: list[Gate] = []

    def add_run(self, wire: int, run: Run) -> None:
        self._runs[wire] = joined(self._runs[wire], undone(run))

    def add_gate(self, wires: tuple[int, int]) -> None:
        self._gates.append(Gate(wires, (self._runs[wires[0]], self._runs[wires[1]])))
        self._runs[wires[0]] = self._runs[wires[1]] = IDLE

    def piece(self) -> Piece:
        return Piece(tuple(self._gates), tuple(self._runs)).inverse()


def _is_diagonal(run: Run) -> bool:
    return all(abs(matrix[0, 1]) < NEGLIGIBLE for matrix in run[::2])


def _free_run(name: str, angles: Sequence[Any]) -> Run:
    """Write a native gate with free angles as a run."""
    one = IDLE[0]
    if name in ("rz", "u1"):
        return one, angles[0], one
    theta, phi, lam = (np.pi / 2, *angles) if name == "u2" else angles
    root = SXdgGate().to_matrix()
    return one, lam, root.conj().T, theta, root, phi, one


@cache
def _translator(level: int) -> PassManager:
    # With routing off, swaps stay gates. Otherwise they would become a renaming of the wires.
    return generate_preset_pass_manager(
        level,
        basis_gates=["cz", "u"],
        routing_method="none",
        qubits_initially_zero=False,
        seed_transpiler=0,
    )
