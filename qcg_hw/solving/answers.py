"""Numbers about x, such as its norm, its energy ⟨b|x⟩ and its overlaps.

Here they come from the amplitudes of x. Without x they come from `quantity_circuits`.
"""

import math
from dataclasses import dataclass

import numpy as np

from qcg_hw.estimators.amplitudes import Amplitudes
from qcg_hw.problems.forms import as_matrix
from qcg_hw.problems.vectors import norm
from qcg_hw.results.solution import Quantity
from qcg_hw.solving.posed import PosedProblem
from qcg_hw.solving.prepared import PreparedProblem


@dataclass(frozen=True)
class Answers:
    """The fields of `Solution` with the same names."""

    energy: Quantity
    norm: Quantity
    overlap: Quantity | None
    expectations: tuple[Quantity, ...]
    bias: float

    def doubts(self, prepared: PreparedProblem) -> dict[str, float]:
        """Return what `qtol` is the target for: twice the relative error of each asked quantity.

        Those are the overlap and the expectations, or without any the energy and the norm.
        """
        asked = {"overlap": self.overlap} if self.overlap else {}
        if not (asked or self.expectations):
            asked = {"energy": self.energy, "norm": self.norm}
        doubts = {name: _doubt(one.std, abs(one.value)) for name, one in asked.items()}
        if self.expectations:
            stds = (mean.std for mean in self.expectations)
            doubts["expectations"] = max(map(_doubt, stds, prepared.observable_norms))
        return doubts


def _doubt(std: float, size: float) -> float:
    return 2 * std / size if size else math.inf if std else 0.0


def answers_from_x(prepared: PosedProblem, x: Amplitudes) -> Answers:
    """Work the numbers out from the measured amplitudes."""
    problem, length = prepared.problem, norm(x.value)
    unit = x.value / (length or 1)
    # An error at right angles to x changes its norm, and a mean, in the second order.
    second_order = (norm(x.std) / length) ** 2 / 2 if length else 0.0

    def along(vector: np.ndarray, *, real: bool = False) -> Quantity:
        value = np.vdot(vector, x.value)
        return Quantity((value.real if real else value).item(), x.std_along(vector))

    means = []
    for observable in problem.observables:
        padded = np.pad(unit, (0, 2**observable.num_qubits - len(unit)))
        image = as_matrix(observable).apply(padded)[: len(unit)]
        mean = float(np.vdot(unit, image).real)
        first_order = 2 * x.std_along(image - mean * unit) / (length or 1)
        means.append(Quantity(mean, float(np.hypot(first_order, 2 * second_order * norm(image)))))
    if problem.matrix.is_square:
        energy = along(prepared.b, real=problem.matrix.is_hermitian)
    else:
        energy = along(problem.matrix.apply_adjoint(prepared.b), real=True)
    return Answers(
        energy=energy,
        norm=Quantity(length, float(np.hypot(x.std_along(unit), second_order * length))),
        overlap=along(problem.overlap.entries) if problem.overlap else None,
        expectations=tuple(means),
        bias=norm(x.bias) / (length or 1),
    )
