"""The manifest, `run.json`: it marks a run directory, describes the run and gives its format."""

import json
import secrets
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from qcg_hw.errors import InputError
from qcg_hw.storage import folders
from qcg_hw.storage.files import Copies, seal, unseal
from qcg_hw.storage.folders import MANIFEST

FORMAT = "qcg-hw-run"
VERSION = 3

_LIBRARIES = "qcg-hw qiskit qiskit-aer qiskit-ibm-runtime mthree pyqsp numpy scipy"


class _ForeignError(ValueError):
    """A file of the manifest's name belongs to another program."""


def new(description: dict[str, Any], checksums: dict[str, str]) -> bytes:
    """Return the manifest of a run that begins now, given the checksums of its input files."""
    content = {
        "id": secrets.token_hex(8),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": library_versions(),
        "files": checksums,
        "description": description,
    }
    return seal(content, format=FORMAT, version=VERSION)


def marker(run_id: str) -> bytes:
    """Return the manifest of the subfolder that holds additions to a run of an earlier format."""
    content = {"id": run_id, "versions": library_versions()}
    return seal(content, format=f"{FORMAT}-additions", version=VERSION)


def parse(content: bytes) -> tuple[Any, dict[str, Any]]:
    """Return a manifest's version, and its content if that version is known.

    Raises:
        ValueError: If it is damaged or another program's.
    """
    try:
        header = json.loads(content)
    except ValueError:
        raise ValueError("is cut short or is not JSON") from None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _ForeignError
    version = header.get("version")
    return version, unseal(content) if version in range(1, VERSION + 1) else {}


def read(folder: Path) -> tuple[int, dict[str, Any]]:
    """Return the version and the content of a folder's manifest."""
    refusal = f"{folder} is not a qcg-hw run directory"
    if not Copies(folder).has(MANIFEST):
        reason = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{refusal}: {reason}.")
    try:
        version, content = Copies(folder).read(MANIFEST, parse)
    except _ForeignError:
        raise InputError(f"{refusal}: its {MANIFEST} is another program's.") from None
    except (ValueError, OSError) as error:
        raise folders.unusable(folder, MANIFEST, error) from None
    if not content:
        raise InputError(
            f"{folder} has format version {version!r}, and this qcg-hw reads up to version "
            f"{VERSION}. Upgrade qcg-hw to open it."
        )
    return version, content


def library_versions() -> dict[str, str]:
    """Return the installed versions of the libraries that decide what a run submits."""
    versions = {}
    for name in _LIBRARIES.split():
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "unknown"
    return versions
