"""Lists the ways to solve a problem, each as a `System`.

A way combines a preparation, which is classical steps such as scaling, with a block encoding that
fits the prepared matrix.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from qcg_hw.circuits.encodings import fitted
from qcg_hw.circuits.encodings.custom import BlockEncoding
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.errors import InputError
from qcg_hw.problems.choice.amplified import AMPLIFIED, amplify
from qcg_hw.problems.choice.names import does_not_fit, nothing_fits
from qcg_hw.problems.choice.notices import notices
from qcg_hw.problems.choice.offers import Option, Stored
from qcg_hw.problems.choice.plain_offers import offers_for
from qcg_hw.problems.choice.ranking import shortlist
from qcg_hw.problems.extent import SINGULAR
from qcg_hw.problems.matrix import Matrix
from qcg_hw.problems.preparation.proposals import Freedom, proposals
from qcg_hw.problems.preparation.steps import Preparation
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.system import Kind, System

# If symmetrising moves x by at most this, each round of refinement still gains two digits.
_MISMATCH_WITH_REFINEMENT = 1e-2
# Without refinement it may take this share of the target.
_MISMATCH_SHARE = 0.1
# Doubles end at 1e±308.
_LARGEST_SQUARED = 1e140


def candidate_systems(
    problem: Problem,
    *,
    encoding: str = "auto",
    factorise: bool = True,
    read_x: bool = True,
    indefinite: bool = True,
    allowed: Callable[[float], float] = lambda _: 1e-3,
    refine: bool = True,
    bounds: bool = False,
    sums_only: bool = False,
) -> Sequence[System]:
    """List a few ways to solve a problem, the best first. None of their circuits is built yet.

    Ways that take a classical shortcut come last: those that factorise A, and those whose
    preparation alone solves the system.

    Args:
        problem: What to solve.
        encoding: `auto`, or the name of an encoding, which gives one way.
        factorise: Whether A may be factorised.
        read_x: Whether the entries of x are measured. If not, negating A is the only step of a
            preparation that can be undone.
        indefinite: Whether the method takes an indefinite A as it is. The swap test does not: it
            needs AA†, and pays for a controlled query in each circuit.
        allowed: Gives the ‖b − Ax‖/‖b‖ that meets the target, from a lower bound on λ_min.
        refine: Whether iterative refinement can correct the error from symmetrising A.
        bounds: Whether intervals must do without computed eigenvalues.
        sums_only: Whether only the energy and the norm are wanted.

    Raises:
        InputError: If A is singular, or no encoding fits it.
    """
    forbidding = "--spectrum bounds" if bounds else "" if factorise else "--no-factorise"
    if encoding == "dense" and forbidding:
        raise InputError(
            f"The dense encoding factorises A, which {forbidding} forbids. Leave one of them out."
        )
    given = problem.matrix
    mismatch = _MISMATCH_WITH_REFINEMENT if read_x else 0.0
    if not refine and given.nonzeros is not None and not given.is_hermitian:
        lowest = given.extent.floor if given.is_small else 0.0
        mismatch = min(mismatch, _MISMATCH_SHARE * allowed(lowest))
    changes_b = read_x and problem.b.circuit is None
    rows = changes_b and not problem.least_squares
    # A named encoding, or one that the user built, is meant for A itself.
    normal = changes_b and encoding in ("auto", "fitted")
    preparations = proposals(given, Freedom(rows, read_x, mismatch, normal))
    if encoding == AMPLIFIED:
        return [amplified_system(problem, preparations[0], allowed)]

    usable = [steps for steps in preparations if not _fault(problem, steps.matrix, indefinite)]
    if not usable:
        raise InputError(_fault(problem, preparations[-1].matrix, indefinite))
    found = [
        System(problem, steps, kind, option)
        for steps in usable
        for kind in [_kind(steps.matrix, indefinite)]
        for option in _options(steps.matrix, kind, encoding, bounds=bounds)
        # Observables act on the register, where a padded grid has its own numbering.
        if read_x or option.positions is None or not problem.observables
    ]
    permitted = [system for system in found if not (forbidding and system.factorised)]
    if not permitted:
        raise _no_encoding(usable[0].matrix, encoding, forbidding if found else "")
    chosen = shortlist(permitted, controlled=not indefinite, sums_only=sums_only)
    return [described(system) for system in chosen[: None if encoding == "auto" else 1]]


def cheapest_encoding(matrix: Matrix, name: str) -> Encoding:
    """Build an encoding of a Hermitian matrix as it stands, with row i as basis state i.

    With `auto` it is the cheapest that needs neither a factorisation nor a numerical fit, if any.

    Raises:
        InputError: If none fits.
    """

    def price(option: Option) -> tuple[bool, bool, float]:
        lo, hi = option.interval
        return option.factorised, option.name == "fitted", (1 + option.gates) * (hi - lo) ** 2

    found = [option for option in _options(matrix, "definite", name) if option.positions is None]
    if not found:
        raise _no_encoding(matrix, name, "")
    return min(found, key=price).build(None)


def amplified_system(
    problem: Problem, steps: Preparation, allowed: Callable[[float], float]
) -> System:
    """Return the system that uses the `amplified` encoding, accurate enough for `allowed`."""
    option, price, residual = amplify(steps.matrix, allowed)
    if fault := _fault(problem, steps.matrix, indefinite=False):
        raise InputError(fault)
    stored: Stored = {"allowed": residual}
    # Its interval starts a little below zero by design, which the price already covers.
    told = notices(problem, steps, "definite", replace(option, interval=(0.0, option.interval[1])))
    return System(problem, steps, "definite", option, (price, *told), stored)


def described(system: System) -> System:
    """Return the system with its notices, the sentences that tell the user how it is solved."""
    told = notices(system.problem, system.steps, system.kind, system.option)
    return replace(system, notices=tuple(told))


def _kind(matrix: Matrix, indefinite: bool) -> Kind:
    if not matrix.is_hermitian or matrix.extent.rank_deficient:
        return "normal"
    if matrix.extent.is_indefinite:
        return "indefinite" if indefinite else "normal"
    return "definite"


def _fault(problem: Problem, matrix: Matrix, indefinite: bool) -> str:
    """Say why a prepared matrix cannot be solved, if it cannot."""
    extent = matrix.extent
    if not extent.largest:
        return "A is zero, and so as singular as can be. Check that it was read as you meant."
    if extent.rank_deficient and not problem.least_squares:
        return (
            "A is singular to working precision, so A x = b has no unique solution. Use "
            "--least-squares (least_squares=True) for the shortest x that fits best, remove the "
            "dependent rows, or add a boundary condition."
        )
    if _kind(matrix, indefinite) != "normal":
        return ""
    if extent.certain and extent.kappa > SINGULAR**-0.5:
        return (
            f"A is not {'positive definite' if matrix.is_hermitian else 'Hermitian'}, and going "
            f"through AA† would square its condition number of {extent.kappa:.3g} beyond double "
            "precision. Scale its rows and columns alike, or remove those that repeat others."
        )
    if not 1 / _LARGEST_SQUARED < extent.largest < _LARGEST_SQUARED:
        return (
            f"A has the norm {extent.largest:.3g}, and going through AA† would square that beyond "
            "double precision. Divide A and b by it."
        )
    return ""


def _options(matrix: Matrix, kind: Kind, name: str, *, bounds: bool = False) -> Iterator[Option]:
    table = offers_for(normal=kind == "normal", bounds=bounds)
    if name == "auto" and isinstance(matrix.source, BlockEncoding):
        name = "custom"
    found = [
        option
        for key, offer in table.items()
        if name in ("auto", key) and (option := offer(matrix)) is not None
    ]
    if any(option.name == "poisson2d" for option in found):
        found = [option for option in found if option.name != "grid"]
    # Below zero, CG's polynomials for a definite matrix grow exponentially.
    positive = kind == "definite" and any(not (o.factorised or o.reaches_below_zero) for o in found)
    return (option for option in found if not (positive and option.reaches_below_zero))


def _no_encoding(matrix: Matrix, name: str, forbidding: str) -> InputError:
    if forbidding:
        return InputError(
            f"Above {fitted.MAX_SIZE} rows, a matrix without structure can be encoded only by "
            f"factorising it. Leave out {forbidding}, or pass your own BlockEncoding."
        )
    if name == "auto":
        return nothing_fits(matrix)
    if name in ("poisson", "poisson2d", "toeplitz", "grid") and not matrix.is_hermitian:
        return InputError(f"The {name} encoding needs a Hermitian A. Leave the encoding on 'auto'.")
    return does_not_fit(name)
