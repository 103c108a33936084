"""A problem that is solved block by block, with the choices that were made for it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from qcg_hw.decomposition.levels import Block, Cut, Level
from qcg_hw.estimators.methods import CHEAPEST
from qcg_hw.problems.choice.candidates import candidate_systems
from qcg_hw.problems.choice.recipes import system_from
from qcg_hw.problems.matrix import Matrix
from qcg_hw.problems.preparation.proposals import without_fixed_values
from qcg_hw.problems.preparation.steps import Preparation
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.system import System
from qcg_hw.problems.vectors import Vector
from qcg_hw.settings import AUTO, Settings
from qcg_hw.solving.posed import PosedProblem
from qcg_hw.solving.prepared import PreparedProblem

MAX_ROWS = 4096
"""Beyond this, one cycle takes more than a month of the free plan."""

# On `exact` a small system is solved to this, so that it does not slow the cycle down.
_EXACT_ERROR = 1e-4
# Blocks whose entries agree to so many digits of the largest share a circuit.
_EQUAL_DIGITS = 9


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """All that depends on A alone: its levels, and the encoded system of each distinct block.

    Attributes:
        steps: What is done to A before it is cut: its fixed values are moved into b.
        finest: The levels.
        bounds: Whether the blocks' intervals must do without computed eigenvalues.
        recipes: The stored recipe of each block, if the run was begun earlier.
    """

    steps: Preparation
    finest: Level
    bounds: bool
    recipes: dict[Block, dict[str, Any]] = field(default_factory=dict)
    _systems: dict[bytes, System] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, matrix: Matrix, cut: Cut, *, bounds: bool) -> "Hierarchy":
        """Cut a matrix up. No block is encoded yet."""
        steps = without_fixed_values(matrix)
        return cls(steps, Level.of(_entries(steps.matrix), cut), bounds)

    @property
    def blocks(self) -> list[Block]:
        """The small systems of all levels."""
        return [block for level in self.finest for block in level.blocks]

    @property
    def preparation(self) -> tuple[str, ...]:
        """The names of the classical steps."""
        return (*self.steps.steps, "blocks")

    @property
    def notice(self) -> str:
        """The sentences that tell the user how A is solved."""
        blocks, levels = self.blocks, len([*self.finest])
        rows = max(len(block.rows) for block in blocks)
        return (
            f"A is solved in blocks: {len(blocks)} small systems of up to {rows} rows on {levels} "
            f"level{'s' * (levels > 1)}, each by circuits. Classical code cuts A, and forms the "
            "residuals between the steps."
        )

    def system(self, block: Block) -> System:
        """Return a block's preparation and its fitted encoding, which equal blocks share.

        Raises:
            InputError: If the block is singular.
        """
        largest = np.abs(block.entries).max() or 1.0
        key = (
            np.append(block.entries / largest, np.log(largest)).round(_EQUAL_DIGITS) + 0
        ).tobytes()
        if key not in self._systems:
            # Any b without structure serves, since only the choice of a preparation sees it.
            problem = Problem.of(block.entries, np.cos(np.arange(len(block.rows)) ** 2))
            if block in self.recipes:
                self._systems[key] = system_from(problem, self.recipes[block], bounds=self.bounds)
            else:
                [self._systems[key]] = candidate_systems(
                    problem, encoding="fitted", factorise=False, bounds=self.bounds
                )
        return self._systems[key]

    def to_json(self) -> dict[str, Any]:
        """Describe the choices with plain values."""
        return {
            "steps": list(self.steps.steps),
            "levels": self.finest.to_json(),
            "recipes": [self.system(block).unbuilt_recipe.to_json() for block in self.blocks],
        }

    @classmethod
    def from_json(cls, matrix: Matrix, data: dict[str, Any], *, bounds: bool) -> "Hierarchy":
        """Rebuild what `to_json` gave."""
        steps = Preparation(matrix, tuple(data["steps"]))
        found = cls(steps, Level.from_json(_entries(steps.matrix), data["levels"]), bounds)
        found.recipes.update(zip(found.blocks, data["recipes"], strict=True))
        return found


@dataclass(frozen=True, eq=False)
class CutProblem(PosedProblem):
    """A problem that is solved block by block.

    Attributes:
        hierarchy: The blocks.
        precision: The relative error to which a typical block is measured.
    """

    hierarchy: Hierarchy
    precision: float

    @property
    def refinements(self) -> int:
        """The most cycles after the first. One cycle alone gives no usable x."""
        return self.settings.refinements or replace(self.settings, refine=AUTO).refinements

    @property
    def needs_circuits(self) -> bool:
        """Whether anything is left to solve, after x0 and once fixed values are moved."""
        residual = self.residual_of(self.start)
        return not self.start_suffices and bool(self.hierarchy.steps.rhs(residual).any())

    def under(self, settings: Settings) -> "CutProblem":
        """Return the same choices under other caps."""
        return replace(self, settings=settings)

    def of_problem(self, problem: Problem, key: int) -> "CutProblem":
        """Return the same choices and circuits for another b or x0, under a `round_key`."""
        return replace(self, problem=problem, key=key, sharers=1)

    def small_problem(self, block: Block, rhs: np.ndarray, key: int) -> PreparedProblem:
        """Pose one round on a block, for a right-hand side."""
        system = self.hierarchy.system(block)
        problem = replace(system.problem, b=Vector(rhs, rhs))
        settings = replace(self.settings, rtol=None, eps=None, xtol=_EXACT_ERROR)
        return PreparedProblem(problem, settings, system.of_problem(problem), CHEAPEST, 0, key=key)


def why_not_in_blocks(problem: Problem, settings: Settings) -> str | None:
    """Say what keeps a problem from being solved block by block, if anything does."""
    matrix = problem.matrix
    if problem.least_squares:
        return "Blocks do not solve least squares. Leave out --least-squares."
    if not settings.read_x:
        return "Blocks need the residual of x. Leave out --no-x."
    if settings.method not in (AUTO, CHEAPEST) or settings.encoding not in (AUTO, "fitted"):
        return "Blocks take the method moments and the fitted encoding. Leave both on auto."
    if not matrix.has_entries:
        return "Blocks are cut from the entries of A, and a circuit has none. Pass A as a matrix."
    if matrix.size > MAX_ROWS:
        return f"Blocks take at most {MAX_ROWS:,} rows, and A has {matrix.size:,}."
    return None


def _entries(matrix: Matrix) -> sparse.csr_array:
    return sparse.csr_array(matrix.entries) if matrix.nonzeros is None else matrix.nonzeros
