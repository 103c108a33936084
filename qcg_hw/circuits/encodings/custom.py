"""Users' own block encodings."""

import math
import numbers
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np
from qiskit import QiskitError, QuantumCircuit, transpile
from qiskit.circuit import Operation
from scipy.linalg import block_diag

from qcg_hw.circuits.encodings.encoding import Encoding, flagged
from qcg_hw.errors import InputError


@dataclass(frozen=True, eq=False)
class BlockEncoding:
    """A Hermitian matrix A, given by a circuit.

    Attributes:
        circuit: A unitary circuit with the system qubits first. Where all its other qubits are
            zero before and after, it applies (2A − (hi + lo)·I)/(hi − lo).
        interval: (lo, hi). A plain encoding of A/α has (−α, α), and the paper's A′ has (0, α).
        system_qubits: The number of system qubits.
        gap: For `encoding="amplified"`, the paper's Λ if it is known: every eigenvalue lies in
            [Λ, α − Λ].
    """

    circuit: QuantumCircuit
    interval: tuple[float, float]
    system_qubits: int
    gap: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "circuit", unitary_copy(self.circuit, "A block encoding"))
        try:
            lo, hi = map(float, self.interval)
        except (TypeError, ValueError):
            lo = hi = math.nan
        if not -math.inf < lo < hi < math.inf:
            raise InputError(f"interval must be two numbers with lo < hi; got {self.interval!r}.")
        object.__setattr__(self, "interval", (lo, hi))
        width = self.circuit.num_qubits
        if self.system_qubits not in range(1, width + 1):
            raise InputError(
                f"system_qubits must be from 1 to {width} here; got {self.system_qubits!r}."
            )
        object.__setattr__(self, "system_qubits", int(self.system_qubits))
        if self.gap is None:
            return
        if not (isinstance(self.gap, numbers.Real) and 0 < float(self.gap) < hi / 2):
            raise InputError(f"gap must lie between 0 and α/2 = {hi / 2:g}; got {self.gap!r}.")
        object.__setattr__(self, "gap", float(self.gap))


def is_plain(given: object) -> TypeGuard[BlockEncoding]:
    """Tell whether this is the paper's U_A: an encoding of A/α, with the interval (−α, α)."""
    return isinstance(given, BlockEncoding) and math.isclose(
        -given.interval[0], given.interval[1], rel_tol=1e-12
    )


def custom_encoding(given: BlockEncoding) -> Encoding:
    """Return the `Encoding` that applies a user's circuit unchanged."""

    def build(controlled: bool) -> QuantumCircuit:
        return with_control(given.circuit) if controlled else given.circuit

    return flagged("custom", given.interval, given.system_qubits, build)


def with_control(body: QuantumCircuit) -> QuantumCircuit:
    """Control a circuit from `unitary_copy`, gate by gate, on a new last qubit."""
    control = body.num_qubits
    circuit = QuantumCircuit(control + 1)
    if body.global_phase:
        circuit.p(body.global_phase, control)
    for step in body.data:
        qubits = [body.find_bit(qubit).index for qubit in step.qubits]
        if step.name == "unitary":
            # Synthesising the matrix first would turn each of its CX gates into a Toffoli.
            circuit.unitary(block_diag(np.eye(len(step.matrix)), step.matrix), [*qubits, control])
        elif step.name == "global_phase":
            circuit.p(step.params[0], control)
        else:
            circuit.append(step.operation.control(1, annotated=False), [control, *qubits])
    return circuit


def unitary_copy(circuit: QuantumCircuit, what: str) -> QuantumCircuit:
    """Copy a user's circuit as standard gates and unitary matrices.

    Raises:
        InputError: If it is not one fixed unitary. The message calls the circuit `what`.
    """
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"{what} needs a QuantumCircuit; got {type(circuit).__name__}.")
    if circuit.parameters:
        raise InputError(f"{what} has free parameters. Bind them with assign_parameters.")
    plain = QuantumCircuit(circuit.num_qubits)
    _append_plain(plain, circuit, list(range(circuit.num_qubits)), what)
    return plain


def _append_plain(
    plain: QuantumCircuit, circuit: QuantumCircuit, wires: list[int], what: str
) -> None:
    plain.global_phase += circuit.global_phase
    for step in circuit.data:
        qubits = [wires[circuit.find_bit(qubit).index] for qubit in step.qubits]
        if step.name in ("barrier", "delay"):
            continue
        if step.is_standard_gate() or step.name == "unitary":
            plain.append(step.operation, qubits)
        elif step.name in ("measure", "reset", "initialize") or step.is_control_flow():
            cure = "Use prepare_state instead." if step.name == "initialize" else "Leave it out."
            raise InputError(f"{what} must be unitary, and its {step.name} is not. {cure}")
        else:
            _append_plain(plain, _definition(step.operation, what), qubits, what)


def _definition(operation: Operation, what: str) -> QuantumCircuit:
    if getattr(operation, "definition", None) is not None:
        return operation.definition
    lone = QuantumCircuit(operation.num_qubits)
    lone.append(operation, lone.qubits)
    try:
        return transpile(lone, basis_gates=["cx", "u"], qubits_initially_zero=False)
    except QiskitError:
        raise InputError(
            f"{what} has the gate {operation.name}, which has no definition."
        ) from None
