"""The rule by which runs of format 1, the first layout on disk, chose a block encoding.

They did not store their choice, so this rule must stay fixed.
"""

from qiskit.quantum_info import SparsePauliOp

from qcg_hw.circuits.counting import GateCounter
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.problems.choice import offers
from qcg_hw.problems.choice.names import HERMITIAN, does_not_fit, nothing_fits
from qcg_hw.problems.matrix import Matrix

# An encoding that factorises A must win clearly, since it makes the quantum solve pointless.
_FACTORISED_PENALTY = 3
# Below zero CG's polynomials grow exponentially, and the shots with them.
_NEGATIVE_PENALTY = 1e6
_TYPICAL_QUERIES = 4


def choose_encoding(matrix: Matrix, name: str) -> Encoding:
    """Build the encoding of this name, or for `auto` the cheapest, of a Hermitian matrix."""

    def built(*names: str) -> list[Encoding]:
        found = (offers.LADDERS.get(name, HERMITIAN[name][0])(matrix) for name in names)
        return [option.build(None) for option in found if option and option.positions is None]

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
