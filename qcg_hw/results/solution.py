"""What `solve`, `resume` and `plan` return."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw.circuits.export import save_circuit
from qcg_hw.errors import InputError
from qcg_hw.results import display
from qcg_hw.results.fields import Iteration, Layout, PlanFields, Quantity, SolutionFields

__all__ = ["Iteration", "Layout", "Plan", "Quantity", "Solution", "solution_from_dict"]

_MAY_BE_INFINITE = "target", "error", "circuit_error"
_TUPLES = "notices", "preparation", "observables", "errors", "cores"
_LAYOUT_LISTS = "couplings", "device_couplings", "patches"


@dataclass(frozen=True, eq=False)
class Solution(SolutionFields):
    """The result of a run. `SolutionFields` describes each attribute."""

    columns: "tuple[Solution, ...]" = field(default=(), repr=False)
    _build_circuit: Callable[[], QuantumCircuit] | None = field(default=None, repr=False)

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The circuit that leaves x/‖x‖ on its first qubits whenever all others read 0.

        Its polynomial is chosen in the first round, for a usable `success_probability`. So it has
        an error of its own, `circuit_error`. After blocks or a start value x0, no one polynomial
        gives x, and the circuit prepares the measured x instead.
        """
        if self.columns:
            raise InputError("x has several columns. Each has a circuit: columns[k].circuit.")
        if self._build_circuit is None:
            raise InputError("x is zero, so no circuit prepares it. Use a b that is not zero.")
        return self._build_circuit()

    def save_circuit(self, path: str | PathLike[str]) -> None:
        """Write `circuit` as QPY (`.qpy`) or OpenQASM 3 (`.qasm`)."""
        save_circuit(self.circuit, Path(path))

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain values, as `--json` prints it."""
        data = {f.name: _plain(getattr(self, f.name)) for f in fields(self) if f.name[0] != "_"}
        # JSON has no infinity.
        data |= {name: None for name in _MAY_BE_INFINITE if data[name] == math.inf}
        if self.x is not None and np.iscomplexobj(self.x):
            data["x_imag"] = self.x.imag.tolist()
        return data

    def __str__(self) -> str:
        return display.solution_text(self)

    def _repr_html_(self) -> str:
        return display.solution_html(self)


@dataclass(frozen=True)
class Plan(PlanFields):
    """What a run is forecast to cost and to give. `PlanFields` describes each attribute."""

    alternative: "Plan | None" = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as plain values, as `--json` prints it."""
        return {f.name: _plain(getattr(self, f.name)) for f in fields(self)}

    def __str__(self) -> str:
        return display.plan_text(self)

    def _repr_html_(self) -> str:
        return display.plan_html(self)


def solution_from_dict(data: dict[str, Any], run_dir: Path) -> Solution:
    """Rebuild a solution from what `to_dict` gave."""

    def quantity(entry: dict[str, float]) -> Quantity:
        value = complex(entry["value"], entry["imag"]) if "imag" in entry else entry["value"]
        return Quantity(value, entry["std"])

    values = {f.name: data[f.name] for f in fields(Solution) if f.name in data}
    if data["x"] is not None:
        imaginary = 1j * np.array(data["x_imag"]) if "x_imag" in data else 0
        values |= {"x": np.array(data["x"]) + imaginary, "x_std": np.array(data["x_std"])}
    layout = data["layout"]
    values |= {
        "energy": quantity(data["energy"]),
        "norm": quantity(data["norm"]),
        "overlap": data["overlap"] and quantity(data["overlap"]),
        "expectations": tuple(map(quantity, data["expectations"])),
        "history": tuple(Iteration(**entry) for entry in data["history"]),
        "layout": Layout(
            tuple(layout["qubits"]),
            *(tuple(map(tuple, layout.get(key, ()))) for key in _LAYOUT_LISTS),
        ),
        **{key: tuple(data.get(key, ())) for key in _TUPLES},
        **{key: math.inf for key in ("error", "circuit_error") if data.get(key) is None},
        "columns": tuple(solution_from_dict(one, run_dir) for one in data.get("columns", ())),
        "run_dir": run_dir,
        "target": math.inf if data.get("qtol") else data["target"],
    }
    return Solution(**values)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.real.tolist()
    if isinstance(value, Quantity):
        imaginary = {"imag": value.value.imag} if isinstance(value.value, complex) else {}
        return {"value": value.value.real, **imaginary, "std": value.std}
    if isinstance(value, Plan | Solution):
        return value.to_dict()
    if isinstance(value, Iteration | Layout):
        return {key: _plain(entry) for key, entry in asdict(value).items()}
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, dict):
        return dict(value)
    return str(value) if isinstance(value, Path) else value
