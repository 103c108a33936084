"""Rebuilds the system of a stored run from its recipe, the record of how it was encoded."""

from typing import Any

import numpy as np

from qcg_hw.errors import InputError
from qcg_hw.problems.choice.amplified import AMPLIFIED
from qcg_hw.problems.choice.candidates import amplified_system, described
from qcg_hw.problems.choice.names import HERMITIAN
from qcg_hw.problems.choice.offers import LADDER, LADDERS
from qcg_hw.problems.choice.plain_offers import offers_for
from qcg_hw.problems.preparation.steps import STEPS, Preparation
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.system import RECIPE_VERSION, Recipe, System


def system_from(
    problem: Problem, recipe: Recipe | dict[str, Any], *, bounds: bool = False
) -> System:
    """Rebuild the system that gave this recipe, whatever `auto` would choose today.

    `bounds` is as it was for `candidate_systems`.
    """
    version = recipe.version if isinstance(recipe, Recipe) else recipe["version"]
    if version > RECIPE_VERSION:
        raise _from_a_later_release()
    recipe = recipe if isinstance(recipe, Recipe) else Recipe.from_json(recipe)
    if not set(recipe.steps) <= set(STEPS) or recipe.encoding not in (*HERMITIAN, AMPLIFIED):
        raise _from_a_later_release()
    rows, columns = (
        None if scale is None else np.array(scale, dtype=float)
        for scale in (recipe.row_scale, recipe.column_scale)
    )
    steps = Preparation(problem.matrix, recipe.steps, rows, columns)
    if recipe.encoding == AMPLIFIED:
        residual = (recipe.stored or {})["allowed"]
        return amplified_system(problem, steps, lambda _: residual)
    offer = offers_for(normal=recipe.kind == "normal", bounds=bounds)[recipe.encoding]
    if recipe.stored == LADDER:
        offer = LADDERS[recipe.encoding]
    if (option := offer(steps.matrix)) is None:
        raise InputError(
            f"The run's {recipe.encoding} encoding does not fit its stored matrix. Restore the "
            "run directory's input files from a copy."
        )
    return described(System(problem, steps, recipe.kind, option, stored=recipe.stored))


def _from_a_later_release() -> InputError:
    return InputError("This run was prepared by a later release of qcg_hw. Upgrade to open it.")
