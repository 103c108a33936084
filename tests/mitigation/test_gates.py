import numpy as np
import pytest

from qcg_hw.mitigation.gates import USUAL_RATE, echo_rate, extrapolate
from qcg_hw.mitigation.readout import Sample

FAULTS = np.linspace(0.05, 0.5, 10)
TRUE = np.cos(np.arange(10.0))


def measured(value, std):
    return Sample(np.array([value]), np.array([value]), np.array([std**2]), np.ones(1), {})


def mitigated(model, std, rate, offset=False):
    rng = np.random.default_rng(0)
    noisy = [model(fold * FAULTS) + std * rng.normal(size=10) for fold in (1, 3)]
    pairs = [(measured(one, std), measured(three, std)) for one, three in zip(*noisy, strict=True)]
    readings = extrapolate(pairs, FAULTS, rate, offset)
    return (
        np.array([getattr(r, name)[0] for r in readings]) for name in ("value", "variance", "bias")
    )


@pytest.mark.parametrize("kappa", [0.5, 0.8, 1.3])
def test_decay_is_undone_even_if_the_echo_misjudged_it(kappa):
    value, _, _ = mitigated(lambda w: TRUE * np.exp(-kappa * w), 1e-5, 0.8)
    np.testing.assert_allclose(value, TRUE, atol=2e-3)


def test_a_remainder_is_extrapolated_away_within_the_stated_bias():
    value, _, bias = mitigated(lambda w: TRUE * np.exp(-w) + 0.1 * (1 - np.exp(-w)), 1e-5, 1.0)
    rescaled_only = 0.1 * np.expm1(FAULTS)
    assert np.linalg.norm(value - TRUE) < 0.7 * np.linalg.norm(rescaled_only)
    assert np.all(np.abs(value - TRUE) < 2 * bias)


def test_with_few_shots_it_only_rescales():
    _, variance, _ = mitigated(lambda w: TRUE * np.exp(-0.8 * w), 0.1, 0.8)
    rates = np.log(variance / 0.1**2) / (2 * FAULTS)
    np.testing.assert_allclose(rates, rates[0], rtol=1e-9)
    assert rates[0] == pytest.approx(0.8, abs=0.3)


def test_an_offset_is_removed_at_half_the_rate():
    value, _, _ = mitigated(lambda w: 0.06 * (1 - np.exp(-0.8 * w)), 1e-6, 0.4, offset=True)
    assert np.abs(value).max() < 0.1 * 0.06 * (1 - np.exp(-0.4))


def test_the_echo_gives_the_rate_unless_it_is_vague_or_erased():
    assert echo_rate(measured(np.exp(-0.3), 1e-4), 0.1) == pytest.approx(3, rel=1e-3)
    assert echo_rate(measured(0.99, 0.1), 0.01) == pytest.approx(USUAL_RATE, abs=0.01)
    assert echo_rate(measured(-0.01, 0.01), 50.0) == USUAL_RATE
