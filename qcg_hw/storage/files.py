"""Protects stored files against crashes and damage.

A file is written atomically, JSON is *sealed* with a checksum that shows damage, and `Copies` keeps
a spare of each file to restore it from.
"""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar


def checksum(content: bytes) -> str:
    """The SHA-256 of some bytes, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def write_atomically(path: Path, content: bytes) -> None:
    """Replace a file so that a crash or a power cut leaves the old content or the new."""
    _make_folder(path.parent)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)
    _sync_folder(path.parent)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir()
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    # Windows and some network file systems cannot sync a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def seal(data: dict[str, Any], **header: Any) -> bytes:
    """Encode data as JSON, next to its checksum and any header fields."""
    return _encode({**header, "sha256": checksum(_encode(data)), "data": data}) + b"\n"


def unseal(content: bytes) -> dict[str, Any]:
    """Decode what `seal` gave.

    Raises:
        ValueError: If it is cut short or was changed.
    """
    try:
        sealed = json.loads(content)
        intact = sealed["sha256"] == checksum(_encode(sealed["data"]))
    except (ValueError, KeyError, TypeError):
        raise ValueError("is cut short or is not in the expected form") from None
    if not intact:
        raise ValueError("does not match its checksum")
    return sealed["data"]


def _encode(data: dict[str, Any]) -> bytes:
    return json.dumps(data, separators=(",", ":")).encode()


SPARE = "spare"
"""The folder of the second copies."""

T = TypeVar("T")


@dataclass(frozen=True)
class Copies:
    """The files under a folder, each with a second copy under its `spare/`."""

    root: Path

    def has(self, name: str) -> bool:
        """Tell whether either copy of a file is there."""
        return any(path.exists() for path in self._paths(name))

    def names(self, folder: str) -> set[str]:
        """Return the names in a subfolder that have either copy."""
        return {entry.name for path in self._paths(folder) for entry in path.glob("*")}

    def read(self, name: str, decode: Callable[[bytes], T]) -> T:
        """Decode the first copy of a file that is whole.

        Raises:
            ValueError: If neither is. It says what is wrong with the first.
        """
        first, spare = self._paths(name)
        try:
            return _decoded(first, decode)
        except ValueError as error:
            try:
                return _decoded(spare, decode)
            except ValueError:
                raise error from None

    def write(self, name: str, content: bytes) -> None:
        """Store a file. The spare goes first, so that it is never the older of the two."""
        for path in reversed(self._paths(name)):
            write_atomically(path, content)

    def damaged(self, name: str, decode: Callable[[bytes], object]) -> bool:
        """Tell whether the first copy of a file is not whole, while its spare is."""
        first, spare = self._paths(name)
        return not _is_whole(first, decode) and _is_whole(spare, decode)

    def restore(self, name: str) -> None:
        """Replace the first copy of a file by its spare."""
        first, spare = self._paths(name)
        write_atomically(first, spare.read_bytes())

    def _paths(self, name: str) -> tuple[Path, Path]:
        return self.root / name, self.root / SPARE / name


def _decoded(path: Path, decode: Callable[[bytes], T]) -> T:
    try:
        return decode(path.read_bytes())
    except FileNotFoundError:
        raise ValueError("is missing") from None


def _is_whole(path: Path, decode: Callable[[bytes], object]) -> bool:
    try:
        _decoded(path, decode)
    except ValueError:
        return False
    return True
