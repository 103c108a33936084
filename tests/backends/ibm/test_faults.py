import errno
import os
import signal
import threading

import pytest

from qcg_hw.backends.ibm import client
from qcg_hw.backends.ibm.runner import MAX_FAILURES
from qcg_hw.backends.sampler import Payload
from qcg_hw.errors import BackendError
from qcg_hw.storage.run_directory import RunDirectory
from tests.backends.runs import Run
from tests.loopback import FLEX, PAID


def stops(run, cause):
    with pytest.raises(BackendError, match=f"{cause}.*: qcg-hw resume run$") as caught:
        run.start()
    assert str(caught.value).count("qcg-hw resume") == 1


def assert_bought_once(ibm, outcomes):
    ibm.drain()
    got = [outcome.shots for outcome in outcomes if any(outcome.shots)]
    assert got == [[400, 400]] * len(ibm.executions) != []
    assert sum(outcome.qpu_seconds for outcome in outcomes) == pytest.approx(ibm.billed_seconds)


@pytest.mark.slow
@pytest.mark.parametrize("fault", [429, 503, "drop"])
@pytest.mark.parametrize("request_line", ["POST /jobs", "GET /jobs/job-0(/results)?"])
def test_a_passing_fault_is_retried(ibm, fault, request_line):
    # The client repeats some requests five times by itself.
    ibm.fail(request_line, fault, times=7)
    run = Run()
    assert_bought_once(ibm, run.start())
    assert run.said("Retrying in")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("request_line", "fault", "cause"),
    [
        ("POST /jobs", 429, "in 9 tries.*limiting the rate"),
        ("GET /jobs/job-0", 502, "in 9 tries.*HTTP 502"),
        ("GET /jobs/job-0/results", "drop", "in 9 tries.*connection to IBM failed"),
        ("GET /jobs/job-0/metrics", 403, "usage of job job-0: .*403"),
        ("POST /jobs", 400, "submit a job to ibm_loopback: .*Injected fault"),
    ],
)
def test_a_lasting_fault_ends_with_the_resume_command(ibm, request_line, fault, cause):
    ibm.fail(request_line, fault, times=None)
    run = Run()
    stops(run, cause)
    ibm.heal()
    assert_bought_once(ibm, run.resume())


def test_a_request_that_hangs_is_given_up(ibm, monkeypatch):
    answered = threading.Event()
    ibm.on("GET /jobs/job-0", lambda _: answered.wait())
    ibm.on("POST /jobs", lambda _: monkeypatch.setattr(client, "ANSWER_SECONDS", 0.3))
    run = Run()
    try:
        assert_bought_once(ibm, run.start())
    finally:
        answered.set()
    assert run.said("connection to IBM failed")


def test_a_job_whose_answer_was_lost_is_found_by_its_tag(ibm):
    ibm.fail("POST /jobs", "drop", after=True)
    assert_bought_once(ibm, Run().start())
    assert len(ibm.jobs) == 1


def test_the_clients_own_duplicate_is_cancelled(ibm):
    ibm.fail("POST /jobs", 502, after=True, times=2)
    outcomes = Run().start()
    assert_bought_once(ibm, outcomes)
    assert [job.status for job in ibm.jobs] == ["Completed", "Cancelled", "Cancelled"]
    assert outcomes[0].lost_shots == 0


def test_a_duplicate_that_ran_is_accounted_for(ibm):
    ibm.queue_polls = 0
    ibm.fail("POST /jobs", 502, after=True)
    run = Run()
    [outcome] = run.start()
    assert (outcome.shots, outcome.jobs) == ([400, 400], 2)
    assert outcome.qpu_seconds == pytest.approx(ibm.billed_seconds)
    assert outcome.lost_shots == 800


def test_a_failed_job_is_retried_and_its_bill_counted(ibm):
    ibm.fates = ["failed"]
    run = Run()
    outcomes = run.start()
    assert_bought_once(ibm, outcomes)
    assert outcomes[0].jobs == 2
    assert run.said("gave no counts and was billed")
    assert 400 <= outcomes[0].lost_shots <= 440
    assert run.resume() == outcomes


def test_a_retry_must_fit_the_cap(ibm):
    ibm.fates = ["failed"]
    stops(Run(max_qpu_seconds=3), "were not submitted")
    assert len(ibm.jobs) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fates", "cause"),
    [
        (["failed"] * MAX_FAILURES, "Internal error on the device"),
        (["cancelled"], "job-0 was cancelled"),
        (["over_time"], "job-0 ran over its time limit"),
        (["invalid"], "3211.*was not repeated"),
    ],
)
def test_a_job_without_a_result_stops_the_run_and_is_charged_on_resume(ibm, fates, cause):
    ibm.fates = list(fates)
    run = Run()
    stops(run, cause)
    assert len(ibm.jobs) == len(fates)
    assert_bought_once(ibm, run.resume())


