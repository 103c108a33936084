"""The names of the encodings, and a choice of one for a Hermitian matrix as it stands.

`solve` weighs preparations and encodings together, in `candidates`. The simpler rule here serves
the paper's transformations, and tells which encoding a run of version 1 had, so it must not change.
"""

from qiskit.quantum_info import SparsePauliOp

from qcg_hw.circuits.counting import GateCounter
from qcg_hw.circuits.encodings import dense, lcu
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.errors import InputError
from qcg_hw.problems.choice import offers
from qcg_hw.problems.choice.amplified import AMPLIFIED
from qcg_hw.problems.choice.structured_offers import MAX_CHAIN_GATES, STRUCTURED
from qcg_hw.problems.matrix import Matrix

HERMITIAN = offers.HERMITIAN | STRUCTURED
"""For each exact encoding of a Hermitian matrix: what offers it, and what it needs."""

NAMES = ("auto", *HERMITIAN, AMPLIFIED)
"""What `encoding` may be."""

# An encoding that factorises A must win clearly, since it makes the quantum solve pointless.
_FACTORISED_PENALTY = 3
# Below zero CG's polynomials grow exponentially, and the shots with them.
_NEGATIVE_PENALTY = 1e6
_TYPICAL_QUERIES = 4


def choose_encoding(matrix: Matrix, name: str) -> Encoding:
    """Build the encoding of this name, or for `auto` the cheapest, of a Hermitian matrix."""

    def built(*names: str) -> list[Encoding]:
        offers = (offers.LADDERS.get(name, HERMITIAN[name][0])(matrix) for name in names)
        return [option.build(None) for option in offers if option and option.positions is None]

    if name != "auto":
        if not (named := built(name)):
            raise does_not_fit(name)
        return named[0]
    if found := built("custom") or built("poisson") or built("diagonal"):
        return found[0]
    if isinstance(matrix.source, SparsePauliOp):
        given = built("pauli")
        if given and given[0].interval[0] >= 0:
            return given[0]
    if not (found := built("poisson2d", "toeplitz", "pauli", "dense") or built("chain", "grid")):
        raise nothing_fits(matrix)
    tightest = min(hi - lo for lo, hi in (e.interval for e in found))
    return min(found, key=lambda e: _cost(e, tightest)) if len(found) > 1 else found[0]


def does_not_fit(name: str) -> InputError:
    """Return the error for a named encoding that the matrix does not allow."""
    return InputError(
        f"The {name} encoding needs {HERMITIAN[name][1]}. Leave the encoding on 'auto'."
    )


def nothing_fits(matrix: Matrix) -> InputError:
    """Return the error for a matrix that no encoding holds, with the limit that it passes."""
    rows, columns = matrix.shape
    forms = f"at most {lcu.MAX_PAULI_TERMS} Pauli strings, or your own BlockEncoding"
    above = f"Above {dense.MAX_SIZE} rows or columns"
    if isinstance(matrix.source, SparsePauliOp):
        cause = f"It has {len(matrix.source):,} Pauli strings. {above}, A must be {forms}"
    elif matrix.diagonal is not None:
        cause = f"The limit for a diagonal A is {dense.MAX_DIAGONAL_SIZE:,} rows. Split the system"
    elif matrix.tridiagonal or matrix.grid:
        cause = (
            "Its coefficients change in so many places that one query would pass the limit of "
            f"{MAX_CHAIN_GATES:,} gates. Use fewer rows or fewer layers"
        )
    elif matrix.is_hermitian:
        cause = f"{above}, A must be a chain, a grid, a banded Toeplitz matrix, {forms}"
    elif matrix.is_square:
        cause = f"{above}, an A that is not Hermitian must be tridiagonal, {forms}"
    else:
        cause = f"The limit is {dense.MAX_SIZE} rows and columns. Pass A†A and A†b instead"
    return InputError(f"No encoding fits this {rows:,} × {columns:,} matrix. {cause}.")


def _cost(encoding: Encoding, tightest: float) -> float:
    """Count two-qubit gates per query, and charge for an interval that is wider than need be."""
    count = GateCounter()
    gates = 1 + count(encoding.query.definition)
    if encoding.mark:
        gates += 2 * count(encoding.mark.definition)
    cost = float(gates)
    if encoding.frame and encoding.factorised:
        cost = _FACTORISED_PENALTY * (gates + count(encoding.frame.definition) / _TYPICAL_QUERIES)
    lo, hi = encoding.interval
    return (
        cost
        * ((hi - lo) / tightest) ** 2
        * (_NEGATIVE_PENALTY if encoding.reaches_below_zero else 1)
    )
