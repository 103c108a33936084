from dataclasses import replace

import numpy as np
import pytest

from qcg_hw.backends.program import ON_DEVICES
from qcg_hw.circuits.encodings.poisson import poisson_encoding
from qcg_hw.circuits.states import State
from qcg_hw.measurement.budget import Budget
from qcg_hw.measurement.kinds import amplitude_experiment
from qcg_hw.measurement.references import CANDIDATES, winner
from qcg_hw.mitigation.readings import Reading
from tests.measurement.benches import bench, vectors

DEEP = amplitude_experiment(State(poisson_encoding(3), np.full(8, 8**-0.5)), 0, 2)


def reading(value):
    return Reading(np.array([value]), np.array([value]), np.array([1e-4]), np.zeros(1), {})


@pytest.mark.parametrize(("challenger", "chosen"), [(0.42, "XpXm"), (0.45, "XY4")])
def test_only_a_clear_lead_replaces_the_usual_sequence(challenger, chosen):
    readings = {"XpXm": reading(0.4), "off": reading(0.3), "XY4": reading(challenger)}
    assert winner(readings, "XpXm") == chosen


@pytest.mark.parametrize(
    ("backend", "experiment", "shots"),
    [("rough_boston", DEEP, 10**5), ("rough_boston", None, 10**7), ("fake_boston", DEEP, 10**7)],
    ids=["few shots", "shallow circuits", "no decoupling"],
)
def test_there_is_no_trial_where_it_cannot_pay(backend, experiment, shots):
    measurements, _ = bench(backend, budget=Budget(shots), trial=True)
    assert measurements.due_trial([experiment or vectors()[0]]) is None


def test_the_winner_of_the_trial_is_used_also_after_a_resume():
    measurements, recorder = bench("rough_boston", budget=Budget(2 * 10**6), trial=True)
    measurements.measure({DEEP: 1000})
    trial = recorder.calls[0]
    assert [label.meaning.detail for label in trial.labels] == list(CANDIDATES)
    assert measurements.budget.by_kind["trial"] < 0.03 * 2 * 10**6
    assert (measurements.calls(0), measurements.known(0)) == (1, [DEEP.meaning])

    # On another day, one sequence keeps the whole signal.
    other = next(name for name in CANDIDATES if name != ON_DEVICES.decoupling)
    index, counts = CANDIDATES.index(other), list(trial.outcome.counts)
    even = trial.labels[index].signal.outcomes[0, ::2].tolist()
    counts[index] = dict.fromkeys(even, trial.outcome.shots[index] / 8)
    stored = [replace(trial, outcome=replace(trial.outcome, counts=counts))]
    resumed, later = bench("rough_boston", budget=Budget(2 * 10**6), stored=stored, trial=True)
    resumed.measure({DEEP: 1000})
    [tasks] = later.tasks
    assert tasks[0].program.score.suppression.decoupling == other
    assert f"'{other}'" in resumed.notices[0]
