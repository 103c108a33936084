import json
from dataclasses import asdict
from pathlib import Path
from statistics import median

import pytest
from qiskit_ibm_runtime.fake_provider import FakeCasablancaV2

from qcg_hw.backends.fakes import fake_backend, fake_specs, nearest_fake
from qcg_hw.backends.program import Suppression
from qcg_hw.backends.target import Specs
from qcg_hw.connection import BackendOptions
from qcg_hw.errors import InputError, OutOfTimeError
from qcg_hw.storage.run_directory import RunDirectory
from tests.backends.runs import Run


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("account", ""),
        ("instance", 3),
        ("mode", "dedicated"),
        ("fallback", "no"),
        ("twirls", -1),
        ("twirls", True),
        ("decoupling", "xx"),
        ("max_qpu_seconds", 0),
        ("max_qpu_seconds", float("nan")),
        ("max_qpu_seconds", "60"),
        ("rep_delay", -1e-6),
    ],
)
def test_access_validates_itself(name, value):
    with pytest.raises(InputError, match=name):
        BackendOptions(**{name: value})


def test_access_is_plain_data_without_the_token(monkeypatch):
    access = BackendOptions(account="work", twirls=8, max_qpu_seconds=60.0)
    assert BackendOptions(**json.loads(json.dumps(asdict(access)))) == access
    monkeypatch.setenv("QISKIT_IBM_TOKEN", "secret")
    with pytest.raises(InputError, match="given the API key"):
        BackendOptions(account="secret")


def test_suppression_is_on_for_devices_only():
    assert BackendOptions().suppression(simulated=False) == Suppression(16, "staggered")
    assert BackendOptions().suppression(simulated=True) == Suppression(0, "off")
    assert BackendOptions(twirls=0, decoupling="off").suppression(simulated=False) == Suppression(
        0, "off"
    )


@pytest.mark.parametrize(("backend", "message"), [("fake_bostn", "fake_boston"), (3, "BackendV2")])
def test_a_bad_backend_is_bad_input_even_with_fallback(backend, message):
    with pytest.raises(InputError, match=message):
        Run(backend, fallback=True).connect()


@pytest.mark.parametrize(
    ("backend", "twirls"),
    [("exact", 0), ("ideal", 0), ("fake_casablanca", 0), ("fake_casablanca", 2)],
)
def test_a_resumed_simulation_draws_the_same_shots(backend, twirls):
    whole = Run(backend, "whole", calls=3, twirls=twirls).start()
    run = Run(backend, calls=1, twirls=twirls)
    run.start()
    run.calls = 3
    resumed = run.resume()
    assert resumed == whole
    # Sums of floats depend on their order.
    assert [list(o.counts[0]) for o in resumed] == [list(o.counts[0]) for o in whole]


def test_a_backend_object_must_be_given_again():
    whole = Run(FakeCasablancaV2(), "whole", calls=2).start()
    run = Run(FakeCasablancaV2())
    run.start()
    run.calls = 2
    with pytest.raises(InputError, match="pass that object as `backend` again"):
        run.resume()
    with pytest.raises(InputError, match="never mixes"):
        run.resume(fake_backend("fake_lagos"))
    assert run.resume(FakeCasablancaV2()) == whole


@pytest.mark.parametrize("pause", [0.0, 1e-4])
def test_a_shorter_pause_between_shots_is_cheaper(pause):
    usual = Run("fake_casablanca", "usual").start()[0].qpu_seconds
    run = Run("fake_casablanca", rep_delay=pause)
    assert usual - run.start()[0].qpu_seconds == pytest.approx(800 * (250e-6 - pause))
    assert RunDirectory.peek("run").device.rep_delay == pause


def test_a_pause_outside_the_range_is_refused():
    with pytest.raises(InputError, match=r"in seconds.*allows 0 to 0\.0005; got 100"):
        Run("fake_casablanca", rep_delay=100).connect()


def test_crosstalk_and_layer_errors_are_read_from_the_properties():
    device = Run("fake_boston").connect().device
    assert set(device.zz) <= {tuple(sorted(edge)) for edge in device.target["cz"]}
    assert len(device.zz) > 150
    assert 1e3 < median(map(abs, device.zz.values())) < 1e4
    assert 1 < device.layer_error / fake_specs("fake_boston").two_qubit_error < 3


def test_the_cap_holds_on_a_fake():
    run = Run("fake_casablanca", calls=3, max_qpu_seconds=5)
    with pytest.raises(OutOfTimeError, match="qcg-hw resume run"):
        run.start()
    assert len(list(Path("run/calls").iterdir())) == 2
    assert len(run.resume(max_qpu_seconds=7)) == 3


def test_the_figures_of_a_fake_are_those_of_its_target():
    target = fake_backend("fake_casablanca").target
    errors = [median(p.error for p in target[name].values()) for name in ("cx", "measure")]
    assert fake_specs("fake_casablanca") == Specs(7, "cx", *errors)


@pytest.mark.parametrize(
    ("device", "specs", "fake"),
    [
        ("ibm_fez", None, "fake_fez"),
        ("ibm_kingstn", None, "fake_kingston"),
        ("least_busy", None, "fake_boston"),
        ("ibm_atlantis", Specs(133, "cz", 0.003, 0.01), "fake_torino"),
    ],
)
def test_the_nearest_fake(device, specs, fake):
    assert nearest_fake(device, specs) == fake
