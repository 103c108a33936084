import math
from dataclasses import replace

import pytest
from qiskit import QuantumCircuit

from qcg_hw.backends.device import Device
from qcg_hw.backends.executor import Program, Task
from qcg_hw.backends.fakes import fake_backend
from qcg_hw.backends.program import Suppression
from qcg_hw.backends.sampler import validate
from qcg_hw.errors import BackendError
from qcg_hw.simulation.backend import Local
from tests.backends.runs import flip, pair

FAKE = "fake_casablanca"


@pytest.mark.parametrize(
    ("program", "broken", "message"),
    [
        (pair(gate="cz"), {}, "does not fit"),
        (pair(width=8), {}, "does not fit"),
        (pair(), {"faulty_qubits": frozenset({1})}, "faulty"),
        (pair(), {"faulty_edges": frozenset({(1, 0)})}, "faulty"),
    ],
)
def test_what_the_device_cannot_run_is_refused(program, broken, message):
    device = replace(Device.of(fake_backend(FAKE), simulated=True), **broken)
    with pytest.raises(BackendError, match=message):
        validate([Task(program, (0.0,), 1)], device)


@pytest.mark.parametrize(
    "suppression", [Suppression(), Suppression(3), Suppression(0, "XY4"), Suppression(3, "XpXm")]
)
def test_suppression_keeps_the_distribution_and_the_total(suppression):
    tasks = [Task(pair(), (1.0,), 2000), Task(flip(), (), 2000)]
    outcome = Local(FAKE, 1, suppression).run(tasks)
    assert outcome.shots == [sum(counts.values()) for counts in outcome.counts]
    assert 3990 < sum(outcome.shots) <= 4000
    assert outcome.counts[0][0] / 2000 == pytest.approx(math.sin(0.5) ** 2, abs=0.05)
    assert outcome.counts[1][1] > 1900


def test_twirling_keeps_a_simulators_idle_noise():
    circuit = QuantumCircuit(7, 1)
    circuit.x(0)
    circuit.barrier(0)
    circuit.delay(16 * 10**6, 0)
    circuit.barrier(0)
    circuit.measure(0, 0)
    outcome = Local(FAKE, 1, Suppression(2)).run([Task(Program("wait", circuit, (0,)), (), 200)])
    assert outcome.counts[0][0] > 150


def test_equal_tasks_get_independent_shots():
    counts = Local(FAKE, 1, Suppression()).run([Task(pair(), (1.0,), 2000)] * 2).counts
    assert counts[0] != counts[1]
