"""The solves behind each table of docs/benchmarks.md."""

from typing import Any

from benchmarks.solves import MONTH, UNREACHABLE, Case
from benchmarks.structured import FAMILIES

PLAIN, ROUGH, FREE = "fake_boston", "rough_boston", "rough_kingston"

ONE_ROUND = {"method": "moments", "rtol": UNREACHABLE, "force": True, "factorise": False}
ONE_COPY = ONE_ROUND | {"copies": 1, "max_shots": MONTH}
UNSUPPRESSED = {"twirls": 0, "decoupling": "off"}

# The error bound and the forecast were tuned on surveyed systems of other seeds.
_UNTUNED = 3000
# Runs scatter so much that the median of five is itself a factor of 2 off for one system in twenty.
_REPEATS = 9
_NO_X = {"read_x": False}
# The panel has systems of its own, and few copies so that it is quick.
_PANEL, _FEW = 5000, {"copies": 4}


def _within(seconds: int, options: dict[str, Any]) -> dict[str, Any]:
    return options | {"max_qpu_seconds": seconds, "max_shots": 10**7}


def _seeds(size: int) -> int:
    return 5 if size < 16 else 3 if size == 16 else 1


_SWAP = ONE_ROUND | {"method": "swap"}
_BOUNDS = {"spectrum": "bounds"}
_BLOCKS = _within(600, {"xtol": 1e-3, "factorise": False})
_SUMS = _NO_X | {"factorise": False}

SECTIONS: dict[str, list[Case]] = {
    "headline": [
        Case(matrix, rhs, backend, _within(60, options))
        for matrix, rhs, options in [
            ("poisson:4", "point", _SWAP),
            ("poisson:4", "random", _SWAP),
            ("poisson:8", "point", _SWAP),
            ("poisson:8", "random", ONE_ROUND),
            ("poisson:16", "point", ONE_ROUND),
            ("poisson:16", "random", ONE_ROUND),
            ("definite:8:10", "random", ONE_ROUND | _BOUNDS),
            ("poisson:8", "random", _SUMS | {"qtol": 0.01}),
        ]
        for backend in (PLAIN, FREE)
    ],
    "refined": [
        Case("poisson:4", "uniform"),
        Case("poisson:8"),
        Case("poisson:8", options={"rtol": 1e-6}),
        Case("poisson:16", options=_within(600, {"xtol": 1e-4})),
        Case("definite:8:10", options=_within(30, {"xtol": 1e-3} | _BOUNDS)),
        Case("unsymmetric:8:30", options={"xtol": 0.005, "factorise": False}),
    ],
    "swap": [
        Case("poisson:4", "uniform", PLAIN, _within(60, _SWAP)),
        *(Case("poisson:8", rhs, PLAIN, _within(600, _SWAP)) for rhs in ("point", "uniform")),
    ],
    "energy": [
        Case(matrix, "point", PLAIN, _within(seconds, _NO_X | {"qtol": qtol}))
        for matrix, qtol, seconds in [
            ("poisson:16", 0.01, 60),
            ("poisson:32", 0.03, 600),
            ("chain:64", 0.02, 600),
        ]
    ],
    "survey": [
        Case("survey:16", backend="ideal", seeds=60, first_seed=_UNTUNED),
        Case("survey:4", seeds=18, first_seed=_UNTUNED),
        Case("survey:6", backend="ideal", options=_BOUNDS, seeds=40, first_seed=_UNTUNED),
        Case("survey:8:30", options=_within(600, _NO_X), seeds=40, first_seed=_UNTUNED + 3000),
        Case("large:100", backend="ideal", options={"decompose": "always"}, seeds=30),
    ],
    "structured": [
        Case(family, options={"least_squares": True} if family == "regression" else {}, seeds=6)
        for family in FAMILIES
    ],
    "blocks": [
        *(
            Case(matrix, options=_BLOCKS, seeds=3)
            for matrix in ("rod:20", "poisson2d:5", "poisson:32", "definite:24:10", "plate:8")
        ),
        *(Case(f"plate:{side}", options=_BLOCKS, seeds=1) for side in (16, 32)),
    ],
    "public": [
        *(
            Case(f"public:{name}", options=_BLOCKS, seeds=3)
            for name in ("jacobian_case14", "grid_case30", "mesh1e1", "grid_case57", "cavity64")
        ),
        Case("public:grid_case57", backend=FREE, options=_BLOCKS, seeds=3),
        *(Case(f"public:grid_case{buses}", options=_BLOCKS, seeds=1) for buses in (118, 300)),
    ],
    "forecast": [
        Case("survey:16", backend="ideal", seeds=30, repeats=_REPEATS, first_seed=_UNTUNED)
    ],
    "mitigation": [
        Case("poisson:8", "random", ROUGH, ONE_COPY | extra)
        for extra in (
            {},
            {"mitigation": "none"},
            {"max_shots": 10 * MONTH},
            UNSUPPRESSED,
            UNSUPPRESSED | {"mitigation": "none"},
        )
    ],
    "samples": [
        Case(f"poisson:{size}", rhs, PLAIN, ONE_COPY | {"max_shots": shots}, _seeds(size))
        for size in (4, 8, 16)
        for rhs in ("point", "random")
        for shots in (10**4, 10**5, 10**6)
    ],
    "panel": [
        Case("survey:12", backend="ideal", seeds=9, first_seed=_PANEL),
        Case("survey:8", backend="ideal", options={"rtol": 1e-3}, seeds=3, first_seed=_PANEL + 9),
        Case("survey:4", seeds=6, first_seed=_PANEL + 12),
        Case("survey:4", backend="rough_kingston", options=_FEW, seeds=2, first_seed=_PANEL + 18),
        Case("definite:4:10", backend="ideal", options=_NO_X, seeds=1),
        Case("definite:4:10", options=_NO_X | _FEW, seeds=1),
        Case("poisson:4", options=_FEW | {"method": "swap"}, seeds=2),
        Case("poisson:8", options=_FEW | {"xtol": 1e-3}, seeds=1),
        Case("poisson:16", "uniform", options=_FEW, seeds=1),
        *(
            Case(matrix, rhs, backend, _FEW | _within(seconds, ONE_ROUND), 1)
            for matrix, rhs, backend, seconds in [
                ("poisson:4", "random", PLAIN, 600),
                ("poisson:8", "point", PLAIN, 60),
                ("poisson:8", "random", PLAIN, 600),
                ("definite:8:10", "random", PLAIN, 60),
                ("definite:4:10", "random", "rough_kingston", 600),
                ("poisson:8", "random", ROUGH, 60),
            ]
        ),
    ],
    "simulators": [
        Case("poisson:4", "point", options={"method": "swap", "simulator": simulator})
        for simulator in ("fused", "aer")
    ],
}
"""The cases of each section."""
