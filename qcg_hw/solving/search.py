"""The interface of a search, which does the work of one round, and the result that it returns.

There are four searches: with x from vectors alone (`vector_search`) or from swap tests
(`swap_search`), without x (`quantity_search`), and on the `exact` backend (`exact_search`).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.polynomial import Chebyshev

from qcg_hw.estimators.amplitudes import AmplitudeEstimator, Amplitudes
from qcg_hw.estimators.methods import METHODS
from qcg_hw.krylov.cg import Iterate
from qcg_hw.krylov.polynomials import maximum, times_matrix
from qcg_hw.krylov.spectrum import Spectrum
from qcg_hw.measurement.experiment import Experiment
from qcg_hw.measurement.measurements import Measurements
from qcg_hw.results.solution import Iteration
from qcg_hw.solving.answers import Answers
from qcg_hw.solving.prepared import Round
from qcg_hw.solving.state_polynomial import StatePolynomial

Fit = TypeVar("Fit")
Read = TypeVar("Read")


@dataclass(frozen=True)
class Verdict:
    """A round's result, and how good it is.

    Attributes:
        x: The whole x in the user's units, if it was read.
        answers: The numbers about x.
        residual: ‖b − Ax‖, for least squares ‖A†(b − Ax)‖, or without x the bound on it.
        error: The upper bound on ‖x − x*‖/‖x*‖.
        typical_error: Its likeliest value.
        polynomial: What the round applied to its right-hand side.
        shortfall: The status, should this miss the target.
        spectrum: Where the residual is expected to have its weight, if that is known.
        fault: Why the measurements cannot be trusted, if they cannot.
    """

    x: Amplitudes | None
    answers: Answers
    residual: float
    error: float
    typical_error: float
    polynomial: Chebyshev
    shortfall: str
    spectrum: Spectrum | None = None
    fault: str = ""


class Search(ABC, Generic[Fit, Read]):
    """Finds and reads the polynomial of one round.

    Each step looks only at what has been measured and at what is left of the budget, so a search
    that is handed a stored round takes up where another process stopped.
    """

    def __init__(self, round: Round, measurements: Measurements, seed: int) -> None:
        prepared, self._seed = round.prepared, seed
        self.round, self.measurements, self.outline = round, measurements, prepared.outline
        self.aim = round.aim(exact=measurements.exact)
        self.method = METHODS[prepared.method_of(round.number)]
        self.limit = prepared.settings.iteration_limit(self.outline.size, exact=measurements.exact)
        self.products = self.method.estimator(
            measurements, round.state, self.outline.basis.interval, round.key
        )
        self.vectors = AmplitudeEstimator(
            measurements,
            self.outline.basis,
            round.vector_state,
            round.key,
            is_complex=prepared.is_complex,
            entries=prepared.system.positions,
        )

    @property
    @abstractmethod
    def has_begun(self) -> bool:
        """Whether enough has been measured to fit a polynomial."""

    @abstractmethod
    def explore(self) -> Iterator[None]:
        """Measure enough for a first fit, pausing after each of the method's own steps."""

    @abstractmethod
    def fit(self) -> Fit:
        """Find the polynomial that all measurements so far support."""

    @abstractmethod
    def read(self, fit: Fit) -> Read:
        """Apply the polynomial to b, by adding up measured vectors or by further circuits."""

    @abstractmethod
    def judge(self, fit: Fit, read: Read) -> Verdict:
        """Work out the residual and the error of the result."""

    @abstractmethod
    def top_up(self, fit: Fit, verdict: Verdict, miss: float, *, must: bool) -> bool:
        """Add to the round, if that is better than leaving the rest to later ones.

        Args:
            fit: The polynomial so far.
            verdict: Its result.
            miss: By what factor that misses the aim.
            must: Whether no later round can take over.

        Returns:
            Whether anything was added.
        """

    @abstractmethod
    def iterates(self, fit: Fit) -> list[Iterate]:
        """Return the iterations behind the polynomial."""

    @abstractmethod
    def state_polynomial(self, fit: Fit, verdict: Verdict) -> StatePolynomial:
        """Return the polynomial with which one circuit prepares |x⟩."""

    def experiments(self) -> list[Experiment]:
        """List the experiments behind the polynomial, and those that read it."""
        vectors = map(self.vectors.experiments, range(self.vectors.count))
        return [*self.products.experiments, *(one for parts in vectors for one in parts)]

    @property
    def shots(self) -> int:
        """The shots that those experiments have had."""
        return sum(map(self.measurements.shots, self.experiments()))

    def can_begin(self) -> bool:
        """Tell whether the caps leave enough for a round of refinement."""
        return True

    def rng(self) -> np.random.Generator:
        """Return random numbers that depend only on the seed and on how far the round is."""
        key = self.round.key
        return np.random.default_rng([self._seed, key, self.measurements.calls(key), 1])

    def history(self, iterates: Sequence[Iterate], after: int = 0) -> list[Iteration]:
        """Describe the iterations after a number, with the shots and gates that each added."""
        if len(iterates) <= after:
            return []
        measurements, groups = self.measurements, self._experiments_by_iteration()
        entries = []
        for k, it in enumerate(iterates[after:], after + 1):
            own = groups[min(k, len(groups)) - 1]
            paid = groups[k - 1 : None if k == len(iterates) else k]
            entries.append(
                Iteration(
                    iteration=k,
                    round=self.round.number,
                    shots=sum(measurements.shots(one) for group in paid for one in group),
                    r_max=maximum(it.r),
                    p_max=maximum(it.p),
                    ap_max=maximum(times_matrix(it.p)),
                    x_max=maximum(it.x),
                    two_qubit_gates=max(map(measurements.gates, own)),
                    residual=max(it.rr.value, it.rr.std) ** 0.5,
                    rr=float(it.rr.value),
                    rr_std=float(it.rr.std),
                    rr_raw=float(it.rr.as_counted),
                    pap=float(it.curvature.value),
                    pap_std=float(it.curvature.std),
                    pap_raw=float(it.curvature.as_counted),
                )
            )
        return entries

    def _experiments_by_iteration(self) -> list[list[Experiment]]:
        if len(own := self.products.experiments) > 1:
            return [own[k : k + 2] for k in range(0, len(own), 2)]
        first, *rest = map(self.vectors.experiments, range(self.vectors.count))
        return [first + rest[0], *rest[1:]]
