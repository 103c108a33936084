"""All that a solve depends on besides its counts, and the caps that `resume` may change."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qcg_hw.backends.labels import round_key
from qcg_hw.decomposition.prepared import CutProblem, Hierarchy
from qcg_hw.errors import InputError
from qcg_hw.legacy import runs as legacy
from qcg_hw.problems.choice.recipes import system_from
from qcg_hw.problems.problem import Problem
from qcg_hw.runs.records import SolveRecords
from qcg_hw.settings import BOUNDS, Settings
from qcg_hw.solving.prepared import PreparedProblem
from qcg_hw.storage import calibrations
from qcg_hw.storage.run_directory import RunDirectory

Way = PreparedProblem | CutProblem
"""A problem with the choices that were made for it: as a whole, or block by block."""

_CAPS = "caps"


@dataclass(frozen=True)
class RunInputs:
    """All that a solve depends on besides its counts.

    Attributes:
        problem: What is solved, with all columns of b.
        prepared: The settings and the choices, posed for one of the columns.
        calibration: The stored readout errors that the run reuses.
        notices: What finding the backend and the calibration has brought up.
    """

    problem: Problem
    prepared: Way
    calibration: calibrations.Readouts
    notices: tuple[str, ...]

    def columns(self, solve: int) -> list[Way]:
        """Pose each column of b, for the run's solve of this number."""
        columns = enumerate(self.problem.columns)
        return [self.prepared.of_problem(own, round_key(solve, index)) for index, own in columns]

    def describe(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """Return the inputs as plain values, and the files that those name."""
        prepared = self.prepared
        problem, files = self.problem.dump()
        description = {
            "problem": problem,
            "settings": prepared.settings.to_json(),
            "calibration": calibrations.to_json(self.calibration),
            "notices": list(self.notices),
        }
        if isinstance(prepared, CutProblem):
            blocks = prepared.hierarchy.to_json() | {"precision": prepared.precision}
            return description | {"blocks": blocks, "recipe": None}, files
        choices = {"method": prepared.method, "refinements": prepared.refinements}
        return description | choices | {"recipe": prepared.system.recipe.to_json()}, files

    @classmethod
    def read(cls, records: SolveRecords) -> "RunInputs":
        """Read the inputs of a solve back, under the run's latest caps."""
        stored = records.description
        try:
            problem = Problem.load(stored["problem"], records.files.__getitem__)
            prepared = prepared_from(stored, problem.leading_column)
            prepared = prepared.under(caps_in_force(records.directory, prepared.settings))
            readouts = calibrations.from_json(stored["calibration"])
            return cls(problem, prepared, readouts, tuple(stored["notices"]))
        except (KeyError, TypeError) as error:
            raise InputError(
                f"{records.directory.path} does not describe a solve (it lacks {error}). Name a "
                "folder that `qcg-hw solve` made."
            ) from None


def prepared_from(description: dict[str, Any], problem: Problem) -> Way:
    """Rebuild the choices that were made when a solve began, for one column of its problem."""
    description = legacy.completed_description(description, problem)
    settings = Settings.from_json(description["settings"])
    bounds = settings.spectrum == BOUNDS
    if blocks := description.get("blocks"):
        hierarchy = Hierarchy.from_json(problem.matrix, blocks, bounds=bounds)
        return CutProblem(problem, settings, hierarchy, blocks["precision"])
    system = system_from(problem, description["recipe"], bounds=bounds)
    return PreparedProblem(
        problem, settings, system, description["method"], description["refinements"]
    )


def caps_in_force(directory: RunDirectory, settings: Settings) -> Settings:
    """Return the settings that a solve began with, under the run's latest caps."""
    for change in _changes(directory):
        settings = settings.with_caps(**change)
    return settings


def change_caps(directory: RunDirectory, caps: Mapping[str, Any]) -> Settings:
    """Record the caps that are given, and return the run's settings with those now in force."""
    old = caps_in_force(directory, Settings.from_json(directory.description["settings"]))
    if (new := old.with_caps(**caps)) != old:
        directory.write_record(_CAPS, {"changes": [*_changes(directory), new.caps]})
    return new


def _changes(directory: RunDirectory) -> list[dict]:
    record = directory.read_record(_CAPS)
    return record["changes"] if record else []
