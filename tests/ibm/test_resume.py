import errno
import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest

import qcg_hw
from qcg_hw import BackendError
from qcg_hw.storage.run_directory import RunDirectory
from tests.backends.runs import contents
from tests.ibm.runs import arguments, assert_nothing_bought_twice, cli, error_of, solve
from tests.loopback import PAID
from tests.loopback.cloud import Refusal
from tests.loopback.process import Command
from tests.marks import quick_then_slow
from tests.stored.old_runs import copy_of, restore_queue


@pytest.mark.slow
def test_ten_kills_at_random_moments_end_with_x_and_buy_nothing_twice(cloud):
    cloud.instances, rng = [PAID], np.random.default_rng(0)
    words = arguments("--yes", mode="batch", instance=PAID.name, rtol=1e-15, refine=6)
    for _ in range(10):
        # It dies as it writes a call, or at a request, which may or may not have taken effect.
        at_write = rng.random() < 0.2
        command = Command(*words, killed_at_write=r"\d+\.json" if at_write else None)

        def kill(_, command=command):
            command.send(signal.SIGKILL)
            raise Refusal(503, "Nobody is left to answer")

        if not at_write:
            moment = {"skip": rng.integers(18), "after": rng.random() < 0.5, "times": None}
            cloud.on(r"\w+ /(jobs|sessions).*", kill, **moment)
        assert command.run() == -signal.SIGKILL, command.err
        cloud.heal()
        if rng.random() < 0.5:
            cloud.drain()
        words = ["resume", "run"]

    bought_meanwhile = len(cloud.jobs)
    solution = qcg_hw.resume("run")
    assert bought_meanwhile >= 3
    assert error_of(solution.x) < 0.2
    assert_nothing_bought_twice(cloud)
    assert (solution.jobs, solution.shots) == (len(cloud.jobs), cloud.billed_shots)
    assert "lost" not in solution.shots_by_purpose
    used = {job.session for job in cloud.jobs}
    assert not any(session.accepting_jobs for session in cloud.sessions if session.id in used)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "kill"])
def test_an_interrupt_closes_the_batch_and_names_the_resume_command(cloud, number):
    command = Command(*arguments("--yes", "--json", mode="batch", run_dir="my run"))
    cloud.queue_polls = float("inf")
    cloud.on("GET /jobs/job-0", lambda _: command.send(number))
    assert command.run() == 130
    assert command.err.endswith("To continue: qcg-hw resume 'my run'\n")
    assert "Traceback" not in command.err
    assert command.out == ""
    assert [session.accepting_jobs for session in cloud.sessions] == [False]

    cloud.queue_polls = 1
    assert error_of(qcg_hw.resume("my run").x) < 0.2
    assert_nothing_bought_twice(cloud)


@pytest.mark.slow
@pytest.mark.parametrize("full_at", ["000000.json", "result.json"])
def test_a_full_disk_names_the_resume_command(cloud, monkeypatch, full_at):
    sync = os.fsync

    def sync_while_there_is_room(descriptor):
        if any(Path("run").rglob(f".{full_at}.partial")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync_while_there_is_room)
        result = cli(*arguments("--yes", mode="batch"))
    assert result.exit_code == 1
    assert "the disk is full" in result.stderr
    assert result.stderr.endswith("qcg-hw resume run\n")
    assert result.stderr.count("qcg-hw resume") == 1
    assert not any(session.accepting_jobs for session in cloud.sessions)

    assert error_of(qcg_hw.resume("run").x) < 0.2
    assert_nothing_bought_twice(cloud)


@pytest.mark.slow
def test_a_finished_run_needs_no_account(cloud, monkeypatch):
    first = cli(*arguments("--yes", "--json"))
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    cloud.requests.clear()
    before = contents(Path("run"))
    again = cli("resume", "run", "--json")
    assert (again.exit_code, json.loads(again.stdout)) == (
        first.exit_code,
        json.loads(first.stdout),
    )
    assert contents(Path("run")) == before

    Path("run/records/result.json").write_text("{")
    assert json.loads(cli("resume", "run", "--json").stdout) == json.loads(first.stdout)
    assert contents(Path("run")) == before

    for copy in Path("run").rglob("result.json"):
        copy.write_text("{")
    rebuilt = qcg_hw.resume("run")
    assert rebuilt.x.tolist() == json.loads(first.stdout)["x"]
    assert "rebuilt from the stored counts" in " ".join(rebuilt.notices)
    assert cloud.requests == []


@pytest.mark.slow
def test_a_run_of_format_1_collects_its_queued_job_and_finishes(ibm):
    queued = restore_queue(ibm)
    solution = qcg_hw.resume(copy_of("queued"))
    assert ibm.executions[0] is queued
    assert error_of(solution.x) < solution.error < 0.2
    assert "lost" not in solution.shots_by_purpose
    assert solution.shots == sum(job.payload.shots for job in ibm.jobs) <= 100_000
    assert solution.jobs == len(ibm.jobs)


@pytest.mark.parametrize(
    ("backend", "method"),
    quick_then_slow([("exact", "swap"), ("ideal", "swap"), ("fake_athens", "swap")], 2),
)
def test_an_interrupted_simulation_resumes_to_the_same_x(backend, method):
    def interrupt(line):
        if line.startswith("Job 2:"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        solve(backend=backend, method=method, seed=None, progress=interrupt)
    assert "qcg-hw resume run" in caught.value.__notes__[0]
    resumed = qcg_hw.resume("run")
    whole = solve(backend=backend, method=method, seed=resumed.seed, run_dir=None)
    assert resumed.x.tolist() == whole.x.tolist()
    assert (resumed.shots, resumed.jobs) == (whole.shots, whole.jobs)


def test_damaged_and_foreign_directories_are_left_as_they_were(cloud):
    cloud.fates = ["cancelled"]
    with pytest.raises(BackendError):
        solve(mode="batch")
    cloud.requests.clear()

    def assert_refused(folder, message):
        before = contents(Path())
        result = cli("resume", folder)
        assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
        assert contents(Path()) == before

    device = RunDirectory.peek("run").device
    for copy in Path("run").rglob("b.npy"):
        copy.write_bytes(b"")
    assert_refused("run", "damaged: files/b.npy")

    Path("other").mkdir()
    assert_refused("other", "not a qcg-hw run directory")
    Path("other/run.json").write_text('{"steps": 3}')
    assert_refused("other", "another program's")
    assert_refused("b.csv", "not a qcg-hw run directory")
    RunDirectory.create("no solve", description={}, files={}, device=device).close()
    assert_refused("no solve", "does not describe a solve")
    assert cloud.requests == []


@pytest.mark.slow
def test_a_second_process_is_refused_while_the_first_works(cloud):
    second, codes = Command("resume", "run"), []
    cloud.on("GET /jobs/job-0", lambda _: codes.append(second.run()))
    solution = solve()
    assert codes == [2]
    assert "Another process is working on run" in second.err
    assert len(cloud.jobs) == solution.jobs


@pytest.mark.parametrize("inside", ["run.json", "notes.txt"])
def test_a_folder_in_use_is_refused_before_the_question(cloud, inside):
    Path("run").mkdir()
    Path("run", inside).write_text("{}")
    result = cli(*arguments(), answer="y\n")
    assert result.exit_code == 2
    assert "[y/N]" not in result.stderr
    assert list(Path("run").iterdir()) == [Path("run", inside)]
    assert cloud.jobs == []
