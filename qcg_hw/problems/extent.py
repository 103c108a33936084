"""Where a matrix's spectrum lies. This validates A and forecasts cost; it never gives x a value."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal, norm

from qcg_hw.krylov.polynomials import Interval

SINGULAR = 1e-14
"""Below this share of the largest eigenvalue, rounding cannot tell one from zero."""

# After k squarings a bound on a norm is at most N^(1/2^(k+1)) too high: 0.14% for 16 rows.
_SQUARINGS = 10
_EXHAUSTED = 1e-10


@dataclass(frozen=True)
class Extent:
    """The ends of a Hermitian matrix's eigenvalues, or of any other's singular values.

    Attributes:
        positive: The smallest value above zero; infinite if there is none.
        negative: The magnitude of the value closest below zero; infinite if there is none.
        largest: The largest magnitude.
        rank_deficient: Whether some value is zero, to rounding.
        certain: Whether these are the true values, and not estimates from inside the spectrum.
    """

    positive: float
    negative: float
    largest: float
    rank_deficient: bool = False
    certain: bool = True

    @classmethod
    def of(cls, values: np.ndarray, *, zero: float = SINGULAR, certain: bool = True) -> "Extent":
        """Summarise values; those below `zero` times the largest count as zero."""
        largest = float(np.abs(values).max())
        kept = values[np.abs(values) > zero * largest]
        return cls(
            float(kept[kept > 0].min(initial=math.inf)),
            float(-kept[kept < 0].max(initial=-math.inf)),
            largest,
            certain and len(kept) < len(values),
            certain,
        )

    @property
    def smallest(self) -> float:
        """The smallest magnitude that is not zero."""
        return min(self.positive, self.negative)

    @property
    def kappa(self) -> float:
        """The condition number, leaving out values that are zero."""
        return self.largest / self.smallest

    @property
    def is_indefinite(self) -> bool:
        """Whether there are values of both signs."""
        return max(self.positive, self.negative) < math.inf

    @property
    def is_negative(self) -> bool:
        """Whether there are negative values and no positive ones."""
        return self.negative < self.positive == math.inf

    @property
    def floor(self) -> float:
        """A lower bound on the non-zero magnitudes that allows for rounding; 0 if unknown."""
        if not self.certain or self.smallest == math.inf:
            return 0.0
        return self.smallest - SINGULAR * self.largest


def ritz_values(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, steps: int
) -> np.ndarray:
    """Estimate a large Hermitian matrix's eigenvalues from inside, by Lanczos steps."""
    return eigvalsh_tridiagonal(*lanczos_steps(apply, start, steps))


def lanczos_steps(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the diagonal and the off-diagonal of the Lanczos matrix after so many steps."""
    diagonal: list[float] = []
    beside = [0.0]
    previous, current = np.zeros_like(start), start / np.linalg.norm(start)
    for _ in range(steps):
        following = apply(current) - beside[-1] * previous
        diagonal.append(np.vdot(current, following).real)
        following = following - diagonal[-1] * current
        beside.append(float(np.linalg.norm(following)))
        if beside[-1] <= _EXHAUSTED * max(np.abs(diagonal).max(), *beside):
            break
        previous, current = current, following / beside[-1]
    return np.array(diagonal), np.array(beside[1:-1])


def norm_bound(entries: np.ndarray) -> float:
    """Bound ‖A‖ tightly from above, by the size of a high power of AA†: no factorisation."""
    bound = float(np.abs(entries).max())
    if not bound:
        return 0.0
    power = (entries / bound) @ (entries / bound).conj().T
    for k in range(1, _SQUARINGS + 1):
        size = float(np.linalg.norm(power))
        bound *= size ** (0.5**k)
        power = (power / size) @ (power / size)
    return bound


def enclosure(entries: np.ndarray) -> Interval:
    """Bound a Hermitian matrix's eigenvalues tightly on both sides, without a factorisation."""
    identity, radius = np.eye(len(entries)), norm_bound(entries)
    return (
        radius - norm_bound(radius * identity - entries),
        norm_bound(radius * identity + entries) - radius,
    )


def one_pass_norm(entries: np.ndarray) -> float:
    """Bound ‖A‖ from above by the sums of its rows and columns, or of all squared entries."""
    largest = float(np.abs(entries).max())
    sizes = np.abs(entries) / (largest or 1)
    by_sums = math.sqrt(sizes.sum(axis=0).max() * sizes.sum(axis=1).max())
    return largest * min(by_sums, float(np.linalg.norm(sizes)))


def one_pass_enclosure(entries: np.ndarray) -> Interval:
    """Bound a Hermitian matrix's eigenvalues by Gershgorin's discs and by their variance.

    Their mean and variance follow from the trace and the squared entries, and none of N numbers
    lies more than √(N − 1) standard deviations from their mean.
    """
    size, centres = len(entries), np.diag(entries).real
    radii, mean = np.abs(entries).sum(axis=1) - np.abs(centres), centres.mean()
    spread = norm((entries - mean * np.eye(size)).ravel()) / math.sqrt(size)
    reach = spread * math.sqrt(size - 1)
    return (
        float(max((centres - radii).min(), mean - reach)),
        float(min((centres + radii).max(), mean + reach)),
    )
