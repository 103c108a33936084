"""The result of a recorded solve: how it is stored, read back, and set aside for a better one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from qiskit import QuantumCircuit

from qcg_hw.circuits.encodings.dense import qubits_for
from qcg_hw.circuits.states import prepare
from qcg_hw.legacy import runs as legacy
from qcg_hw.problems.problem import Problem
from qcg_hw.results.solution import Solution, solution_from_dict
from qcg_hw.runs.inputs import caps_in_force, prepared_from
from qcg_hw.runs.records import SolveRecords
from qcg_hw.settings import Settings
from qcg_hw.solving.prepared import PreparedProblem
from qcg_hw.storage.manifest import VERSION

_RECORD = "result"

Polynomials = dict[str, Any]
"""The Chebyshev coefficients of the first column's circuit, as `polynomial`, those of any further
columns as `polynomials`, and their `polynomial_version`."""


def polynomials(found: Sequence[list[float] | None], records: SolveRecords | None) -> Polynomials:
    """Describe each column's polynomial. Where one was not found again, the stored ones stay."""
    if None not in found:
        return {"polynomial": found[0], "polynomials": found[1:], "polynomial_version": VERSION}
    return _stored((records.read(_RECORD) if records else None) or {})


def has_polynomial(polynomials: Polynomials) -> bool:
    """Tell whether the circuit of any column applies a polynomial."""
    return any(map(any, _of_columns(polynomials)))


def store_solution(
    records: SolveRecords, solution: Solution, polynomials: Polynomials, quota_cap: float | None
) -> None:
    """Finish a solve. `quota_cap` is all the QPU time that the quota allowed, if it was the cap."""
    record = {"version": VERSION, "solution": solution.to_dict(), "quota_cap": quota_cap}
    records.write(_RECORD, record | polynomials)


def stored_solution(records: SolveRecords) -> Solution | None:
    """Return the latest result of a solve, or None if it has none yet."""
    if (record := records.read(_RECORD)) is None:
        return None
    description, files = records.description, records.files
    plain = legacy.completed_solution(record, description, files.__getitem__)
    solution = solution_from_dict(plain, records.directory.path)
    return with_circuits(solution, description, files, _stored(record))


def goes_on(records: SolveRecords, solution: Solution, caps: Mapping[str, Any]) -> bool:
    """Tell whether a solve with a result is to go on: it fell short, and now has a higher cap."""
    record = records.read(_RECORD) or {}
    if record.get("reopened"):
        return True
    if not any(cap is not None for cap in caps.values()):
        return False
    old = caps_in_force(records.directory, Settings.from_json(records.description["settings"]))
    new, had = old.with_caps(**caps).caps, old.caps
    had["max_qpu_seconds"] = record.get("quota_cap") or had["max_qpu_seconds"]
    higher = any(caps.get(name) and cap and new[name] > cap for name, cap in had.items())
    aim = solution.aim or old.error_aim(exact=False)
    return higher and (not solution.converged or solution.error > aim)


def reopen(records: SolveRecords) -> None:
    """Note that the solve goes on. Its result stays readable until there is a new one."""
    if (record := records.read(_RECORD)) is not None:
        records.write(_RECORD, record | {"reopened": True})


def with_circuits(
    solution: Solution,
    description: dict[str, Any],
    files: dict[str, bytes],
    polynomials: Polynomials,
) -> Solution:
    """Let a solution build its circuit once that is wanted, from plain values that pickle."""

    def completed(column: int, own: Solution) -> Solution:
        build: Callable[[], QuantumCircuit] | None = None
        if any(_of_columns(polynomials)[column]):
            build = partial(_circuit, description, files, polynomials, column)
        elif own.x is not None and own.x.any():
            build = partial(_loading, own.x.copy())
        return replace(own, _build_circuit=build)

    if not solution.columns:
        return completed(0, solution)
    return replace(solution, columns=tuple(completed(*one) for one in enumerate(solution.columns)))


def _stored(record: dict[str, Any]) -> Polynomials:
    return {"polynomial": []} | {key: record[key] for key in record if key.startswith("polynomial")}


def _of_columns(polynomials: Polynomials) -> list[list[float]]:
    return [polynomials["polynomial"], *polynomials.get("polynomials", ())]


def _loading(x: np.ndarray) -> QuantumCircuit:
    return prepare(np.pad(x, (0, 2 ** qubits_for(len(x)) - len(x))))


def _circuit(
    description: dict[str, Any], files: dict[str, bytes], polynomials: Polynomials, column: int
) -> QuantumCircuit:
    if (old := legacy.solution_circuit(polynomials, description, files.__getitem__)) is not None:
        return old
    problem = Problem.load(description["problem"], files.__getitem__)
    prepared = prepared_from(description, problem.columns[column])
    assert isinstance(prepared, PreparedProblem)
    system = prepared.system
    domain = (-1, 1) if system.kind == "normal" else system.interval
    series = Chebyshev(_of_columns(polynomials)[column], domain=domain)
    return system.solution_circuit(prepared.first_round.state, series)
