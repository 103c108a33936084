import json

import pytest

import qcg_hw
from qcg_hw import BackendError, InputError
from tests.ibm.runs import assert_nothing_bought_twice, cli, error_of, solve

CAP = 20_001
EVERY_SHOT = {"rtol": 1e-6, "max_shots": CAP}


def at_the_readout(action):
    """Return a `progress` function that acts once, just before x is read."""
    pending = [action]

    def progress(line):
        if "amplitude" in line and pending:
            pending.pop()()

    return progress


@pytest.mark.parametrize(("cap", "twirls"), [(14, 0), (19.5, 2)])
def test_the_cap_on_qpu_time_is_used_and_never_passed(cloud, cap, twirls):
    solution = solve(rtol=1e-6, max_shots=10**6, max_qpu_seconds=cap, twirls=twirls)
    assert cap / 2 < cloud.billed_seconds <= cap
    assert solution.qpu_seconds == pytest.approx(cloud.billed_seconds)
    assert all(job.max_seconds <= cap for job in cloud.jobs)
    assert error_of(solution.x) < 0.3


@pytest.mark.parametrize("fault", [None, "second job", "readout", "duplicate"])
def test_the_cap_on_shots_is_used_and_never_passed(cloud, fault):
    progress = None
    if fault == "duplicate":
        cloud.queue_polls = 0
        cloud.fail("POST /jobs", 502, after=True, skip=1)
    elif fault == "readout":
        progress = at_the_readout(lambda: cloud.fates.append("failed"))
    elif fault:
        cloud.fates = ["done", "failed"]
    solution = solve(**EVERY_SHOT, progress=progress)

    assert 0.9 * CAP < cloud.billed_shots <= solution.shots <= CAP
    assert sum(solution.shots_by_purpose.values()) == solution.shots
    assert ("lost" in solution.shots_by_purpose) == (fault is not None)
    assert error_of(solution.x) < 0.3


def test_a_retry_that_was_cut_is_replayed_as_it_ran(cloud):
    def fail_and_then_lose_the_line():
        cloud.fates.append("failed")
        cloud.fail(f"GET /jobs/job-{len(cloud.jobs) + 1}", 403, times=None)

    with pytest.raises(BackendError, match="403"):
        solve(**EVERY_SHOT, progress=at_the_readout(fail_and_then_lose_the_line))
    failed, retry = cloud.jobs[-2:]
    assert retry.payload.shots < 0.6 * failed.payload.shots
    cloud.heal()
    assert cloud.billed_shots < qcg_hw.resume("run").shots <= CAP
    assert cloud.jobs[-1] is retry


def test_a_retry_with_no_shots_left_waits_for_a_higher_cap(cloud):
    progress = at_the_readout(lambda: cloud.fates.append("over_time"))
    with pytest.raises(BackendError, match="over its time limit"):
        solve(**EVERY_SHOT, progress=progress)
    submitted = len(cloud.jobs)

    refused = cli("resume", "run")
    assert refused.exit_code == 1
    assert "higher --max-shots. To continue: qcg-hw resume run" in refused.stderr
    assert len(cloud.jobs) == submitted

    solution = json.loads(cli("resume", "run", "--json", f"--max-shots={2 * CAP}").stdout)
    assert CAP < cloud.billed_shots <= solution["shots"] <= 2 * CAP
    assert error_of(solution["x"]) < 0.3
    assert_nothing_bought_twice(cloud)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({"max_shots": CAP}, {"max_shots": 3 * CAP}),
        ({"max_shots": 3 * CAP}, {"max_shots": CAP}),
        ({"max_qpu_seconds": 16}, {"max_qpu_seconds": 30}),
    ],
)
def test_a_new_cap_is_spent_and_holds_for_later_resumes(cloud, old, new):
    cloud.fates = ["cancelled", "done", "cancelled"]
    with pytest.raises(BackendError, match="was cancelled"):
        solve(**{"rtol": 1e-6, "max_shots": 10**6, **old})
    with pytest.raises(InputError, match="must be a"):
        qcg_hw.resume("run", **dict.fromkeys(new, -1))
    with pytest.raises(BackendError, match="was cancelled"):
        qcg_hw.resume("run", **new)
    qcg_hw.resume("run")

    [(name, cap)] = new.items()
    assert 0.7 * cap < (cloud.billed_shots if name == "max_shots" else cloud.billed_seconds) <= cap
    assert_nothing_bought_twice(cloud)
