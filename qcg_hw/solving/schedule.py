"""Sizes the rounds: how deep they go, and how many shots each of their circuits gets.

A model follows the residual from round to round as weights on eigenvalues. A round applies the
best polynomial for its noise, which leaves a part of each weight, and reading x adds white noise.
The model only places shots. No value of it reaches x.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qcg_hw.estimators.amplitudes import ReadingCosts
from qcg_hw.krylov.cg import Iterate
from qcg_hw.krylov.outline import Outline
from qcg_hw.krylov.polynomials import maximum, times_matrix
from qcg_hw.krylov.spectrum import Spectrum

LEAST_NOISE = 1e-13
"""Added to each vector's squared error, so that fits stay solvable where that is only rounding."""

# The polynomial is fitted to the same noisy vectors, which adds about half to the squared error.
_FITTING_LOSS = 1.5
# Before anything is measured, twice as many eigenvalues as there can be stand for any real
# placing of them, up to a number at which they are as good as a continuum.
_STAND_INS_PER_ROW, _STAND_INS_PER_VECTOR = 2, 3
# Depths, and the parts that the shots are divided into, are tried on ladders of these ratios.
_DEPTH_RUNG, _PARTS_RUNG = 1.25, 1.4
# A ladder of shots has so many rungs that trying all is about this much arithmetic, within limits.
_LADDER_WORK, _FEWEST_RUNGS, _MOST_RUNGS = 2e8, 6, 32
# A cheaper choice is as good as the best if its error is within this factor.
AS_GOOD = 1.05
# A squared residual this small is rounding, which no further round removes.
_EXHAUSTED = 1e-32
# Below this many shots for each circuit, the errors of a round cannot be judged.
FEWEST_PER_VECTOR = 32


@dataclass(frozen=True)
class Aim:
    """The error and residual to reach, in units where the right-hand side has norm 1.

    Attributes:
        error: The root mean square of ‖x − x*‖/‖x*‖; infinite if only the residual counts.
        residual: The residual; infinite if only the error counts.
        norm: ‖x‖ after the earlier rounds; 0 in the first.
    """

    error: float
    residual: float
    norm: float = 0.0

    def absolute_error(self, outline: Outline, spectrum: Spectrum) -> float:
        """Return the ‖x − x*‖ to reach, for a right-hand side with this spectrum."""
        return self.error * max(self.norm, error_of(outline, spectrum))


def error_of(outline: Outline, residual: Spectrum) -> float:
    """Return the error of an x whose residual has these weights."""
    return math.sqrt(residual.weights @ outline.basis.inverse(residual.nodes) ** 2)


def typical_spectrum(outline: Outline, vectors: int) -> Spectrum:
    """Return a stand-in for a right-hand side of which nothing is known."""
    count = min(_STAND_INS_PER_ROW * outline.size, _STAND_INS_PER_VECTOR * vectors)
    nodes = outline.typical_nodes(count)
    return Spectrum(nodes, np.full(len(nodes), 1 / len(nodes)))


