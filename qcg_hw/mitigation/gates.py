"""Fits the gate noise of a family of experiments: those of one kind in one round.

The rates of decay come from results that are known, from comparing copies and folds, and from the
identities among Chebyshev vectors. docs/mitigation.md derives the fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import eigh

from qcg_hw.mitigation import identities
from qcg_hw.mitigation.rates import Exponents, Rates
from qcg_hw.mitigation.readings import Reading, Series, Site
from qcg_hw.mitigation.remainder import Evidence, Remainder, Rescaled, likely_size, reach

# The fit is nearly linear, and stops once no result moves by this share of its error.
_MOST_PASSES = 8
_SETTLED = 0.1
# Most of what faults in the preparation leave is the walk of another state, which obeys the
# identities as well. This share of its square does not.
_VISIBLE_OPENING = 0.1
# A site is dropped if its mean square distance from the rest is this many times the usual site's,
# and beyond chance by so many standard deviations.
_OUTLIER_RATIO = 5.0
_OUTLIER_SIGMAS = 6.0
_FEWEST_TO_OUTVOTE = 3


@dataclass(frozen=True)
class Traits:
    """How gate noise acts on a kind of experiment.

    Attributes:
        remainder: The usual sizes of its remainders.
        offset: Whether spoilt shots add to its results, which hides their decay.
        chebyshev: Whether its results are the entries of Chebyshev vectors, each over √N.
        result: Which result is fitted, where each has a fit of its own.
    """

    remainder: Remainder
    offset: bool = False
    chebyshev: bool = False
    result: int = 0


@dataclass(frozen=True)
class NoiseFit:
    """The gate noise of a family.

    Attributes:
        rates: The rates of decay.
        remainder: The sizes of the remainders.
        readings: Each experiment's results with gate noise undone.
        dropped: The sites that disagreed with the rest, and are not in the readings.
    """

    rates: Rates
    remainder: Remainder
    readings: list[Reading] = field(default_factory=list)
    dropped: tuple[Site, ...] = ()


def fit_family(family: Sequence[Series], prior: Rates, traits: Traits) -> NoiseFit:
    """Fit a family's gate noise, leaving out sites that disagree with the rest."""
    faults = {s.meaning.degree: s.faults.min() for s in reversed(family)}
    family = [
        replace(s, reach=reach(s.meaning, s.faults.min(), faults.get, traits.remainder.control))
        for s in family
    ]
    fit = _Fit(family, prior, traits)
    dropped = fit.outliers()
    if dropped:
        keep = [np.array([site not in dropped for site in series.sites]) for series in family]
        kept = [s.rows(rows) if rows.any() else s for s, rows in zip(family, keep, strict=True)]
        fit = _Fit(kept, prior, traits)
    return NoiseFit(fit.exponents.rates(), fit.remainder, fit.readings(), dropped)


