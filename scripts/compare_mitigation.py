"""Compare ways of mitigating gate noise on measured vectors Tⱼ(A′)b, against NumPy.

    python scripts/compare_mitigation.py

It prints the tables of docs/mitigation.md in a few minutes. Everything is simulated.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from qcg_hw.backends.program import ON_DEVICES, Suppression
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.circuits.encodings.fitted import fitted_encoding
from qcg_hw.circuits.encodings.short_poisson import short_poisson_encoding
from qcg_hw.circuits.states import State
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.measurement.budget import Budget
from qcg_hw.measurement.experiment import Experiment
from qcg_hw.measurement.kinds import amplitude_experiment, return_experiment
from qcg_hw.measurement.on_backend import BackendMeasurements
from qcg_hw.measurement.programs import Programs
from qcg_hw.mitigation import readout
from qcg_hw.mitigation.strategies import Exposure, Full, Outlook
from qcg_hw.simulation.backend import Local

SEED = 7


class Restricted(Full):
    """`full` without folds, and with so many patterns of signs."""

    def __init__(self, patterns: int) -> None:
        self._patterns = patterns

    def outlook(self, exposure: Exposure, shots: float) -> Outlook:
        """Keep the prediction, and overrule its choices."""
        chosen = super().outlook(exposure, shots)
        return replace(chosen, patterns=self._patterns, fold=1, folded_share=0.0)


@dataclass(frozen=True)
class Case:
    """A matrix and its encoding, and the highest degree that is measured."""

    name: str
    matrix: np.ndarray
    encoding: Encoding
    degree: int


def poisson(size: int, degree: int) -> Case:
    """Return the case of a Poisson matrix."""
    matrix = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
    return Case(f"poisson:{size}", matrix, short_poisson_encoding(size.bit_length() - 1), degree)


def dense(size: int, degree: int) -> Case:
    """Return the case of a random positive definite matrix with κ = 19."""
    basis = np.linalg.qr(np.random.default_rng(SEED).normal(size=(size, size)))[0]
    matrix = basis * np.geomspace(0.05, 0.95, size) @ basis.T
    return Case(f"dense {size}×{size}", matrix, fitted_encoding(matrix, (0.0, 1.0)), degree)


class Bench:
    """One case with a random b on one backend. Every method meets the noise of its first job."""

    def __init__(
        self, case: Case, backend: str, suppression: Suppression, copies: int | str = 1
    ) -> None:
        b = np.random.default_rng(SEED).normal(size=len(case.matrix))
        self._state = State(case.encoding, b / np.linalg.norm(b))
        self._local = Local(backend, SEED, suppression)
        self._compiler = Compiler(self._local.device, copies, suppression)
        self._programs = Programs(self._compiler)
        self._vectors = [amplitude_experiment(self._state, 0, j) for j in range(case.degree + 1)]
        low, high = case.encoding.interval
        values, basis = np.linalg.eigh(case.matrix)
        polynomials = chebvander((2 * values - low - high) / (high - low), case.degree)
        self._truth = polynomials.T * (self._state.vector @ basis) @ basis.T
        self._root = math.sqrt(len(b))

    @cached_property
    def faults(self) -> np.ndarray:
        """The published faults of each vector's circuit."""
        return np.array([self._programs.program(vector).faults for vector in self._vectors])

    def product(self, name: str, shots: int, variant: Full | None = None) -> tuple[float, float]:
        """Return the error of a vector under one of our mitigations, and the error it states."""
        self._local.calls = 0
        measurements = BackendMeasurements(self._compiler, self._local, Budget(10**10), name)
        measurements.mitigation = variant or measurements.mitigation
        measurements.measure(dict.fromkeys(self._vectors, shots))
        readings = measurements.read(self._vectors)
        stated = [
            np.sum(r.variance + r.bias**2 + sum(shift**2 for shift in r.calibration.values()))
            for r in readings
        ]
        return self._error([r.value for r in readings]), self._root * math.sqrt(np.mean(stated))

    def extrapolated(self, folds: Sequence[float], shots: int) -> float:
        """Rescale by a walk there and back, then put a polynomial through the folds."""
        walk = return_experiment(self._state, 0, len(self._vectors) // 2 * 2)
        rate = -math.log(self._run([walk], 1, shots)[0, 0]) / self._programs.program(walk).faults
        weights = np.linalg.inv(np.vander(folds, increasing=True))[0]
        shares = np.abs(weights) / np.abs(weights).sum()
        total = 0.0
        for fold, weight, share in zip(folds, weights, shares, strict=True):
            faults = np.array([self._programs.program(v, fold).faults for v in self._vectors])
            values = self._run(self._vectors, fold, int(share * shots))
            total = total + weight * np.exp(rate * faults)[:, None] * values
        return self._error(total)

    def exponential(self, shots: int) -> float:
        """Extrapolate each vector's length exponentially from the folds 1 and 3."""
        one, three = (self._run(self._vectors, fold, shots // 2) for fold in (1, 3))
        kept = np.sum(one * three, axis=1) / np.sum(one * one, axis=1)
        return self._error(one / np.sqrt(np.maximum(kept, 1e-4))[:, None])

    def _run(self, experiments: list[Experiment], fold: float, shots: int) -> np.ndarray:
        """Return results with only their readout errors undone."""
        tasks = [self._programs.task(experiment, fold, shots) for experiment in experiments]
        qubits = tuple(sorted(tasks[0].program.measured))
        self._local.calls = 0
        *counts, zeros, ones = self._local.run(
            tasks + self._programs.calibration(qubits, 0, shots)
        ).counts
        errors = readout.readout_errors([[qubit] for qubit in qubits], zeros, ones)
        samples = (
            readout.sample(experiment.signal, seen, shots, [task.program.measured], errors)
            for experiment, task, seen in zip(experiments, tasks, counts, strict=True)
        )
        return np.array([sample.value[0] for sample in samples])

    def _error(self, values: Sequence[np.ndarray] | np.ndarray | float) -> float:
        return math.sqrt(np.mean(np.sum((self._root * np.array(values) - self._truth) ** 2, 1)))


METHODS: dict[str, Callable[[Bench, int], float]] = {
    "`m3`": lambda bench, shots: bench.product("m3", shots)[0],
    "Rescaled by a deep reference circuit": lambda bench, shots: bench.extrapolated([1], shots),
    "The same, linear through folds 1 and 2": lambda bench, n: bench.extrapolated([1, 2], n),
    "The same, linear through folds 1 and 3": lambda bench, n: bench.extrapolated([1, 3], n),
    "The same, Richardson through 1, 2 and 3": lambda bench, n: bench.extrapolated([1, 2, 3], n),
    "Exponential through folds 1 and 3": Bench.exponential,
    "Rescaled by the identities": lambda bench, n: bench.product("full", n, Restricted(1))[0],
    "The same, with 2 patterns": lambda bench, n: bench.product("full", n, Restricted(2))[0],
    "The same, with 4 patterns": lambda bench, n: bench.product("full", n, Restricted(4))[0],
    "**`full`**: also folds, where they pay": lambda bench, n: bench.product("full", n)[0],
}


def method_table(cases: Sequence[Case]) -> Iterator[list[str]]:
    """Yield the rows that compare the methods, on fake_boston."""
    benches = [Bench(case, "fake_boston", Suppression()) for case in cases]
    yield ["Method", *(f"{case.name}, 1e5 / 1e6" for case in cases)]
    for name, method in METHODS.items():
        yield [name, *(" / ".join(_percent(method(b, n)) for n in (10**5, 10**6)) for b in benches)]


def accuracy_table(cases: Sequence[Case]) -> Iterator[list[str]]:
    """Yield the rows that hold the true errors against the stated ones."""
    runs = [("none", 10**5), ("full", 10**3), ("full", 10**5), ("full", 10**6), ("full", 10**7)]
    yield ["A", "Backend", "Faults", *(f"`{name}`, 1e{math.log10(n):.0f}" for name, n in runs)]
    backends = [("fake_boston", "", Suppression()), ("rough_boston", "", ON_DEVICES)]
    for case in cases:
        bare = [("rough_boston", ", bare", Suppression())] * (case.degree <= 10)
        for backend, note, suppression in backends + bare:
            bench = Bench(case, backend, suppression)
            cells = ("{} ({})".format(*map(_percent, bench.product(*run))) for run in runs)
            yield [case.name, f"`{backend}`{note}", f"{bench.faults[-1]:.2f}", *cells]


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else "lost"


def main() -> None:
    """Print both tables."""
    cases = [poisson(8, 10), poisson(16, 22), dense(8, 10)]
    for table in (method_table(cases), accuracy_table(cases)):
        for number, row in enumerate(table):
            print(f"| {' | '.join(row)} |", flush=True)
            if not number:
                print(f"|{' --- |' * len(row)}")
        print()


if __name__ == "__main__":
    main()
