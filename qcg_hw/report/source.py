"""Finds the solution to report on, and what its run directory adds to it."""

from os import PathLike
from typing import TypeAlias

from qcg_hw.backends.calls import Attempt, Call
from qcg_hw.errors import InputError
from qcg_hw.results.solution import Solution
from qcg_hw.runs.records import SolveRecords
from qcg_hw.runs.stored_results import stored_solution
from qcg_hw.storage.run_directory import RunDirectory

Run: TypeAlias = Solution | str | PathLike[str]


def load(run: Run) -> tuple[Solution, RunDirectory | None]:
    """Return a run's last solution, and its directory if it has one."""
    if isinstance(run, Solution):
        return run, _own_directory(run)
    if not isinstance(run, str | PathLike):
        raise InputError(
            f"A report is made from a Solution or a run directory; got {type(run).__name__}."
        )
    directory = RunDirectory.peek(run)
    solution = next(reversed(finished_solves(directory)), None)
    if solution is None:
        raise InputError(
            f"The run in {directory.path} is not finished, so there is nothing to report yet. "
            f"If it is no longer running, finish it with: {directory.resume_command}"
        )
    return solution, directory


def finished_solves(directory: RunDirectory) -> list[Solution]:
    """List the results of a run's solves, in order."""
    return [*filter(None, map(stored_solution, SolveRecords.all_of(directory)))]


def attempts(directory: RunDirectory) -> list[Attempt]:
    """List every job that the run made at IBM, in order."""
    found: list[Attempt] = []
    for number in directory.call_numbers():
        if (data := directory.read_call(number)) is not None:
            found += Call.from_json(number, data).attempts
    return found


def _own_directory(solution: Solution) -> RunDirectory | None:
    if solution.run_dir is None:
        return None
    # A solution in memory can outlive its folder, and a later run may have taken the name.
    try:
        directory = RunDirectory.peek(solution.run_dir)
        stored = finished_solves(directory)
    except InputError:
        return None
    return directory if solution.to_dict() in (one.to_dict() for one in stored) else None
