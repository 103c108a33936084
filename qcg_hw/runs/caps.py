"""The caps of a recorded run, which `resume` may change for good."""

from qcg_hw.settings import Settings
from qcg_hw.storage.run_directory import RunDirectory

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
