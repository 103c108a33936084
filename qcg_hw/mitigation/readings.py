"""The inputs of mitigation (tallies of shots) and its outputs (readings with errors)."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from qcg_hw.backends.labels import Label, Meaning, Patch
from qcg_hw.mitigation.readout import Sample

Site = frozenset[int]
"""The physical qubits of one copy of a circuit."""

ErrorKey = tuple[str, int]
"""Names an error that readings share: one of the readout calibration, or of the rates of decay."""


def site_of(patch: Patch) -> Site:
    """Return the qubits that a copy uses."""
    return frozenset(patch.measured).union(*patch.edges)


@dataclass(frozen=True)
class Reading:
    """The best values of an experiment's results.

    Attributes:
        value: The mitigated results.
        raw: The results as counted, without folding, averaged over the copies.
        variance: The variance of `value` from shot noise.
        bias: The root-mean-square error to expect in `value` from gate noise.
        calibration: The shift of `value` from each error of the calibration, of standard size.
            Readings with the same key share that error.
    """

    value: np.ndarray
    raw: np.ndarray
    variance: np.ndarray
    bias: np.ndarray
    calibration: dict[ErrorKey, np.ndarray]

    @property
    def std(self) -> np.ndarray:
        """The standard error of each result, from all causes."""
        shared = sum(shift**2 for shift in self.calibration.values())
        return np.sqrt(self.variance + self.bias**2 + shared)


@dataclass(frozen=True, eq=False)
class Tally:
    """All shots of one circuit.

    Attributes:
        label: What the circuit measures, and where.
        sample: Its pooled results.
        jobs: Its shots in each job, by the job's number.
    """

    label: Label
    sample: Sample
    jobs: Counter[int]

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(other.label, self.sample + other.sample, self.jobs + other.jobs)

    @property
    def job_shares(self) -> dict[int, float]:
        """The share of its shots that each job ran."""
        return {job: shots / max(self.sample.shots, 1) for job, shots in self.jobs.items()}


@dataclass(frozen=True, eq=False)
class Series:
    """All that was measured of one experiment: a row for each copy of each of its circuits.

    Attributes:
        meaning: What the experiment measures.
        value: As in `Sample`.
        variance: As in `Sample`.
        raw: As in `Sample`.
        raw_variance: As in `Sample`.
        shifts: As in `Sample`.
        shots: The shots behind each row.
        faults: The faults per shot that the published error rates predict for each row.
        folded: Whether a row's gate noise was amplified.
        patterns: The pattern of signs of each row's reference state.
        sites: Where each row ran.
        jobs: The share of each row's shots that each job ran, by the job's number.
        reach: How many times the usual remainder it has, for its decay.
    """

    meaning: Meaning
    value: np.ndarray
    variance: np.ndarray
    raw: np.ndarray
    raw_variance: np.ndarray
    shifts: np.ndarray
    shots: np.ndarray
    faults: np.ndarray
    folded: np.ndarray
    patterns: np.ndarray
    sites: tuple[Site, ...]
    jobs: tuple[Mapping[int, float], ...]
    reach: float = 1.0

    @classmethod
    def of(cls, circuits: Sequence[Tally]) -> "Series":
        """Put together the samples of circuits that have one meaning."""
        samples = [circuit.sample for circuit in circuits]
        rows = [(c.label, c.sample, patch) for c in circuits for patch in c.label.patches]
        # A later version may measure other ancillas, and so have more error rates.
        rates = max(s.shifts.shape[1] for s in samples)
        shifts = [
            np.pad(s.shifts, [(0, 0), (0, rates - s.shifts.shape[1]), (0, 0)]) for s in samples
        ]
        return cls(
            circuits[0].label.meaning,
            np.concatenate([s.value for s in samples]),
            np.concatenate([s.variance for s in samples]),
            np.concatenate([s.raw for s in samples]),
            np.concatenate([s.raw_variance for s in samples]),
            np.concatenate(shifts),
            np.array([s.shots for _, s, _ in rows]),
            np.array([patch.faults for _, _, patch in rows]),
            np.array([label.fold > 1 for label, _, _ in rows]),
            np.array([label.pattern for label, _, _ in rows]),
            tuple(site_of(patch) for _, _, patch in rows),
            tuple(shares for c in circuits for shares in [c.job_shares] * len(c.label.patches)),
        )

    def rows(self, keep: np.ndarray) -> "Series":
        """Keep the rows of a boolean mask."""
        arrays: dict[str, Any] = {
            name: a[keep] for name, a in vars(self).items() if isinstance(a, np.ndarray)
        }
        sites, jobs = tuple(compress(self.sites, keep)), tuple(compress(self.jobs, keep))
        return replace(self, sites=sites, jobs=jobs, **arrays)

    def result(self, index: int, rate_share: float) -> "Series":
        """Keep one result, which shows only a share of the faults."""
        names = "value", "variance", "raw", "raw_variance", "shifts"
        arrays = {name: getattr(self, name)[..., index : index + 1] for name in names}
        return replace(self, faults=rate_share * self.faults, **arrays)

    def combine(self, factors: np.ndarray, bias: np.ndarray) -> Reading:
        """Return the reading Σ factors·value over the rows."""
        plain = self.shots.clip(1) * (~self.folded | self.folded.all())
        # The sites' calibrations err independently, and move the results in much the same way.
        same = np.array([[a == b for b in self.sites] for a in dict.fromkeys(self.sites)])
        by_site = np.tensordot(same * factors, self.shifts, 1)
        shifts = np.copysign(np.linalg.norm(by_site, axis=0), by_site.sum(axis=0))
        return Reading(
            value=factors @ self.value,
            raw=plain @ self.raw / plain.sum(),
            variance=factors**2 @ self.variance,
            bias=bias,
            calibration={(self.meaning.kind, row): shift for row, shift in enumerate(shifts)},
        )


def pooled(series: Series) -> Reading:
    """Average the rows by their shots, which is all there is to do without noise."""
    shots = series.shots.clip(1)
    return series.combine(shots / shots.sum(), np.zeros(series.value.shape[1]))


def joined(parts: Sequence[Reading]) -> Reading:
    """Put the readings of single results side by side."""
    arrays = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("value", "raw", "variance", "bias")
    )
    keys = calibration_keys(parts)
    shifts = dict(zip(keys, calibration_matrix(parts, keys)[:, 0].T, strict=True))
    value, raw, variance, bias = arrays
    return Reading(value, raw, variance, bias, shifts)


def calibration_keys(readings: Sequence[Reading]) -> list[ErrorKey]:
    """List the calibration errors that any of the readings depends on."""
    return sorted({key for reading in readings for key in reading.calibration})


def calibration_matrix(readings: Sequence[Reading], keys: Sequence[ErrorKey]) -> np.ndarray:
    """Stack the readings' shifts from calibration errors, as (reading, result, error)."""
    shifts = np.zeros((len(readings), len(readings[0].value), len(keys)))
    for row, reading in zip(shifts, readings, strict=True):
        for column, key in enumerate(keys):
            row[:, column] = reading.calibration.get(key, 0.0)
    return shifts
