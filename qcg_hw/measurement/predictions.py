"""Predicts the cost and the noise of experiments, and counts what has been spent.

A real run and the plan's forecast share this, since none of it needs counts.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from qcg_hw.backends.labels import Meaning, Patch
from qcg_hw.backends.target import error
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.measurement import references
from qcg_hw.measurement.budget import Budget
from qcg_hw.measurement.experiment import FEWEST_SHOTS, PATTERNS, Experiment
from qcg_hw.measurement.gate_noise import UsualNoise
from qcg_hw.measurement.ledger import Variant
from qcg_hw.measurement.measurements import BudgetSpentError
from qcg_hw.measurement.programs import Size
from qcg_hw.measurement.references import Trial, plan_trial
from qcg_hw.mitigation.gates import NoiseFit
from qcg_hw.mitigation.rates import MOST_DECAY
from qcg_hw.mitigation.readings import site_of
from qcg_hw.mitigation.remainder import reach
from qcg_hw.mitigation.strategies import MITIGATIONS, Exposure, Outlook

_NOISELESS = Outlook(gain=1.0, kept=1.0, remainder=0.0)


@dataclass(frozen=True)
class Order:
    """So many shots of an experiment, at one fold and with one pattern of signs."""

    experiment: Experiment
    fold: int
    shots: int
    pattern: int = 0


class Predictions(ABC):
    """Implements all of `Measurements` that needs no counts.

    Attributes:
        device: What the backend publishes.
        mitigation: What is made of the counts.
        usual: The gate noise to expect before anything is measured.
        fullest: The places of the circuit that has run with the most copies.
    """

    def __init__(self, compiler: Compiler, budget: Budget, mitigation: str, trial: bool) -> None:
        device, suppression = compiler.device, compiler.suppression
        self.usual = UsualNoise.of(device, suppression)
        self._may_try = trial and device.target is not None and suppression.decoupling != "off"
        self.device, self.budget, self.mitigation = device, budget, MITIGATIONS[mitigation]
        self.exact, self.noisy = device.exact, device.target is not None
        self.samples, self.max_two_qubit_gates = 0, 0
        self.fullest: Sequence[Patch] = ()
        self._patches: dict[Patch, None] = {}
        self._calls: Counter[int] = Counter()
        self._exposures: dict[Experiment, Exposure] = {}
        self._readout = [
            error(device.target, "measure", (qubit,))
            for qubit in range(device.target.num_qubits if device.target else 0)
        ]
        budget.price_for(device)

    @abstractmethod
    def size(self, experiment: Experiment) -> Size:
        """Return the figures of an experiment's unfolded program."""

    @abstractmethod
    def noise(self, experiment: Experiment) -> NoiseFit:
        """Return the gate noise that an experiment is expected to meet."""

    @abstractmethod
    def spent(self, experiment: Experiment) -> Counter[Variant]:
        """Return the shots spent on each variant of an experiment."""

    @abstractmethod
    def has_echo(self, round: int) -> bool:
        """Tell whether a round's rate of decay has been measured by an echo."""

    @abstractmethod
    def calibration_shots(self, experiments: Iterable[Experiment], shots: int) -> int:
        """Return the shots of each calibration circuit in a job of so many other shots."""

    @property
    def copies(self) -> int:
        """The most copies that ran in one shot."""
        return len(self.fullest) or 1

    @property
    def patches(self) -> list[Patch]:
        """Every place on which a copy of an experiment ran."""
        return list(self._patches)

    def calls(self, round: int) -> int:
        """Return how often `measure` was called in a round."""
        return self._calls[round]

    def shots(self, experiment: Experiment) -> int:
        """Return the shots spent on an experiment."""
        return self.spent(experiment).total()

    def gates(self, experiment: Experiment) -> int:
        """Return the two-qubit gates of one copy, without folding."""
        return self.size(experiment).gates

    def decay(self, experiment: Experiment) -> float:
        """Predict the exponent by which gate noise shrinks the signal."""
        return self.exposure(experiment).decay if self.noisy else 0.0

    def noise_factor(self, experiment: Experiment) -> float:
        """Predict a reading's variance per shot, relative to that of one noiseless sample."""
        if not self.noisy:
            return 1.0
        return self.outlook(experiment).gain / self.exposure(experiment).copies

    def bias_share(self, experiment: Experiment) -> float:
        """Predict the norm of a reading's bias, relative to a result of size 1."""
        outlook = self.outlook(experiment)
        return math.hypot(1 - outlook.kept, outlook.remainder)

    def error_with(self, experiment: Experiment, more: int) -> float:
        """Predict a measured reading's error, relative to a result of size 1, with more shots."""
        outlook = self.outlook(experiment, more)
        copies = self.exposure(experiment).copies if self.noisy else 1.0
        variance = outlook.gain * experiment.results / (copies * (self.shots(experiment) + more))
        return math.hypot(math.sqrt(variance), 1 - outlook.kept, outlook.remainder)

    def overhead_shots(self, experiments: Iterable[Experiment], shots: int = 0) -> int:
        """Predict the shots of references that a job of these, with so many shots, would add."""
        wanted = list(experiments)
        echoes = self._echo(dict.fromkeys(wanted, shots // max(len(wanted), 1)))
        return 2 * self.calibration_shots(wanted, shots) + sum(echo.shots for echo in echoes)

    def outlook(self, experiment: Experiment, more: int = 0) -> Outlook:
        """Predict an experiment's reading once it has so many more shots."""
        if not self.noisy:
            return _NOISELESS
        return self.mitigation.outlook(self.exposure(experiment), self.shots(experiment) + more)

    def exposure(self, experiment: Experiment) -> Exposure:
        """Sum up the noise of all copies of an experiment, each by its weight in a reading."""
        if experiment not in self._exposures:
            size, noise = self.size(experiment), self.noise(experiment)
            decay = noise.rates.at([site_of(patch) for patch in size.patches]) * size.faults
            readout = [sum(self._readout[q] for q in patch.measured) for patch in size.patches]
            lost = np.minimum(decay + readout, MOST_DECAY)
            weights = np.exp(-2 * lost) / np.exp(-2 * lost).sum()
            self._exposures[experiment] = Exposure(
                decay=float(weights @ decay),
                readout=float(weights @ readout),
                copies=float(np.exp(2 * (weights @ lost - lost)).sum()),
                results=experiment.results,
                remainder=noise.remainder,
                offset=experiment.offset,
                rate_share=float(np.ravel(experiment.rate_share)[0]),
                reach=reach(
                    experiment.meaning,
                    size.faults.min(),
                    partial(self._faults, experiment),
                    noise.remainder.control,
                ),
                patterns=PATTERNS if experiment.with_signs else 1,
            )
        return self._exposures[experiment]

    def orders(self, wanted: Mapping[Experiment, int]) -> list[Order]:
        """Divide the wanted shots among the circuits of each experiment, and add the echo."""
        shots = ((experiment, max(int(n), FEWEST_SHOTS)) for experiment, n in wanted.items())
        orders = [order for pair in shots for order in self._divide(*pair)]
        rounds: defaultdict[int, dict[Experiment, int]] = defaultdict(dict)
        for experiment, n in wanted.items():
            rounds[experiment.meaning.round][experiment] = n
        return orders + [echo for own in rounds.values() for echo in self._echo(own)]

    def due_trial(self, wanted: Iterable[Experiment]) -> Trial | None:
        """Return the trial of decoupling, if one should go before these experiments."""
        if not self._may_try or self.samples:
            return None
        return plan_trial(next(iter(wanted)), self.exposure, self.budget)

    def within_caps(self, shots: Sequence[int], seconds: Sequence[float]) -> list[int]:
        """Cut a job's tasks down alike until they fit, given how long a shot of each takes.

        Raises:
            BudgetSpentError: If not even one shot of each fits.
        """
        if self.exact:
            return list(shots)
        budget, total = self.budget, sum(shots)
        if self.noisy:
            mean = np.dot(shots, seconds) / total
            budget.estimated_shot_seconds = self.device.shot_overhead + float(mean)
        spare = budget.affordable() - len(shots)
        if spare < 0:
            raise BudgetSpentError(
                "The caps leave no room for another job. Resume with a higher "
                + ("--max-shots or --max-qpu-seconds." if budget.jobs_left else "--max-jobs.")
            )
        if total <= spare + len(shots):
            return list(shots)
        return [1 + (n - 1) * spare // (total - len(shots)) for n in shots]

    def count_call(self, meanings: Iterable[Meaning]) -> None:
        """Record a call of `measure` for each round that it served."""
        self._calls.update({meaning.round for meaning in meanings})

    def count_run(self, kind: str, shots: int, gates: int, patches: Sequence[Patch]) -> None:
        """Record the shots of one circuit."""
        self.budget.charge(kind, shots)
        if kind != "calibration":
            self.samples += shots * len(patches)
            self.fullest = max(self.fullest, patches, key=lambda own: (len(own), _width(own)))
            self.max_two_qubit_gates = max(self.max_two_qubit_gates, gates)
            self._patches.update(dict.fromkeys(Patch(p.measured, p.edges) for p in patches))

    def revise(self) -> None:
        """Drop the predictions so far, because the knowledge of noise or places has changed."""
        self._exposures.clear()

    def _faults(self, like: Experiment, degree: int) -> float | None:
        return like.of_degree and self.size(like.of_degree(degree)).faults.min()

    def _divide(self, experiment: Experiment, shots: int) -> list[Order]:
        """Give the new shots to the variants that are furthest behind their due shares."""
        outlook, spent = self.outlook(experiment, shots), self.spent(experiment)
        shares = {
            (folded, pattern): share / outlook.patterns
            for folded, share in ((False, 1 - outlook.folded_share), (True, outlook.folded_share))
            for pattern in range(outlook.patterns)
        }
        behind = {v: share * (spent.total() + shots) - spent[v] for v, share in shares.items()}
        ends = np.cumsum(np.maximum(list(behind.values()), 0))
        parts = np.diff(np.round(shots * ends / ends[-1]), prepend=0)
        return [
            Order(experiment, outlook.fold if folded else 1, int(part), pattern)
            for (folded, pattern), part in zip(shares, parts, strict=True)
            if part
        ]

    def _echo(self, wanted: Mapping[Experiment, int]) -> list[Order]:
        relying = [e for e in wanted if references.relies_on_echo(e)] if not self.exact else []
        if not relying:
            return []
        needed = not self.has_echo(relying[0].meaning.round)
        shots = references.echo_shots(sum(wanted[e] for e in relying), needed=needed)
        return [Order(references.echo_for(relying, self.decay), 1, shots)] if shots else []


def _width(patches: Sequence[Patch]) -> int:
    return len(site_of(patches[0])) if patches else 0