class _Fit:
    """Fits the exponents of decay and the sizes of the remainders in turn, until both settle."""

    def __init__(self, family: Sequence[Series], prior: Rates, traits: Traits) -> None:
        self._family, self._traits, self.remainder = family, traits, traits.remainder
        self.exponents = Exponents(
            family, prior, traits.remainder.mismatch, chebyshev=traits.chebyshev
        )
        self._parts = self._rescale()
        for _ in range(_MOST_PASSES):
            if self._improve():
                break

    def readings(self) -> list[Reading]:
        """Return the results, with the doubt about their exponents.

        A vector's exponent is mostly its own, and its doubt is part of the bias. Other results rest
        on the same rates, so they share its doubt.
        """
        readings, exponents = [], self.exponents
        sizes, axes = np.linalg.eigh(exponents.covariance)
        root = axes * np.sqrt(np.maximum(sizes, 0))
        for index, part in enumerate(self._parts):
            scale = np.exp(exponents.stray(index))
            shifts = scale * np.outer(self._gradient(index) @ root, part.value)
            factors = scale * part.weights * np.exp(part.z)
            bias = np.full(part.results, scale * np.sqrt(part.bias_square))
            if self._traits.chebyshev:
                bias = np.hypot(bias, np.linalg.norm(shifts, axis=0))
            reading = part.series.combine(factors, bias)
            if not self._traits.chebyshev:
                name = f"rate of {part.series.meaning.kind} {self._traits.result}"
                reading.calibration.update({(name, k): shift for k, shift in enumerate(shifts)})
            readings.append(reading)
        return readings

    def outliers(self) -> tuple[Site, ...]:
        """List the sites whose distance from the rest neither shots nor remainders explain."""
        total, freedom = np.zeros((2, len(self.exponents.sites)))
        for part in self._parts:
            for sites, gaps in part.scatter(_FEWEST_TO_OUTVOTE):
                expected = gaps.noise + self.remainder.own**2 * gaps.unit
                np.add.at(total, sites, gaps.freedom * gaps.square / expected)
                np.add.at(freedom, sites, gaps.freedom)
        if not freedom.any():
            return ()
        freedom, seen = np.maximum(freedom, 1e-9), freedom > 0
        distance = total / freedom
        chance = 1 + _OUTLIER_SIGMAS * np.sqrt(2 / freedom)
        far = distance > np.maximum(_OUTLIER_RATIO, chance) * max(np.median(distance[seen]), 1)
        return tuple(site for site, out in zip(self.exponents.sites, far, strict=True) if out)

    def _rescale(self) -> list[Rescaled]:
        each = zip(self._family, self.exponents.site_numbers, self.exponents.of_rows(), strict=True)
        return [Rescaled(*own, self.remainder, self._traits.offset) for own in each]

    def _gradient(self, index: int) -> np.ndarray:
        """How the logarithm of a series' mean depends on the fitted numbers."""
        return self._parts[index].weights @ self.exponents.slopes[index]

    def _improve(self) -> bool:
        """Update the exponents and then the remainders; return whether they have settled."""
        exponents = self.exponents
        information, pull = np.zeros_like(exponents.covariance), np.zeros_like(exponents.mean)
        for part, slope in zip(self._parts, exponents.slopes, strict=True):
            if part.series.meaning.kind == "echo":
                weighted = np.linalg.solve(np.diag(part.noise) + part.left, slope)
                information += slope.T @ weighted
                pull += weighted.T @ (1 - part.rows[:, 0]).clip(-1, 1)
            elif not self._traits.offset:
                information += part.value @ part.value * slope.T @ part.contrasts @ slope
                pull -= slope.T @ part.contrasts @ part.rows @ part.value
        if broken := self._violations():
            weighted = np.linalg.solve(broken.noise + broken.remainder, broken.slope)
            information += broken.slope.T @ weighted
            pull -= weighted.T @ broken.misfit

        step = exponents.update(information, pull, self._parts)
        self._parts = self._rescale()
        before, self.remainder = self.remainder, self._fit_remainder(broken, step)
        self._parts = self._rescale()
        moved = np.abs(step) > _SETTLED * np.sqrt(np.abs(np.diag(exponents.covariance)))
        return not moved.any() and abs(np.log(self.remainder.common / before.common)) < _SETTLED

    def _violations(self) -> identities.Violations | None:
        """Hold the vectors against their identities, with the slope in the fitted numbers."""
        members = list(self.exponents.vectors.values())
        if not members:
            return None
        groups = [[self._parts[index] for index in own] for own in members]
        scale = np.exp([self.exponents.stray(own[0]) for own in members])
        scale *= np.sqrt(groups[0][0].results)
        broken = identities.violations(
            tuple(self.exponents.vectors),
            scale[:, None] * np.array([np.ravel([p.value for p in group]) for group in groups]),
            scale**2 * np.array([np.mean([p.variance for p in group]) for group in groups]),
            scale**2 * np.array([np.mean([_visible(p) for p in group]) for group in groups]),
        )
        gradients = np.array([np.mean([*map(self._gradient, own)], axis=0) for own in members])
        return broken and replace(broken, slope=broken.slope @ gradients)

    def _fit_remainder(self, broken: identities.Violations | None, step: np.ndarray) -> Remainder:
        usual, now = self._traits.remainder, self.remainder
        scatter = [evidence for part in self._parts for _, evidence in part.scatter()]
        signs = [evidence for part in self._parts for evidence in part.sign_gaps()]
        # What no two rows tell apart from the common remainder keeps its usual proportion to it.
        tied = Remainder(
            1.0,
            0.0 if signs else usual.signed / usual.common,
            0.0 if scatter else usual.own / usual.common,
        )
        evidence = [e for part in self._parts for e in part.gap(part.series.folded, tied)]
        if broken:
            fitted = broken.slope @ self.exponents.covariance @ broken.slope.T
            unit, axes = eigh(broken.remainder, broken.noise + fitted)
            square = (axes.T @ (broken.misfit + broken.slope @ step)) ** 2
            unit = np.maximum(unit, 0) / now.common**2
            evidence.append(Evidence(square, np.ones_like(unit), unit, 1.0))
        common = likely_size(usual.common, evidence)
        own = likely_size(usual.own, scatter) if scatter else tied.own * common
        signed = likely_size(usual.signed, signs) if signs else tied.signed * common
        return replace(usual, common=common, signed=signed, own=own)


def _visible(part: Rescaled) -> float:
    """The part of a squared remainder that breaks the identities."""
    reach = part.series.reach
    return part.bias_square * (_VISIBLE_OPENING + (1 - _VISIBLE_OPENING) / reach**2)
