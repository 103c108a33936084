import json

import pytest

import qcg_hw
from qcg_hw import BackendError, InputError
from tests.ibm.runs import assert_nothing_bought_twice, cli, error_of, solve
from tests.loopback import Billing

CAP = 20_001
UNREACHABLE = {"rtol": 1e-12, "refine": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("billing", "cap"),
    [
        (Billing(factor=0.8), 20),
        (Billing(factor=1.5, whole_seconds=True), 20),
        (Billing(shot_factor=1.5), 45),
    ],
)
def test_any_usual_bill_ends_with_x_within_the_cap(cloud, billing, cap):
    cloud.billing = billing
    solution = solve(**UNREACHABLE, max_shots=10**6, max_qpu_seconds=cap)
    assert cap / 2 < cloud.billed_seconds <= cap
    assert solution.qpu_seconds == pytest.approx(cloud.billed_seconds)
    assert all(job.max_seconds <= cap for job in cloud.jobs)
    assert len(cloud.executions) == len(cloud.jobs)
    assert error_of(solution.x) < 0.1


@pytest.mark.slow
def test_a_job_that_overruns_the_cap_leaves_the_x_that_came_before(cloud):
    cloud.on("GET .*/metrics", lambda _: setattr(cloud.billing, "factor", 20), after=True)
    solution = solve(**UNREACHABLE, max_shots=10**6, max_qpu_seconds=30)
    assert [job.status for job in cloud.jobs] == ["Completed", "Cancelled"]
    assert solution.qpu_seconds == pytest.approx(cloud.billed_seconds)
    assert cloud.billed_seconds <= 30
    assert (solution.status, solution.shots_by_purpose["lost"] > 0) == ("budget_exhausted", True)
    assert error_of(solution.x) < solution.error


@pytest.mark.slow
def test_the_quota_is_a_cap_that_the_plan_knows_and_that_may_be_renewed(cloud):
    cloud.quota = 20
    options = {**UNREACHABLE, "max_shots": 10**6}
    plan = qcg_hw.plan("poisson:2", [1, -3], backend="ibm_loopback", copies=1, **options)
    assert plan.qpu_seconds <= 20
    assert "quota" in " ".join(plan.notices)

    first = solve(**options)
    assert 10 < cloud.billed_seconds <= 20
    assert "the quota allowed this run 20 s" in first.notices[-1]
    cloud.quota = 600
    assert qcg_hw.resume("run").jobs == first.jobs
    assert 30 < qcg_hw.resume("run", max_qpu_seconds=45).qpu_seconds <= 45
    assert_nothing_bought_twice(cloud)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["failure", "duplicate"])
def test_the_cap_on_shots_is_used_and_never_passed(cloud, fault):
    if fault == "duplicate":
        cloud.queue_polls = 0
        cloud.fail("POST /jobs", 502, after=True)
    else:
        cloud.fates = ["done", "failed"]
    solution = solve(**UNREACHABLE, max_shots=3 * CAP)

    assert 0.8 * 3 * CAP < cloud.billed_shots <= solution.shots <= 3 * CAP
    assert sum(solution.shots_by_purpose.values()) == solution.shots
    assert solution.shots_by_purpose["lost"] > 0
    assert error_of(solution.x) < 0.3


@pytest.mark.slow
def test_a_run_that_has_lost_its_shots_waits_for_a_higher_cap(cloud):
    cloud.fates = ["over_time"]
    with pytest.raises(BackendError, match="over its time limit"):
        solve(rtol=1e-3, max_shots=CAP)
    refused = cli("resume", "run", f"--max-shots={cloud.billed_shots}")
    assert refused.exit_code == 1
    assert "higher --max-shots" in refused.stderr
    assert len(cloud.jobs) == 1

    solution = json.loads(cli("resume", "run", "--json", f"--max-shots={2 * CAP}").stdout)
    assert CAP < cloud.billed_shots <= solution["shots"] <= 2 * CAP
    assert error_of(solution["x"]) < 0.3


@pytest.mark.slow
def test_a_new_cap_is_spent_and_holds_for_later_resumes(cloud):
    cloud.fates = ["cancelled", "cancelled"]
    with pytest.raises(BackendError, match="was cancelled"):
        solve(**UNREACHABLE, max_shots=3 * CAP)
    with pytest.raises(InputError, match="must be a"):
        qcg_hw.resume("run", max_shots=-1)
    with pytest.raises(BackendError, match="was cancelled"):
        qcg_hw.resume("run", max_shots=CAP)
    qcg_hw.resume("run")
    assert 0.7 * CAP < cloud.billed_shots <= CAP
