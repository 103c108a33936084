import math
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qcg_hw.backends import jobs
from qcg_hw.backends.executor import Outcome, Program, Task
from qcg_hw.backends.ibm.client import Clock, RateLimit
from qcg_hw.backends.labels import Meaning
from qcg_hw.backends.program import ON_DEVICES
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.errors import BackendError, DeviceChangedError, InputError
from qcg_hw.storage.journal import open_journal
from qcg_hw.storage.run_directory import RunDirectory
from tests.backends.runs import Run, flip, pair, steps
from tests.loopback import PAID


@pytest.fixture
def paid(ibm):
    ibm.instances = [PAID]
    return {"instance": PAID.name}


@pytest.mark.slow
def test_the_three_modes_give_the_same_counts(ibm, paid):
    results = [Run(path=m, mode=m, calls=2, **paid).start() for m in ("job", "batch", "session")]
    assert [(s.mode, s.accepting_jobs) for s in ibm.sessions] == [
        ("batch", False),
        ("dedicated", False),
    ]
    assert [job.session for job in ibm.jobs] == [None] * 2 + ["session-0"] * 2 + ["session-1"] * 2
    for outcomes in results:
        assert [o.counts for o in outcomes] == [o.counts for o in results[0]]
        assert [(o.shots, o.jobs) for o in outcomes] == [([400, 400], 1)] * 2
    assert sum(o.qpu_seconds for r in results for o in r) == pytest.approx(ibm.billed_seconds)
    first = results[0][0].counts
    assert first[0][0] / 400 == pytest.approx(math.sin(0.5) ** 2, abs=0.08)
    assert first[1][1] > 360


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["batch", "session"])
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_every_exit_closes_the_batch_or_session(ibm, paid, mode, error):
    with pytest.raises(error), open_journal(Run(mode=mode, **paid).connect(), None) as executor:
        steps(executor)
        raise error
    assert [session.accepting_jobs for session in ibm.sessions] == [False]


def test_a_batch_that_ibm_ends_is_replaced(ibm):
    ibm.on("GET .*/metrics", lambda _: setattr(ibm.sessions[0], "accepting_jobs", False))
    Run(mode="batch", calls=2).start()
    assert [job.session for job in ibm.executions] == ["session-0", "session-1"]


def test_a_session_left_open_is_reported_and_closed_on_resume(ibm, paid):
    ibm.fail("PATCH /sessions/.*", 500, times=None)
    run = Run(mode="session", **paid)
    run.start()
    assert run.said("Could not close the session session-0")
    ibm.heal()
    run.calls = 2
    outcomes = run.resume()
    assert [session.accepting_jobs for session in ibm.sessions] == [False, False]
    assert sum(o.qpu_seconds for o in outcomes) == pytest.approx(ibm.billed_seconds)


def test_idle_time_of_a_session_counts_against_the_cap(ibm, paid):
    ibm.on("POST /jobs", lambda _: setattr(ibm.sessions[0], "idle_seconds", 17.0))
    with pytest.raises(BackendError, match="were not submitted"):
        Run(mode="session", calls=2, max_qpu_seconds=20, **paid).start()
    assert (len(ibm.jobs), ibm.sessions[0].max_seconds) == (1, 20)


def test_the_cap_limits_each_job_and_stops_the_run(ibm):
    run = Run(calls=4, max_qpu_seconds=8)
    with pytest.raises(BackendError, match=r"--max-qpu-seconds.*qcg-hw resume run"):
        run.start()
    assert [job.max_seconds for job in ibm.jobs] == [8, 5, 3]
    assert ibm.billed_seconds <= 8
    assert len(run.resume(max_qpu_seconds=12)) == len(ibm.jobs) == 4


@pytest.mark.slow
@pytest.mark.parametrize("cap", [None, 30])
def test_a_large_call_is_split_into_jobs(ibm, monkeypatch, cap):
    monkeypatch.setattr(jobs, "MAX_EXECUTIONS", 200)
    waiting = []
    ibm.on("POST /jobs", lambda _: waiting.append(len(ibm.jobs) - len(ibm.executions)), times=None)
    [outcome] = Run(max_qpu_seconds=cap).start()
    assert (outcome.shots, outcome.jobs) == ([400, 400], 4)
    assert [job.payload.shots for job in ibm.jobs] == [200] * 4
    assert max(waiting) == (0 if cap else 2)


