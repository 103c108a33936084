"""How fast gate noise shrinks signals.

A *site* is a set of qubits on which a copy of a circuit runs. A circuit for which the published
error rates predict w faults keeps e^(−κw) of its signal there. The rate κ is a common part plus
the mean of one part for each of the site's qubits, so sites that overlap tell about each other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from qcg_hw.mitigation.readings import Series, Site
from qcg_hw.mitigation.remainder import Rescaled

MOST_DECAY = 8.0
"""Beyond this exponent nothing of a signal is left, and rescaling would only blow up noise."""

# The share of the first doubts that returns with a new round or another kind of circuit.
_CHANGE = 0.3
_LEAST_RATE = 0.05


@dataclass(frozen=True, eq=False)
class Rates:
    """A normal belief about the parts of κ: first the common one, then each qubit's.

    Attributes:
        mean: The parts' means.
        covariance: Their covariance.
        first_doubt: The covariance before anything was measured.
        drift: How far κ may move from one job to the next.
    """

    mean: np.ndarray
    covariance: np.ndarray
    first_doubt: np.ndarray
    drift: float = 0.0

    @classmethod
    def usual(cls, rate: float, spread: float, qubits: int, drift: float = 0.0) -> "Rates":
        """The belief that κ is about `rate`, and that it and each qubit may be `spread` off."""
        doubt = spread**2 * np.eye(1 + qubits)
        return cls(np.append(rate, np.zeros(qubits)), doubt, doubt, drift)

    def loosened(self) -> "Rates":
        """Carry the belief over to a later round, or to another kind of circuit."""
        return replace(self, covariance=self.covariance + _CHANGE**2 * self.first_doubt)

    def design(self, sites: Sequence[Site]) -> np.ndarray:
        """Return the matrix that takes the parts to the κ of each site."""
        rows = np.zeros((len(sites), len(self.mean)))
        for row, site in zip(rows, sites, strict=True):
            row[[0, *(1 + qubit for qubit in site)]] = [1, *[1 / len(site)] * len(site)]
        return rows

    def at(self, sites: Sequence[Site]) -> np.ndarray:
        """Return the κ of each site."""
        return np.maximum(self.design(sites) @ self.mean, _LEAST_RATE)

    def given(self, sites: Sequence[Site], mean: np.ndarray, covariance: np.ndarray) -> "Rates":
        """Take over a new belief about the κ of some sites, and update the rest to match."""
        design = self.design(sites)
        before = design @ self.covariance @ design.T
        gain = self.covariance @ design.T @ np.linalg.pinv(before, rcond=1e-10, hermitian=True)
        return replace(
            self,
            mean=self.mean + gain @ (mean - design @ self.mean),
            covariance=self.covariance - gain @ (before - covariance) @ gain.T,
        )


def decay(rates: np.ndarray, faults: np.ndarray) -> np.ndarray:
    """Return the exponent by which so many faults shrink a signal."""
    return np.minimum(np.maximum(rates, _LEAST_RATE) * faults, MOST_DECAY)


# How far a vector's exponent may stray from the model, relative to itself.
_OWN_STRAY = 0.03
# How far the rate of folded rows may stray, relative to `Remainder.mismatch`: 3% on a device.
_FOLD_STRAY = 0.2


class Exponents:
    """The unknowns that set the decay of every measured row, and a normal belief about them.

    They are, in this order: the rate of each site; what folding adds to it; what drift adds in
    each job; and how far the exponent of each Chebyshev vector strays from that of its rate.

    Attributes:
        sites: The family's sites.
        site_numbers: For each series, the site of each row.
        vectors: For each degree whose vector is wholly measured, the numbers of its series.
        slopes: For each series, how each row's exponent depends on each number.
        mean: The numbers' means.
        covariance: Their covariance.
    """

    def __init__(
        self, family: Sequence[Series], prior: Rates, mismatch: float, *, chebyshev: bool
    ) -> None:
        self._family, self._prior, self._fold_stray = family, prior, _FOLD_STRAY * mismatch
        self.sites = list(dict.fromkeys(site for series in family for site in series.sites))
        number = {site: index for index, site in enumerate(self.sites)}
        self.site_numbers = [np.array([number[site] for site in s.sites]) for s in family]
        self.vectors = _vectors(family) if chebyshev else {}
        jobs = sorted({job for series in family for shares in series.jobs for job in shares})
        # Drift is counted from the first job, whose rate is that of the sites.
        drifts = [[[shares.get(job, 0.0) for job in jobs[1:]] for shares in s.jobs] for s in family]
        self._rate_slopes = [
            np.column_stack([np.eye(len(self.sites))[sites], series.folded, drift])
            for series, sites, drift in zip(family, self.site_numbers, drifts, strict=True)
        ]
        self.slopes = []
        for index, (series, rates) in enumerate(zip(family, self._rate_slopes, strict=True)):
            own = np.tile([index in members for members in self.vectors.values()], (len(rates), 1))
            self.slopes.append(np.column_stack([series.faults[:, None] * rates, own]))

        design, steps = prior.design(self.sites), np.arange(1, len(jobs))
        self._rate_doubt = block_diag(
            design @ prior.covariance @ design.T,
            (self._fold_stray * prior.mean[0]) ** 2,
            prior.drift**2 * np.minimum.outer(steps, steps),
        )
        self._start = np.zeros(self.slopes[0].shape[1])
        self._start[: len(self.sites)] = design @ prior.mean
        self.mean = self._start
        self.covariance = np.zeros((len(self.mean), len(self.mean)))

    def of_rows(self) -> list[np.ndarray]:
        """Return each series' exponents, without the strays."""
        rates = self.mean[: len(self._rate_doubt)]
        return [
            decay(slopes @ rates, series.faults)
            for series, slopes in zip(self._family, self._rate_slopes, strict=True)
        ]

    def stray(self, index: int) -> float:
        """Return what is added to all exponents of one series."""
        first = len(self._rate_doubt)
        return float(self.slopes[index][0, first:] @ self.mean[first:])

    def update(
        self, information: np.ndarray, pull: np.ndarray, parts: Sequence[Rescaled]
    ) -> np.ndarray:
        """Take a Gauss–Newton step, and return it.

        Args:
            information: The curvature of the counts' log-likelihood, negated.
            pull: Its gradient at the present means.
            parts: The series as they are rescaled at present.
        """
        doubt = block_diag(self._rate_doubt, self._stray_doubt(parts))
        self.covariance = np.linalg.solve(np.eye(len(doubt)) + doubt @ information, doubt)
        before = self.mean
        self.mean = self._start + self.covariance @ (pull + information @ (before - self._start))
        return self.mean - before

    def rates(self) -> Rates:
        """Return the belief about the device's rates."""
        own = slice(len(self.sites))
        return self._prior.given(self.sites, self.mean[own], self.covariance[own, own])

    def _stray_doubt(self, all_parts: Sequence[Rescaled]) -> np.ndarray:
        parts = [all_parts[members[0]] for members in self.vectors.values()]
        if not parts:
            return np.zeros((0, 0))
        z = np.array([abs(part.weights @ part.z) for part in parts])
        folded = np.array([part.weights @ (part.z * part.series.folded) for part in parts])
        covariance = np.diag((_OWN_STRAY * z) ** 2 + (self._fold_stray * folded) ** 2)
        # An error of the readout calibration scales all vectors alike, too.
        first = parts[0]
        shifts = np.tensordot(first.weights * np.exp(first.z), first.series.shifts, 1)
        return covariance + np.sum((shifts @ first.value * first.results) ** 2) / len(self.sites)


def _vectors(family: Sequence[Series]) -> dict[int, list[int]]:
    """Group the series by degree, real part first, and leave out vectors that lack a part."""
    keys = [(series.meaning.degree, series.meaning.imaginary) for series in family]
    members: dict[int, list[int]] = {}
    for index in sorted(range(len(keys)), key=keys.__getitem__):
        members.setdefault(keys[index][0], []).append(index)
    parts = 1 + any(imaginary for _, imaginary in keys)
    return {degree: own for degree, own in members.items() if len(own) == parts}
