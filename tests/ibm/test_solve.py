import json
import logging
from pathlib import Path

import numpy as np
import pytest

import qcg_hw
from qcg_hw.circuits.counting import coupled_pairs
from tests.backends.runs import contents
from tests.ibm.runs import arguments, cli, error_of, solve
from tests.loopback import PAID, TOKEN, Billing
from tests.systems import error, random_spd


@pytest.mark.parametrize(
    ("method", "mode", "copies"),
    [("moments", "job", 1), ("moments", "batch", 2), ("swap", "session", 1)],
)
def test_a_whole_solve(cloud, method, mode, copies):
    cloud.instances = [PAID]
    solution = solve(method=method, mode=mode, copies=copies, instance=PAID.name)

    assert (error_of(solution.x) < 0.2, solution.copies) == (True, copies)
    assert (solution.backend, solution.simulated) == ("ibm_loopback", False)
    assert (solution.jobs, solution.shots) == (len(cloud.executions), cloud.billed_shots)
    assert solution.qpu_seconds == pytest.approx(cloud.billed_seconds)
    opened = {"job": [], "batch": ["batch"], "session": ["dedicated"]}[mode]
    assert [(s.mode, s.accepting_jobs) for s in cloud.sessions] == [(m, False) for m in opened]
    assert {job.session for job in cloud.jobs} == {"session-0" if opened else None}


@pytest.mark.slow
def test_a_devices_defaults_solve_a_dense_system_on_a_rough_device_with_its_own_bill(ibm):
    ibm.add_device("ibm_loopback", "rough_kolkata")
    ibm.billing = Billing(job_seconds=1.7, shot_factor=1.3, whole_seconds=True, in_seconds=False)
    matrix, b = random_spd(4, 4, np.random.default_rng(1)), np.random.default_rng(0).normal(size=4)
    solution = qcg_hw.solve(matrix, b, backend="ibm_loopback", max_qpu_seconds=30, seed=1)

    assert error(solution.x, matrix, b) < solution.error < 0.2
    assert solution.mitigation == "full"
    assert solution.qpu_seconds == ibm.billed_seconds <= 30
    assert solution.shots == ibm.billed_shots
    items = [item for job in ibm.jobs for item in job.payload.items]
    assert all(item.shape[0] > 1 for item in items), "every circuit is twirled"
    assert any({"x", "delay"} <= set(item.circuit.count_ops()) for item in items)
    assert solution.run_dir.parent == Path("qcg-runs")


@pytest.mark.slow
def test_a_run_moves_away_from_a_coupling_that_dies(cloud):
    def kill(_):
        circuit = cloud.jobs[0].payload.items[0].circuit
        dead.extend(coupled_pairs(circuit)[0])
        cloud.devices["ibm_loopback"].kill_coupling(*dead)

    dead = []
    cloud.on("GET .*/metrics", kill)
    solution = solve(method="swap")
    later = [item.circuit for job in cloud.jobs[1:] for item in job.payload.items]
    assert later and all(set(pair) != set(dead) for c in later for pair in coupled_pairs(c))
    assert error_of(solution.x) < 0.2
    assert "moved" in " ".join(solution.notices)


@pytest.mark.slow
def test_a_sessions_cost_is_read_after_it_has_closed(cloud):
    cloud.instances, cloud.billing = [PAID], Billing(running_sessions=False)
    cloud.on("POST /jobs", lambda _: setattr(cloud.sessions[0], "idle_seconds", 80.0))
    solution = solve(mode="session", instance=PAID.name)
    assert 80 < solution.qpu_seconds == pytest.approx(cloud.billed_seconds)


@pytest.mark.slow
def test_a_solve_shows_the_plan_and_asks(cloud):
    result = cli(*arguments("--json"), answer="y\n")
    assert result.stderr.index("QPU seconds") < result.stderr.index("[y/N]")
    assert result.stderr.index("[y/N]") < result.stderr.index("Job 1")
    assert error_of(json.loads(result.stdout)["x"]) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("answer", ["n\n", "\n", None])
def test_without_a_yes_nothing_is_submitted_or_written(cloud, answer):
    result = cli(*arguments(run_dir=None, mode="batch"), answer=answer)
    assert result.exit_code == 2
    assert "nothing was submitted" in result.stderr
    assert ("pass --yes" in result.stderr) == (answer is None)
    assert cloud.jobs == cloud.sessions == []
    assert list(Path().iterdir()) == [Path("b.csv")]


def test_a_hopeless_run_is_refused_even_with_yes(cloud):
    result = cli(*arguments("--yes", max_shots=100))
    assert result.exit_code == 2
    assert "Raise --max-shots" in result.stderr
    assert cloud.jobs == []
    assert not Path("run").exists()


def test_plan_submits_and_writes_nothing(cloud):
    result = cli(*arguments("--json", "--yes", command="plan", mode="batch"))
    plan = json.loads(result.stdout)
    assert (plan["feasible"], plan["simulated"], plan["backend"]) == (True, False, "ibm_loopback")
    assert 0 < plan["shots"] <= 60_000
    assert cloud.jobs == cloud.sessions == []
    assert list(Path().iterdir()) == [Path("b.csv")]


def test_fallback_says_that_it_simulates(cloud):
    cloud.devices["ibm_loopback"].status = "maintenance"
    refused = cli(*arguments("--json", "--yes"))
    assert (refused.exit_code, refused.stdout) == (1, "")
    assert "--fallback" in refused.stderr
    assert not Path("run").exists()

    result = cli(*arguments("--json", "--fallback"))
    solution = json.loads(result.stdout)
    assert (solution["backend"], solution["simulated"]) == ("fake_kolkata", True)
    assert "the result is simulated" in result.stderr
    assert "Falling back" in solution["notices"][0]
    assert solution["simulator"] == "aer"
    assert error_of(solution["x"]) < 0.3
    assert cloud.jobs == []


@pytest.mark.slow
def test_a_later_run_reuses_the_readout_calibration(cloud):
    first, second = (solve(run_dir=name, calibration_dir=None) for name in ("first", "second"))
    assert "calibration" in first.shots_by_purpose
    assert "calibration" not in second.shots_by_purpose
    assert error_of(second.x) < 0.2


@pytest.mark.slow
def test_the_token_appears_in_no_file_log_error_or_json(cloud, caplog, request):
    logger = logging.getLogger("qiskit_ibm_runtime")
    logger.addHandler(caplog.handler)
    request.addfinalizer(lambda: logger.removeHandler(caplog.handler))
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, logger.name)
    sent = set()
    cloud.on("GET /jobs", lambda r: sent.add(r.headers["Authorization"].split()[1]), times=None)

    # The server quotes the credentials that it refuses.
    cloud.on("POST /jobs", lambda _: setattr(cloud, "token", "another"), after=True)
    results = [
        cli(*arguments("--yes", "--json", mode="batch")),
        cli("resume", "run"),
        cli(*arguments("--json", "--fallback", command="plan", backend="ibm_kolkata")),
        cli("backends", "--json"),
        cli(*arguments(f"--account={TOKEN}", run_dir="other")),
    ]
    assert [result.exit_code for result in results] == [1, 1, 0, 0, 2]
    cloud.token = TOKEN
    results.append(cli("resume", "run", "--json", "-o", "x.csv"))
    assert json.loads(results[-1].stdout)["x"]

    seen = repr([[r.output for r in results], caplog.text, contents(Path()), contents(Path.home())])
    assert sent and "/jobs" in caplog.text
    assert not any(secret in seen for secret in (TOKEN, *sent))
