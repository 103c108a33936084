"""A small problem, backends to measure it on, and its true results from NumPy."""

from datetime import UTC, datetime
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from qcg_hw.backends.executor import StoredCall
from qcg_hw.backends.program import ON_DEVICES, Suppression
from qcg_hw.circuits.encodings.fitted import fitted_encoding
from qcg_hw.circuits.states import State
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.measurement.budget import Budget
from qcg_hw.measurement.kinds import amplitude_experiment
from qcg_hw.measurement.on_backend import BackendMeasurements
from qcg_hw.simulation.backend import Local

_rng = np.random.default_rng(0)
_BASIS = np.linalg.qr(_rng.normal(size=(4, 4)))[0]
_EIGENVALUES = np.array([0.1, 0.3, 0.55, 0.9])
MATRIX = _BASIS * _EIGENVALUES @ _BASIS.T
B = np.array([0.1, -0.7, 0.5, 0.5])
DEGREE = 6


@cache
def state():
    return State(fitted_encoding(MATRIX, (0.0, 1.0)), B)


def vectors(round=0, degree=DEGREE):
    return [amplitude_experiment(state(), round, j) for j in range(degree + 1)]


def true_vectors(degree=DEGREE):
    low, high = state().encoding.interval
    polynomials = chebvander((2 * _EIGENVALUES - low - high) / (high - low), degree)
    return polynomials.T * (B @ _BASIS) @ _BASIS.T


def errors(readings):
    """Return the root-mean-square error of a vector: as it is, and as the readings state it."""
    gaps = 2 * np.array([reading.value for reading in readings]) - true_vectors(len(readings) - 1)
    stated = [r.variance + r.bias**2 + sum(s**2 for s in r.calibration.values()) for r in readings]
    return np.sqrt(np.sum(gaps**2) / len(readings)), 2 * np.sqrt(np.sum(stated) / len(readings))


def suppression(backend):
    return ON_DEVICES if backend.startswith("rough") else Suppression()


@cache
def _local(backend):
    return Local(backend, 1, suppression(backend))


@cache
def compiler(backend, copies=1):
    return Compiler(_local(backend).device, copies, suppression(backend))


class Recorder:
    """A local backend that keeps its calls, as a run directory would."""

    def __init__(self, backend, earlier=()):
        self.calls, self.tasks, self._local = list(earlier), [], _local(backend)

    def run(self, tasks):
        self._local.calls = len(self.calls)
        outcome = self._local.run(tasks)
        self.calls.append(StoredCall([task.label for task in tasks], outcome, datetime.now(UTC)))
        self.tasks.append(tasks)
        return outcome


def bench(backend="fake_boston", mitigation="full", copies=1, budget=None, stored=(), **options):
    """Return measurements on a backend, and the recorder of their calls."""
    recorder, budget = Recorder(backend, stored), budget or Budget(10**9)
    measurements = BackendMeasurements(
        compiler(backend, copies), recorder, budget, mitigation, stored=stored, **options
    )
    return measurements, recorder
