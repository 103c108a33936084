"""What only a real device does: it bills by its own rules, ages, and loses couplings."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest

from qcg_hw.backends.executor import Outcome
from qcg_hw.backends.program import Suppression
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.errors import DeviceChangedError, OutOfTimeError
from qcg_hw.measurement.budget import Budget
from qcg_hw.measurement.measurements import BudgetSpentError
from qcg_hw.measurement.on_backend import BackendMeasurements
from tests.measurement.benches import Recorder, compiler, errors, vectors


@cache
def real_compiler():
    return Compiler(replace(compiler("fake_boston").device, simulated=False), 1, Suppression())


class Device(Recorder):
    """Bills a multiple of our estimate in whole seconds, and stops a job at the cap."""

    def __init__(self, factor=1.0, cap=np.inf, dead=None):
        super().__init__("fake_boston")
        self.factor, self.left, self.dead = factor, cap, dead

    def run(self, tasks):
        nothing = Outcome([{} for _ in tasks], [0] * len(tasks), 0, 0.0)
        if any(self.dead in task.program.measured for task in tasks):
            error = DeviceChangedError("A qubit has died.")
            error.outcome = nothing
            error.device = replace(real_compiler().device, faulty_qubits=frozenset([self.dead]))
            raise error
        outcome = super().run(tasks)
        bill = np.ceil(self.factor * outcome.qpu_seconds)
        if bill > self.left:
            error = OutOfTimeError("The job was stopped at the cap.")
            error.outcome, self.left = replace(nothing, jobs=1, qpu_seconds=self.left), 0
            raise error
        self.left -= bill
        return replace(outcome, qpu_seconds=bill)


def on(device, cap=np.inf, **options):
    return BackendMeasurements(real_compiler(), device, Budget(10**9, cap), "m3", **options)


@pytest.mark.parametrize("cap", [20, 60, 600])
@pytest.mark.parametrize("factor", [0.8, 1.0, 1.5])
def test_any_usual_bill_fills_the_cap_without_an_overrun(factor, cap):
    device = Device(factor, cap)
    measurements = on(device, cap)
    measurements.measure(dict.fromkeys(vectors(), 10**7))
    assert 0 < device.left < 0.1 * cap + 6
    assert (measurements.budget.jobs, measurements.calls(0)) == (2, 1)


def test_an_overrun_loses_only_a_part():
    device = Device(cap=45)
    measurements = on(device, cap=100)
    measurements.measure(dict.fromkeys(vectors(), 10**7))
    assert device.left == 0
    assert min(map(measurements.shots, vectors())) > 15_000
    with pytest.raises(BudgetSpentError, match="stopped at the cap"):
        measurements.measure(dict.fromkeys(vectors(round=1), 100))
    assert measurements.known(1) == []


def test_a_run_moves_away_from_a_qubit_that_has_died():
    device = Device()
    measurements = on(device)
    measurements.measure(dict.fromkeys(vectors()[:4], 20_000))
    device.dead = measurements.patches[0].measured[0]
    measurements.measure(dict.fromkeys(vectors(), 20_000))
    assert all(device.dead not in task.program.measured for task in device.tasks[-1])
    assert "moved" in measurements.notices[0]
    true, stated = errors(measurements.read(vectors()))
    assert 0.7 * true < stated < 2 * true


@pytest.mark.parametrize(("minutes", "renewed"), [(1, False), (120, True)])
def test_calibration_is_renewed_after_a_long_pause(minutes, renewed):
    device = Device()
    on(device).measure(dict.fromkeys(vectors(), 10_000))
    ended = datetime.now(UTC) - timedelta(minutes=minutes)
    on(device, stored=[replace(device.calls[0], ended=ended)]).measure({vectors()[0]: 100})
    assert any(task.label.meaning.kind == "calibration" for task in device.tasks[-1]) == renewed
