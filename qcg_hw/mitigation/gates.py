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

_RATE_SPREAD = 0.25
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
    value = float(np.clip(echo.value[0], math.exp(-_MOST_DECAY), 1))
    shifts = sum(float(shift[0]) ** 2 for shift in echo.calibration.values())
    variance = (float(echo.variance[0]) + shifts) / value**2
    # The prior is worth a measurement of κ ± 1.
    return (-math.log(value) * faults + USUAL_RATE * variance) / (faults**2 + variance)


def unmitigated(sample: Sample, decay: float) -> Reading:
    """Leave gate noise in, but say how large its effect is likely to be."""
    lost = math.expm1(min(decay, _MOST_DECAY))
    bias = lost * np.hypot(sample.value, REMAINDER * sample.weight)
    return Reading(sample.value, sample.raw, sample.variance, bias, sample.calibration)


def extrapolate(
    pairs: Sequence[tuple[Sample, Sample]], faults: Sequence[float], rate: float
) -> list[Reading]:
    """Mitigate circuits of one kind together.

    Args:
        pairs: Each circuit's sample as it is, and with its noise amplified `FOLD` times.
        faults: Each circuit's expected faults as it is.
        rate: κ as the echo found it.
    """
    y1, y3, v1, v3, weight = (
        np.concatenate([getattr(pair[run], name) for pair in pairs])
        for name, run in [
            ("value", 0),
            ("value", 1),
            ("variance", 0),
            ("variance", 1),
            ("weight", 0),
        ]
    )
    w = np.repeat(faults, [len(pair[0].value) for pair in pairs])

    def decay(kappa: float) -> np.ndarray:
        return np.minimum(kappa * w, _MOST_DECAY)

    def misfit(kappa: float) -> float:
        return (
            float(np.sum(precision * (y3 - y1 * np.exp(-2 * decay(kappa))) ** 2))
            + ((kappa - rate) / spread) ** 2
        )

    spread = _RATE_SPREAD * rate + 1e-3
    kappa, remainder = rate, REMAINDER
    for _ in range(2):
        unit = decay(kappa) * weight
        grow = np.exp(decay(kappa))
        noise = grow**2 * v1 + grow**6 * v3
        precision = grow**6 / (noise + (2 * remainder * unit) ** 2)
        kappa = minimize_scalar(misfit, bounds=(0, rate + 4 * spread), method="bounded").x
        # What the common decay leaves unexplained, beyond shot noise, measures the remainders.
        gap = np.exp(decay(kappa)) * y1 - np.exp(3 * decay(kappa)) * y3
        votes = (2 * unit / (noise + (2 * remainder * unit) ** 2)) ** 2
        excess = votes @ (gap**2 - noise) / max(votes @ (2 * unit) ** 2, 1e-300)
        remainder = math.sqrt(max(excess, REMAINDER**2))
    kappa_variance = 1 / (precision @ (2 * w * y1 / grow**2) ** 2 + spread**-2)

    grow = np.exp(decay(kappa))
    delta = (remainder * decay(kappa) * weight) ** 2 + kappa_variance * (w * grow * y1) ** 2
    step = np.maximum(2 * delta - grow**2 * v1, 0) / (4 * delta + grow**2 * v1 + grow**6 * v3)
    first, second = (1 + step) * grow, -step * grow**3
    # What is not extrapolated stays, and so does the next order in the decay.
    bias = np.sqrt(delta * ((1 - 2 * step) ** 2 + decay(kappa) ** 2))

    ends = np.cumsum([len(pair[0].value) for pair in pairs])[:-1]
    return [
        Reading(
            value=a * plain.value + b * folded.value,
            raw=plain.raw,
            variance=a**2 * plain.variance + b**2 * folded.variance,
            bias=left,
            calibration={
                k: a * s + b * folded.calibration[k] for k, s in plain.calibration.items()
            },
        )
        for (plain, folded), a, b, left in zip(
            pairs, *(np.split(part, ends) for part in (first, second, bias)), strict=True
        )
    ]


def variance_factor(decay: float, mitigated: bool) -> float:
    """Predict how many times more variance a shot has than on a perfect device."""
    if not mitigated:
        return 1.0
    grow = math.exp(2 * min(decay, _MOST_DECAY))
    # Shallow circuits are only rescaled, and deep ones extrapolated part of the way.
    step = min(decay, 0.2) / grow**0.5
    return (1 + step) ** 2 * grow / (1 - FOLDED_SHARE) + step**2 * grow**3 / FOLDED_SHARE
