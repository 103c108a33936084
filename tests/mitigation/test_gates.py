from dataclasses import replace

import numpy as np
import pytest

from qcg_hw.backends.labels import Meaning
from qcg_hw.mitigation.gates import Traits, fit_family
from qcg_hw.mitigation.rates import Rates
from qcg_hw.mitigation.remainder import Remainder
from tests.mitigation.models import QUBITS, chebyshev_vectors, series, site, vector_family

PRIOR = Rates.usual(0.85, 0.5, QUBITS)
VECTORS = Traits(Remainder(0.02, 0.02, 0.02), chebyshev=True)
NUMBERS = Traits(Remainder(0.07, 0.0, 0.03))
FAULTS = np.linspace(0.05, 0.5, 10)
MOMENTS = np.cos(np.arange(10.0))


def errors(fit, vectors):
    """Return the root-mean-square error of a vector: as it is, and as the readings state it."""
    size = vectors.shape[1]
    values = np.array([r.value for r in fit.readings]) * size**0.5
    stated = np.array([r.variance + r.bias**2 for r in fit.readings]) * size
    return np.sqrt(np.sum((values - vectors) ** 2) / len(vectors)), np.sqrt(stated.sum(1).mean())


def moments(model, shots, traits=NUMBERS, prior=PRIOR):
    rng = np.random.default_rng(0)
    family = [
        series(Meaning("moment", 0, j), lambda w, _, j=j: model(j, w), w, shots, rng, folds=(1, 3))
        for j, w in enumerate(FAULTS)
    ]
    readings = fit_family(family, prior, traits).readings
    return (
        np.ravel([getattr(r, name) for r in readings]) for name in ("value", "variance", "bias")
    )


@pytest.mark.parametrize("rate", [0.3, 0.85, 2.5])
@pytest.mark.parametrize("seed", range(3))
def test_vectors_reveal_their_own_decay_without_any_reference(rate, seed):
    rng = np.random.default_rng(seed)
    vectors = chebyshev_vectors(rng, 8, 10)
    fit = fit_family(vector_family(rng, vectors, [rate], 10**8), PRIOR, VECTORS)
    assert fit.rates.at([site(0)])[0] == pytest.approx(rate, rel=0.03)
    assert errors(fit, vectors)[0] < 3e-3


def test_so_do_complex_vectors():
    rng = np.random.default_rng(0)
    vectors = chebyshev_vectors(rng, 4, 6, complex_entries=True)
    fit = fit_family(vector_family(rng, vectors, [1.7], 10**8), PRIOR, VECTORS)
    parts = 2 * np.array([reading.value for reading in fit.readings])
    np.testing.assert_allclose(parts[::2] + 1j * parts[1::2], vectors, atol=2e-3)


def test_so_do_the_odd_degrees_alone():
    rng = np.random.default_rng(0)
    vectors = chebyshev_vectors(rng, 8, 13)
    family = vector_family(rng, vectors, [1.7], 10**8, degrees=range(1, 14, 2))
    assert errors(fit_family(family, PRIOR, VECTORS), vectors[1::2])[0] < 0.01


def test_each_copy_gets_its_own_rate_and_the_best_count_most():
    rng, rates = np.random.default_rng(0), [0.6, 0.9, 1.4, 2.4]
    vectors = chebyshev_vectors(rng, 8, 10)
    family = vector_family(rng, vectors, rates, 10**6)
    fit = fit_family(family, PRIOR, VECTORS)
    np.testing.assert_allclose(fit.rates.at([site(k) for k in range(4)]), rates, rtol=0.03)
    family = vector_family(rng, vectors, rates, 10**4)
    fit = fit_family(family, fit.rates, VECTORS)
    least = family[-1].variance[0] / np.exp(-2 * family[-1].faults * rates).sum()
    np.testing.assert_allclose(fit.readings[-1].variance, least, rtol=0.15)
    assert not fit.dropped


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shots", "remainder", "own", "copies", "folds"),
    [
        (300, 0.03, 0.02, 1, (1,)),
        (300, 0.03, 0.02, 12, (1,)),
        (10**7, 0.01, 0.01, 1, (1,)),
        (10**7, 0.3, 0.0, 1, (1,)),
        (10**6, 0.1, 0.3, 8, (1,)),
        (10**5, 0.2, 0.1, 4, (1, 3)),
    ],
)
def test_stated_errors_match_the_true_ones(shots, remainder, own, copies, folds):
    rng, pairs = np.random.default_rng(1), []
    for _ in range(5):
        vectors, rates = chebyshev_vectors(rng, 8, 10), rng.uniform(0.7, 1.5, copies)
        family = vector_family(rng, vectors, rates, shots, remainder, own, folds)
        pairs.append(errors(fit_family(family, PRIOR, VECTORS), vectors))
    true, stated = np.sqrt(np.mean(np.square(pairs), axis=0))
    assert 0.75 * true < stated < 1.6 * true