class RoundModel:
    """Predicts rounds of several sizes at once, each with its shots spread evenly.

    Args:
        outline: The outline of the matrix.
        costs: Those of the vectors that a round reads. The last only checks the others.
        spectrum: Where the first round's right-hand side has its weight.
    """

    def __init__(self, outline: Outline, costs: ReadingCosts, spectrum: Spectrum) -> None:
        self.outline, self.costs, self.spectrum = outline, costs, spectrum
        self.count = len(costs.variance)
        basis, nodes = outline.basis, spectrum.nodes
        self._table = basis.table(nodes, self.count - 1)
        self._inverse, self._gain = basis.inverse(nodes), basis.gain(nodes)
        self._residual_gain = outline.residual_gain(nodes)

    def coefficients(self, shots: float) -> np.ndarray:
        """Return the coefficients that a round of so many shots would choose."""
        return self._solve(self.spectrum.weights[None], np.array([shots]))[0][0]

    def after(self, shots: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Return the weights of the residual that a round of each size leaves, a row each."""
        weights = np.tile(self.spectrum.weights, (len(shots), 1)) if weights is None else weights
        coefficients, noise = self._solve(weights, shots)
        white = np.sum(coefficients**2 * noise, axis=1) / max(np.count_nonzero(self._gain), 1)
        errors = weights * (coefficients @ self._table.T - self._inverse) ** 2 + white[:, None]
        return np.where(self._gain, errors * self._gain**2, weights)

    def errors(self, weights: np.ndarray) -> np.ndarray:
        """Return the error of an x whose residual has each row of weights."""
        return np.sqrt(weights @ self._inverse**2)

    def meets(self, weights: np.ndarray, aim: Aim) -> np.ndarray:
        """Tell for each row of weights whether it meets the aim."""
        residuals = np.sqrt(weights @ (self._inverse * self._residual_gain) ** 2)
        goal = aim.absolute_error(self.outline, self.spectrum)
        return (self.errors(weights) <= goal) & (residuals <= aim.residual)

    def _solve(self, weights: np.ndarray, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        squares = _FITTING_LOSS * self.count * self.costs.variance / shots[:, None]
        noise = weights.sum(axis=1)[:, None] * (squares + self.costs.bias**2 + LEAST_NOISE)[:, :-1]
        weighted = self._table.T * weights[:, None]
        normal = weighted @ self._table + noise[:, None] * np.eye(self.count - 1)
        return np.linalg.solve(normal, (weighted @ self._inverse)[..., None])[..., 0], noise


def depths_up_to(most: int) -> np.ndarray:
    """List the numbers of vectors that are worth comparing."""
    rungs = math.ceil(math.log(most / 2) / math.log(_DEPTH_RUNG)) + 1
    return np.unique(np.geomspace(2, most, rungs).round().astype(int))


def best_depth(outline: Outline, costs: ReadingCosts, shots: float) -> int:
    """Return the fewest vectors that do about as well as any number, the checking one included."""
    most = len(costs.variance)
    spectrum, counts = typical_spectrum(outline, most), depths_up_to(most)
    models = (RoundModel(outline, costs.first(count), spectrum) for count in counts)
    errors = np.array([model.errors(model.after(np.array([shots])))[0] for model in models])
    return int(counts[np.argmax(errors <= AS_GOOD * errors.min())])


@dataclass(frozen=True)
class Allowance:
    """What the rounds from this one on may spend.

    Attributes:
        shots: Gives the shots for vectors that the caps leave, if they take so many rounds.
        round_cost: What a round costs besides those shots, in shots: its job and its references.
        rounds: The most rounds.
    """

    shots: Callable[[int], float]
    round_cost: float
    rounds: int


def round_shots(model: RoundModel, aim: Aim, allowance: Allowance) -> int:
    """Size the next round: to meet the aim at the least cost, or else for the least final error."""
    fewest, most = FEWEST_PER_VECTOR * model.count, allowance.shots(1)
    if most <= fewest:
        return int(most)
    work = len(model.spectrum.nodes) * model.count**2 * min(allowance.rounds, _MOST_RUNGS)
    rungs = int(np.clip(_LADDER_WORK / work, _FEWEST_RUNGS, _MOST_RUNGS))
    enough = _enough_for_one_round(model, aim, np.geomspace(fewest, most, rungs))
    # Equal parts of what is allowed, or of what a single round would take.
    ratio = max(_PARTS_RUNG, (min(enough, most) / fewest) ** (1 / rungs))
    parts = np.unique(np.ceil(ratio ** np.arange(rungs)))
    shots = np.array(
        [min(enough, allowance.shots(int(min(n, allowance.rounds)))) / n for n in parts]
    )
    shots = shots[(shots >= fewest) | (parts == 1)]

    costs, errors = _equal_rounds(model, aim, allowance, shots)
    if np.isfinite(costs).any():
        return int(shots[np.argmin(costs)])
    good = errors <= AS_GOOD * errors.min()
    # Where gate noise limits a last round, fewer shots do as well. Otherwise fewer jobs are best.
    return int(shots[good].min() if allowance.rounds == 1 else shots[good].max())


def _enough_for_one_round(model: RoundModel, aim: Aim, ladder: np.ndarray) -> float:
    """Return about the fewest shots that meet the aim at once; infinite if no rung does."""
    met = model.meets(model.after(ladder), aim)
    if not met.any():
        return math.inf
    first = int(np.argmax(met))
    finer = np.geomspace(ladder[max(first - 1, 0)], ladder[first], _FEWEST_RUNGS)
    return float(finer[np.argmax([*model.meets(model.after(finer[:-1]), aim), True])])


def _equal_rounds(
    model: RoundModel, aim: Aim, allowance: Allowance, shots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Run rounds of each size; return the cost of meeting the aim, and the error that is left."""
    weights = np.tile(model.spectrum.weights, (len(shots), 1))
    costs, going = np.full(len(shots), math.inf), np.ones(len(shots), dtype=bool)
    for rounds in range(1, allowance.rounds + 1):
        cost = rounds * (shots + allowance.round_cost)
        going &= (rounds * shots <= allowance.shots(rounds) + 1) & (cost < costs.min())
        if not going.any():
            break
        before = weights.copy()
        weights[going] = model.after(shots[going], weights[going])
        met = going & model.meets(weights, aim)
        costs[met] = cost[met]
        gaining = np.any(AS_GOOD * weights < before, axis=1)
        going &= ~met & gaining & (weights.sum(axis=1) > _EXHAUSTED)
    return costs, model.errors(weights)


# Shots placed by a fitted spectrum cannot show an eigenvalue that the fit lacks, so this share is
# spread as if every vector mattered equally.
_EVEN_SHARE = 0.3


def vector_shares(coefficients: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return each vector's share of the shots.

    With nⱼ shots on vector j, the squared error of Σⱼ cⱼ vⱼ is Σⱼ cⱼ² uⱼ/nⱼ, which for a given
    total is least where nⱼ ∝ |cⱼ|·√uⱼ.

    Args:
        coefficients: The cⱼ. Vectors beyond them only check the fit.
        variance: The squared error uⱼ of each vector, were it read with one shot.
    """
    sizes = np.pad(np.abs(coefficients), (0, len(variance) - len(coefficients)))
    best = sizes * np.sqrt(variance) + np.finfo(float).tiny
    return (1 - _EVEN_SHARE) * best / best.sum() + _EVEN_SHARE / len(best)


def fill_up(shares: np.ndarray, spent: np.ndarray, more: int) -> np.ndarray:
    """Divide further shots so that the totals come as near to the shares as they can."""
    order = np.argsort(spent / shares)
    # The level that the shots would reach if only the neediest one, two, … circuits got any.
    levels = (more + np.cumsum(spent[order])) / np.cumsum(shares[order])
    return np.maximum(levels.min() * shares - spent, 0).astype(int)


def paper_shots(iterates: Sequence[Iterate], residual: float) -> float:
    """Return the shots of the paper's rule, with its constant taken as 1.

    It asks every inner product for the precision δ = residual², which takes (4·C₁·C₂/δ)² shots.
    """
    scales = [
        scale
        for it in iterates
        for scale in (maximum(it.r) ** 2, maximum(it.p) * maximum(times_matrix(it.p)))
    ]
    return float(sum((4 * scale / max(residual, 1e-30) ** 2) ** 2 for scale in scales))
