"""The circuits that a run adds to learn about the device.

Calibration circuits measure readout errors. An echo walks there and back, so its true result is 1.
Its measured one shows the decay, and that there is a signal at all. Both get a share of each job's
shots, so that they follow drift and their errors shrink with those of the results they correct.

The trial chooses a sequence of decoupling pulses. What decoupling gains changes from qubit to
qubit and from day to day, so each sequence runs an echo on the run's own qubits, and the one that
keeps most of its signal is used.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from qcg_hw.measurement.budget import Budget
from qcg_hw.measurement.experiment import FEWEST_FOR_A_TEST, Experiment
from qcg_hw.measurement.kinds import echo_experiment, return_experiment
from qcg_hw.mitigation.readings import Reading, Series
from qcg_hw.mitigation.strategies import Exposure

# With these shares a reference's error is about a third of the shot noise that it goes with.
_CALIBRATION_SHARE = 0.01
_ECHO_SHARE = 0.03
# Fewer shots tell less than the published error rates, or than the references of earlier jobs.
_FEWEST_REFERENCE_SHOTS = 32
# An echo tells most about its rate at a decay of about 1, and nothing once its signal is gone.
_DEEPEST_DECAY = 1.0
# Random bits give an echo so many standard errors above zero once in three million runs.
_SIGNAL = 5.0


def calibration_shots(job_shots: int, *, needed: bool) -> int:
    """Return the shots of each of the two calibration circuits; 0 to leave them out."""
    return _share(_CALIBRATION_SHARE * job_shots, needed)


def echo_shots(job_shots: int, *, needed: bool) -> int:
    """Return the shots of the echo, given those of the experiments that rely on it."""
    shots = _ECHO_SHARE * job_shots
    return int(max(shots, FEWEST_FOR_A_TEST)) if needed else _share(shots, needed=False)


def shows_signal(echoes: Iterable[Series]) -> bool:
    """Tell whether any echo, as counted, is clearly above the 0 of random bits; True of none."""

    def score(echo: Series) -> float:
        shots = echo.shots
        return float(shots @ echo.raw[:, 0] / math.sqrt(shots.sum() or 1))

    return max(map(score, echoes), default=math.inf) > _SIGNAL


def relies_on_echo(experiment: Experiment) -> bool:
    """Tell whether an echo is its reference. Chebyshev vectors are their own."""
    return experiment.state is not None and experiment.kind not in ("amplitude", "echo")


def echo_for(experiments: Iterable[Experiment], decay: Callable[[Experiment], float]) -> Experiment:
    """Choose an echo about as deep as the deepest experiment.

    Its queries are a power of two, so that a run compiles only a few.
    """
    deepest = max(experiments, key=lambda experiment: experiment.queries)
    assert deepest.state is not None
    share = min(1.0, _DEEPEST_DECAY / max(decay(deepest), 1e-9))
    queries = 1 << (max(2, int(share * deepest.queries)).bit_length() - 1)
    return echo_experiment(deepest.state, deepest.meaning.round, queries)


def _share(shots: float, needed: bool) -> int:
    if shots >= _FEWEST_REFERENCE_SHOTS:
        return int(shots)
    return _FEWEST_REFERENCE_SHOTS if needed else 0


CANDIDATES = ("staggered", "XpXm", "XY4", "off")
"""The sequences that are tried. XX is left out: it is XpXm with pulse errors that add up."""

# The trial, its job included, may take this share of the budget.
_MOST_SHARE = 0.03
# The samples of each sequence: enough to show a rate that is 15% or 7% lower.
_FEWEST_SAMPLES = 4_000
_MOST_SAMPLES = 20_000
# A solve goes to a degree of about N. If it decays less than this there, no sequence gains much.
_LEAST_DECAY = 0.2
# Rates are told apart best at a decay of about 1.
_TRIAL_DECAY = 1.0
# Another sequence replaces the usual one only if it leads by so many standard errors.
_LEAD = 2.0


@dataclass(frozen=True)
class Trial:
    """The walk that every sequence runs, and the shots that each gets."""

    walk: Experiment
    shots: int


def plan_trial(
    first: Experiment, exposure: Callable[[Experiment], Exposure], budget: Budget
) -> Trial | None:
    """Plan the trial before a run's first experiment; None if it would not pay."""
    state = first.state
    if state is None or budget.max_jobs < math.inf:
        return None
    walk = return_experiment if first.kind in ("amplitude", "overlap") else echo_experiment
    shallow = exposure(walk(state, first.meaning.round, 2))
    rows = len(state.vector)
    per_query = (exposure(walk(state, first.meaning.round, 4)).decay - shallow.decay) / 2
    if rows * per_query < _LEAST_DECAY:
        return None
    affordable = (_MOST_SHARE * budget.affordable() - budget.job_shots) / len(CANDIDATES)
    shots = int(min(affordable, _MOST_SAMPLES / shallow.copies))
    if shots * shallow.copies < _FEWEST_SAMPLES:
        return None
    queries = 2 * max(1, round(min(_TRIAL_DECAY / per_query, 2 * rows) / 2))
    return Trial(walk(state, first.meaning.round, queries), shots)


def winner(readings: Mapping[str, Reading], usual: str) -> str:
    """Name the sequence to use, given the reading of each that ran."""
    if usual not in readings:
        return usual
    name = max(readings, key=lambda sequence: readings[sequence].value[0])
    best, default = readings[name], readings[usual]
    lead = best.value[0] - default.value[0]
    return name if lead > _LEAD * math.sqrt(best.variance[0] + default.variance[0]) else usual
