import pytest

from qcg_hw.backends import jobs
from qcg_hw.errors import BackendError, OutOfTimeError
from qcg_hw.storage.run_directory import RunDirectory
from tests.backends.runs import Run
from tests.loopback import FLEX, PAID, Billing


def on(instance, ibm, **options):
    ibm.instances = [instance]
    return Run(instance=instance.name, **options)


def test_a_bill_that_stays_pending_is_estimated_and_said_to_be(ibm):
    ibm.usage_pending = True
    run = Run()
    [outcome] = run.start()
    assert outcome.qpu_seconds == pytest.approx(ibm.billed_seconds, rel=0.01)
    assert outcome.estimated
    assert "only our estimate" in run.journal.notices[0]


@pytest.mark.parametrize("mode", ["job", "session"])
def test_resource_units_with_their_metric_give_the_true_seconds(ibm, mode):
    ibm.billing = Billing(factor=1.4, in_seconds=False, seconds_per_unit=25)
    run = on(PAID, ibm, mode=mode)
    [outcome] = run.start()
    assert (outcome.qpu_seconds, outcome.estimated) == (pytest.approx(ibm.billed_seconds), False)
    assert run.journal.bill.resource_units == pytest.approx(ibm.billed_seconds / 25)
    assert run.journal.notices == []


def test_resource_units_alone_are_reported_and_their_seconds_called_an_estimate(ibm):
    ibm.billing, ibm.quota = Billing(factor=1.4, in_seconds=False, with_details=False), 120
    run = Run()
    connection = run.connect()
    assert connection.quota_seconds == pytest.approx(120)
    assert "2 resource units left" in connection.notices[0]
    [outcome] = run.start()
    assert (outcome.qpu_seconds, outcome.estimated) == (pytest.approx(ibm.billed_seconds), True)
    assert f"{ibm.billed_seconds / 60:.3g} resource units" in run.journal.notices[0]


def test_the_quota_is_what_is_left(ibm):
    assert Run().connect().quota_seconds is None
    ibm.quota = 40
    Run().start()
    assert Run().connect().quota_seconds == pytest.approx(40 - ibm.billed_seconds)


def test_a_session_is_billed_by_what_it_cost_once_closed(ibm):
    ibm.billing = Billing(running_sessions=False)
    ibm.on("POST /jobs", lambda _: setattr(ibm.sessions[0], "idle_seconds", 80.0))
    run = on(PAID, ibm, mode="session", calls=2)
    run.start()
    assert run.journal.bill.seconds == pytest.approx(ibm.billed_seconds)
    assert not run.journal.bill.estimated
    run.resume()
    assert run.journal.bill.seconds == pytest.approx(ibm.billed_seconds)


@pytest.mark.slow
def test_a_session_without_a_figure_is_held_to_the_cap_by_our_own_clock(ibm):
    ibm.billing = Billing(running_sessions=False)
    # From the second job on, each poll takes a second of the session's time.
    ibm.on("GET .*/metrics", lambda _: setattr(ibm, "queue_polls", 30))
    with pytest.raises(OutOfTimeError, match="were not submitted"):
        on(PAID, ibm, mode="session", calls=3, max_qpu_seconds=25).start()
    assert len(ibm.jobs) == 2


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["cap", "quota"])
def test_a_job_is_cut_to_what_the_bills_so_far_allow(ibm, limit):
    ibm.billing = Billing(factor=1.5)
    ibm.quota, cap = (None, 19) if limit == "cap" else (19, None)
    first, second = Run(calls=2, shots=10_000, max_qpu_seconds=cap).start()
    assert first.shots == [10_000] * 2
    assert 5_000 < second.shots[0] < 8_000
    assert 18 < ibm.billed_seconds <= 19
    assert len(ibm.executions) == 2


def test_a_job_that_is_cheaper_than_we_thought_is_not_refused(ibm):
    ibm.billing = Billing(factor=0.8)
    assert Run(calls=2, shots=10_000, max_qpu_seconds=13).start()[1].shots == [10_000] * 2


def test_an_overrun_loses_its_own_job_only(ibm, monkeypatch):
    monkeypatch.setattr(jobs, "MAX_EXECUTIONS", 400)
    ibm.on("GET .*/metrics", lambda _: setattr(ibm.billing, "factor", 5), after=True)
    run = Run(max_qpu_seconds=10)
    with pytest.raises(OutOfTimeError, match="ran over its time limit") as caught:
        run.start()
    outcome = caught.value.outcome
    assert (outcome.shots, outcome.lost_shots, outcome.jobs) == ([400, 0], 400, 2)
    assert outcome.qpu_seconds == pytest.approx(ibm.billed_seconds) == run.journal.bill.seconds
    assert ibm.billed_seconds <= 10
    run.calls = 0
    assert run.resume() == [outcome]


def test_a_dry_run_prices_the_first_job_so_that_it_does_not_overrun(ibm):
    ibm.billing = Billing(factor=1.5)
    [outcome] = on(FLEX, ibm, shots=10_000, max_qpu_seconds=9).start()
    assert [job.device for job in ibm.dry_runs] == ["mock_loopback"]
    assert [job.status for job in ibm.jobs] == ["Completed"]
    assert 8 < outcome.qpu_seconds == pytest.approx(ibm.billed_seconds) and outcome.qpu_seconds <= 9


def test_a_job_that_fails_its_dry_run_is_not_submitted(ibm):
    ibm.fates = ["invalid"]
    with pytest.raises(BackendError, match=r"dry run.*Job not valid.*not submitted"):
        on(FLEX, ibm).start()
    assert ibm.jobs == []


def test_a_dry_run_that_cannot_be_had_is_done_without(ibm):
    ibm.fail("POST /jobs", 400)
    run = on(FLEX, ibm, calls=2)
    assert len(run.start()) == len(ibm.jobs) == 2
    assert run.said("without IBM's price")
    assert ibm.dry_runs == []


def test_the_pause_between_shots_is_sent_and_priced(ibm):
    [outcome] = Run(rep_delay=1e-4, shots=4000).start()
    assert ibm.jobs[0].payload.rep_delay == 1e-4
    [attempt] = RunDirectory.peek("run").read_call(0)["jobs"][0]["attempts"]
    assert attempt["expected_seconds"] == pytest.approx(outcome.qpu_seconds, rel=0.03)
