import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from qiskit import transpile
from qiskit.circuit.library import efficient_su2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

from qcg_hw.backends.device import Device
from qcg_hw.backends.fakes import fake_backend
from qcg_hw.errors import InputError
from qcg_hw.storage.run_directory import RunDirectory
from tests.backends.runs import contents

IDEAL = Device("ideal", simulated=True)


def create(path="run", device=IDEAL):
    return RunDirectory.create(
        path, description={"seed": 3}, files={"A.mtx": b"matrix"}, device=device
    )


@pytest.fixture
def folder():
    with create() as directory:
        directory.write_record("result", {"x": [0.1, float("inf")]})
        directory.write_call(0, {})
        directory.write_call(1, {})
    Path("run/lock").unlink(missing_ok=True)
    return Path("run")


def test_everything_reads_back(folder):
    with RunDirectory.open(folder) as directory:
        assert directory.description == {"seed": 3}
        assert directory.file("A.mtx") == b"matrix"
        assert directory.device == IDEAL
        assert directory.read_record("result") == {"x": [0.1, float("inf")]}
        assert directory.read_record("calibration") is None
        assert directory.versions["qiskit"].startswith("2.")
    manifest = json.loads((folder / "run.json").read_text())
    assert (manifest["format"], manifest["version"]) == ("qcg-hw-run", 3)


def facts(target):
    operations = [
        (name, [(qargs, p and (p.duration, p.error)) for qargs, p in properties.items()])
        for name, properties in target.items()
    ]
    qubits = [(q.t1, q.t2, q.frequency) for q in target.qubit_properties or ()]
    timing = target.dt, vars(target.timing_constraints())
    return target.num_qubits, operations, list(target.qargs or ()), qubits, timing


@pytest.mark.parametrize("name", ["fake_kingston", "fake_casablanca", "generic", "aer"])
def test_the_device_is_rebuilt_exactly(name):
    own = {"generic": lambda: GenericBackendV2(5, seed=1), "aer": AerSimulator}
    device = Device.of(own[name]() if name in own else fake_backend(name), simulated=True)
    create(device=device).close()
    stored = RunDirectory.peek("run").device
    assert facts(stored.target) == facts(device.target)
    assert {**vars(stored), "target": None} == {**vars(device), "target": None}
    circuit = efficient_su2(4, reps=1)
    first, second = (
        transpile(circuit, target=d.target, optimization_level=1, seed_transpiler=1)
        for d in (device, stored)
    )
    assert first == second


def test_peeking_writes_nothing_and_needs_no_lock(folder):
    before = contents(folder)
    directory = RunDirectory.peek(folder)
    with pytest.raises(RuntimeError, match="only be read"):
        directory.write_record("result", {})
    assert contents(folder) == before
    with RunDirectory.open(folder):
        assert RunDirectory.peek(folder).description == {"seed": 3}


@pytest.mark.slow
def test_a_second_process_is_refused_until_the_first_is_killed(folder):
    script = (
        "from qcg_hw.storage.run_directory import RunDirectory\n"
        "held = RunDirectory.open('run'); print('locked', flush=True); input()"
    )
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", script], stdin=pipe, stdout=pipe) as first:
        assert first.stdout.readline().strip() == b"locked"
        with pytest.raises(InputError, match="Another process"):
            RunDirectory.open(folder)
        first.kill()
    RunDirectory.open(folder).close()


def test_a_new_run_is_locked():
    with create(), pytest.raises(InputError, match="Another process"):
        RunDirectory.open("run")


def assert_refused(folder, message, action=RunDirectory.open):
    before = contents(folder)
    with pytest.raises(InputError, match=message):
        action(folder)
    assert contents(folder) == before


def copies(folder, name):
    return folder / name, folder / "spare" / name


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-4])


@pytest.mark.parametrize("damage", [cut_short, Path.unlink])
@pytest.mark.parametrize(
    "name", ["run.json", "device.json", "files/A.mtx", "records/result.json", "calls/000001.json"]
)
def test_any_one_file_is_rebuilt(folder, name, damage):
    whole = (folder / name).read_bytes()
    damage(folder / name)
    assert RunDirectory.peek(folder).damaged_files() == [name]
    with RunDirectory.open(folder) as directory:
        assert name in directory.notices[0]
    assert (folder / name).read_bytes() == whole


@pytest.mark.parametrize("name", ["run.json", "device.json", "files/A.mtx"])
def test_a_needed_file_that_is_lost_in_both_copies_is_named(folder, name):
    for path in copies(folder, name):
        cut_short(path)
    assert_refused(folder, f"damaged: {name}.*Keep the folder.*qcg-hw resume run")


def test_a_result_or_call_that_is_lost_in_both_copies_is_passed_over(folder):
    for path in copies(folder, "records/result.json"):
        cut_short(path)
    for path in copies(folder, "calls/000000.json"):
        path.unlink()
    with RunDirectory.open(folder) as directory:
        assert directory.read_record("result") is None
        assert [directory.read_call(number) for number in directory.call_numbers()] == [None, {}]
        assert "rebuilt from the stored counts" in directory.notices[0]
        assert "000000.json is missing" in directory.notices[1]


def test_stray_files_are_passed_over(folder):
    for name in (
        "calls/000001 (conflicted copy 2026-12-20).json",
        "calls/000001.sync-conflict-20261220.json",
        "calls/.DS_Store",
        "records/result (1).json",
        "records/notes.json",
    ):
        (folder / name).write_text("not ours")
    with RunDirectory.open(folder) as directory:
        assert (directory.call_numbers(), directory.notices) == ([0, 1], [])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"seed":3', '"seed":4', "does not match its checksum"),
        ('"version":3', '"version":4', "version 4.*Upgrade"),
        ("qcg-hw-run", "other", "another program's"),
    ],
)
def test_a_changed_manifest(folder, old, new, message):
    for manifest in copies(folder, "run.json"):
        manifest.write_text(manifest.read_text().replace(old, new))
    assert_refused(folder, message)


def test_foreign_folders_are_left_alone(folder):
    photos = Path("photos")
    assert_refused(photos, "no such folder")
    photos.mkdir()
    (photos / "cat.jpg").write_bytes(b"cat")
    assert_refused(photos, "not a qcg-hw run directory")
    assert_refused(photos, "not empty", create)
    assert_refused(photos / "cat.jpg", "Cannot create", create)
    assert_refused(folder, "already holds a run.*qcg-hw resume run", create)


def test_a_full_disk_leaves_the_folder_usable(monkeypatch):
    replace = Path.replace

    def fill_up(self, target):
        if target.name == "run.json":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return replace(self, target)

    with monkeypatch.context() as patch, pytest.raises(InputError, match="the disk is full"):
        patch.setattr(Path, "replace", fill_up)
        create()
    create().close()


def test_names_cannot_leave_the_folder():
    with create() as directory, pytest.raises(InputError, match="plain file names"):
        directory.write_record("../x", {})


def test_the_resume_command_is_quoted():
    with create("my run") as directory:
        assert directory.resume_command == "qcg-hw resume 'my run'"
