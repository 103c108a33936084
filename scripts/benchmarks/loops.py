"""Many solves with one matrix: steps in time, several columns, and a cap on jobs."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import qcg_hw
from benchmarks.solves import Row
from benchmarks.systems import system
from qcg_hw.linalg import cg

_SEEDS = 5

Outcome = tuple[np.ndarray, np.ndarray, list[qcg_hw.Solver]]
"""The x that was found, the true one, and the solvers that paid for it."""


def _heat(seed: int, *, shared: bool) -> Outcome:
    matrix = np.eye(8) + 0.5 * system("poisson:8", "point", 0)[0]
    u = start = np.random.default_rng(seed).normal(size=8)
    solvers = [qcg_hw.Solver(matrix, seed=seed + 100 * k) for k in range(1 if shared else 10)]
    for step in range(10):
        u, _ = cg(solvers[0 if shared else step], u)
    return u, np.linalg.solve(np.linalg.matrix_power(matrix, 10), start), solvers


def _ring(seed: int, *, with_start: bool) -> Outcome:
    turn = np.roll(np.eye(4), 1, axis=0)
    matrix, start = np.eye(4) + 0.005 * (turn - turn.T), np.eye(4)[2]
    solver, u = qcg_hw.Solver(matrix, seed=seed), start
    for _ in range(20):
        u = solver.solve(u, x0=u if with_start else None).x
    return u, np.linalg.solve(np.linalg.matrix_power(matrix, 20), start), [solver]


def _columns(seed: int, *, count: int, together: bool) -> Outcome:
    matrix = system("poisson:8", "point", 0)[0]
    b = np.random.default_rng(seed).normal(size=(8, 8))[:, :count]
    sides = [b] if together else list(b.T)
    solvers = [qcg_hw.Solver(matrix, xtol=0.01, seed=seed + 100 * k) for k in range(len(sides))]
    x = np.column_stack([one.solve(side).x for one, side in zip(solvers, sides, strict=True)])
    return x, np.linalg.solve(matrix, b), solvers


def _few_jobs(seed: int) -> Outcome:
    matrix, b = system("poisson:16", "random", seed)
    caps = {"max_jobs": 5, "max_qpu_seconds": 600, "max_shots": 10**7}
    solver = qcg_hw.Solver(matrix, xtol=1e-3, seed=seed, **caps)
    return solver.solve(b).x, np.linalg.solve(matrix, b), [solver]


_LOOPS: dict[str, Callable[[int], Outcome]] = {
    "Ten heat steps at N = 8, `cg` to 1e-5, one `Solver`": partial(_heat, shared=True),
    "The same, each step on its own": partial(_heat, shared=False),
    "Twenty small steps round a ring of 4, with `x0`": partial(_ring, with_start=True),
    "The same without `x0`": partial(_ring, with_start=False),
    "`poisson:8` to 1%, one random column": partial(_columns, count=1, together=True),
    "Eight columns together": partial(_columns, count=8, together=True),
    "Eight columns, each on its own": partial(_columns, count=8, together=False),
    "`poisson:16`, random b, `--xtol 0.001 --max-jobs 5`": _few_jobs,
}


def measure(name: str) -> list[Row]:
    """Run a loop with each seed, and return the medians as one row."""
    figures = []
    for seed in range(_SEEDS):
        start = time.process_time()
        found, true, solvers = _LOOPS[name](seed)
        error = np.max(np.linalg.norm(found - true, axis=0) / np.linalg.norm(true, axis=0))
        jobs, seconds = np.sum([(one.jobs, one.qpu_seconds) for one in solvers], axis=0)
        figures.append((error, jobs, seconds, time.process_time() - start))
    names = "error", "jobs", "qpu_seconds", "seconds"
    return [{"name": name} | dict(zip(names, np.median(figures, axis=0).tolist(), strict=True))]


JOBS = [(measure, name) for name in _LOOPS]