def test_more_shots_never_leave_a_much_larger_error():
    found = []
    for shots in 10 ** np.arange(3, 10):
        rng = np.random.default_rng(2)
        vectors = chebyshev_vectors(rng, 8, 10)
        family = vector_family(rng, vectors, [1.5], shots, remainder=0.05, folds=(1, 3))
        found.append(errors(fit_family(family, PRIOR, VECTORS), vectors)[0])
    assert np.all(np.diff(np.log(found)) < 0.2)
    assert found[-1] < 0.1 * found[0]


def test_the_rate_may_drift_between_the_jobs_of_a_round():
    rng, wrong_scales = np.random.default_rng(4), {0.0: [], 0.15: []}
    for _ in range(4):
        vectors = chebyshev_vectors(rng, 8, 10)
        early = vector_family(rng, vectors, [1.2], 10**5, degrees=range(6))
        late = vector_family(rng, vectors, [1.7], 10**5, degrees=range(6, 11))
        family = early + [replace(one, jobs=({1: 1.0},)) for one in late]
        for drift, found in wrong_scales.items():
            fit = fit_family(family, replace(PRIOR, drift=drift), VECTORS)
            values = 8**0.5 * np.array([reading.value for reading in fit.readings])
            found.append(np.sum(values * vectors, axis=1) / np.sum(vectors**2, axis=1) - 1)
    steady, drifting = map(np.linalg.norm, wrong_scales.values())
    assert drifting < steady / 2


@pytest.mark.parametrize("spoil", [lambda v: v[::-1], lambda v: -v])
def test_a_copy_that_disagrees_is_dropped(spoil):
    rng = np.random.default_rng(3)
    vectors = chebyshev_vectors(rng, 8, 10)
    family = vector_family(rng, vectors, [0.9] * 6, 10**5, 0.02, 0.02)
    spoilt = [replace(s, value=np.array([*s.value[:5], spoil(s.value[5])])) for s in family]
    clean, fit = (fit_family(f, PRIOR, VECTORS) for f in (family, spoilt))
    assert (clean.dropped, fit.dropped) == ((), (site(5),))
    assert errors(fit, vectors)[0] < 1.3 * errors(clean, vectors)[0]


@pytest.mark.parametrize("rate", [0.05, 0.85, 4.0])
def test_an_echo_gives_the_rate(rate):
    rng = np.random.default_rng(0)
    echo = series(Meaning("echo", 0, 4), lambda w, _: np.exp(-rate * w), 0.2, 10**7, rng)
    fitted = fit_family([echo], PRIOR, NUMBERS).rates.at([site(0)])[0]
    assert fitted == pytest.approx(rate, rel=0.25 if rate > 1 else 0.02)


def test_a_vague_echo_leaves_the_usual_rate():
    echo = series(Meaning("echo", 0, 2), lambda w, _: 1.0, 0.001, 100, np.random.default_rng(0))
    assert fit_family([echo], PRIOR, NUMBERS).rates.mean[0] == pytest.approx(0.85, abs=0.05)


@pytest.mark.parametrize("rate", [0.5, 0.8, 1.3])
def test_folds_correct_a_rate_that_was_misjudged(rate):
    value, _, _ = moments(lambda j, w: MOMENTS[j] * np.exp(-rate * w), 10**10)
    np.testing.assert_allclose(value, MOMENTS, atol=2e-3)


def test_a_remainder_is_extrapolated_away_within_the_stated_bias():
    value, _, bias = moments(lambda j, w: MOMENTS[j] * np.exp(-w) - 0.1 * np.expm1(-w), 10**10)
    assert np.linalg.norm(value - MOMENTS) < 0.7 * np.linalg.norm(0.1 * np.expm1(FAULTS))
    assert np.all(np.abs(value - MOMENTS) < 2 * bias)


def test_with_few_shots_it_only_rescales():
    _, variance, _ = moments(lambda j, w: MOMENTS[j] * np.exp(-0.8 * w), 100)
    assert np.all(variance < np.exp(2 * 1.1 * FAULTS) / 100)


def test_an_offset_is_removed_however_few_the_shots():
    def offset(_, w):
        return -0.06 * np.expm1(-0.8 * w)

    traits, half_rate = replace(NUMBERS, offset=True), Rates.usual(0.4, 0.1, QUBITS)
    value, _, _ = moments(offset, 10**12, traits, half_rate)
    assert np.abs(value).max() < 0.1 * offset(0, FAULTS[-1])
    variances = [
        list(moments(offset, shots, traits, half_rate))[1] * shots for shots in (100, 10**12)
    ]
    np.testing.assert_allclose(*variances, rtol=0.1)
