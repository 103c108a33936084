"""Reads what a backend publishes: the error rates in its Qiskit `Target`, and their medians."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from qiskit.transpiler import Target
from qiskit_ibm_runtime import IBMBackend

TWO_QUBIT_GATES = ("cz", "ecr", "cx")

DEAD = 0.25
"""A gate or a measurement with this error rate is taken to be out of order."""

_NATIVE = (*TWO_QUBIT_GATES, "rz", "sx", "x", "u1", "u2", "u3", "measure", "delay")
_NOMINAL_GATE_ERROR = 1e-3


def error(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    """Return a published error rate; a two-qubit gate without one gets a typical value."""
    properties = target[name].get(qubits) if name in target else None
    rate = getattr(properties, "error", None)
    return _NOMINAL_GATE_ERROR * (len(qubits) == 2) if rate is None else rate


def decay_rate(target: Target, qubit: int) -> float:
    """Return the Pauli faults per second of an idle qubit: 1/(4·T1) + 1/(2·T2)."""
    known = target.qubit_properties[qubit] if target.qubit_properties else None
    t1, t2 = getattr(known, "t1", None), getattr(known, "t2", None)
    if t1 and t2:
        return 1 / (4 * t1) + 1 / (2 * min(t2, 2 * t1))
    # A qubit that lacks the times where others have them could not be measured: assume the worst.
    return 1e5 * any(getattr(other, "t1", None) for other in target.qubit_properties or ())


def patch(whole: Target, qubits: Sequence[int], names: Sequence[str] = _NATIVE) -> Target:
    """Return a `Target` with only these qubits, renumbered from 0, and the gates in `names`."""
    local = {qubit: i for i, qubit in enumerate(qubits)}
    known = whole.qubit_properties
    part = Target(
        num_qubits=len(qubits),
        dt=whole.dt,
        granularity=whole.granularity,
        min_length=whole.min_length,
        pulse_alignment=whole.pulse_alignment,
        acquire_alignment=whole.acquire_alignment,
        qubit_properties=[known[q] for q in qubits] if known else None,
    )
    for name in (name for name in names if name in whole):
        properties = {
            qargs and tuple(local[q] for q in qargs): values
            for qargs, values in whole[name].items()
            if all(q in local for q in qargs or ())
        }
        if properties:
            part.add_instruction(whole.operation_from_name(name), properties)
    return part


@dataclass(frozen=True)
class Specs:
    """A backend's size, its entangling gate, and its median errors where it publishes them."""

    qubits: int
    two_qubit_gate: str | None
    two_qubit_error: float | None
    readout_error: float | None

    @classmethod
    def of(cls, backend: IBMBackend) -> "Specs":
        """Read the figures of a device."""
        properties = backend.properties()
        return cls.read(
            backend.configuration().to_dict(), properties.to_dict() if properties else {}
        )

    @classmethod
    def read(cls, configuration: dict[str, Any], properties: dict[str, Any]) -> "Specs":
        """Read the figures from IBM's JSON, which is far quicker than building a `Target`."""
        gate = next(
            (name for name in TWO_QUBIT_GATES if name in configuration["basis_gates"]), None
        )
        couplings = (g["parameters"] for g in properties.get("gates", ()) if g["gate"] == gate)
        return cls(
            configuration["n_qubits"],
            gate,
            _median_error(couplings, "gate_error"),
            _median_error(properties.get("qubits", ()), "readout_error"),
        )


def _median_error(parts: Iterable[list[dict[str, Any]]], name: str) -> float | None:
    # An error of 1 marks a part that is out of order.
    errors = [p["value"] for part in parts for p in part if p["name"] == name and p["value"] < 1]
    return median(errors) if errors else None
