"""What gate noise leaves in a result once its decay is undone, and how rows are best combined.

A row with the decay exponent z, multiplied by e^z, is about

    v + z·(δ + δ_signs + δ_site) + z²·δ₂ + (e^z − 1 − z)·δ_lasting + shot noise.

δ_signs depends on the signs of the reference state. δ_lasting is the mean of the shots that several
faults have spoilt, which the rescaling magnifies; in a vector's entries those cancel. The δ are
unknown, and are taken as random with sizes that are fitted. The combination with the least mean
square error then follows by generalised least squares. With few shots it averages the rows, and
with many it extrapolates to z = 0.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from qcg_hw.backends.labels import Meaning
from qcg_hw.mitigation.readings import Series

# δ₂ relative to δ. It is small for random faults, and grows with δ, which coherent errors raise.
_LEAST_BEND = 0.05
_BEND_PER_SIZE = 2.0
# What a pair of patterns leaves of δ_signs, in the square. Other pairs leave something else.
_UNPAIRED = 0.3
# A fault in the preparation of the state leaves this many times the remainder of one in the walk,
# whose faults mostly set the flag or average out.
_OPENING_REACH = 10.0
# Over the entries of a vector they average out too, and count for no more faults than this.
_MOST_OPENING_FAULTS = 0.4
# Nothing is left of a state after so many faults, and more would only overflow.
_HOPELESS_FAULTS = 8.0
# Sizes that are tried, relative to the usual one, and how freely the logarithm may stray.
_SIZES = np.exp(np.linspace(-2.0, 4.0, 25))
_LOG_SPREAD = 0.7
# Remainders of different degrees and entries are alike, so no evidence counts for more than this
# many independent numbers.
_MOST_FREEDOM = 40


@dataclass(frozen=True)
class Remainder:
    """The sizes of the δ, relative to results that add up to about 1 in magnitude.

    Attributes:
        common: That of δ, which all rows share.
        signed: That of δ_signs, which patterns 2k and 2k + 1 have with opposite signs.
        own: That of δ_site.
        mismatch: The size of what folding adds that is no multiple of the unfolded remainder,
            relative to what is. It is not fitted.
        floor: The size of an error that every row has whatever its depth, from gates that no twirl
            covers. It is not fitted either.
        lasting: The size of δ_lasting relative to that of δ.
        control: How many times the usual remainder a fault leaves in the controlled query of an odd
            moment, beyond its own. It is not fitted.
    """

    common: float
    signed: float
    own: float
    mismatch: float = 0.0
    floor: float = 0.0
    lasting: float = 0.0
    control: float = 0.0

    @property
    def bend(self) -> float:
        """The size of δ₂ relative to that of δ."""
        return _LEAST_BEND + _BEND_PER_SIZE * math.hypot(self.common, self.signed, self.own)

    def square(self, patterns: np.ndarray, same_site: np.ndarray) -> np.ndarray:
        """Return the covariance of the δ of rows, given their patterns and which share a site."""
        apart = patterns[:, None] ^ patterns
        signs = (apart < 2) * (1 - 2 * apart + _UNPAIRED)
        return self.common**2 + self.signed**2 * signs + self.own**2 * same_site

    def in_mean(self, patterns: int, sites: float) -> float:
        """Return the size of δ in the mean of so many patterns and sites."""
        signs = 1 + _UNPAIRED if patterns == 1 else 2 * _UNPAIRED / patterns
        return math.sqrt(self.common**2 + self.signed**2 * signs + self.own**2 / sites)

    def lasting_growth(self, z: np.ndarray) -> np.ndarray:
        """Return what δ_lasting adds at each exponent, relative to δ."""
        return self.lasting * (np.expm1(z) - z)

    def at_least(self, other: "Remainder") -> "Remainder":
        """Return the larger of each pair of sizes."""
        return Remainder(*map(max, astuple(self), astuple(other)))


def reach(
    meaning: Meaning, faults: float, faults_at: Callable[[int], float | None], control: float
) -> float:
    """Return how many times the usual remainder a circuit has, for the faults of its opening.

    Args:
        meaning: What the circuit measures.
        faults: The circuit's faults.
        faults_at: Gives those of a circuit of the same kind and another degree, if it knows them.
        control: As in `Remainder`.
    """
    kind, weighted = meaning.kind, 0.0
    if kind == "moment" and (one := faults_at(2)) and (two := faults_at(4)):
        weighted = _OPENING_REACH * min(max(2 * one - two, 0), faults)
        if control and meaning.degree % 2:
            weighted += control * min(faults_at(1) or 0, faults)
    elif kind in ("amplitude", "overlap"):
        # Through AA† all degrees are odd, and have a change of basis that degree 0 lacks.
        one, three = faults_at(1), faults_at(3)
        odd = 1.5 * one - 0.5 * three if one and three else 0
        opening = min(max(faults_at(0) or 0, odd), faults, _HOPELESS_FAULTS)
        weighted = _OPENING_REACH * opening
        if kind == "amplitude":
            # A fault that hits both branches alike leaves their overlap, spread over all entries.
            lasting = _OPENING_REACH * (math.expm1(opening) - opening)
            weighted = math.hypot(min(weighted, _MOST_OPENING_FAULTS), lasting)
    return math.hypot(1, weighted / faults) if faults else 1.0


def best_weights(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Combine estimates of one value.

    Returns:
        The weights with the least variance that add up to 1, and the precision matrix of the
        estimates' differences.
    """
    scale = np.diag(covariance) ** -0.5
    precision = scale * np.linalg.inv(scale * covariance * scale[:, None]) * scale[:, None]
    pull = precision.sum(axis=1)
    return pull / pull.sum(), precision - np.outer(pull, pull) / pull.sum()


