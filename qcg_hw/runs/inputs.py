"""All that a run depends on besides its counts, and the caps that `resume` may change."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qcg_hw.backends.device import Device
from qcg_hw.errors import InputError
from qcg_hw.legacy import runs as legacy
from qcg_hw.problems.choice.recipes import system_from
from qcg_hw.problems.problem import Problem
from qcg_hw.settings import BOUNDS, Settings
from qcg_hw.solving.prepared import PreparedProblem
from qcg_hw.storage import calibrations
from qcg_hw.storage.run_directory import RunDirectory


@dataclass(frozen=True)
class RunInputs:
    """All that a run depends on besides its counts.

    Attributes:
        prepared: The problem, the settings, and what was chosen for them.
        calibration: The stored readout errors that it reuses.
        notices: What finding the backend and the calibration has brought up.
    """

    prepared: PreparedProblem
    calibration: calibrations.Readouts
    notices: tuple[str, ...]

    def describe(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """Return the inputs as plain values, and the files that those name."""
        prepared = self.prepared
        problem, files = prepared.problem.dump()
        description = {
            "problem": problem,
            "settings": prepared.settings.to_json(),
            "recipe": prepared.system.recipe.to_json(),
            "method": prepared.method,
            "refinements": prepared.refinements,
            "calibration": calibrations.to_json(self.calibration),
            "notices": list(self.notices),
        }
        return description, files

    def record(self, path: Path, device: Device) -> RunDirectory:
        """Begin a run directory."""
        description, files = self.describe()
        return RunDirectory.create(path, description=description, files=files, device=device)

    @classmethod
    def read(cls, directory: RunDirectory) -> "RunInputs":
        """Read the inputs of a run back."""
        stored = directory.description
        try:
            prepared = prepared_from(stored, directory.file)
            readouts = calibrations.from_json(stored["calibration"])
            return cls(prepared, readouts, tuple(stored["notices"]))
        except (KeyError, TypeError) as error:
            raise InputError(
                f"{directory.path} does not describe a solve (it lacks {error}). Name a folder "
                "that `qcg-hw solve` made."
            ) from None


def prepared_from(description: dict[str, Any], file: Callable[[str], bytes]) -> PreparedProblem:
    """Rebuild a problem with the choices that were made for it when its run began."""
    problem = Problem.load(description["problem"], file)
    description = legacy.completed_description(description, problem)
    settings = Settings.from_json(description["settings"])
    return PreparedProblem(
        problem,
        settings,
        system_from(problem, description["recipe"], bounds=settings.spectrum == BOUNDS),
        description["method"],
        description["refinements"],
    )


_RECORD = "caps"


def caps_in_force(directory: RunDirectory, settings: Settings) -> Settings:
    """Return the settings that a run began with, under its latest caps."""
    changes = _changes(directory)
    if not changes:
        return settings
    return with_caps(settings, changes[-1]["max_shots"], changes[-1]["max_qpu_seconds"])


def change_caps(
    directory: RunDirectory,
    settings: Settings,
    max_shots: float | None,
    max_qpu_seconds: float | None,
) -> Settings:
    """Record the caps that are given, and return the settings with the caps now in force."""
    old = caps_in_force(directory, settings)
    new = with_caps(old, max_shots, max_qpu_seconds)
    if new != old:
        change = {"max_shots": new.max_shots, "max_qpu_seconds": new.access.max_qpu_seconds}
        directory.write_record(_RECORD, {"changes": [*_changes(directory), change]})
    return new


def with_caps(settings: Settings, shots: float | None, seconds: float | None) -> Settings:
    """Return the settings with the caps that are given, checked like any others."""
    options = settings.to_json()
    if seconds is not None:
        options["access"]["max_qpu_seconds"] = seconds
    return Settings.from_json(options if shots is None else options | {"max_shots": shots})


def _changes(directory: RunDirectory) -> list[dict]:
    record = directory.read_record(_RECORD)
    return record["changes"] if record else []
