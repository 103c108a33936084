"""Gate-noise mitigation: rescaling by a measured decay, then extrapolation of what is left.

A circuit with w expected faults, its noise amplified s times, gives about

    y(s) = e^(−κws)·(y + sδ).

The decay rate κ is shared by all circuits of a kind. It starts from an echo circuit of known value,
and is refined on pairs of runs at s = 1 and 3. The remainder δ differs from circuit to circuit, and
is removed as far as the pair resolves it: with few shots this is plain rescaling, which adds little
variance, and with many it is linear extrapolation, which leaves little bias.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from qcg_hw.mitigation.readout import Sample

FOLD = 3
"""How many times the noise is amplified in the second run."""

FOLDED_SHARE = 0.25
"""The share of a circuit's shots that goes to the second run."""

USUAL_RATE = 0.8
"""κ before anything is measured: most faults spoil a result, but not all."""

REMAINDER = 0.08
"""The least δ to expect, per unit of decay and of the probability that the result rests on."""

# How far the κ of other circuits may lie from the echo's.
_RATE_SPREAD = 0.5
# Beyond this nothing of the signal is left, and rescaling would only blow up noise.
_MOST_DECAY = 4.0


@dataclass(frozen=True)
class Reading:
    """The best values of a circuit's results.

    Attributes:
        value: The mitigated results.
        raw: The results as counted.
        variance: Their variance from shot noise.
        bias: The likely size of the error that gate noise leaves in them.
        calibration: Their shifts from each error of the readout calibration, as in `Sample`.
    """

    value: np.ndarray
    raw: np.ndarray
    variance: np.ndarray
    bias: np.ndarray
    calibration: dict[tuple[int, int], np.ndarray]


def echo_rate(echo: Sample, faults: float) -> float:
    """Estimate κ from an echo whose noiseless value is 1, leaning on the usual κ if it is vague."""
    shifts = sum(float(shift[0]) ** 2 for shift in echo.calibration.values())
    std = math.sqrt(float(echo.variance[0]) + shifts)
    value, erased = min(float(echo.value[0]), 1), min(max(3 * std, math.exp(-_MOST_DECAY)), 0.5)
    if value <= erased:
        # An echo that is lost in noise only bounds the rate from below.
        return max(USUAL_RATE, -math.log(erased) / max(faults, 1e-3))
    variance = (std / value) ** 2
    # The prior is worth a measurement of κ ± 1.
    return (-math.log(value) * faults + USUAL_RATE * variance) / (faults**2 + variance)


def unmitigated(sample: Sample, decay: float, offset: bool) -> Reading:
    """Leave gate noise in, but say how large its effect is likely to be."""
    lost = math.expm1(min(decay, _MOST_DECAY))
    bias = lost * np.hypot(sample.value, REMAINDER * (1.0 if offset else sample.weight))
    return Reading(sample.value, sample.raw, sample.variance, bias, sample.calibration)


def extrapolate(
    pairs: Sequence[tuple[Sample, Sample]], faults: Sequence[float], rate: float, offset: bool
) -> list[Reading]:
    """Mitigate circuits of one kind together.

    Args:
        pairs: Each circuit's sample as it is, and with its noise amplified `FOLD` times.
        faults: Each circuit's expected faults as it is.
        rate: κ as far as the echo tells.
        offset: Whether spoilt shots add to the results, as in a swap test. Then δ does not shrink
            with them, and has the same sign in every circuit, so that none of it is left in.
    """
    sizes = [len(plain.value) for plain, _ in pairs]
    family = _Family(
        y1=np.concatenate([plain.value for plain, _ in pairs]),
        y3=np.concatenate([folded.value for _, folded in pairs]),
        v1=np.concatenate([plain.variance for plain, _ in pairs]),
        v3=np.concatenate([folded.variance for _, folded in pairs]),
        faults=np.repeat(faults, sizes),
        weight=np.concatenate([np.maximum(plain.weight, offset) for plain, _ in pairs]),
    )
    parts = family.combination(rate, fully=offset)
    split = (np.split(part, np.cumsum(sizes)[:-1]) for part in parts)
    return [
        Reading(
            value=a * plain.value + b * folded.value,
            raw=plain.raw,
            variance=a**2 * plain.variance + b**2 * folded.variance,
            bias=bias,
            calibration={
                key: a * shift + b * folded.calibration[key]
                for key, shift in plain.calibration.items()
            },
        )
        for (plain, folded), a, b, bias in zip(pairs, *split, strict=True)
    ]


