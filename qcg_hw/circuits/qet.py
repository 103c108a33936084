"""The quantum eigenvalue transformation (QET), and the swap test between two of them.

A QET applies a polynomial P of A by queries to a block encoding, with phase rotations in between.
P⁺ is the same polynomial as a function of the encoded block A′, whose eigenvalues lie in [−1, 1].

Every branch of a superposition queries the same encoding, so no query but the first is ever
controlled: only the phases depend on the branch. The first query is skipped by the part of a
polynomial whose parity differs from the degree's. A sign qubit averages the phases with their
negatives, which leaves the real part.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from qcg_hw.circuits import multiplex
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.circuits.states import State
from qcg_hw.krylov.phases import HEADROOM, phase_factors
from qcg_hw.krylov.polynomials import maximum


def normalisation(p: Chebyshev) -> float:
    """Return 2·C_max, by which the circuit divides a polynomial that is neither even nor odd.

    C_max is the larger of the maxima of the even and the odd part of P⁺, with a little headroom.
    """
    return 2 * HEADROOM * maximum(p) or 1.0


def transform_scale(p: Chebyshev) -> float:
    """Return what `transform` divides P by: `normalisation`, halved if P⁺ is even or odd."""
    return normalisation(p) / (1 if _lacks_parity(p) else 2)


def transform(encoding: Encoding, p: Chebyshev) -> tuple[QuantumCircuit, float]:
    """Build the block encoding of P(A), in the basis that the encoding works in.

    Returns:
        A circuit on the encoding's qubits, a sign qubit and, unless P⁺ is even or odd, a parity
        qubit; and the number that its block must be multiplied by to give P(A).
    """
    p = p.trim()
    degree, sign, scale = p.degree(), encoding.width, transform_scale(p)
    if _lacks_parity(p):
        selectors, angles = [sign + 1], rotation_angles([p], degree)
    else:
        selectors, angles = [], -2 * phase_factors((p / scale).coef, degree)
    circuit = QuantumCircuit(sign + 1 + len(selectors))
    _append_sequence(circuit, encoding, degree, selectors, angles)
    return circuit, scale


def swap_test(b: State, degree: int) -> QuantumCircuit:
    """Build the swap test of two polynomials of at most this degree, applied to |b⟩.

    Its parameters are `rotation_angles([p, q], degree)`. Classical bit 0 is the test qubit. With
    pₜ the probability of reading t there and 0 everywhere else, ⟨P(A)b|Q(A)b⟩ is (p₀ − p₁) times
    the `normalisation` of both polynomials.
    """
    encoding = b.encoding
    sign, parity, test = range(encoding.width, encoding.width + 3)
    measured = [test, parity, sign, *encoding.ancillas]
    circuit = QuantumCircuit(test + 1, len(measured), name=f"swap test {degree}")
    circuit.append(b.alone, range(encoding.system_qubits))
    _append_sequence(circuit, encoding, degree, [test, parity], ParameterVector("θ", 4 * degree))
    circuit.measure(measured, circuit.clbits)
    return circuit


def rotation_angles(polynomials: Sequence[Chebyshev], degree: int) -> np.ndarray:
    """Return the rz angles with which `degree` queries apply one or two polynomials, in order."""
    phases = np.zeros((degree, 2, len(polynomials)))
    for branch, p in enumerate(polynomials):
        scaled = (2 * p / normalisation(p)).coef
        # A layer ends one CX early, which flips the sign qubit where the parity qubit is set.
        phases[:, 1, branch] = phase_factors(scaled, degree) * (-1) ** np.arange(degree)
        shorter = phase_factors(scaled, degree - 1)
        phases[0, 0, branch], phases[2:, 0, branch] = shorter[0], shorter[1:]
    order = multiplex.gray_codes(len(polynomials))
    return np.concatenate([multiplex.walsh(-2 * layer.ravel())[order] for layer in phases])


def _lacks_parity(p: Chebyshev) -> bool:
    return bool(p.coef[0::2].any() and p.coef[1::2].any())


def _append_sequence(
    circuit: QuantumCircuit, encoding: Encoding, degree: int, selectors: list[int], angles: Any
) -> None:
    sign = encoding.width
    codes = multiplex.gray_codes(len(selectors))
    pending = iter(angles)

    def rotate() -> None:
        for before, code in zip([0, *codes], codes, strict=False):
            if code:
                circuit.cx(selectors[(before ^ code).bit_length() - 1], sign)
            circuit.rz(next(pending), sign)

    def layer(_: int) -> None:
        circuit.cx(encoding.flag, sign)
        rotate()
        circuit.cx(encoding.flag, sign)

    circuit.h([sign, *selectors])
    rotate()
    encoding.append_queries(circuit, degree, layer, control=selectors[-1] if selectors else None)
    circuit.h([sign, *selectors])
