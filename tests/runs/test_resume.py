"""Runs of both formats, finished by a solver that is not the one that began them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

import qcg_hw
from qcg_hw.backends.access import BackendOptions
from qcg_hw.backends.calls import Call
from qcg_hw.backends.program import Suppression
from qcg_hw.estimators import swap
from qcg_hw.problems.problem import Problem
from qcg_hw.solving import schedule
from qcg_hw.storage.run_directory import RunDirectory
from tests.backends.runs import contents
from tests.stored.old_runs import V1, copy_of
from tests.systems import error, random_spd

STORED = V1.parent
A, B = random_spd(4, 5, np.random.default_rng(1)), np.random.default_rng(2).normal(size=4)


def calls(folder):
    directory = RunDirectory.peek(folder)
    return [Call.from_json(n, directory.read_call(n)).stored() for n in directory.call_numbers()]


def shots(stored):
    return sum(sum(call.outcome.shots) for call in stored)


def true_error(solution, folder):
    directory = RunDirectory.peek(folder)
    problem = Problem.load(directory.description["problem"], directory.file)
    return error(solution.x, problem.matrix.entries, problem.b.entries)


def interrupted(job, **options):
    def stop(line):
        if line.startswith(f"Job {job}:"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qcg_hw.solve(A, B, run_dir="run", seed=1, copies=1, progress=stop, **options)
    return Path("run")


@pytest.fixture
def change_the_solver(monkeypatch):
    """Changes two tuning constants, and every circuit in nothing but its one-qubit gates."""

    def change():
        monkeypatch.setattr(swap, "PRECISION", 0.7 * swap.PRECISION)
        monkeypatch.setattr(schedule, "FEWEST_PER_VECTOR", 2 * schedule.FEWEST_PER_VECTOR)
        monkeypatch.setattr(BackendOptions, "suppression_on", lambda *_: Suppression(0, "XY4"))

    return change


@pytest.mark.slow
@pytest.mark.parametrize(("name", "unused"), [("swap", 0), ("moments", 0), ("refined", 1)])
def test_a_run_of_format_1_finishes_with_what_it_paid_for(name, unused, change_the_solver):
    folder = copy_of(name)
    files, old = contents(folder), calls(folder)
    change_the_solver()
    solution = qcg_hw.resume(folder)

    assert true_error(solution, folder) < min(solution.error, 0.1)
    cap = RunDirectory.peek(folder).description["settings"]["max_shots"]
    assert shots(calls(folder)) == solution.shots <= cap
    assert solution.shots_by_purpose.get("lost", 0) == shots(old[len(old) - unused :])
    assert any("could not be identified" in notice for notice in solution.notices) == bool(unused)
    assert contents(folder).items() >= files.items()
    new = [label.meaning for call in calls(folder)[len(old) :] for label in call.labels]
    assert {meaning.kind for meaning in new if meaning.round == 0}.isdisjoint(
        {"moment", "swap test"}
    )
    assert qcg_hw.resume(folder).x.tolist() == solution.x.tolist()


@pytest.mark.slow
def test_a_run_of_format_2_finishes_after_a_constant_and_a_circuit_have_changed(change_the_solver):
    folder = interrupted(2, backend="fake_kolkata", method="moments", rtol=0.005)
    [old] = calls(folder)
    change_the_solver()
    solution = qcg_hw.resume(folder)

    assert true_error(solution, folder) < min(solution.error, 0.1)
    assert shots(calls(folder)) == solution.shots
    assert "lost" not in solution.shots_by_purpose
    before = {(label.meaning, label.fold): label.circuit_hash for label in old.labels}
    topped_up = [
        label
        for call in calls(folder)[1:]
        for label in call.labels
        if (label.meaning, label.fold) in before and label.meaning.degree > 1
    ]
    assert topped_up
    assert all(label.circuit_hash != before[label.meaning, label.fold] for label in topped_up)


@pytest.mark.slow
def test_a_refinement_goes_on_from_the_round_that_it_was_in():
    options = {"backend": "ideal", "method": "moments", "refine": 3, "rtol": 1e-6}
    resumed = qcg_hw.resume(interrupted(4, **options))
    whole = qcg_hw.solve(A, B, seed=1, **options)
    assert resumed.rounds == 3
    assert (resumed.x.tolist(), resumed.shots) == (whole.x.tolist(), whole.shots)


@pytest.mark.slow
@pytest.mark.parametrize(("refine", "rtol"), [(0, 4e-3), (1, 3e-4)])
def test_a_higher_cap_takes_a_finished_run_further(refine, rtol):
    options = {"backend": "ideal", "method": "moments", "refine": refine, "rtol": rtol}
    short = qcg_hw.solve(A, B, max_shots=5000, run_dir="run", seed=1, **options)
    assert short.status == "budget_exhausted"
    assert short.notices[-1].endswith("qcg-hw resume run")
    old = calls("run")
    assert qcg_hw.resume("run", max_shots=4000).shots == short.shots

    better = qcg_hw.resume("run", max_shots=1e8)
    assert better.converged
    assert error(better.x, A, B) < error(short.x, A, B) / 3
    assert [call.outcome for call in calls("run")[: len(old)]] == [call.outcome for call in old]
    assert qcg_hw.resume("run", max_shots=1e9).to_dict() == better.to_dict()


@pytest.mark.slow
def test_a_run_that_is_interrupted_while_it_goes_further_still_does():
    def stop(line):
        if line.startswith("Job"):
            raise KeyboardInterrupt

    qcg_hw.solve(
        A, B, backend="ideal", method="moments", rtol=4e-3, max_shots=5000, run_dir="run", seed=1
    )
    with pytest.raises(KeyboardInterrupt):
        qcg_hw.resume("run", max_shots=1e7, progress=stop)
    assert qcg_hw.resume("run").converged


def test_a_damaged_result_of_format_1_is_rebuilt_beside_it():
    folder = copy_of("scaled")
    (folder / "records" / "result.json").write_text("{")
    solution = qcg_hw.resume(folder)
    assert true_error(solution, folder) < 1e-6
    assert (folder / "records" / "result.json").read_text() == "{"


@pytest.mark.parametrize("name", ["unsymmetric", "negative", "scaled", "dense"])
def test_a_result_of_format_1_opens_whole_however_its_matrix_is_prepared_now(name):
    recorded = json.loads((V1 / name / "records" / "result.json").read_text())["data"]["solution"]
    solution = qcg_hw.resume(V1 / name)
    assert (solution.x.tolist(), list(solution.notices)) == (recorded["x"], recorded["notices"])
    assert true_error(solution, V1 / name) - 1e-15 <= solution.error < 1e-6
    assert bool(solution.preparation) == (name == "scaled")
    kept = Statevector(solution.circuit).data[: len(solution.x)]
    assert abs(np.vdot(kept, solution.x)) == pytest.approx(
        np.linalg.norm(kept) * solution.norm.value
    )


def test_a_stored_result_of_format_2_opens_whole():
    folder = STORED / "finished-v2"
    recorded = json.loads((folder / "records" / "result.json").read_text())["data"]["solution"]
    solution = qcg_hw.resume(folder)
    assert (solution.to_dict() | {"run_dir": recorded["run_dir"]}).items() >= recorded.items()
    assert true_error(solution, folder) < solution.error < 0.05
    kept = Statevector(solution.circuit).data[: len(solution.x)]
    assert abs(np.vdot(kept, solution.x)) > 0.98 * np.linalg.norm(kept) * solution.norm.value


@pytest.mark.slow
def test_a_stored_unfinished_run_of_format_2_goes_on_in_its_round(change_the_solver):
    folder = Path(shutil.copytree(STORED / "unfinished-v2", "run"))
    old = calls(folder)
    change_the_solver()
    solution = qcg_hw.resume(folder)
    assert solution.converged
    assert true_error(solution, folder) < 1e-4
    assert shots(calls(folder)) == solution.shots > shots(old)
    assert "lost" not in solution.shots_by_purpose
    begun = max(label.meaning.round for label in old[-1].labels)
    new = [label.meaning for call in calls(folder)[len(old) :] for label in call.labels]
    assert min(meaning.round for meaning in new) >= begun >= 1


@pytest.mark.slow
def test_what_an_earlier_release_added_to_a_run_is_still_read():
    folder = copy_of("moments")
    first = qcg_hw.resume(folder)
    (folder / "v3").rename(folder / "v2")
    assert qcg_hw.resume(folder).to_dict() == first.to_dict()
    assert not (folder / "v3").exists()
