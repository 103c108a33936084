"""Continues a recorded run from its directory."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.providers import BackendV2

from qcg_hw.connection import reconnect
from qcg_hw.errors import InputError
from qcg_hw.problems.problem import Problem
from qcg_hw.progress import Reporter
from qcg_hw.results.solution import Solution
from qcg_hw.runs.inputs import change_caps
from qcg_hw.runs.observer import Callbacks
from qcg_hw.runs.records import SolveRecords
from qcg_hw.runs.series import Series
from qcg_hw.runs.stored_results import goes_on, reopen, stored_solution
from qcg_hw.settings import Settings
from qcg_hw.storage.run_directory import RunDirectory

# A script that is run again may round differently, by this share of a vector's largest entry.
_SAME = 1e-9


def final_result(directory: RunDirectory, caps: Mapping[str, Any]) -> Solution | None:
    """Return the last result of a run that has nothing left to do under these caps, or None."""
    records = SolveRecords.all_of(directory)[-1]
    solution = stored_solution(records)
    if solution is None or goes_on(records, solution, caps):
        return None
    if directory.damaged_files():
        # Opening rebuilds them. A folder that cannot be written still gives its result.
        with suppress(InputError):
            RunDirectory.open(directory.path).close()
    return solution


def go_on(
    directory: RunDirectory,
    backend: BackendV2 | None,
    account: str | None,
    caps: Mapping[str, Any],
    reporter: Reporter,
    callbacks: Callbacks,
) -> Solution:
    """Finish the last solve of a locked run. The other arguments are those of `resume`."""
    series = Series(reporter, directory)
    *earlier, last = SolveRecords.all_of(directory)
    for records in earlier:
        series.pass_over(stored_solution(records))
    if "settings" not in directory.description:
        raise InputError(
            f"{directory.path} does not describe a solve. Name a folder that `qcg-hw solve` made."
        )
    reopen(last)
    settings = change_caps(directory, caps)
    access = settings.access if account is None else replace(settings.access, account=account)
    return series.finish(reconnect(directory, access, settings.seed, reporter, backend), callbacks)


def difference(records: SolveRecords, problem: Problem, settings: Settings) -> str | None:
    """Name what a recorded solve has other than this one, apart from the caps and the account."""
    stored = Problem.load(records.description["problem"], records.files.__getitem__)
    if stored.matrix.shape != problem.matrix.shape:
        return "A"
    probe = np.random.default_rng(0).normal(size=problem.matrix.shape[1])
    parts = {
        "A": lambda one: one.matrix.apply(probe),
        "b": lambda one: one.b.entries,
        "x0": lambda one: one.x0,
        "overlap": lambda one: one.overlap and one.overlap.entries,
    }
    for name, part in parts.items():
        if not _same(part(stored), part(problem)):
            return name
    if (stored.observables, stored.least_squares) != (problem.observables, problem.least_squares):
        return "observables or least_squares"
    old, new = (
        one.to_json() | one.to_json()["access"]
        for one in (Settings.from_json(records.description["settings"]), settings)
    )
    free = {"access", "account", *settings.caps}
    # A fallback chooses its own simulator.
    free |= {"simulator"} if settings.access.simulator is None else set()
    return next(
        (name for name in new if name not in free and not _same(old[name], new[name])), None
    )


def _same(one: Any, other: Any) -> bool:
    if not all(isinstance(value, np.ndarray | float) for value in (one, other)):
        return type(one) is type(other) and one == other
    return np.shape(one) == np.shape(other) and bool(
        np.abs(one - other).max() <= _SAME * np.abs(one).max()
    )
