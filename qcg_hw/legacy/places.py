"""Recovers the qubits that the circuits of an old run ran on, and their expected faults.

Run directories of format 1 stored neither. There are two sure ways to know. IBM keeps the circuits
of a job, as they were sent. And a circuit can be compiled again as it was then, and recognised by
the hash, or *digest*, in its name.
"""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qcg_hw.backends.device import Device
from qcg_hw.backends.labels import Patch
from qcg_hw.circuits.counting import coupled_pairs
from qcg_hw.compilation.compiler import Compiled
from qcg_hw.legacy.compiler import OldCompiler, circuit_digest, expected_faults
from qcg_hw.legacy.programs import FirstRound, Name


@dataclass(frozen=True)
class Place:
    """Where a circuit ran, with its number of two-qubit gates and the duration of a shot.

    Its `patch` holds the measured qubits, the couplings and the expected faults.
    """

    patch: Patch
    two_qubit_gates: int = 0
    seconds: float = 0.0


def as_sent(circuit: QuantumCircuit, target: Target) -> Place:
    """Read the `Place` off a circuit that IBM has kept, which includes twirls and decoupling."""
    played = circuit.copy_empty_like()
    qubit_of = {}
    for step in circuit.data:
        if step.name == "measure":
            qubit_of[circuit.find_bit(step.clbits[0]).index] = circuit.find_bit(
                step.qubits[0]
            ).index
        if step.name != "barrier":
            played.append(step, copy=False)
    pairs = coupled_pairs(played)
    measured = tuple(qubit for _, qubit in sorted(qubit_of.items()))
    patch = Patch(measured, frozenset(pairs), expected_faults(played, target))
    return Place(patch, len(pairs), circuit.estimate_duration(target))


def recompiled(names: Collection[Name], first: FirstRound, device: Device) -> dict[Name, Place]:
    """Compile the named circuits again in their old order, and return where each of them ran.

    They are those of the first round of iterative refinement. One whose digest comes out
    differently is left out.

    A circuit's qubits depended on the circuits compiled before it, including ones that never ran.
    Those leave gaps in the serial numbers, and were the circuits that read x, compiled ahead to
    price it.
    """
    compiler = OldCompiler(device)
    compiled: dict[tuple[str, int, bool], Compiled] = {}
    by_serial = {name.serial: name for name in names}
    unseen = (name for name in _vectors(first) if name.shape not in compiled)
    places = {}
    for serial in range(1, max(by_serial, default=0) + 1):
        name = by_serial.get(serial) or next(unseen)
        if name.shape not in compiled:
            if (circuit := first.circuit(name)) is None:
                continue
            compiled[name.shape] = compiler.compile(circuit)
        if serial in by_serial:
            own, target = compiled[name.shape], device.target
            program = compiler.today.program(own, name.fold)
            if target is None or name.digest == circuit_digest(
                own.circuit, target, own.qubits, name.fold
            ):
                places[name] = Place(program.patches[0], program.two_qubit_gates, program.seconds)
    return places


def of_calibration(name: Name, qubits: Sequence[int]) -> Place | None:
    """Return a readout calibration's `Place` if its digest matches these qubits, or else None."""
    digest = hashlib.sha256(repr(([], tuple(qubits))).encode()).hexdigest()
    return Place(Patch(tuple(qubits))) if name.digest and digest.startswith(name.digest) else None


def _vectors(first: FirstRound) -> Iterator[Name]:
    for degree in count():
        for imaginary in (False, True)[: 1 + first.is_complex]:
            yield Name(0, first.vector_kind, degree, imaginary)
