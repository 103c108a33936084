from dataclasses import replace

import numpy as np
import pytest

from qcg_hw.backends.executor import Task
from qcg_hw.backends.fakes import fake_backend, fake_properties, fake_specs, simulated_names
from qcg_hw.backends.program import Suppression
from qcg_hw.errors import InputError
from qcg_hw.simulation.backend import Local
from qcg_hw.simulation.noise import decay_rates
from qcg_hw.simulation.rough import RoughDevice
from tests.backends.runs import pair


def rough(name="rough_boston", seed=0):
    return RoughDevice(fake_backend(name).target, fake_properties(name), seed)


def fills(values, low, high):
    margin = 0.2 * (high - low)
    return low <= values.min() < low + margin and high - margin < values.max() <= high


@pytest.mark.parametrize(("seed", "call"), [(0, 0), (1, 40)])
def test_faults_have_the_documented_sizes(seed, call):
    noise = rough(seed=seed).at(call)
    hidden, published = noise.hidden, decay_rates(noise.target)
    known = published[:, 1] > 0
    assert fills(noise.decay[known] / published[known], 0.6, 2.2)
    assert fills(hidden.over_rotation, 0.015, 0.02)
    assert 9e3 < np.abs(hidden.detuning).max() / (2 * np.pi) <= 20e3
    assert 1 <= hidden.gate_error.min() < hidden.gate_error.max() <= 1.5
    assert 1.3 <= hidden.crowded <= 1.8
    tilts = np.array([hidden.gate_tilt[pair] for pair in hidden.zz])
    assert fills(tilts**2 / 5, 0.05, 0.3) and tilts.min() < 0 < tilts.max()
    rate, spread = noise.decay[known, 1], hidden.spread[known]
    unechoed_t2 = 2 / (rate + np.sqrt(rate**2 + 2 * spread**2))
    assert fills(unechoed_t2 * published[known, 1], 0.04, 0.54)


def test_zz_and_readout_come_from_the_properties():
    properties, hidden = fake_properties("rough_boston"), rough().at(0).hidden
    gigahertz = next(e["value"] for e in properties["general"] if e["name"] == "zz_7273")
    assert hidden.zz[73, 72] == pytest.approx(2 * np.pi * 1e9 * gigahertz)
    assert min(hidden.zz.values()) > 0
    qubit = {entry["name"]: entry["value"] for entry in properties["qubits"][3]}
    ratio = hidden.misread[3, 1] / hidden.misread[3, 0]
    assert ratio == pytest.approx(qubit["prob_meas0_prep1"] / qubit["prob_meas1_prep0"])
    assert ratio != pytest.approx(1)


def test_a_device_without_zz_or_layer_errors_gets_typical_ones():
    hidden = RoughDevice(fake_backend("fake_manila").target, {}, 0).at(0).hidden
    assert list(hidden.zz.values()) == pytest.approx([2 * np.pi * 4e3] * 8)
    assert 1.3 <= hidden.crowded <= 1.8


def test_faults_depend_on_the_seed_and_drift_slowly():
    first, second, late = (rough().at(call).hidden.gate_error for call in (0, 1, 10))
    np.testing.assert_array_equal(first, rough().at(0).hidden.gate_error)
    assert not np.allclose(first, rough(seed=1).at(0).hidden.gate_error, rtol=0.05)
    assert np.abs(second / first - 1).max() < 0.05 < np.abs(late / first - 1).max()


def test_a_call_has_the_same_counts_without_the_calls_before_it():
    tasks = [Task(pair(), (1.0,), 100_000)]
    whole, resumed = (Local("rough_casablanca", 3, Suppression()) for _ in range(2))
    outcomes = [whole.run(tasks) for _ in range(3)]
    resumed.calls = 2
    assert resumed.run(tasks) == outcomes[2] != outcomes[1]


def test_a_rough_device_publishes_what_its_fake_does():
    twin, fake = (Local(f"{kind}_manila", 0, Suppression()).device for kind in ("rough", "fake"))
    assert twin == replace(fake, name="rough_manila")
    assert fake_specs("rough_manila") == fake_specs("fake_manila")
    assert {"rough_manila", "fake_manila"} < set(simulated_names())
    with pytest.raises(InputError, match="Did you mean 'rough_boston'"):
        fake_backend("rough_bostn")
