"""What the user is told about the way in which a system is solved."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcg_hw.circuits.encodings.custom import is_plain
from qcg_hw.problems.choice.offers import Option
from qcg_hw.problems.extent import SINGULAR
from qcg_hw.problems.preparation.steps import (
    EQUILIBRATED,
    FIXED,
    NEGATED,
    NORMAL,
    SYMMETRISED,
    Preparation,
)
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.system import Kind, has_null_space, solves_alone


def notices(problem: Problem, steps: Preparation, kind: Kind, option: Option) -> Iterator[str]:
    """Yield a sentence on each preparation step, each classical shortcut and each extra cost."""
    yield from _of_steps(steps)
    matrix = steps.matrix
    if solves_alone(steps, problem.b.entries):
        yield "Classical preparation alone solves this system, so the circuits add nothing to x."
    if has_null_space(matrix):
        yield (
            "Many x minimise ‖b − Ax‖, and the shortest is meant. Noise can add a part that A "
            "takes to zero, which no residual shows and refinement does not remove."
        )
    if kind == "normal":
        what = "positive definite" if matrix.is_hermitian else "Hermitian"
        extent = matrix.extent
        price = f", from {extent.kappa:.3g} to {extent.kappa**2:.3g}" if extent.certain else ""
        what = what if matrix.is_square else "square"
        yield f"A is not {what}, so it is solved through AA†: κ is squared{price}."
    if option.factorised:
        yield (
            "The circuits were built from a classical factorisation of A, which by itself would "
            "solve the system."
        )
    if kind == "definite" and option.reaches_below_zero:
        lo, hi = option.interval
        cure = " encoding='amplified' avoids that, for deeper circuits."
        yield (
            f"The encoding's interval [{lo:.3g}, {hi:.3g}] reaches below zero, so the R/P maxima "
            "and the shots grow exponentially with the iterations."
            + (cure if is_plain(matrix.source) and option.name == "custom" else "")
        )


def _of_steps(steps: Preparation) -> Iterator[str]:
    given, matrix = steps.given, steps.matrix
    if NORMAL in steps.steps:
        yield from _of_steps(replace(steps, steps=tuple(s for s in steps.steps if s != NORMAL)))
        yield (
            f"The normal equations A†A x = A†b were formed classically. They have {matrix.size} "
            f"rows and κ = {matrix.extent.kappa:.3g}. The residual is that of A as it was given."
        )
        return
    if FIXED in steps.steps:
        count = given.size - matrix.size
        rows = "1 row only fixes a value" if count == 1 else f"{count:,} rows only fix values"
        yield f"{rows}, which moved into b. The other {matrix.size:,} entries of x are measured."
    if EQUILIBRATED in steps.steps:
        yield _of_scaling(steps)
    if SYMMETRISED in steps.steps:
        yield (
            f"A is Hermitian but for differences of about {2 * steps.skew:.1g}, so it is "
            "symmetrised. The residual is that of A as it was given."
        )
    if NEGATED in steps.steps:
        yield "A has no positive eigenvalue, so −A is solved and x is negated."


def _of_scaling(steps: Preparation) -> str:
    before = Preparation(steps.given, (FIXED,) if FIXED in steps.steps else ()).matrix
    after, rows, columns = steps.matrix, steps.row_scale, steps.column_scale
    scales = {"rows": rows, "columns": columns}
    scaled = " and ".join(name for name, scale in scales.items() if scale is not None)
    effects = []
    alike = rows is not None and columns is not None and np.array_equal(rows, columns)
    if after.is_hermitian and not alike:
        effects.append("makes A Hermitian")
    if before.is_small or (before.is_hermitian and before.extent.certain):
        hidden = before.extent.rank_deficient and not after.extent.rank_deficient
        was = f"over {1 / SINGULAR:.0e}" if hidden else f"{before.extent.kappa:.3g}"
        effects.append(f"takes κ from {was} to {after.extent.kappa:.3g}")
    effect = " and ".join(effects) or "lowers the cost"
    return f"Diagonal scaling of the {scaled} {effect}; x is unscaled."