@pytest.mark.slow
@pytest.mark.parametrize("refusal", [413, 6073])
def test_a_job_that_is_too_large_is_split_and_later_ones_are_smaller(ibm, refusal):
    if refusal == 413:
        ibm.fail("POST /jobs", 413)
    else:
        ibm.fates = ["too_large"]
    run = Run()
    [outcome] = run.start()
    assert (outcome.shots, outcome.jobs) == ([400, 400], len(ibm.jobs))
    assert run.said("smaller parts")
    run.calls = 2
    assert run.resume()[1].shots == [400, 400]
    assert [len(job.payload.items) for job in ibm.executions] == [1] * 4


def test_a_single_circuit_that_is_too_large_stops_the_run(ibm):
    ibm.largest_upload = 100
    stops(Run(), "cannot be split.*--copies")
    assert ibm.requests.count("POST /jobs") == 2


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["batch", "session"])
@pytest.mark.parametrize("moment", ["on the way", "in the queue"])
def test_a_batch_or_session_that_expires_is_replaced(ibm, mode, moment):
    ibm.instances = [PAID]
    if moment == "on the way":
        ibm.on("POST /jobs", lambda _: setattr(ibm.sessions[0], "accepting_jobs", False))
    else:
        ibm.fates = ["expired"]
    assert_bought_once(ibm, Run(mode=mode, instance=PAID.name).start())
    assert [job.session for job in ibm.executions] == ["session-1"]


def test_a_job_that_is_cancelled_in_a_live_batch_stops_the_run(ibm):
    ibm.fates = ["cancelled"]
    stops(Run(mode="batch"), "job-0 was cancelled")


def test_a_job_is_made_once_and_before_its_batch_is_opened(ibm, monkeypatch):
    made, make = [], Payload.__init__
    monkeypatch.setattr(Payload, "__init__", lambda *a: made.append(len(ibm.sessions)) or make(*a))
    ibm.instances, ibm.fates = [FLEX], ["failed"]
    Run(mode="batch", instance=FLEX.name).start()
    assert (made, len(ibm.dry_runs), len(ibm.jobs)) == ([0], 1, 2)


def test_an_expired_token(ibm, monkeypatch):
    ibm.on("POST /jobs", lambda _: setattr(ibm, "token", "the-new-key"), after=True)
    run = Run()
    stops(run, "refused the API key")
    monkeypatch.setenv("QISKIT_IBM_TOKEN", "the-new-key")
    assert_bought_once(ibm, run.resume())


def test_a_quota_too_small_for_the_next_job(ibm):
    ibm.quota = 3
    run = Run(calls=2)
    stops(run, "quota leaves 0.8")
    assert len(ibm.jobs) == 1
    ibm.quota = 600
    assert_bought_once(ibm, run.resume())


def test_a_quota_that_runs_out_while_a_job_queues(ibm):
    ibm.on("POST /jobs", lambda _: setattr(ibm, "quota", 0))
    run = Run()
    stops(run, "used up.*stays in the queue")
    ibm.quota = None
    assert_bought_once(ibm, run.resume())


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["POST /jobs", "GET .*/metrics"])
def test_a_long_maintenance_stops_the_run(ibm, moment):
    machine = ibm.devices["ibm_loopback"]
    ibm.on(moment, lambda _: setattr(machine, "status", "maintenance"))
    run = Run(calls=2, fallback=True)
    stops(run, "status: maintenance")
    assert len(ibm.jobs) == 1
    machine.status = "active"
    assert_bought_once(ibm, run.resume())


def test_a_short_maintenance_is_waited_out(ibm):
    machine = ibm.devices["ibm_loopback"]

    def begin(_):
        machine.operational = False
        ibm.on("GET .*/status", lambda _: setattr(machine, "operational", True), skip=2)

    ibm.on("GET .*/metrics", begin)
    run = Run(calls=2)
    assert_bought_once(ibm, run.start())
    assert run.said("Checking again")


@pytest.mark.parametrize("moment", ["POST /jobs", "GET /jobs/job-0"])
def test_ctrl_c_closes_the_batch_and_leaves_the_job_queued(ibm, moment):
    main, interrupted = threading.main_thread().ident, threading.Event()

    def interrupt(_):
        signal.pthread_kill(main, signal.SIGINT)
        interrupted.wait()

    # A process that was started in the background ignores SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    ibm.on(moment, interrupt, after=True)
    run = Run(mode="batch")
    try:
        with pytest.raises(KeyboardInterrupt):
            run.start()
    finally:
        interrupted.set()
        signal.signal(signal.SIGINT, before)
    assert not ibm.sessions[0].accepting_jobs
    assert [job.status for job in ibm.jobs] == ["Queued"]
    assert_bought_once(ibm, run.resume())


@pytest.mark.parametrize(
    ("moment", "submitted"), [("GET /jobs", 0), ("POST /jobs", 1), ("GET .*/results", 1)]
)
def test_a_full_disk(ibm, monkeypatch, moment, submitted):
    def no_space(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    run = Run(mode="batch")
    with monkeypatch.context() as patch:
        ibm.on(moment, lambda _: patch.setattr(os, "fsync", no_space))
        stops(run, "the disk is full")
    assert len(ibm.jobs) == submitted
    assert not any(session.accepting_jobs for session in ibm.sessions)
    RunDirectory.peek("run")
    assert_bought_once(ibm, run.resume())
