"""Measurements that run nothing, so that the plan can rehearse a solve with the solver itself.

A forecast is told the true results, which no estimator of a real run is. Its values never leave
the plan.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from qcg_hw.backends.device import JOB_OVERHEAD_SECONDS
from qcg_hw.backends.jobs import MAX_EXECUTIONS, Weight, share_out
from qcg_hw.backends.labels import Meaning
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.measurement import references
from qcg_hw.measurement.budget import Budget
from qcg_hw.measurement.experiment import Experiment
from qcg_hw.measurement.ledger import Variant
from qcg_hw.measurement.predictions import Order, Predictions
from qcg_hw.measurement.programs import Programs, Size, estimated_size
from qcg_hw.measurement.references import CANDIDATES
from qcg_hw.mitigation.gates import NoiseFit
from qcg_hw.mitigation.readings import Reading
from qcg_hw.mitigation.readout import shot_variance

Truth = Callable[[Experiment], tuple[np.ndarray | float, np.ndarray | float]]
"""Gives each result's noiseless value, and the probability of the outcomes that it is made of."""

# A twirl has two angles before each end of a CZ gate.
ANGLES_PER_GATE = 4
# Patterns of signs share a circuit where their loadings have the same gates. Of four, about this
# many differ.
_CIRCUITS_OF_PATTERNS = 1.5
_SHORT_TASK = 1000


@dataclass
class _Draws:
    """An experiment's truth, and its random errors in units of their standard size."""

    mean: np.ndarray
    probability: np.ndarray
    bias: np.ndarray
    noise: np.ndarray
    shots: Counter[Variant] = field(default_factory=Counter)


