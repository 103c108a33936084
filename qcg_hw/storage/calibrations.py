"""Stored readout calibrations, which later runs on the same backend reuse while they are fresh."""

import json
import re
import tempfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from platformdirs import user_cache_path

from qcg_hw.backends.device import Device
from qcg_hw.backends.readout_errors import QubitReadout
from qcg_hw.errors import InputError
from qcg_hw.storage.files import write_atomically

FORMAT = "qcg-hw-calibration"
VERSION = 1

FRESH = timedelta(hours=4)
"""Readout errors drift, so an older calibration is measured again."""

Readouts = dict[int, QubitReadout]


@dataclass(frozen=True)
class Calibration:
    """The readout errors of some of a backend's qubits at one time."""

    backend: str
    simulated: bool
    measured_at: datetime
    qubits: Readouts


def default_folder() -> Path:
    """Return the source checkout's `calibration/` when run inside one, else the user's cache."""
    here = Path.cwd()
    for top in (here, *here.parents):
        if (top / "qcg_hw" / "__init__.py").is_file() and (top / "calibration").is_dir():
            return top / "calibration"
    return user_cache_path("qcg_hw") / "calibration"


def save(
    folder: Path,
    device: Device,
    qubits: Mapping[int, QubitReadout],
    measured_at: datetime | None = None,
) -> Path:
    """Store a calibration in `folder`, and return its file. `measured_at` is by default now."""
    moment = (measured_at or datetime.now(UTC)).astimezone(UTC)
    content = {
        "format": FORMAT,
        "version": VERSION,
        "backend": device.name,
        "simulated": device.simulated,
        "measured_at": moment.isoformat(),
        "qubits": to_json(qubits),
    }
    path = folder / f"{_stem(device)}-{moment:%Y%m%dT%H%M%S%f}Z.json"
    require_folder(folder)
    try:
        write_atomically(path, json.dumps(content, indent=1).encode() + b"\n")
    except OSError as error:
        raise _unwritable(folder, error) from error
    return path


def require_folder(folder: Path) -> None:
    """Make the folder and try writing to it, before any shot is spent on its content."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise _unwritable(folder, error) from error


def load(path: Path) -> Calibration:
    """Read a calibration file."""
    try:
        content = json.loads(path.read_bytes())
        if content["format"] != FORMAT:
            raise ValueError
        if content["version"] > VERSION:
            raise InputError(f"{path} has format version {content['version']}. Upgrade qcg_hw.")
        measured_at = datetime.fromisoformat(content["measured_at"])
        measured_at = measured_at.replace(tzinfo=measured_at.tzinfo or UTC)
        qubits = from_json(content["qubits"])
        backend, simulated = content["backend"], content["simulated"]
        if not (qubits and isinstance(backend, str) and isinstance(simulated, bool)):
            raise ValueError
        return Calibration(backend, simulated, measured_at, qubits)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is not a whole calibration file. Delete or move it.") from None


def fresh_readouts(place: Path, device: Device) -> tuple[Readouts, list[str]]:
    """Collect each qubit's newest readout errors, no older than `FRESH`, from a folder or file.

    Returns:
        The errors, and notices of what was used or passed over.

    Raises:
        InputError: If a file that is given, or named for this backend, is another backend's.
    """
    paths = [place] if place.is_file() else sorted(place.glob(f"{_stem(device)}-*.json"))
    notices, fresh, stale = [], [], False
    for path in paths:
        try:
            calibration = load(path)
        except InputError as error:
            if path == place:
                raise
            notices.append(f"A stored calibration was passed over: {error}")
            continue
        if (calibration.backend, calibration.simulated) != (device.name, device.simulated):
            raise InputError(
                f"{path} was measured on {_title(calibration.backend, calibration.simulated)}, so "
                f"it cannot correct {_title(device.name, device.simulated)}. Move it away, or "
                "choose another --calibration-dir."
            )
        if timedelta(0) <= datetime.now(UTC) - calibration.measured_at <= FRESH:
            fresh.append(calibration)
        else:
            stale = True
    readouts: Readouts = {}
    for calibration in sorted(fresh, key=lambda c: c.measured_at):
        readouts |= calibration.qubits
    if fresh:
        notices.append(f"Reusing the stored readout calibration of {len(readouts)} qubits.")
    elif stale:
        hours = FRESH / timedelta(hours=1)
        notices.append(
            f"No stored readout calibration is from the last {hours:g} hours, so it is measured "
            "again."
        )
    return readouts, notices


def to_json(qubits: Mapping[int, QubitReadout]) -> dict[str, dict]:
    """Describe readout errors with plain values."""
    return {str(qubit): asdict(qubits[qubit]) for qubit in sorted(qubits)}


def from_json(data: Mapping[str, dict]) -> Readouts:
    """Rebuild what `to_json` gave."""
    qubits = {int(qubit): QubitReadout(**entry) for qubit, entry in data.items()}
    for q in qubits.values():
        if not (0 <= q.one_for_zero <= 1 and 0 <= q.zero_for_one <= 1 and q.shots > 0):
            raise ValueError("an error rate is not a probability")
    return qubits


def _title(backend: str, simulated: bool) -> str:
    return f"the {'simulator' if simulated else 'device'} {backend}"


def _stem(device: Device) -> str:
    return re.sub(r"\W", "_", device.name)


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot store a calibration in {folder}: {error.strerror}. Choose another "
        "--calibration-dir."
    )
