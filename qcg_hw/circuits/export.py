"""Writes a circuit in a form that other tools read."""

import io
from pathlib import Path

from qiskit import QuantumCircuit, qasm3, qpy, transpile

from qcg_hw.errors import InputError


def check_circuit_path(path: Path) -> None:
    """Refuse a path that a circuit cannot be written to."""
    if path.suffix.lower() not in (".qpy", ".qasm", ".qasm3"):
        raise InputError(
            f"{path}: a circuit is written as .qpy or .qasm. Use one of these endings."
        )
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: cannot write a file there. Name a file in a folder that exists.")


def save_circuit(circuit: QuantumCircuit, path: Path) -> None:
    """Write QPY or OpenQASM 3, by the path's ending, in standard gates only."""
    check_circuit_path(path)
    # Higher levels may leave the qubits permuted.
    plain = transpile(
        circuit, basis_gates=["cx", "u"], optimization_level=1, qubits_initially_zero=False
    )
    stream = io.BytesIO()
    if path.suffix.lower() == ".qpy":
        qpy.dump(plain, stream)
    else:
        # Qiskit's exporter drops the global phase, which holds the sign of x.
        stream.write(f"{qasm3.dumps(plain)}gphase({float(plain.global_phase)!r});\n".encode())
    try:
        path.write_bytes(stream.getvalue())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another place.") from error
