"""Inner products by the paper's swap test, with shots from the R/P maxima."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.polynomial import Chebyshev

from qcg_hw.circuits.states import State
from qcg_hw.estimators.inner_products import MOST_DECAY, InnerProductEstimator
from qcg_hw.krylov.cg import SIGNIFICANT, Estimate, Iterate, cg_steps, with_floor
from qcg_hw.krylov.evidence import MeasuredInnerProducts
from qcg_hw.krylov.polynomials import Interval, moment_form
from qcg_hw.measurement.experiment import FEWEST_SHOTS, Experiment
from qcg_hw.measurement.kinds import mirrored, swap_experiment
from qcg_hw.measurement.measurements import Measurements

PRECISION = 0.1
"""The relative precision that keeps CG on course. The precision of x is bought afterwards."""

# No test takes more of the shots that are left, so any number of iterations fits.
_MOST_SHARE = 0.05
# Nor does one take more than this share of what the round is expected to, unless that is less than
# its job's overhead: a top-up then buys the precision where it is needed.
_MOST_ROUND_SHARE = 0.25
# A test may always have this many shots, which give the first ones their precision.
_LEAST_ALLOWED = 4000
# A test has noise that adds to its result, so it stands less decay than other circuits.
_MOST_DECAY = MOST_DECAY * 2 / 3


class OutOfReachError(Exception):
    """The next inner product needs more shots than are left, or would be erased by noise."""


class SwapTests(InnerProductEstimator):
    """Measures each inner product that CG asks for with a circuit of its own."""

    def __init__(
        self, measurements: Measurements, b: State, interval: Interval, round: int
    ) -> None:
        super().__init__(measurements, b, interval, round)
        self._most_shots, self._topped_up = math.inf, False
        self._measured: dict[int, MeasuredInnerProducts] = {}
        self._steps: Iterator[Iterate] | None = None
        self._iterates: list[Iterate] = []
        for meaning in measurements.known(round):
            if meaning.kind == "swap test" and not meaning.detail:
                p, q = (Chebyshev(c, domain=interval) for c in meaning.polynomials)
                if p.degree() + q.degree() == len(self.experiments) + 1:
                    self.experiments.append(replace(self._experiment(p, q), meaning=meaning))

    def __call__(self, p: Chebyshev, q: Chebyshev, scale: float) -> Estimate:
        """Estimate ⟨P(B)b|Q(B)b⟩ to `PRECISION`, as far as the budget goes."""
        degree, measurements = p.degree() + q.degree(), self.measurements
        if measurements.exact:
            experiment = self._experiment(p, q)
            if not measurements.has(experiment):
                measurements.measure({experiment: FEWEST_SHOTS})
            self.experiments[degree - 1 : degree] = [experiment]
            return Estimate(experiment.meaning.scale * measurements.read([experiment])[0].value[0])
        if degree > len(self.experiments):
            self._measure(self._experiment(p, q), scale)
        return self._up_to(degree).inner(p, q)

    def advance(self, residual: float, iterations: int, shots: int) -> bool:
        """Run CG one iteration further, unless its residual is small enough or lost in noise."""
        before = len(self.experiments)
        self._most_shots = max(
            _MOST_ROUND_SHARE * shots, self.measurements.budget.job_shots, _LEAST_ALLOWED
        )
        self._steps = self._steps or self._new_steps(residual)
        with suppress(OutOfReachError, StopIteration):
            # Iterations on tests that are already known cost nothing, and are passed.
            while len(self.experiments) == before and before < 2 * iterations:
                next(self._steps)
        return len(self.experiments) > before

    def forms(self, experiment: Experiment) -> list[np.ndarray]:
        """Return the paper's result, and that of the shots which the paper discards.

        In those the parity qubit is 1, which subtracts the odd part of each polynomial from the
        even part and so mirrors it.
        """
        pair = self._pair(experiment)
        return [moment_form(*two) / experiment.meaning.scale for two in (pair, map(mirrored, pair))]

    def iterates(self) -> list[Iterate]:
        """Return the iterations whose two tests have both been run."""
        iterates = self._iterates
        for k in range(len(iterates) + 1, len(self.experiments) // 2 + 1):
            (p, ap), (r, _) = map(self._pair, self.experiments[2 * k - 2 : 2 * k])
            x, inner = (1 - r) // Chebyshev.identity(domain=self.interval), self._up_to(2 * k).inner
            iterates.append(Iterate(x, r, p, inner(p, ap), inner(r, r)))
        return list(iterates)

    def shares(self) -> np.ndarray:
        """Share the shots by the R/P maxima.

        A test measures its inner product over 4·C₁·C₂, for the maxima C of its two polynomials, and
        CG's step needs that product relative to ⟨r|r⟩. The errors of all steps add up to the least
        where each test has shots in proportion to C₁·C₂/⟨r|r⟩.
        """
        rr = [1.0, *(max(it.rr.value, it.rr.std) for it in self.iterates())]
        needs = np.array(
            [
                one.meaning.scale / rr[k // 2] * math.sqrt(self.measurements.noise_factor(one))
                for k, one in enumerate(self.experiments)
            ]
        )
        return needs / needs.sum()

    def top_up(self, shots: np.ndarray) -> None:
        """Add shots to the tests, in one job. CG may then get further than it did."""
        self._measured, self._steps, self._iterates = {}, None, []
        self._topped_up = True
        super().top_up(shots)

    def _new_steps(self, residual: float) -> Iterator[Iterate]:
        """Run CG from its start. If tests are known, let it go on where noise ended it before.

        Noise hides light eigenvalues. So CG is told of as much weight, spread over the whole
        interval, as its last ⟨r|r⟩ could have missed, and its further steps take care of that.
        """
        if not (self._topped_up and (done := self.iterates())):
            return cg_steps(self, self.interval, residual)
        unseen = (
            SIGNIFICANT * done[-1].rr.std / float(np.mean(np.abs(done[-1].r.linspace()[1]) ** 2))
        )
        return cg_steps(with_floor(self, unseen), self.interval, residual, resolution=0.0)

    def _experiment(self, p: Chebyshev, q: Chebyshev) -> Experiment:
        return swap_experiment(self.b, self.round, p, q)

    def _pair(self, experiment: Experiment) -> list[Chebyshev]:
        return [Chebyshev(c, domain=self.interval) for c in experiment.meaning.polynomials]

    def _up_to(self, degree: int) -> MeasuredInnerProducts:
        """Read the tests up to a degree, so that later ones do not change CG's earlier steps."""
        if degree not in self._measured:
            self._measured[degree] = self.measured(degree)
        return self._measured[degree]

    def _measure(self, experiment: Experiment, scale: float) -> None:
        measurements, budget = self.measurements, self.measurements.budget
        left = budget.affordable(1 + self.later_jobs)
        allowed = min(_MOST_SHARE * left, self._most_shots)
        done = len(self.experiments)
        # The first iteration's two tests are run in any case.
        if done > 1 and (
            allowed < 4 * FEWEST_SHOTS
            or measurements.decay(experiment) > _MOST_DECAY
            # As much time is held back as the earlier tests took, so half of a tight cap is for x.
            or budget.shots_in_time(1 + self.later_jobs + done) <= 0
        ):
            raise OutOfReachError
        # A value v is seen in about v/(4·C₁·C₂) of the shots, and is at least near `scale`.
        noise = measurements.noise_factor(experiment)
        wanted = noise * experiment.meaning.scale / (scale * PRECISION**2)
        measurements.measure({experiment: math.ceil(min(wanted, allowed))})
        self.experiments.append(experiment)