@dataclass(frozen=True)
class _Family:
    """All results of one kind of circuit: values y and variances v at s = 1 and s = 3."""

    y1: np.ndarray
    y3: np.ndarray
    v1: np.ndarray
    v3: np.ndarray
    faults: np.ndarray
    weight: np.ndarray

    def combination(self, rate: float, *, fully: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the factors of y1 and y3 with the least squared error, and the bias they leave."""
        kappa, remainder = rate, REMAINDER
        for _ in range(2):
            # Where an offset swamps the results, their decay cannot be read from them.
            kappa, kappa_variance = (rate, 0.0) if fully else self._fit_rate(rate, kappa, remainder)
            remainder = self._fit_remainder(kappa, remainder)
        decay = self._decay(kappa)
        grow = np.exp(decay)
        # An error of κ acts like one more remainder.
        delta = (remainder * decay * self.weight) ** 2
        delta += kappa_variance * (self.faults * grow * self.y1) ** 2
        # The next order in the decay bends the line, and makes the second run less telling.
        bend = (3 * decay) ** 2 * delta
        step = np.maximum(2 * delta - grow**2 * self.v1, 0) / (
            4 * delta + bend + self._noise(kappa)
        )
        step = np.full_like(step, 0.5) if fully else step
        bias = np.sqrt(delta * (1 - 2 * step) ** 2 + bend * step**2)
        return (1 + step) * grow, -step * grow**3, bias

    def _decay(self, kappa: float) -> np.ndarray:
        return np.minimum(kappa * self.faults, _MOST_DECAY)

    def _noise(self, kappa: float) -> np.ndarray:
        """The variance of the gap between the two rescaled runs."""
        grow = np.exp(self._decay(kappa))
        return grow**2 * self.v1 + grow**6 * self.v3

    def _fit_rate(self, rate: float, kappa: float, remainder: float) -> tuple[float, float]:
        """Find the κ that best takes y1 to y3, and its variance, with the echo's as the prior."""
        decay, spread = self._decay(kappa), _RATE_SPREAD * rate + 1e-3
        scatter = self._noise(kappa) + (2 * remainder * decay * self.weight) ** 2
        precision = np.exp(6 * decay) / scatter

        def misfit(trial: float) -> float:
            gap = self.y3 - self.y1 * np.exp(-2 * self._decay(trial))
            return float(precision @ gap**2) + ((trial - rate) / spread) ** 2

        best = minimize_scalar(misfit, bounds=(0, rate + 4 * spread), method="bounded").x
        slope = 2 * self.faults * self.y1 * np.exp(-2 * self._decay(best))
        return best, 1 / (precision @ slope**2 + spread**-2)

    def _fit_remainder(self, kappa: float, remainder: float) -> float:
        """Size the remainders by what the common decay leaves unexplained, beyond shot noise."""
        decay, noise = self._decay(kappa), self._noise(kappa)
        gap = np.exp(decay) * self.y1 - np.exp(3 * decay) * self.y3
        unit = 2 * decay * self.weight
        votes = (unit / (noise + (remainder * unit) ** 2)) ** 2
        excess = votes @ (gap**2 - noise) / max(votes @ unit**2, 1e-300)
        return math.sqrt(max(excess, REMAINDER**2))


def variance_factor(decay: float, mitigated: bool) -> float:
    """Predict how many times more variance a shot has than on a perfect device."""
    if not mitigated:
        return 1.0
    grow = math.exp(2 * min(decay, _MOST_DECAY))
    # Shallow circuits are only rescaled, and deep ones extrapolated part of the way.
    step = min(decay, 0.2) / grow**0.5
    return (1 + step) ** 2 * grow / (1 - FOLDED_SHARE) + step**2 * grow**3 / FOLDED_SHARE
