"""Many solves on the loopback server: one cap, one question, one batch, and no job twice."""

import signal
from pathlib import Path

import numpy as np
import pytest

import qcg_hw
from tests.ibm.runs import B, assert_nothing_bought_twice
from tests.loopback import PAID, Billing
from tests.loopback.cloud import Refusal
from tests.loopback.process import Command
from tests.systems import error, poisson

MATRIX = np.eye(2) + 0.3 * poisson(2)
OPTIONS = dict(
    backend="ibm_loopback", copies=1, twirls=0, decoupling="off", mitigation="m3", seed=1
)

SCRIPT = f"""
import numpy as np, qcg_hw
u = np.array({B})
options = {OPTIONS} | dict(run_dir="run", xtol=1e-3, mode="batch", instance={PAID.name!r})
with qcg_hw.Solver({MATRIX.tolist()}, **options) as solver:
    for _ in range(4):
        u = solver.solve(u, x0=u).x
np.save("u.npy", [*u, solver.jobs, solver.shots])
"""


def test_a_solver_asks_once_and_holds_one_batch(cloud):
    plans = []
    confirm = lambda plan: plans.append(plan) or True  # noqa: E731
    with qcg_hw.Solver(MATRIX, mode="batch", confirm=confirm, **OPTIONS) as solver:
        solutions = [solver.solve(b) for b in (B, B[::-1])]
        assert [session.accepting_jobs for session in cloud.sessions] == [True]
    assert [session.accepting_jobs for session in cloud.sessions] == [False]
    assert len(plans) == 1 and "All solves together" in " ".join(plans[0].notices)
    assert error(solutions[1].x, MATRIX, B[::-1]) < 0.1
    assert solver.qpu_seconds == pytest.approx(cloud.billed_seconds)
    assert solver.shots == cloud.billed_shots


@pytest.mark.slow
@pytest.mark.parametrize(
    "billing",
    [Billing(factor=0.8), Billing(factor=1.5, whole_seconds=True), Billing(shot_factor=1.5)],
)
def test_a_loop_never_passes_its_one_cap(cloud, billing):
    cloud.billing, done = billing, 0
    solver = qcg_hw.Solver(MATRIX, xtol=0.01, max_qpu_seconds=40, **OPTIONS)
    with pytest.raises(qcg_hw.QcgError, match="max-qpu-seconds"):
        for done in range(40):
            solver.solve([1, done])
    assert done >= 2
    assert 30 < cloud.billed_seconds <= 40
    assert solver.qpu_seconds == pytest.approx(cloud.billed_seconds)


@pytest.mark.slow
def test_failed_jobs_count_against_the_cap_on_jobs(cloud):
    cloud.fates = ["failed"]
    solution = qcg_hw.solve(MATRIX, B, xtol=1e-6, max_jobs=3, max_shots=20_000, **OPTIONS)
    assert solution.jobs == len(cloud.jobs) <= 3
    assert error(solution.x, MATRIX, B) < 0.05


@pytest.mark.slow
def test_a_script_that_is_killed_five_times_finishes_and_runs_no_job_twice(cloud):
    cloud.instances, rng = [PAID], np.random.default_rng(0)
    Path("loop.py").write_text(SCRIPT)
    for _ in range(5):
        command = Command("loop.py")

        def kill(_, command=command):
            command.send(signal.SIGKILL)
            raise Refusal(503, "Nobody is left to answer")

        moment = {"skip": rng.integers(4, 24), "after": rng.random() < 0.5, "times": None}
        cloud.on(r"\w+ /(jobs|sessions).*", kill, **moment)
        assert command.run() == -signal.SIGKILL, command.err
        cloud.heal()
    command = Command("loop.py")
    assert command.run() == 0, command.err
    *u, jobs, shots = np.load("u.npy")
    assert error(u, np.linalg.matrix_power(MATRIX, 4), B) < 4e-3
    assert_nothing_bought_twice(cloud)
    assert (jobs, shots) == (len(cloud.jobs), cloud.billed_shots)


@pytest.mark.slow
def test_different_circuits_run_side_by_side_through_the_client(cloud):
    b = np.array([[1.0, 0.2, -1], [-3, 1, -0.5]])
    options = {"backend": "ibm_loopback", "copies": 3, "xtol": 0.02, "seed": 1}
    solution = qcg_hw.solve(MATRIX, b, **options)
    assert solution.converged
    assert error(solution.x, MATRIX, b) < 0.02
    assert (solution.jobs, solution.shots) == (len(cloud.jobs), cloud.billed_shots)
