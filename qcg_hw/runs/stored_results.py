"""The result of a recorded run: how it is stored, read back, and set aside for a better one."""

from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.polynomial import Chebyshev
from qiskit import QuantumCircuit

from qcg_hw.legacy import runs as legacy
from qcg_hw.results.solution import Solution, solution_from_dict
from qcg_hw.runs.inputs import caps_in_force, prepared_from, with_caps
from qcg_hw.settings import Settings
from qcg_hw.storage.manifest import VERSION
from qcg_hw.storage.run_directory import RunDirectory

_RECORD = "result"

Polynomial = dict[str, Any]
"""The first round's Chebyshev coefficients, as `polynomial`, and their `polynomial_version`."""


def polynomial_of(coefficients: list[float]) -> Polynomial:
    """Describe a polynomial that today's solver has found."""
    return {"polynomial": coefficients, "polynomial_version": VERSION}


def stored_polynomial(directory: RunDirectory | None) -> Polynomial:
    """Return the polynomial of the stored result; an empty one if there is none."""
    record = (directory.read_record(_RECORD) if directory else None) or {}
    return {"polynomial": []} | {key: record[key] for key in record if key.startswith("polynomial")}


def store_solution(
    directory: RunDirectory, solution: Solution, polynomial: Polynomial, quota_cap: float | None
) -> None:
    """Finish a run. `quota_cap` is all the QPU time that the quota allowed, if it was the cap."""
    record = {"version": VERSION, "solution": solution.to_dict(), "quota_cap": quota_cap}
    directory.write_record(_RECORD, record | polynomial)


def stored_solution(directory: RunDirectory) -> Solution | None:
    """Return the latest result of a run, or None if it has none yet."""
    if (record := directory.read_record(_RECORD)) is None:
        return None
    description = directory.description
    files = {name: directory.file(name) for name in directory.file_names}
    solution = legacy.completed_solution(record, description, files.__getitem__)
    builder = circuit_builder(description, files, stored_polynomial(directory))
    return solution_from_dict(solution, directory.path, builder)


def goes_on(
    directory: RunDirectory,
    solution: Solution,
    max_shots: float | None,
    max_qpu_seconds: float | None,
) -> bool:
    """Tell whether a run with a result is to go on: it fell short, and now has a higher cap."""
    record = directory.read_record(_RECORD) or {}
    if record.get("reopened"):
        return True
    if max_shots is None and max_qpu_seconds is None:
        return False
    old = caps_in_force(directory, Settings.from_json(directory.description["settings"]))
    new = with_caps(old, max_shots, max_qpu_seconds)
    had_seconds = record.get("quota_cap") or old.access.max_qpu_seconds
    more_time = bool(max_qpu_seconds and had_seconds and max_qpu_seconds > had_seconds)
    short = not solution.converged or solution.error > old.error_aim(exact=False)
    return short and (new.max_shots > old.max_shots or more_time)


def reopen(directory: RunDirectory) -> None:
    """Note that the run goes on. Its result stays readable until there is a new one."""
    if (record := directory.read_record(_RECORD)) is not None:
        directory.write_record(_RECORD, record | {"reopened": True})


def circuit_builder(
    description: dict[str, Any], files: dict[str, bytes], polynomial: Polynomial
) -> Callable[[], QuantumCircuit] | None:
    """Put off the phase factors until the circuit is wanted, with plain values that pickle."""
    if not any(polynomial["polynomial"]):
        return None
    return partial(_circuit, description, files, polynomial)


def _circuit(
    description: dict[str, Any], files: dict[str, bytes], polynomial: Polynomial
) -> QuantumCircuit:
    if (old := legacy.solution_circuit(polynomial, description, files.__getitem__)) is not None:
        return old
    prepared = prepared_from(description, files.__getitem__)
    system = prepared.system
    domain = (-1, 1) if system.kind == "normal" else system.interval
    return system.solution_circuit(
        prepared.first_round.state, Chebyshev(polynomial["polynomial"], domain=domain)
    )
