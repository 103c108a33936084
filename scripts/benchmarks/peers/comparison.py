"""Measures each installed library at each size."""

from collections.abc import Callable, Iterable, Sequence
from importlib import import_module, metadata, util

import numpy as np

from benchmarks.peers.bench import Bench
from benchmarks.peers.candidates import describe, routes
from benchmarks.peers.encodings import Encoding
from benchmarks.peers.notes import NOTES
from benchmarks.peers.problems import problems
from benchmarks.peers.search import Search

LIBRARIES = ("pennylane", "qrisp")
CURVE_SIZES = (4, 8)
CURVE_SHOTS = (10**4, 10**5, 10**6, 10**7)

# An encoding whose query takes this many more gates than the cheapest with the same shift is only
# counted, since the signal falls exponentially with them.
_HOPELESS = 75
_SHORTLIST = 6


def measure(
    sizes: Sequence[int] = (4, 8, 16),
    shots: int = 1_700_000,
    seeds: int = 5,
    backend: str = "fake_boston",
) -> dict:
    """Measure the linear solvers of PennyLane and Qrisp on the Poisson matrix, at their best.

    Args:
        sizes: The numbers of rows, each a power of two of at least 4.
        shots: The budget of one solve.
        seeds: How many solves each median is taken over.
        backend: The name of a fake device.

    Returns:
        Plain JSON values: the arguments; `versions`; `skipped`, the reason for each library that
        was left out; `notes`; `problems[N][rhs]`, with `b` and the errors that need no solver; and
        `libraries[name][N]`, with `query`, `query_stock`, `queries`, `solves[rhs]`,
        `solves_factorised[rhs]` and `error_against_shots`. Each N is a string.

    Raises:
        ValueError: If a size or the backend does not suit.
        RuntimeError: If a library's circuit does not agree with NumPy.
    """
    if any(size < 4 or size & (size - 1) for size in sizes):
        raise ValueError(f"Each size must be a power of two of at least 4, unlike {list(sizes)}.")
    bench = Bench(backend)
    installed = [name for name in LIBRARIES if util.find_spec(name)]
    libraries = {}
    for name in installed:
        build = import_module(f"benchmarks.peers.with_{name}").encodings
        libraries[name] = {str(n): _at_size(bench, build, n, shots, seeds) for n in sizes}
    return {
        "backend": backend,
        "shots": shots,
        "seeds": seeds,
        "versions": {name: metadata.version(name) for name in (*installed, "qiskit", "qiskit-aer")},
        "skipped": {
            name: "It is not installed; the extra 'peers' installs it."
            for name in LIBRARIES
            if name not in installed
        },
        "problems": {str(size): _baselines(size) for size in sizes},
        "libraries": libraries,
        "notes": NOTES,
    }


def _baselines(size: int) -> dict:
    """Say what the free signs and scale are worth, by granting them to answers without a solver."""
    return {
        problem.name: {
            "b": problem.b.tolist(),
            "error_of_random_bits": problem.error(np.ones(size)),
            "error_of_b_itself": problem.error(problem.b**2),
        }
        for problem in problems(size)
    }


def _at_size(
    bench: Bench, build: Callable[[int], Iterable[Encoding]], size: int, shots: int, seeds: int
) -> dict:
    gates = {}
    for encoding in build(size):
        encoding.verify()
        gates[encoding] = bench.fewest_gates(encoding.query)
    queries = [
        {**describe(e), "qubits": e.query.num_qubits, "two_qubit_gates": gates[e]}
        for e in sorted(gates, key=gates.__getitem__)
    ]
    free = [query for query in queries if not query["needs_factorisation"]]

    def promising(encoding: Encoding) -> bool:
        rivals = (e for e in gates if e.shift == encoding.shift and not e.factorised)
        return gates[encoding] <= _HOPELESS + min(map(gates.__getitem__, rivals))

    found = list(routes(bench, [*filter(promising, gates)]))
    result = {
        "query": free[0],
        "query_stock": next(query for query in free if not query["terms_by_hand"]),
        "queries": queries,
        "solves": {},
        "solves_factorised": {},
        "error_against_shots": [],
    }
    for key, factorised in (("solves", False), ("solves_factorised", True)):
        among = [route for route in found if route.encoding.factorised == factorised]
        for problem in problems(size) if among else ():
            search = Search(bench, problem, among, seeds)
            search.shortlist(shots, _SHORTLIST if size == 4 else _SHORTLIST // 2)
            if problem.name == "point" and size in CURVE_SIZES and not factorised:
                # Few shots call for a lower degree than the full budget does.
                search.shortlist(min(CURVE_SHOTS), 2)
                result["error_against_shots"] = [search.at(budget) for budget in CURVE_SHOTS]
            result[key][problem.name] = {
                **search.noisy(shots),
                "extrapolated": search.extrapolated(shots),
                "noiseless_5_percent": search.noiseless(),
            }
    return result