def test_no_minute_holds_more_than_five_submissions(monkeypatch):
    monkeypatch.setenv("QCG_HW_WAIT_SCALE", "0")
    monkeypatch.setattr("time.monotonic", lambda: 0.0)
    clock = Clock()
    limit, times = RateLimit(clock), []
    for _ in range(11):
        limit.wait()
        times.append(clock.now())
        limit.count()
    assert times == [0] * 5 + [60] * 5 + [120]


@pytest.mark.parametrize("scale", ["-1", "fast", "inf"])
def test_a_bad_wait_scale_is_refused(monkeypatch, scale):
    monkeypatch.setenv("QCG_HW_WAIT_SCALE", scale)
    with pytest.raises(InputError, match="QCG_HW_WAIT_SCALE"):
        Clock()


@pytest.mark.slow
@pytest.mark.parametrize("fake", ["fake_casablanca", "fake_boston"])
def test_scheduled_and_folded_circuits_are_twirled_and_decoupled(ibm, fake):
    ibm.add_device("ibm_loopback", fake)
    connection = Run(twirls=None, decoupling=None).connect()
    circuit = QuantumCircuit(3, 3)
    circuit.x(2)
    circuit.cx(2, 1)
    circuit.x(1)
    circuit.rx(Parameter("θ"), 0)
    circuit.cx(0, 1)
    circuit.cx(1, 2)
    circuit.measure(range(3), range(3))
    compiler = Compiler(connection.device, suppression=ON_DEVICES)
    tasks = [Task(compiler.program(compiler.compile(circuit), fold=3), (1.0,), 4096)]
    tasks.append(Task(flip(connection.device.target.num_qubits), (), 4096))
    with open_journal(connection, None) as executor:
        outcome = executor.run(tasks)

    assert outcome.shots == [4096, 4096]
    assert outcome.counts[0][0b100] / 4096 == pytest.approx(math.cos(0.5) ** 2, abs=0.15)
    assert outcome.counts[0][0b011] / 4096 == pytest.approx(math.sin(0.5) ** 2, abs=0.08)
    assert outcome.counts[1][1] > 0.9 * 4096
    item = ibm.executions[0].payload.items[0]
    sent = item.circuit
    assert len(np.unique(item.circuit_arguments, axis=0)) == 16
    assert sum(sent.count_ops().get(gate, 0) for gate in ("cx", "cz")) == 3 * 3
    pulsed = {sent.find_bit(step.qubits[0]).index for step in sent.data if step.name == "x"}
    assert pulsed and pulsed <= set(tasks[0].program.places[0])


def test_a_circuit_that_does_not_fit_is_not_submitted(ibm):
    circuit = QuantumCircuit(7, 1)
    circuit.cx(0, 6)
    circuit.measure(0, 0)
    with (
        pytest.raises(BackendError, match="does not fit"),
        open_journal(Run().connect(), None) as run,
    ):
        run.run([Task(Program("far", circuit, (0,)), (), 10)])
    assert ibm.jobs == []


def test_a_finished_run_is_read_without_an_account(ibm, monkeypatch):
    run = Run(calls=2, mode="batch")
    first = run.start()
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    ibm.requests.clear()
    assert run.resume() == first
    assert ibm.requests == []


def test_a_submission_is_on_disk_before_it_is_sent(ibm):
    recorded = []
    ibm.on("POST /jobs", lambda _: recorded.append(RunDirectory.peek("run").read_call(0)))
    Run().start()
    [attempt] = recorded[0]["jobs"][0]["attempts"]
    assert (attempt["state"], attempt["job_id"]) == ("sending", None)
    assert attempt["tag"] in ibm.jobs[0].tags
    assert RunDirectory.peek("run").read_call(0)["jobs"][0]["attempts"][0]["job_id"] == "job-0"


class Crash(BaseException):
    pass


