"""A block encoding of A′ = 2A/α − I from one of A/α, U_A, as in the paper's appendix.

A linear combination with the identity gives A′/3. An odd polynomial that is close to 3x, applied by
a quantum eigenvalue transformation (QET) of its own, then takes the factor away. U_A is called the
plain encoding, and its gap Λ says that every eigenvalue of A lies in [Λ, α − Λ].
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev
from qiskit import QuantumCircuit

from qcg_hw.circuits.block import Block
from qcg_hw.circuits.encodings.custom import BlockEncoding, with_control
from qcg_hw.circuits.encodings.encoding import Encoding, flagged
from qcg_hw.circuits.multiplex import rotate
from qcg_hw.krylov import approximations
from qcg_hw.krylov.approximations import GAMMA
from qcg_hw.krylov.phases import phase_factors

# The selecting qubit asks for U_A with weight 2/3, and for the identity with weight 1/3.
_SELECT_ANGLE = 2 * math.atan(math.sqrt(2))
_FEW_ANCILLAS = 4

LEAST_ERROR = 1e-10
"""No smaller error in A′ can be asked for: the phases are not checked more finely."""


def shifted(plain: BlockEncoding, controlled: bool = False) -> QuantumCircuit:
    """Build the (3, nₐ + 1, 0) encoding of A′, on (U_A's qubits, selector, control if any)."""
    selector = plain.circuit.num_qubits
    circuit = QuantumCircuit(selector + 1 + controlled)
    # With the control off the selector stays 0, so U_A needs no second control.
    turn, control = (circuit.cry, [selector + 1]) if controlled else (circuit.ry, [])
    turn(_SELECT_ANGLE, *control, selector)
    circuit.compose(with_control(plain.circuit), range(selector + 1), inplace=True)
    # The full turn gives the identity its minus sign.
    turn(_SELECT_ANGLE - 2 * math.pi, *control, selector)
    return circuit


def amplifier(plain: BlockEncoding, error: float, stretch: float) -> Chebyshev:
    """Find the polynomial that takes A′/3 to A′/stretch, to within `error`.

    It needs room between the largest eigenvalue of the result and 1, which comes from the gap or
    from a stretch above 1.
    """
    return approximations.amplification(GAMMA / stretch, _radius(plain) / GAMMA, error)


def least_stretch(plain: BlockEncoding, room: float) -> float:
    """Return the least stretch, at least 1, for which ‖A′‖·(1 + room)/stretch is at most 1."""
    return max(1.0, _radius(plain) * (1 + room))


def paper_degree(plain: BlockEncoding, error: float) -> int:
    """Return the queries to U_A that the paper's formula asks for, for an error in A′."""
    return approximations.amplification_degree(error, plain.gap and plain.gap / plain.interval[1])


def amplified(plain: BlockEncoding, p: Chebyshev, controlled: bool = False) -> QuantumCircuit:
    """Build the encoding of P(A′/3) for an odd P, on (U_A's qubits, selector, sign, control).

    The control, if there is one, acts on the phases and the first query only. Without phases the
    other queries cancel in pairs.
    """
    query = Block("shifted", shifted(plain))
    sign = query.num_qubits
    wires, ancillas = list(range(sign)), list(range(plain.system_qubits, sign + 1))
    circuit = QuantumCircuit(sign + 1 + controlled)
    turn, control = (circuit.crz, [sign + 1]) if controlled else (circuit.rz, [])
    flip = _flip(len(ancillas) - 1)
    first, *later = -2 * phase_factors(p.coef, p.degree())

    circuit.h(sign)
    turn(first, *control, sign)
    circuit.append(Block("shifted", shifted(plain, True)) if controlled else query, wires + control)
    for k, angle in enumerate(later, 1):
        circuit.append(flip, ancillas, copy=False)
        turn(-angle, *control, sign)
        circuit.append(flip.adjoint, ancillas, copy=False)
        circuit.append(query.adjoint if k % 2 else query, wires, copy=False)
    circuit.h(sign)
    return circuit


def amplified_encoding(plain: BlockEncoding, p: Chebyshev, stretch: float) -> Encoding:
    """Return the encoding of A′/stretch, given p = `amplifier(plain, error, stretch)`.

    A′/stretch is the shifted matrix of an interval that is wider than [0, α] by that factor. So a
    known stretch is no error: only the polynomial's ripple is, and its price is logarithmic.
    """
    centre = plain.interval[1] / 2
    interval = centre * (1 - stretch), centre * (1 + stretch)
    return flagged("amplified", interval, plain.system_qubits, lambda c: amplified(plain, p, c))


def _radius(plain: BlockEncoding) -> float:
    """Return the bound on ‖A′‖: 1 − 2Λ/α, or 1 without a gap."""
    return 1 - 2 * (plain.gap or 0.0) / plain.interval[1]


@cache
def _flip(ancillas: int) -> Block:
    """Flip the last qubit, up to a sign, where all the others are zero."""
    circuit = QuantumCircuit(ancillas + 1)
    if ancillas <= _FEW_ANCILLAS:
        rotate(circuit, "y", np.pi * np.eye(1, 2**ancillas)[0], range(ancillas), ancillas)
    else:
        circuit.mcx(list(range(ancillas)), ancillas, ctrl_state=0)
    return Block("flip", circuit)
