import numpy as np
import pytest

from qcg_hw.measurement.budget import Budget
from qcg_hw.measurement.forecast import Forecast
from qcg_hw.measurement.measurements import BudgetSpentError
from tests.measurement.benches import bench, compiler, errors, true_vectors, vectors


def truth(experiment):
    vector = true_vectors()[experiment.meaning.degree]
    return vector / 2, (1 / 4 + vector**2) / 2


def forecast(backend, mitigation="full", copies=1, budget=None, seed=0):
    rng = np.random.default_rng(seed)
    return Forecast(compiler(backend, copies), budget or Budget(10**9), mitigation, truth, rng)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("backend", "mitigation", "copies", "shots"),
    [
        ("ideal", "none", 1, 10**4),
        ("fake_boston", "none", 1, 10**5),
        ("fake_boston", "full", 9, 10**3),
        ("fake_boston", "full", 1, 10**7),
        ("rough_boston", "full", 2, 10**5),
    ],
)
def test_it_foresees_a_runs_errors_and_its_bill(backend, mitigation, copies, shots):
    real, foreseen = bench(backend, mitigation, copies)[0], forecast(backend, mitigation, copies)
    for measurements in (real, foreseen):
        measurements.measure(dict.fromkeys(vectors(), shots))
    true = errors(real.read(vectors()))[0]
    for error in errors(foreseen.read(vectors())):
        assert true / 2 < error < 2 * true
    assert foreseen.budget.shots == pytest.approx(real.budget.shots, rel=0.02)
    assert foreseen.budget.seconds == pytest.approx(real.budget.seconds, rel=0.05)
    assert foreseen.gates(vectors()[-1]) == pytest.approx(real.gates(vectors()[-1]), abs=2)
    assert (foreseen.copies, foreseen.known(0), foreseen.calls(0)) == (copies, real.known(0), 1)


def test_on_exact_it_adds_nothing():
    measurements = forecast("exact", "none")
    measurements.measure(dict.fromkeys(vectors(), 1))
    assert errors(measurements.read(vectors())) == (0, 0)
    assert measurements.budget.shots == 0


def test_later_shots_are_averaged_with_earlier_ones():
    measurements, readings = forecast("ideal", "none"), []
    for shots in (10**4, 100):
        measurements.measure(dict.fromkeys(vectors(), shots))
        readings.append(measurements.read(vectors()))
    before, after = (np.array([reading.value for reading in some]) for some in readings)
    assert 0 < 2 * np.linalg.norm(after - before, axis=1).mean() < 0.2 * errors(readings[0])[0]


def test_it_keeps_to_the_caps():
    measurements = forecast("fake_boston", budget=Budget(10**9, 10.0))
    measurements.measure(dict.fromkeys(vectors(), 10**6))
    assert 8 < measurements.budget.seconds <= 10
    with pytest.raises(BudgetSpentError):
        measurements.measure(dict.fromkeys(vectors(), 10))
