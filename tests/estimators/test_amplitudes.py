import numpy as np
import pytest

from qcg_hw.connection import connect
from qcg_hw.measurement.on_backend import BackendMeasurements
from qcg_hw.planning.strategy import ways_to_solve
from qcg_hw.problems.problem import Problem
from qcg_hw.runs.bench import compiler_for
from qcg_hw.settings import Settings
from qcg_hw.solving.vector_search import VectorSearch
from qcg_hw.storage.journal import open_journal
from tests.systems import random_spd


def read(matrix, b, backend, shots, seed=0):
    """Measure four vectors; return them, their estimator, and the prepared system."""
    options = dict(max_shots=1e9, max_iterations=None, mitigation=None, encoding="auto")
    settings = Settings.of(options | {"method": "moments", "seed": seed})
    ways = ways_to_solve(Problem.of(matrix, b), settings)
    prepared = next(way for way in ways if not way.system.preparation)
    connection = connect(backend, settings.access, seed, print)
    compiler = compiler_for(connection.device, settings)
    with open_journal(connection, None) as journal:
        measurements = BackendMeasurements(compiler, journal, prepared.budget(), "none")
        estimator = VectorSearch(prepared.first_round, measurements, 0).vectors
        estimator.measure(np.full(4, shots))
        return estimator.read(), estimator, prepared.system


def chebyshev_vectors(matrix, b, interval):
    values, axes = np.linalg.eigh(matrix)
    angles = np.arccos(np.clip((2 * values - sum(interval)) / np.ptp(interval), -1, 1))
    return np.array([axes @ (np.cos(j * angles) * (axes.conj().T @ b)) for j in range(4)])


@pytest.mark.parametrize("complex_", [False, True])
def test_exact_vectors_are_numpys_with_sign_and_scale(complex_):
    matrix, b = random_spd(3, 3, np.random.default_rng(0), complex_), np.array([0.6, 0, -0.8])
    vectors, _, system = read(matrix, b, "exact", 0)
    wanted = chebyshev_vectors(matrix, b, system.encoding.interval)
    np.testing.assert_allclose(vectors.values, wanted, atol=1e-9)


def test_odd_vectors_are_those_of_the_singular_values():
    matrix, b = np.array([[2.0, 1], [-0.5, 1.5]]), np.array([0.6, -0.8])
    vectors, _, system = read(matrix, b, "exact", 0)
    left, values, right = np.linalg.svd(matrix)
    angles = np.arccos(np.minimum(values / system.alpha**0.5, 1))
    wanted = [right.T @ (np.cos(degree * angles) * (left.T @ b)) for degree in (1, 3, 5, 7)]
    np.testing.assert_allclose(vectors.values, wanted, atol=1e-7)


def test_stated_and_predicted_variances_match_the_scatter():
    rng = np.random.default_rng(0)
    matrix, b = random_spd(4, 3, rng), np.array([0.5, -0.5, 0.5, 0.5])
    runs = [read(matrix, b, "ideal", 10_000, seed) for seed in range(8)]
    vectors, estimator, system = runs[0]
    wanted = chebyshev_vectors(matrix, b, system.encoding.interval)
    squares = np.mean([(one.values - wanted) ** 2 / one.variance for one, *_ in runs])
    assert 0.7 < squares < 1.35
    predicted = estimator.costs(4).variance.sum() / 10_000
    assert vectors.squared_errors.sum() == pytest.approx(predicted, rel=0.3)
