"""Solve A x = b on IBM quantum computers with the quantum conjugate gradient method.

The names in `__all__`, and those of `qcg_hw.linalg`, `qcg_hw.report` and `qcg_hw.paper`, are the
whole interface. Every other module is private. Progress is logged on the logger `qcg_hw`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qcg_hw.errors import BackendError, InputError, PlanRefusedError, QcgError

if TYPE_CHECKING:
    from qcg_hw.circuits.encodings.custom import BlockEncoding
    from qcg_hw.results.solution import Iteration, Layout, Plan, Quantity, Solution
    from qcg_hw.solver import Solver, plan, resume, solve

__version__ = "0.2.0"

__all__ = [
    "BackendError",
    "BlockEncoding",
    "InputError",
    "Iteration",
    "Layout",
    "Plan",
    "PlanRefusedError",
    "QcgError",
    "Quantity",
    "Solution",
    "Solver",
    "plan",
    "resume",
    "solve",
]

# Qiskit takes seconds to import, which `qcg-hw --help` should not wait for.
_HOMES = {
    "BlockEncoding": "circuits.encodings.custom",
    **dict.fromkeys(("Iteration", "Layout", "Plan", "Quantity", "Solution"), "results.solution"),
    **dict.fromkeys(("Solver", "plan", "resume", "solve"), "solver"),
}


def __getattr__(name: str) -> Any:
    if name in ("linalg", "paper", "report"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
