"""The encoding that `plan` picks on fake_boston, and the routed two-qubit gates of its query."""

from inspect import signature
from typing import Any

import qcg_hw
from benchmarks.systems import system as system_named
from qcg_hw.backends.fakes import fake_device
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.planning.plan import routed_gates
from qcg_hw.planning.strategy import choose, ways_to_solve
from qcg_hw.problems.problem import Problem
from qcg_hw.settings import Settings

BACKEND = "fake_boston"
MATRICES = (*(f"poisson:{2**n}" for n in (2, 3, 4, 5, 6, 8, 10, 14, 20)), "dense:4", "dense:8")
"""`dense:N` is a random real symmetric matrix with κ = 10."""


def gate_counts(name: str) -> list[dict[str, Any]]:
    """Return the row of one of `MATRICES`, planned for moments and with no factorisation."""
    kind, size = name.split(":")
    matrix = system_named(f"definite:{size}:10", "uniform", 0)[0] if kind == "dense" else name
    defaults = {key: p.default for key, p in signature(qcg_hw.solve).parameters.items()}
    settings = Settings.of(defaults | dict(method="moments", factorise=False, seed=0))
    # This is the plan's own choice. A whole plan takes long for a million rows, and for a hopeless
    # run gives the gates before routing.
    ways = ways_to_solve(Problem.of(matrix, "uniform"), settings)
    system = choose(ways, Compiler(fake_device(BACKEND))).prepared.system
    return [
        {
            "matrix": name,
            "size": int(size),
            "encoding": system.option.name,
            "gates_per_query": routed_gates(system.encoding, Compiler(fake_device(BACKEND))),
        }
    ]


JOBS = [(gate_counts, name) for name in MATRICES]