class Forecast(Predictions):
    """`Measurements` that return the truth, with errors of the size that a run would leave.

    Args:
        compiler: Compiles for the backend. Forecasts with one compiler share its work.
        budget: The caps. It is billed as the device would bill, and for each of its sharers alike.
        mitigation: The name of a mitigation.
        truth: The noiseless results.
        rng: Draws the errors.
        trial: Whether a run would let a trial choose the decoupling.

    Attributes:
        weights: What it would take to send each call.
        all_gates: The two-qubit gates of all circuits that would run, over all copies.
    """

    def __init__(
        self,
        compiler: Compiler,
        budget: Budget,
        mitigation: str,
        truth: Truth,
        rng: np.random.Generator,
        *,
        trial: bool = False,
    ) -> None:
        super().__init__(compiler, budget, mitigation, trial)
        self.notices: list[str] = []
        self.weights: list[Weight] = []
        self.all_gates = 0
        self._programs, self._truth, self._rng = Programs(compiler), truth, rng
        self._draws: dict[Meaning, _Draws] = {}
        self._sizes: dict[Meaning, Size] = {}
        self._echoed: set[int] = set()

    @property
    def twirls_of_a_task(self) -> int:
        """About how many sets of parameter values a short task is sent as; 1 without twirls."""
        twirls = self._programs.compiler.suppression.twirls
        _, each, rows = share_out([_SHORT_TASK, 2 * _SHORT_TASK], twirls or 1)
        return int(each * rows.mean()) if twirls else 1

    def measure(self, wanted: Mapping[Experiment, int]) -> None:
        """Bill a job, and draw the shot noise of its experiments."""
        if not wanted:
            return
        if trial := self.due_trial(wanted):
            size = self.size(trial.walk)
            [spent] = self.within_caps([len(CANDIDATES) * trial.shots], [size.seconds])
            self.count_run("trial", spent, size.gates, size.patches)
            self._bill(spent)
            self.weights.append(Weight(len(CANDIDATES) * size.gates * len(size.patches)))
        orders = self.orders(wanted)
        sizes = [self.size(order.experiment) for order in orders]
        calibration = 2 * self.calibration_shots(wanted, sum(wanted.values()))
        asked = [order.shots for order in orders] + [calibration] * (calibration > 0)
        seconds = [o.fold * size.seconds for o, size in zip(orders, sizes, strict=True)]
        seconds += [0.0] * (calibration > 0)
        shots = [0] * len(asked) if self.exact else self.within_caps(asked, seconds)
        self.count_call(experiment.meaning for experiment in wanted)
        alike = self.budget.sharers
        for order, size, n in zip(orders, sizes, shots, strict=False):
            self.count_run(order.experiment.kind, alike * n, order.fold * size.gates, size.patches)
            self._draw(order.experiment, (order.fold > 1, order.pattern), n)
        if calibration:
            self.count_run("calibration", alike * shots[-1], 0, ())
        self._bill(alike * sum(shots))
        if self.noisy:
            self._weigh(orders, sizes, shots)

    def read(self, experiments: Sequence[Experiment]) -> list[Reading]:
        """Return readings like those that a run would have."""
        return [self._reading(experiment) for experiment in experiments]

    def has(self, experiment: Experiment) -> bool:
        """Tell whether an experiment has been measured."""
        return experiment.meaning in self._draws

    def spent(self, experiment: Experiment) -> Counter[Variant]:
        """Return the shots spent on each variant of an experiment."""
        draws = self._draws.get(experiment.meaning)
        return draws.shots if draws else Counter()

    def known(self, round: int) -> list[Meaning]:
        """List what has been measured in a round, in order and without references."""
        return [meaning for meaning in self._draws if meaning.round == round]

    def size(self, experiment: Experiment) -> Size:
        """Estimate the figures of an experiment's program from shallow ones."""
        if experiment.meaning not in self._sizes:
            self._sizes[experiment.meaning] = estimated_size(self._programs, experiment)
        return self._sizes[experiment.meaning]

    def noise(self, experiment: Experiment) -> NoiseFit:
        """Return the gate noise that is usual."""
        return NoiseFit(self.usual.rates, self.usual.remainder(experiment.kind, experiment))

    def forget(self, system: int) -> None:
        """Keep everything, since a rehearsal is short."""

    def has_echo(self, round: int) -> bool:
        """Tell whether an echo has been billed in a round."""
        return round in self._echoed

    def has_signal(self, round: int) -> bool:
        """Expect the echoes to come back."""
        return True

    def calibration_shots(self, experiments: Iterable[Experiment], shots: int) -> int:
        """Return the shots of each calibration circuit in a job of so many other shots."""
        if not (self.noisy and self.mitigation.calibrates):
            return 0
        return references.calibration_shots(shots, needed="calibration" not in self.budget.by_kind)

    def _weigh(self, orders: Sequence[Order], sizes: Sequence[Size], shots: Sequence[int]) -> None:
        """Estimate what it takes to send a call. Its last shots may be those of calibration."""
        twirled = self._programs.compiler.suppression.twirls
        _, twirls, rows = share_out(shots, twirled or 1)
        gates = np.array(
            [order.fold * size.gates for order, size in zip(orders, sizes, strict=True)]
        )
        wide = gates * [len(size.patches) for size in sizes]
        patterns = Counter((order.experiment, order.fold) for order in orders)
        alike = np.array([patterns[order.experiment, order.fold] for order in orders])
        sent = wide @ np.minimum(_CIRCUITS_OF_PATTERNS / alike, 1) if twirled else wide.sum()
        angles = bool(twirled) * ANGLES_PER_GATE * twirls * (rows[: len(gates)] @ gates)
        self.weights.append(Weight(float(sent), float(angles), float(twirls * rows.sum())))
        self.all_gates += int(wide.sum())

    def _bill(self, shots: int) -> None:
        """Bill a call whose shots are like those that `within_caps` saw last."""
        budget = self.budget
        jobs = math.ceil(shots / MAX_EXECUTIONS) if self.noisy else 1
        budget.jobs += jobs
        if self.noisy:
            estimate = jobs * JOB_OVERHEAD_SECONDS, shots * budget.estimated_shot_seconds
            billed = float(budget.bills.factors @ estimate)
            budget.seconds += billed
            budget.bills.learn(*estimate, billed)

    def _draw(self, experiment: Experiment, variant: Variant, shots: int) -> None:
        if experiment.kind == "echo":
            self._echoed.add(experiment.meaning.round)
            return
        results = experiment.results
        if not self.has(experiment):
            mean, probability = (np.broadcast_to(a, results) for a in self._truth(experiment))
            bias = self._rng.normal(size=results)
            self._draws[experiment.meaning] = _Draws(mean, probability, bias, np.zeros(results))
        draws = self._draws[experiment.meaning]
        # The new shots' noise is averaged with that of the old ones.
        new = shots / max(draws.shots.total() + shots, 1)
        fresh = self._rng.normal(size=results)
        draws.noise = math.sqrt(1 - new) * draws.noise + math.sqrt(new) * fresh
        draws.shots[variant] += shots

    def _reading(self, experiment: Experiment) -> Reading:
        draws, outlook = self._draws[experiment.meaning], self.outlook(experiment)
        kept, copies, spoilt = 1.0, 1.0, 0.0
        if self.noisy:
            exposure = self.exposure(experiment)
            kept, copies = math.exp(-exposure.decay - exposure.readout), exposure.copies
            # A spoilt shot lands on any outcome alike.
            outcomes = 2 ** len(self.size(experiment).patches[0].measured)
            spoilt = (1 - kept) * len(experiment.signal.signs) / outcomes
        raw = kept * draws.mean
        variance = shot_variance(
            raw, kept * draws.probability + spoilt, copies * draws.shots.total()
        )
        variance = outlook.gain * variance
        # A swap test's two results each have the whole remainder; a vector's entries share it.
        remainder = outlook.remainder / (1 if experiment.kind == "swap test" else len(raw))
        value = outlook.kept * draws.mean + remainder * draws.bias + np.sqrt(variance) * draws.noise
        bias = np.hypot((1 - outlook.kept) * draws.mean, remainder)
        return Reading(value, raw, variance, bias, {})
