"""Circuits of the quantum walk, which applies Chebyshev polynomials without any phase factor.

A query is the unitary of a block encoding of A′, which is A scaled and shifted into [−1, 1]. The
walk alternates it with its inverse. The flag is the qubit that reads 0 where all ancillas are zero.
After j queries with reflections between them, the state is cos(jθ)|flag 0⟩ + sin(jθ)|flag 1⟩ for
each eigenvalue cos θ of A′.
"""

from qiskit import QuantumCircuit

from qcg_hw.circuits.block import Block
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.circuits.states import State


def moment_circuit(b: State, degree: int) -> QuantumCircuit:
    """Build the circuit whose bits have the mean parity μ = ⟨b|T_degree(A′)|b⟩.

    It takes half as many queries as the degree. For degree 2j the flag alone gives cos(2jθ). For
    degree 2j + 1 a control skips the first query, and walks of j and j + 1 steps interfere.
    """
    encoding = b.encoding
    odd = degree % 2
    circuit = QuantumCircuit(encoding.width + odd, 1 + odd, name=f"moment {degree}")
    circuit.append(b.alone, range(encoding.system_qubits))
    control = encoding.width if odd else None
    if odd:
        circuit.h(control)
    encoding.append_queries(circuit, (degree + 1) // 2, lambda _: circuit.z(encoding.flag), control)
    close_moment(circuit, encoding, degree)
    return circuit


def close_moment(circuit: QuantumCircuit, encoding: Encoding, degree: int) -> None:
    """Append what follows the last query of `moment_circuit`."""
    encoding.append_mark(circuit)
    if degree % 2:
        circuit.h(encoding.width)
    circuit.measure(range(encoding.flag, circuit.num_qubits), circuit.clbits)


def echo_circuit(b: State, queries: int = 2) -> QuantumCircuit:
    """Build a walk of an even number of queries that turns back halfway.

    It is an even moment's circuit without the middle reflection. Without noise the flag reads 0,
    whatever A and b are.
    """
    encoding = b.encoding
    circuit = QuantumCircuit(encoding.width, 1, name="echo")
    circuit.append(b.alone, range(encoding.system_qubits))
    encoding.append_queries(
        circuit,
        queries,
        lambda k: circuit.barrier() if 2 * k == queries else circuit.z(encoding.flag),
    )
    encoding.append_mark(circuit)
    circuit.measure(encoding.flag, 0)
    return circuit


def interference_circuit(
    encoding: Encoding,
    pair: Block,
    degree: int,
    *,
    imaginary: bool = False,
    resolve: bool = True,
    reference: bool = False,
) -> QuantumCircuit:
    """Build the circuit that interferes v = T_degree(A′)|b⟩ with a known reference state r.

    An extra qubit, the test qubit, is 0 for r and 1 for b. It controls only the reflections, and
    the first query of an odd degree. Without them the queries cancel in pairs, so r comes through
    unchanged. The classical bits are the test qubit, the system if `resolve`, and the ancillas.
    With all ancillas 0, p(0, i) − p(1, i) = Re(r̄ᵢvᵢ).

    Args:
        encoding: The encoding.
        pair: Prepares the reference and b, from `State.beside`.
        degree: The degree of the polynomial.
        imaginary: Whether to read Im(r̄ᵢvᵢ) instead.
        resolve: Whether to measure the system. If not, p₀ − p₁ is Re⟨r|v⟩.
        reference: Whether to leave out the middle reflection of an even degree. The walk then
            returns to b, and the results are those of degree 0.
    """
    system, test = list(range(encoding.system_qubits)), encoding.width
    measured = interference_wires(encoding, resolve)
    name = interference_name(degree, imaginary=imaginary, resolve=resolve, reference=reference)
    circuit = QuantumCircuit(test + 1, len(measured), name=name)
    circuit.append(pair, [*system, test])
    control = test if degree % 2 else None
    off = degree // 2 if reference else None
    encoding.append_queries(
        circuit,
        degree,
        lambda k: circuit.barrier() if k == off else circuit.cz(test, encoding.flag),
        control,
    )
    close_interference(circuit, encoding, imaginary=imaginary, resolve=resolve)
    return circuit


def close_interference(
    circuit: QuantumCircuit, encoding: Encoding, *, imaginary: bool, resolve: bool
) -> None:
    """Append what follows the last query of `interference_circuit`."""
    # A frame that only renumbers the states is undone on the counts, for no gates.
    if encoding.frame and resolve and encoding.factorised:
        circuit.append(encoding.frame.adjoint, range(encoding.system_qubits))
    if imaginary:
        circuit.sdg(encoding.width)
    circuit.h(encoding.width)
    circuit.measure(interference_wires(encoding, resolve), circuit.clbits)


def interference_wires(encoding: Encoding, resolve: bool) -> list[int]:
    """List the wire behind each classical bit of an interference circuit."""
    return [encoding.width, *range(0 if resolve else encoding.system_qubits, encoding.width)]


def interference_name(degree: int, *, imaginary: bool, resolve: bool, reference: bool) -> str:
    """Name an interference circuit."""
    kind = "reference" if reference else "amplitudes" if resolve else "overlap"
    return f"{kind} {degree}{'i' if imaginary else ''}"
