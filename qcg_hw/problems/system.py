"""One way to solve a problem: a classical preparation, a block encoding, and the way back to x.

The preparation turns A x = b into M y = c, by steps such as scaling. A query is one use of the
block encoding's circuit.
"""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.polynomial import Chebyshev
from qiskit import QuantumCircuit

from qcg_hw.circuits import qet
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.circuits.encodings.plain import squared
from qcg_hw.circuits.states import State
from qcg_hw.krylov.polynomials import Interval
from qcg_hw.problems import solution_circuit
from qcg_hw.problems.choice.offers import Option, Stored
from qcg_hw.problems.matrix import Matrix
from qcg_hw.problems.preparation.steps import FIXED, NORMAL, Preparation
from qcg_hw.problems.problem import Problem
from qcg_hw.problems.vectors import norm

Kind = Literal["definite", "indefinite", "normal"]

RECIPE_VERSION = 1


@dataclass(frozen=True)
class Recipe:
    """All that it takes to rebuild a `System` from its problem, in plain values.

    Attributes:
        steps: The steps of the preparation.
        kind: "definite", "indefinite" or "normal", as for `System`.
        encoding: The name of the encoding.
        stored: A fitted circuit, the target of an approximate encoding, or `offers.LADDER`.
        row_scale: The factors of the rows, if they are scaled.
        column_scale: The factors of the columns, if they are scaled.
        version: The version of this format.
    """

    steps: tuple[str, ...]
    kind: Kind
    encoding: str
    stored: Stored = None
    row_scale: list[float] | None = None
    column_scale: list[float] | None = None
    version: int = RECIPE_VERSION

    def to_json(self) -> dict[str, Any]:
        """Describe the recipe with plain values."""
        return asdict(self) | {"steps": list(self.steps)}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Recipe":
        """Rebuild what `to_json` gave."""
        return cls(**{**data, "steps": tuple(data["steps"])})


