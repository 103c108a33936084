import numpy as np
import pytest

from qcg_hw.krylov.eigenvalue_list import fewest_eigenvalues
from qcg_hw.krylov.evidence import MeasuredInnerProducts
from qcg_hw.krylov.spectrum import Spectrum

NODES, WEIGHTS = np.array([0.05, 0.4, 0.9]), np.array([0.5, 0.2, 0.3])


def moments_of(values, noise):
    return MeasuredInnerProducts(np.eye(len(values) + 1)[1:] / noise, *[values / noise] * 2)


def fitted(degree, noise, seed, size=16):
    moments = np.cos(np.outer(range(1, degree + 1), np.arccos(2 * NODES - 1))) @ WEIGHTS
    values = moments + noise * np.random.default_rng(seed).normal(size=degree)
    return fewest_eigenvalues(moments_of(values, noise), (0, 1), size)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [1e-2, 1e-4, 1e-6])
def test_the_fit_finds_the_eigenvalues_within_its_errors(noise):
    fits = [fitted(12, noise, seed) for seed in range(30)]
    right = [fit for fit in fits if len(fit.spectrum.nodes) == 3]
    assert len(right) >= 24
    pulls = [
        (np.sort(f.spectrum.nodes) - NODES) / f.node_std[np.argsort(f.spectrum.nodes)]
        for f in right
    ]
    assert 0.7 < np.std(pulls) < 1.3


def test_too_few_moments_give_ritz_values():
    fit = fitted(4, 1e-6, 0)
    ritz = Spectrum(NODES, WEIGHTS).gauss_rule(2).nodes
    np.testing.assert_allclose(np.sort(fit.spectrum.nodes), ritz, atol=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_any_numbers_give_a_positive_spectrum_no_larger_than_the_matrix(seed):
    values = np.random.default_rng(seed).uniform(-1.5, 1.5, 10)
    spectrum = fewest_eigenvalues(moments_of(values, 1e-2), (-1, 1), 3).spectrum
    assert len(spectrum.nodes) <= 3
    assert spectrum.nodes.min() >= 0
    assert spectrum.weights.min() >= 0
    assert spectrum.weights.sum() == pytest.approx(1, abs=0.01)


def test_a_gauss_rule_keeps_the_first_moments():
    rng = np.random.default_rng(0)
    whole = Spectrum(rng.uniform(size=12), rng.dirichlet(np.ones(12)))
    rule = whole.gauss_rule(4)
    for power in range(8):
        assert rule.weights @ rule.nodes**power == pytest.approx(whole.weights @ whole.nodes**power)
