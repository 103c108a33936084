"""The solves behind each table of docs/benchmarks.md."""

from typing import Any

from benchmarks.solves import MONTH, UNREACHABLE, Case

SIDES = ("point", "uniform", "random")
PLAIN, ROUGH = "fake_boston", "rough_boston"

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


def _with_rough_twin(matrix: str, rhs: str, options: dict[str, Any], seeds: int) -> list[Case]:
    return [Case(matrix, rhs, PLAIN, options, seeds), Case(matrix, rhs, ROUGH, options, 1)]


SECTIONS: dict[str, list[Case]] = {
    "seconds": [
        *_with_rough_twin("poisson:4", "uniform", {}, 5),
        *_with_rough_twin("poisson:4", "random", {}, 5),
        *_with_rough_twin("poisson:8", "random", {}, 5),
        *_with_rough_twin("poisson:8", "random", _within(60, ONE_ROUND), 5),
        *_with_rough_twin("poisson:8", "random", {"rtol": 1e-6}, 5),
        *_with_rough_twin("poisson:16", "random", _within(600, ONE_ROUND), 3),
        *_with_rough_twin("poisson:16", "random", _within(600, {"xtol": 1e-4}), 3),
        *_with_rough_twin("poisson2d:4", "random", _within(600, {"xtol": 1e-3}), 3),
    ],
    "large": [Case("poisson:32", rhs, PLAIN, _within(600, ONE_ROUND), 1) for rhs in SIDES[:2]],
    "curves": [
        Case(matrix, rhs, backend, _within(seconds, ONE_ROUND), 3 if backend == PLAIN else 1)
        for matrix, rhs in [
            *((f"poisson:{size}", rhs) for size in (4, 8, 16) for rhs in ("point", "random")),
            ("definite:8:10", "random"),
        ]
        for backend in (PLAIN, ROUGH)
        for seconds in (10, 60)
    ],
    "survey": [
        Case("survey:16", backend="ideal", seeds=300, repeats=_REPEATS, first_seed=_UNTUNED),
        Case("survey:4", seeds=40, repeats=_REPEATS, first_seed=_UNTUNED),
        Case("survey:8", backend="ideal", options=_NO_X, seeds=30, first_seed=_UNTUNED),
        Case("survey:4", options=_NO_X, seeds=12, first_seed=_UNTUNED),
    ],
    "matrices": [
        Case(f"{kind}:{size}:30", options=options | {"copies": 1, "max_shots": 2 * 10**7})
        for kind in ("indefinite", "unsymmetric")
        for size in (4, 8)
        for options in [{"factorise": False, "xtol": 0.005}]
    ],
    "refinement": [
        Case("poisson:8", options={"xtol": 1e-4, "max_shots": MONTH}),
        Case("poisson:8", backend=ROUGH, options=ONE_COPY | {"refine": "auto", "rtol": 1e-4}),
    ],
    "one_copy": [
        *(
            Case(f"poisson:{size}", rhs, backend, ONE_COPY)
            for backend in (PLAIN, ROUGH, "rough_kingston")
            for size in (4, 8, 16)
            for rhs in SIDES
        ),
        *(
            Case("poisson:4", rhs, backend, ONE_COPY | {"method": "swap"})
            for backend in (PLAIN, ROUGH)
            for rhs in ("point", "random")
        ),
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
    "scaling": [
        Case(f"poisson:{size}", "point", "ideal", ONE_ROUND | {"max_shots": 10**7}, 1)
        for size in (16, 32, 64)
    ],
}
"""The cases of each section."""