@dataclass(frozen=True, eq=False)
class System:
    """The prepared system M y = c, with the circuits that encode M.

    The circuits measure Chebyshev moments of a Hermitian matrix B. That is M itself if `kind` is
    "definite" or "indefinite", and y is a polynomial in it that approximates 1/λ. For "normal" it
    is MM†, and y is an odd polynomial in M† that approximates 1/σ. The circuits are built when
    `encoding`, `plain`, `alpha`, `interval` or `gap` is first read; a fit that fails then raises
    `InputError`.

    Attributes:
        problem: What is solved.
        steps: The way from A and b to M and c.
        kind: "definite", "indefinite" or "normal".
        option: The unbuilt encoding of M, or for "normal" the plain (unshifted) one of M†.
        notices: What the user should know about these choices.
        stored: The stored form of the encoding, if it was fitted or designed before.
    """

    problem: Problem
    steps: Preparation
    kind: Kind
    option: Option
    notices: tuple[str, ...] = ()
    stored: Stored = None

    def of_problem(self, problem: Problem) -> "System":
        """Return the same way for a problem with another b. The two share their circuits."""
        if problem is self.problem:
            return self
        other = replace(self, problem=problem)
        vars(other).update(_built=self._built, encoding=self.encoding)
        return other

    @property
    def prepared(self) -> Matrix:
        """The prepared matrix M."""
        return self.steps.matrix

    @property
    def size(self) -> int:
        """The number of rows of M, and of B."""
        return self.prepared.size

    @property
    def preparation(self) -> tuple[str, ...]:
        """The names of the steps."""
        return self.steps.steps

    @property
    def qubits(self) -> int:
        """The qubits of a query."""
        return self.option.qubits

    @property
    def gates_per_query(self) -> int:
        """Roughly the two-qubit gates of a query before routing; for "normal", of a plain one."""
        return self.option.gates

    @property
    def gates_once(self) -> int:
        """Roughly the two-qubit gates of the change into the encoding's basis, or out of it."""
        return self.option.gates_once

    @property
    def factorised(self) -> bool:
        """Whether the circuits take a classical factorisation of M."""
        return self.option.factorised

    @cached_property
    def solved_by_preparation(self) -> bool:
        """Whether the preparation leaves the circuits nothing to invert, or no right-hand side."""
        return solves_alone(self.steps, self.problem.b.entries)

    @property
    def is_shortcut(self) -> bool:
        """Whether classical work does much of the solving: a factorisation, or the preparation."""
        return self.factorised or self.solved_by_preparation

    @property
    def least_squares(self) -> bool:
        """Whether c may have a part that no y gives. The normal equations have none."""
        return self.problem.least_squares and NORMAL not in self.preparation

    @property
    def has_null_space(self) -> bool:
        """Whether many x minimise the residual, so that no residual shows all of x's error."""
        return has_null_space(self.prepared)

    @cached_property
    def encoding(self) -> Encoding:
        """The block encoding of B."""
        return squared(self._built) if self.kind == "normal" else self._built

    @property
    def plain(self) -> Encoding | None:
        """For "normal", the encoding whose block is M†/√α."""
        return self._built if self.kind == "normal" else None

    @property
    def alpha(self) -> float:
        """The paper's α: the largest magnitude in the encoding's interval."""
        return max(map(abs, self.encoding.interval))

    @property
    def interval(self) -> Interval:
        """The interval of B/α."""
        lo, hi = self.encoding.interval
        return lo / self.alpha, hi / self.alpha

    @property
    def gap(self) -> float:
        """The smallest non-zero |eigenvalue| of B/α; 0 if it is not cheaply known."""
        extent = self.prepared.extent
        if not extent.certain:
            return 0.0
        return (extent.smallest / self._scale) ** (2 if self.kind == "normal" else 1)

    @property
    def unknowns(self) -> np.ndarray:
        """The indices in x of the entries that are measured."""
        return self.steps.unknowns

    @cached_property
    def positions(self) -> np.ndarray:
        """The basis state of each measured entry: 0, 1, 2, … unless a grid's sides are padded."""
        own = self.option.positions
        return np.arange(len(self.unknowns)) if own is None else own

    @property
    def recipe(self) -> Recipe:
        """What `system_from` rebuilds this system from."""
        return replace(self.unbuilt_recipe, stored=self._built.record() or self.stored)

    @property
    def unbuilt_recipe(self) -> Recipe:
        """The recipe without its fitted circuit. Another fit measures the same vectors."""
        rows, columns = (
            None if scale is None else scale.tolist()
            for scale in (self.steps.row_scale, self.steps.column_scale)
        )
        return Recipe(self.preparation, self.kind, self.option.name, self.stored, rows, columns)

    def state(
        self, entries: np.ndarray, circuit: QuantumCircuit | None = None, *, plain: bool = False
    ) -> State:
        """Return a non-zero vector as a normalised and padded state for B's encoding.

        `circuit` is the user's own preparation of it, if any. With `plain`, the state is for the
        plain encoding instead.
        """
        encoding = self._built if plain else self.encoding
        vector = np.zeros(2**encoding.system_qubits, dtype=np.result_type(entries, 1.0))
        places = np.arange(len(entries)) if self.option.positions is None else self.positions
        vector[places] = entries / norm(entries)
        if circuit is not None and circuit.num_qubits < encoding.system_qubits:
            circuit = QuantumCircuit(encoding.system_qubits).compose(circuit)
        return State(encoding, vector, circuit)

    def rhs(self, b: np.ndarray) -> np.ndarray:
        """Return the prepared right-hand side c, which is linear in b."""
        return self.steps.rhs(b)

    def fixed(self, b: np.ndarray) -> np.ndarray:
        """Return the entries of x that a row fixes by itself, and zeros elsewhere."""
        return self.steps.fixed(b)

    def units(self, b: np.ndarray) -> np.ndarray:
        """Return the signed factors that turn the amplitudes at `positions` into x[`unknowns`].

        The amplitudes are those of (B/α)⁻¹c/‖c‖, or for "normal" of (M/√α)⁺c/‖c‖.
        """
        return norm(self.rhs(b)) / self._scale * self.steps.factors

    def residual_gain(self, b: np.ndarray) -> float:
        """Bound `problem.misfit(b − Ax)` for a residual of 1 in the normalised system.

        That residual is (c − My)/‖c‖; for least squares through MM†, M†/√α times it.
        """
        gain, rows = norm(self.rhs(b)), self.steps.row_scale
        if self.problem.least_squares:
            gain *= self._scale if self.least_squares else 1
            return gain / float(np.abs(self.steps.factors).min())
        if NORMAL in self.preparation:
            gain /= math.sqrt(self.prepared.extent.smallest)
        return gain if rows is None else gain / float(np.abs(rows).min())

    def error_bound(self, residual: np.ndarray) -> float:
        """Bound ‖x − x*‖ from b − Ax, rigorously; infinite if no σ_min is known.

        If `has_null_space`, x* is the minimiser that lies nearest to x.
        """
        given, floor = self.problem.matrix, self._floor
        bounds = [self.steps.error_bound(residual, floor)]
        least = floor if self.prepared is given else 0.0
        # Rounding can hide the smallest values of a badly scaled A, though M's show.
        if given.is_small and given.extent.rank_deficient == self.prepared.extent.rank_deficient:
            least = given.extent.floor
        if least > 0:
            bounds.append(norm(residual) / least)
        if self.problem.least_squares:
            gradient, widths = given.apply_adjoint(residual), np.abs(self.steps.factors)
            if least > 0:
                bounds.append(norm(gradient) / least / least)
            if floor > 0 and self.least_squares and not self.steps.skew:
                bounds.append(float(widths.max()) * norm(widths * gradient) / floor / floor)
        return min(bounds)

    def solution_circuit(self, b: State, p: Chebyshev) -> QuantumCircuit:
        """Build the circuit that leaves |x⟩ on its first qubits wherever the others are zero.

        Args:
            b: The state of the problem's own c.
            p: A series on `interval`, or for "normal" an odd one on (−1, 1).
        """
        start = State(self._built, b.vector, b.circuit)
        circuit = solution_circuit.measured_part(start, p, self.steps.factors, self.positions)
        if FIXED not in self.preparation and self.option.positions is None:
            return circuit
        given = self.problem.b.entries
        weight = self._largest_norm(given, p)
        return solution_circuit.whole(
            circuit,
            b.encoding.system_qubits,
            self.positions,
            self.unknowns,
            self.fixed(given),
            weight,
        )

    def success_probability(self, b: np.ndarray, p: Chebyshev, norm_of_x: float) -> float:
        """Return the probability that `solution_circuit` leaves |x⟩, on a perfect device."""
        largest = self._largest_norm(b, p) + norm(self.fixed(b))
        return min(1.0, float(norm_of_x / largest) ** 2)

    def _largest_norm(self, b: np.ndarray, p: Chebyshev) -> float:
        """Return the norm that the measured part of x has if its circuit always succeeds."""
        return float(np.abs(self.units(b)).max()) * qet.transform_scale(p)

    @cached_property
    def _built(self) -> Encoding:
        return self.option.build(self.stored)

    @property
    def _scale(self) -> float:
        """What M is divided by in the circuits: α, or √α for "normal"."""
        return max(map(abs, self._built.interval))

    @property
    def _floor(self) -> float:
        """A number that M's smallest non-zero singular value is not below; 0 if there is none."""
        bottom = self.option.interval[0] if self.kind == "definite" else 0.0
        return max(self.prepared.extent.floor, bottom, 0.0)


def solves_alone(steps: Preparation, b: np.ndarray) -> bool:
    """Tell whether a preparation finds x by itself."""
    return steps.solves or bool(FIXED in steps.steps and b.any() and not steps.rhs(b).any())


def has_null_space(matrix: Matrix) -> bool:
    """Tell whether a matrix is known to take some vector to zero."""
    return matrix.extent.rank_deficient or matrix.shape[0] < matrix.shape[1]