@dataclass(frozen=True)
class Evidence:
    """Mean squares that are each (noise + size²·unit)·χ²/freedom, for an unknown size."""

    square: np.ndarray
    noise: np.ndarray
    unit: np.ndarray
    freedom: float


def likely_size(usual: float, evidence: Sequence[Evidence]) -> float:
    """Return the root-mean-square size that the evidence and the usual size suggest together."""
    sizes = usual * _SIZES
    # The prior has the heavy tails of Student's t, since coherent errors can be far off the usual.
    score = -2.5 * np.log1p((np.log(_SIZES) / _LOG_SPREAD) ** 2 / 4)
    if evidence:
        square, noise, unit = (
            np.concatenate([getattr(e, name) for e in evidence])
            for name in ("square", "noise", "unit")
        )
        freedom = np.concatenate([np.full(len(e.unit), e.freedom) for e in evidence])
        variance = noise + np.outer(sizes**2, unit)
        fit = -(square / variance + np.log(variance)) @ freedom / 2
        telling = (1 - noise / variance[np.argmax(fit + score)]) ** 2 @ freedom
        score = score + fit / max(1.0, telling / _MOST_FREEDOM)
    odds = np.exp(score - score.max())
    return float(np.exp(odds @ np.log(sizes) / odds.sum()))


# An offset has the same sign in every circuit, so it is weighed as if it were this much larger.
_OFFSET_EMPHASIS = 1e3


class Rescaled:
    """A series multiplied by e^z.

    Attributes:
        series: The series.
        sites: The number of each row's site.
        z: Each row's exponent of decay.
        results: The number of results.
        rows: The rescaled results of each row.
        noise: The variance of a result in each row.
        left: The covariance of the rows from remainders.
        weights: The weight of each row in the mean.
        contrasts: The precision matrix of the rows' differences.
        value: The mean.
        variance: The variance of one of its results.
        bias_square: The same from remainders.
    """

    def __init__(
        self, series: Series, sites: np.ndarray, z: np.ndarray, remainder: Remainder, offset: bool
    ) -> None:
        self.series, self.sites, self.z = series, sites, z
        self.results = series.value.shape[1]
        self.rows = np.exp(z)[:, None] * series.value
        self.noise = np.exp(2 * z) * _smooth_variance(series)
        self._same_site = sites[:, None] == sites
        self._remainder = remainder
        first = np.outer(series.reach * z, series.reach * z)
        mismatch = remainder.mismatch**2 * np.outer(series.folded, series.folded)
        lasting = remainder.lasting_growth(z)
        growth = first * (1 + mismatch + remainder.bend**2 * first) + np.outer(lasting, lasting)
        self._growth = growth / self.results**2
        self.left = feared = self._covariance(remainder)
        if offset and series.folded.any():
            feared = feared + _OFFSET_EMPHASIS * np.outer(z, z) * self._same_site
        self.weights, self.contrasts = best_weights(np.diag(self.noise) + feared)
        self.value = self.weights @ self.rows
        self.variance = self.weights**2 @ self.noise
        self.bias_square = self.weights @ self.left @ self.weights
        self.bias_square += (remainder.floor / self.results) ** 2

    def scatter(self, fewest: int = 2) -> Iterator[tuple[np.ndarray, Evidence]]:
        """For each unfolded circuit, yield its sites and how far each is from the others' mean."""
        series = self.series
        for pattern in np.unique(series.patterns):
            alike = ~series.folded & (series.patterns == pattern)
            if (count := int(alike.sum())) < fewest:
                continue
            rows, noise, reach = self.rows[alike], self.noise[alike], series.reach * self.z[alike]
            others = (1 - np.eye(count)) / (noise + np.diag(self.left)[alike])
            gaps = np.eye(count) - others / others.sum(axis=1, keepdims=True)
            square = np.mean((gaps @ rows) ** 2, axis=1)
            unit = gaps**2 @ reach**2 / self.results**2
            freedom = self.results * (1 - 1 / count)
            yield self.sites[alike], Evidence(square, gaps**2 @ noise, unit, freedom)

    def sign_gaps(self) -> Iterator[Evidence]:
        """Yield how far the patterns of signs are apart: within their pairs, and pair from pair."""
        for bit in (1, 2):
            yield from self.gap(self.series.patterns & bit > 0, Remainder(0.0, 1.0, 0.0))

    def gap(self, group: np.ndarray, unit: Remainder) -> Iterator[Evidence]:
        """Yield how far a group of rows is from the rest, if there are both.

        Args:
            group: A mask of rows.
            unit: The remainders in question, at size 1. The others keep their present sizes.
        """
        if group.all() or not group.any():
            return
        precision = 1 / self.noise
        gap = precision / np.where(group, precision @ group, -(precision @ ~group))
        others = {name: 0.0 for name in ("common", "signed", "own") if getattr(unit, name)}
        known = np.diag(self.noise) + self._covariance(replace(self._remainder, **others))
        square = np.mean((gap @ self.rows) ** 2)
        noise, scale = gap @ known @ gap, gap @ self._covariance(unit) @ gap
        yield Evidence(np.array([square]), np.array([noise]), np.array([scale]), self.results)

    def _covariance(self, sizes: Remainder) -> np.ndarray:
        return sizes.square(self.series.patterns, self._same_site) * self._growth


def _smooth_variance(series: Series) -> np.ndarray:
    """Each row's mean variance, pooled with its like so that no weight follows its row's noise."""
    per_shot = series.variance.mean(axis=1) * series.shots
    alike = series.shots * (series.folded[:, None] == series.folded)
    return alike @ per_shot / alike.sum(axis=1) / series.shots
