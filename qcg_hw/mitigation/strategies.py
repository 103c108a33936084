"""The mitigations that a user chooses from, behind one protocol.

A new one is a class with these members and a row of `MITIGATIONS`.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qcg_hw.mitigation.rates import MOST_DECAY
from qcg_hw.mitigation.readings import Reading, Series
from qcg_hw.mitigation.remainder import Remainder

# Folds with the shares of shots that they may get. Odd folds treat every gate alike, and a higher
# one needs fewer shots as long as its signal lasts.
_FOLDS = ((3, 0.25), (5, 0.15))
# Circuits take time to compile and to send, so fewer win within this factor of squared error.
_NEARLY_AS_GOOD = 1.08


@dataclass(frozen=True)
class Exposure:
    """The noise that an experiment is expected to meet.

    Attributes:
        decay: The exponent by which gate noise shrinks its signal.
        readout: The exponent by which readout errors do.
        copies: What the copies in a shot are worth, in copies with that decay.
        results: The number of its results.
        remainder: The sizes of the remainders of its kind.
        offset: Whether spoilt shots add to its results.
        rate_share: The share of the decay that its results show.
        reach: How many times the usual remainder it has, for its decay.
        patterns: How many patterns of signs its reference state can have.
    """

    decay: float
    readout: float
    copies: float
    results: int
    remainder: Remainder
    offset: bool
    rate_share: float = 1.0
    reach: float = 1.0
    patterns: int = 1


@dataclass(frozen=True)
class Outlook:
    """What a mitigation is expected to make of an experiment.

    Attributes:
        gain: The variance of a reading, relative to that of as many unmitigated samples.
        kept: The share of the true result that a reading shows.
        remainder: The norm of the rest of its bias, relative to a result of size 1.
        patterns: How many patterns of signs should share the shots.
        fold: How many times a folded run should amplify gate noise.
        folded_share: The share of the shots that should be folded.
    """

    gain: float
    kept: float
    remainder: float
    patterns: int = 1
    fold: int = 1
    folded_share: float = 0.0


class Mitigation(Protocol):
    """Decides what is run besides the experiments themselves, and what is made of the counts."""

    @property
    def calibrates(self) -> bool:
        """Whether readout errors are measured."""
        ...

    def outlook(self, exposure: Exposure, shots: float) -> Outlook:
        """Predict the reading of an experiment that gets so many shots in all."""
        ...

    def reading(self, series: Series, best: Reading) -> Reading:
        """Read an experiment, given its results with all known noise undone."""
        ...


@dataclass(frozen=True)
class Unscaled:
    """Leaves gate noise in, and says how large its effect is.

    Attributes:
        calibrates: Whether readout errors are undone.
    """

    calibrates: bool

    def outlook(self, exposure: Exposure, shots: float) -> Outlook:
        """Predict a signal that has shrunk."""
        kept = math.exp(-_exponent(exposure) - (0 if self.calibrates else exposure.readout))
        gain = math.exp(2 * exposure.readout) if self.calibrates else 1.0
        return Outlook(gain, kept, kept * _plain(exposure, 1).remainder)

    def reading(self, series: Series, best: Reading) -> Reading:
        """Average the copies, and take the distance to the best values as the bias."""
        weights = series.shots * (~series.folded | series.folded.all())
        weights = weights / weights.sum()
        mean = series.combine(weights, best.bias)
        value = mean.value if self.calibrates else mean.raw
        variance = mean.variance if self.calibrates else weights**2 @ series.raw_variance
        bias = np.hypot(value - best.value, best.bias)
        return Reading(value, mean.raw, variance, bias, mean.calibration if self.calibrates else {})


class Full:
    """Undoes readout errors and decay, and extrapolates the remainder where shots resolve it."""

    calibrates = True

    def outlook(self, exposure: Exposure, shots: float) -> Outlook:
        """Choose patterns and folds where they lower the error, and predict the result."""
        # The squared error of a result of size 1 is about the number of its entries, per sample.
        noise = exposure.results / max(shots * exposure.copies, 1)
        if exposure.offset:
            return _folded(exposure, noise, *_FOLDS[0], 1)
        if not shots:
            # Patterns come in as soon as the bias matters, so it is predicted with them.
            return _plain(exposure, exposure.patterns)

        def error(outlook: Outlook) -> float:
            return outlook.gain * noise + outlook.remainder**2

        def simplest(outlooks: list[Outlook]) -> Outlook:
            least = min(map(error, outlooks))
            return next(o for o in outlooks if error(o) <= _NEARLY_AS_GOOD * least)

        plain = simplest([_plain(exposure, 2**k) for k in range(exposure.patterns.bit_length())])
        return simplest([plain, *(_folded(exposure, noise, *f, plain.patterns) for f in _FOLDS)])

    def reading(self, series: Series, best: Reading) -> Reading:
        """Return the best values."""
        return best


def _exponent(exposure: Exposure, fold: int = 1) -> float:
    return min(fold * exposure.rate_share * exposure.decay, MOST_DECAY)


def _remainders(exposure: Exposure, fold: int, patterns: int) -> tuple[float, ...]:
    """The remainders in the mean of the copies: of each order, and of folding."""
    sizes, exponent = exposure.remainder, _exponent(exposure, fold)
    z, size = exposure.reach * exponent, sizes.in_mean(patterns, exposure.copies)
    lasting = float(sizes.lasting_growth(np.array(exponent)))
    return (
        size * z,
        size * sizes.bend * z**2,
        size * lasting,
        size * z * sizes.mismatch * (fold > 1),
    )


def _plain(exposure: Exposure, patterns: int) -> Outlook:
    gain = math.exp(2 * min(_exponent(exposure) + exposure.readout, MOST_DECAY))
    return Outlook(
        gain,
        1.0,
        math.hypot(exposure.remainder.floor, *_remainders(exposure, 1, patterns)),
        patterns,
    )


def _folded(exposure: Exposure, noise: float, fold: int, share: float, patterns: int) -> Outlook:
    """Predict (1 + t)·unfolded − t·folded, for the t with the least squared error."""
    plain = _plain(exposure, patterns).gain
    gains = plain / (1 - share), plain * math.exp(2 * (fold - 1) * _exponent(exposure)) / share
    orders = list(zip(*(_remainders(exposure, f, patterns) for f in (1, fold)), strict=True))
    pull = sum(low * (high - low) for low, high in orders) - noise * gains[0]
    t = pull / (sum((high - low) ** 2 for low, high in orders) + noise * sum(gains))
    if exposure.offset:
        t = 1 / (fold - 1)
    gain = (1 + t) ** 2 * gains[0] + t**2 * gains[1]
    remainder = math.hypot(
        exposure.remainder.floor, *(low - t * (high - low) for low, high in orders)
    )
    return Outlook(gain, 1.0, remainder, patterns, fold, share)


MITIGATIONS: dict[str, Mitigation] = {
    "none": Unscaled(calibrates=False),
    "m3": Unscaled(calibrates=True),
    "full": Full(),
}
"""Each mitigation under the name that options and results give it."""
