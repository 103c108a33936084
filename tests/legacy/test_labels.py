"""The labels that old counts are given, held against NumPy."""

import json

import numpy as np
import pytest
from numpy.polynomial import Chebyshev, chebyshev

from qcg_hw.circuits import qet
from qcg_hw.connection import BackendOptions, reconnect
from qcg_hw.errors import BackendError
from qcg_hw.legacy import places
from qcg_hw.legacy.calls import label_old_calls
from qcg_hw.legacy.programs import FirstRound, Name, OldSwapTests
from qcg_hw.runs.inputs import RunInputs
from qcg_hw.runs.records import SolveRecords
from qcg_hw.storage.journal import open_journal
from qcg_hw.storage.run_directory import RunDirectory
from tests.backends.runs import contents
from tests.loopback import ibm
from tests.stored.old_runs import copy_of, restore_queue

__all__ = ["ibm"]


def migrate(folder):
    """Return the run's problem, its stored calls, and the notices."""
    with RunDirectory.open(folder) as directory:
        prepared = RunInputs.read(SolveRecords(directory)).prepared
        connection = reconnect(directory, BackendOptions(), 1, lambda _: None)
        notices = label_old_calls(
            directory, connection, FirstRound(prepared.first_round.state, None, False)
        )
        with open_journal(connection, directory) as journal:
            return prepared, journal.stored_calls(), notices


def truth(meaning, prepared):
    lo, hi = prepared.first_round.state.encoding.interval
    values, vectors = np.linalg.eigh(prepared.problem.matrix.entries)
    b = prepared.b / np.linalg.norm(prepared.b)

    def image(coefficients):
        shifted = (2 * values - lo - hi) / (hi - lo)
        return vectors @ (chebyshev.chebval(shifted, coefficients) * (vectors.T @ b))

    if meaning.kind == "swap test":
        p, q = map(image, meaning.polynomials)
        return [p @ q / meaning.scale]
    vector = image(np.eye(meaning.degree + 1)[-1])
    return {"moment": [b @ vector], "amplitude": vector / len(b) ** 0.5, "echo": [1]}[meaning.kind]


def assert_labels_are_true(prepared, calls, kinds):
    """Each unfolded result must be the true one, shrunk by no more than its faults allow."""
    checked = set()
    for call in calls:
        for label, counts in zip(call.labels, call.outcome.counts, strict=True):
            if label is None or label.fold > 1 or label.meaning.kind == "calibration":
                continue
            shots, [patch] = sum(counts.values()), label.patches
            seen = np.vectorize(lambda o, counts=counts: counts.get(o, 0))(label.signal.outcomes)
            expected = np.array(truth(label.meaning, prepared))
            got = (seen @ label.signal.signs / shots)[: len(expected)]
            lost = 1 - np.exp(-patch.faults - 0.02 * len(patch.measured))
            assert np.all(abs(got - expected) < lost * (abs(expected) + 0.2) + 4 / shots**0.5)
            assert max(counts).bit_length() <= len(patch.measured)
            checked.add(label.meaning.kind)
    assert checked == kinds


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kinds"), [("swap", {"swap test"}), ("moments", {"moment", "amplitude"})]
)
def test_every_count_of_one_round_is_identified(name, kinds):
    folder = copy_of(name)
    before = contents(folder)
    prepared, calls, notices = migrate(folder)
    assert all(label for call in calls for label in call.labels)
    assert notices == []
    assert_labels_are_true(prepared, calls, kinds | {"echo"})
    assert contents(folder).items() >= before.items()
    assert json.loads((folder / "v3" / "run.json").read_text())["version"] == 3


@pytest.mark.slow
def test_later_rounds_are_kept_and_not_labelled():
    prepared, calls, notices = migrate(copy_of("refined"))
    assert [all(call.labels) for call in calls] == [True] * 5 + [False]
    assert not any(calls[-1].labels)
    assert sum(calls[-1].outcome.shots) > 10_000
    assert "12 of its 97 sets of counts" in notices[0]
    assert_labels_are_true(prepared, calls, {"moment", "amplitude", "echo"})
    assert migrate("refined")[2] == notices


def test_a_circuit_that_compiles_otherwise_is_not_taken_for_the_old_one(monkeypatch):
    echo = FirstRound._echo

    def longer(self):
        circuit = echo(self)
        for _ in range(3):
            circuit.compose(self.b.encoding.query.definition, front=True, inplace=True)
        return circuit

    monkeypatch.setattr(FirstRound, "_echo", longer)
    _, calls, notices = migrate(copy_of("swap"))
    assert "echo" not in {label.meaning.kind for call in calls for label in call.labels if label}
    assert "could not be identified" in notices[0]


@pytest.mark.slow
def test_ibm_identifies_old_jobs_whatever_the_compiler_has_become(ibm, monkeypatch):
    queued, recompiled = restore_queue(ibm), places.recompiled
    monkeypatch.setattr(places, "recompiled", lambda *_: {})
    prepared, calls, notices = migrate(copy_of("queued"))
    assert all(label for call in calls for label in call.labels)
    assert (notices, ibm.executions) == ([], [queued])
    assert sum(calls[-1].outcome.shots) == queued.shots
    assert_labels_are_true(prepared, calls, {"moment", "amplitude", "echo"})

    with RunDirectory.open("queued") as directory:
        first = FirstRound(prepared.first_round.state, None, False)
        tasks = [task for n in range(4) for task in directory.read_call(n)["tasks"]]
        names = [Name.parse(task["program"]) for task in tasks]
        again = recompiled(names, first, directory.device)
    labels = dict(zip(names, (label for call in calls for label in call.labels), strict=True))
    assert len(again) == len({name for name in names if name.kind != "calibration"})
    for name, place in again.items():
        [sent] = labels[name].patches
        assert (sent.measured, sent.edges) == (place.patch.measured, place.patch.edges)
        assert 0.8 < sent.faults / place.patch.faults < 2.5


def test_nothing_is_given_up_while_ibm_cannot_be_asked(monkeypatch):
    monkeypatch.setattr(places, "recompiled", lambda *_: {})
    folder = copy_of("queued")
    with pytest.raises(BackendError, match="No IBM Quantum account"):
        migrate(folder)
    assert not (folder / "v3").exists()


def test_the_polynomials_of_cg_are_recovered_from_the_angles_of_its_swap_tests():
    rng, interval = np.random.default_rng(0), (0.1, 1.0)
    tests, eigenvalue = OldSwapTests(interval), Chebyshev.identity(domain=interval)
    r = p = Chebyshev([1.0], domain=interval)
    for degree in range(1, 7):
        direction, r = p, r - rng.uniform(1, 3) * eigenvalue * p
        p = r + rng.uniform(0.1, 1) * p
        for pair in ((direction, eigenvalue * direction), (r, r)):
            meaning = tests.meaning(qet.rotation_angles(pair, degree), degree)
            for found, true in zip(meaning.polynomials, pair, strict=True):
                np.testing.assert_allclose(found, true.coef, atol=1e-6)
