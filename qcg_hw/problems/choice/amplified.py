"""The `amplified` encoding, which is approximate and so is designed for a target accuracy.

It turns the user's block encoding U_A of A/α into one of 2A/α − I, by many queries to U_A.
"""

from collections.abc import Callable

import numpy as np

from qcg_hw.circuits.encodings import amplification
from qcg_hw.circuits.encodings.custom import is_plain
from qcg_hw.errors import InputError
from qcg_hw.problems.choice.offers import Option, circuit_size, flagged_size
from qcg_hw.problems.matrix import Matrix

AMPLIFIED = "amplified"

# Without a gap nothing bounds λ_min/α. Erring low is cheap, since the price is logarithmic.
_ASSUMED_GAP = 1e-3
# The amplification's error may take this share of the residual that is allowed.
_ERROR_SHARE = 0.25
_ROOM_RANGE = 0.02, 0.1
# A control multiplies the two-qubit gates of a circuit at least this much.
_CONTROLLED = 3


def amplify(matrix: Matrix, allowed: Callable[[float], float]) -> tuple[Option, str, float]:
    """Design the `amplified` encoding, without building it.

    Args:
        matrix: A, given as a block encoding with the interval (−α, α).
        allowed: Gives the ‖b − Ax‖/‖b‖ that meets the target, from a lower bound on λ_min.

    Returns:
        The encoding, a sentence that tells the user its cost, and the relative residual that it is
            designed for.
    """
    plain = matrix.source
    if not is_plain(plain):
        raise InputError(
            "The amplified encoding needs A to be a BlockEncoding with the interval (−α, α). "
            "Leave the encoding on 'auto'."
        )
    alpha = plain.interval[1]
    check_spectrum(matrix, plain.gap or 0.0, alpha)
    lowest = plain.gap or _ASSUMED_GAP * alpha
    # Room r lets the interval reach below zero, where k iterations multiply the maxima by
    # cosh(k·√(2r)), and k is at most the size of A. The queries grow as 1/r.
    stretch = amplification.least_stretch(plain, float(np.clip(2 / matrix.size**2, *_ROOM_RANGE)))
    # An error ε in the block moves A by ε·stretch·α/2, and ‖x‖ is at most ‖b‖/λ_min.
    residual = min(float(allowed(lowest)), 1.0)
    error = _ERROR_SHARE * residual * lowest / (stretch * alpha / 2)
    error = max(error, amplification.LEAST_ERROR)
    p = amplification.amplifier(plain, error, stretch)
    notice = (
        f"Each query is amplified from {p.degree():,} controlled queries to U_A, to an error of "
        f"{error:.1e}; the paper's formula asks for {amplification.paper_degree(plain, error):,}."
    )
    if plain.gap is None:
        notice += (
            f" That meets the target if λ_min ≥ {lowest:.3g}. A known gap can lower the price."
        )
    width, gates = circuit_size(plain)
    ancillas = plain.circuit.num_qubits - plain.system_qubits + 2
    option = Option(
        AMPLIFIED,
        (alpha * (1 - stretch) / 2, alpha * (1 + stretch) / 2),
        *flagged_size(plain.system_qubits, ancillas, p.degree() * (_CONTROLLED * gates + width)),
        lambda _: amplification.amplified_encoding(plain, p, stretch),
    )
    return option, notice, residual


def check_spectrum(matrix: Matrix, gap: float, alpha: float) -> None:
    """Refuse a small A whose eigenvalues leave [Λ, α − Λ], beyond which amplification is wrong."""
    if not matrix.is_hermitian:
        raise InputError("The block of U_A is not Hermitian. Check its circuit and system_qubits.")
    if not matrix.is_small:
        return
    lowest, highest = np.linalg.eigvalsh(matrix.entries)[[0, -1]]
    if min(lowest, alpha - highest) < gap - 1e-9 * alpha:
        cure = (
            "Give a smaller gap, or none."
            if lowest > 0
            else "A must be positive definite, not indefinite."
        )
        raise InputError(
            f"Amplification needs every eigenvalue in [{gap:.6g}, {alpha - gap:.6g}], but they "
            f"reach from {lowest:.6g} to {highest:.6g}. {cure}"
        )