@pytest.mark.slow
@pytest.mark.parametrize("writes", range(7))
def test_a_crash_at_any_write_buys_nothing_twice(ibm, monkeypatch, writes):
    whole = Run(path="whole", calls=2).start()
    write, left = RunDirectory.write_call, iter(range(writes))

    def write_or_crash(*arguments):
        if next(left, None) is None:
            raise Crash
        write(*arguments)

    run = Run(calls=2)
    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(RunDirectory, "write_call", write_or_crash)
        run.start()
    if writes % 2:
        ibm.drain()
    assert run.resume() == whole
    assert len(ibm.jobs) == 4


def test_even_a_lost_record_finds_its_job(ibm):
    run = Run()
    first = run.start()
    for copy in Path("run").rglob("000000.json"):
        copy.unlink()
    assert run.resume() == first
    assert len(ibm.jobs) == 1


def test_a_pending_job_is_collected_with_its_labels_and_without_its_circuits(ibm):
    ibm.fail("GET /jobs/job-0", 401)
    run = Run()
    with pytest.raises(BackendError):
        run.start()
    run.calls = 0
    assert run.resume()[0].shots == [400, 400]
    [call] = run.journal.stored_calls()
    assert [label.circuit_hash for label in call.labels] == ["pair (1.0,)", "flip ()"]
    assert [label.patches for label in call.labels] == [pair().patches, flip().patches]
    assert call.labels[0].meaning == Meaning("moment", degree=1, polynomials=((1.0,),))
    assert call.outcome.counts[1][1] > 360
    assert call.ended is not None
    assert len(ibm.jobs) == 1


def test_a_call_that_was_never_sent_is_dropped(ibm):
    ibm.fail("POST /jobs", 400)
    run = Run()
    with pytest.raises(BackendError):
        run.start()
    run.shots = 500
    assert [outcome.shots for outcome in run.resume()] == [[500, 500]]
    assert RunDirectory.peek("run").call_numbers() == [0]


def test_a_call_that_is_lost_in_both_copies_is_still_charged(ibm):
    run = Run(calls=2)
    run.start()
    for copy in Path("run").rglob("000000.json"):
        copy.write_text("{")
    outcomes = run.resume()
    assert sum(outcome.qpu_seconds for outcome in outcomes) == pytest.approx(ibm.billed_seconds)
    assert sum(outcome.lost_shots for outcome in outcomes) == pytest.approx(800, rel=0.05)
    assert "000000.json is cut short" in run.journal.notices[0]


def mark_qubit_1_faulty(machine):
    qubit = machine.properties["qubits"][1]
    qubit.append({**qubit[0], "name": "operational", "unit": "", "value": 0})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kill", "part"),
    [
        (mark_qubit_1_faulty, "coupling 0-1|qubit 1"),
        (lambda m: m.kill_coupling(0, 1), "coupling 0-1"),
    ],
)
def test_a_part_that_dies_during_a_run_is_noticed_before_the_next_job(ibm, kill, part):
    ibm.on("GET .*/metrics", lambda _: kill(ibm.devices["ibm_loopback"]))
    with pytest.raises(DeviceChangedError, match=part) as caught:
        Run(calls=2).start()
    couplings = caught.value.device.target["cx"]
    assert (0, 1) not in couplings or couplings[0, 1].error == 1
    assert caught.value.outcome == Outcome([{}, {}], [0, 0], 0, 0.0)
    assert RunDirectory.peek("run").device.target["cx"][0, 1].error < 0.1
    assert len(ibm.jobs) == 1


def test_a_dead_coupling_elsewhere_changes_nothing(ibm):
    ibm.on("GET .*/metrics", lambda _: ibm.devices["ibm_loopback"].kill_coupling(5, 6))
    assert len(Run(calls=2).start()) == 2


def test_the_length_of_the_queue_is_told_when_it_changes(ibm):
    machine, ibm.queue_polls = ibm.devices["ibm_loopback"], 3
    machine.pending_jobs = 12
    ibm.on("GET /jobs/job-0", lambda _: setattr(machine, "pending_jobs", 5), skip=2)
    run = Run()
    run.start()
    assert [line.split("where ")[1] for line in run.lines] == [
        "12 jobs are waiting.",
        "5 jobs are waiting.",
    ]
