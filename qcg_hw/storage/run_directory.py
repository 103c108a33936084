"""The folder that holds a run: its problem, its device, and all the counts that it has paid for.

Each *call*, one request to run circuits, has a numbered file under `calls/`. A *record* is any
other JSON that the run keeps, such as its result, and has a named file under `records/`.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

from filelock import FileLock

from qcg_hw.backends.device import Device
from qcg_hw.errors import BackendError, InputError
from qcg_hw.storage import folders, manifest, snapshot
from qcg_hw.storage.files import Copies, checksum, seal, unseal
from qcg_hw.storage.folders import MANIFEST
from qcg_hw.storage.manifest import VERSION

_DEVICE = "device.json"
# Any other name among the calls, such as a sync tool's "conflicted copy", is not ours.
_CALL = re.compile(r"([0-9]{6})\.json")
_RECORD = re.compile(r"[a-z]+(-[0-9]+)*\.json")
_EXPENDABLE = {
    "result": "it is rebuilt from the stored counts",
    "origin": "it is written anew",
    "sessions": "check on the IBM Quantum Platform's Workloads page that no session is open",
}

T = TypeVar("T")


class RunDirectory:
    """A run on disk. Get one from `create`, `open` or `peek`.

    `create` and `open` lock the folder until `close`, or the end of a `with` block. The files of
    an earlier version are never changed: whatever is written to such a run goes into a subfolder
    named for today's version, and is read in place of the old file of that name.

    Attributes:
        path: The folder.
        version: The version of the format that the run began in.
        description: The problem and the settings, as given to `create`.
        run_id: A random name, from which the tags of the run's jobs derive.
        created: When the run began, in ISO 8601.
        versions: The versions of the libraries that began it.
        notices: What has been found damaged so far, and what was done about it.
    """

    def __init__(self, path: Path, lock: FileLock | None = None) -> None:
        self.path = path
        self.version, content = manifest.read(path)
        self.description: dict[str, Any] = content["description"]
        self.run_id: str = content["id"]
        self.created: str = content["created"]
        self.versions: dict[str, str] = content["versions"]
        self.notices: list[str] = []
        self._checksums: dict[str, str] = content["files"]
        self._lock = lock
        later = (path / f"v{version}" for version in range(self.version + 1, VERSION + 1))
        self._layers = [Copies(folder) for folder in (path, *later)]
        self._current = self._layers[-1]

    @classmethod
    def create(
        cls,
        path: str | PathLike[str],
        *,
        description: dict[str, Any],
        files: Mapping[str, bytes],
        device: Device,
    ) -> Self:
        """Begin a run in a folder that is new or empty, and lock it.

        Args:
            path: The folder.
            description: The problem and the settings, in values that JSON can hold.
            files: The input files to keep, such as A and b, by name.
            device: The backend's description.
        """
        folder = Path(path)
        checksums = {_plain(name): checksum(content) for name, content in files.items()}
        contents = {f"files/{name}": content for name, content in files.items()}
        contents[_DEVICE] = seal(snapshot.to_json(device))
        # The manifest goes last: a folder that has one is complete.
        contents[MANIFEST] = manifest.new(description, checksums)
        try:
            return cls(folder, folders.fill(folder, contents))
        except OSError as error:
            raise InputError(
                f"Cannot create the run directory {folder}: {folders.cause(error)}. Nothing was "
                "submitted."
            ) from error

    @staticmethod
    def require_unused(path: str | PathLike[str]) -> None:
        """Refuse a folder that `create` would find taken. This writes nothing."""
        # Whatever else is wrong with the place, `create` says it.
        with suppress(OSError):
            folders.require_empty(Path(path))

    @staticmethod
    def holds_run(path: str | PathLike[str]) -> bool:
        """Tell whether a run has begun in a folder."""
        return Copies(Path(path)).has(MANIFEST)

    @classmethod
    def open(cls, path: str | PathLike[str]) -> Self:
        """Check a run, lock it and rebuild its damaged files, to carry it on."""
        directory = cls.peek(path)
        directory.lock(repair=True)
        return directory

    @classmethod
    def peek(cls, path: str | PathLike[str]) -> Self:
        """Check a run, to read it. This takes no lock and writes nothing."""
        directory = cls(Path(path))
        directory._require(_DEVICE, unseal)
        for name in directory._checksums:
            directory.file(name)
        return directory

    def lock(self, *, repair: bool = False) -> None:
        """Take the lock, unless it is held already, and if asked rebuild the damaged files."""
        try:
            self._lock = self._lock or folders.acquire(self.path)
            for name in self.damaged_files() if repair else ():
                self._holder(name).restore(name)
                self.notices.append(f"The damaged {name} was rebuilt from its spare copy.")
        except OSError as error:
            self.close()
            raise InputError(
                f"Cannot write to {self.path}: {folders.cause(error)}. Resume a copy on a "
                "writable disk."
            ) from error

    def close(self) -> None:
        """Release the lock."""
        if self._lock is not None:
            self._lock.release()
            self._lock = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def resume_command(self) -> str:
        """The shell command that carries this run on."""
        return folders.resume_command(self.path)

    @cached_property
    def device(self) -> Device:
        """The backend as it described itself when the run began."""
        return snapshot.from_json(self._require(_DEVICE, unseal))

    @property
    def file_names(self) -> list[str]:
        """The names of the files given to `create`."""
        return list(self._checksums)

    def file(self, name: str) -> bytes:
        """Return the content of one of the files given to `create`."""
        return self._require(f"files/{_plain(name)}", partial(self._verified, name))

    def read_record(self, name: str) -> dict[str, Any] | None:
        """Return the record of this name, or None if there is none.

        A damaged record that the run can do without also gives None, and adds to `notices`.
        """
        path = f"records/{_plain(name)}.json"
        if not self._holder(path).has(path):
            return None
        if consequence := _EXPENDABLE.get(name.partition("-")[0]):
            return self._read_or_note(path, consequence)
        return self._require(path, unseal)

    def write_record(self, name: str, record: dict[str, Any]) -> None:
        """Store or replace a record."""
        self._write(f"records/{_plain(name)}.json", record)

    def call_numbers(self) -> list[int]:
        """List the numbers of the stored calls in order, with the last missing one of each gap."""
        found = {int(match[1]) for match in map(_CALL.fullmatch, self._names("calls")) if match}
        return sorted(found | {number - 1 for number in found if number})

    def read_call(self, number: int) -> dict[str, Any] | None:
        """Return the stored call for one of the `call_numbers`, or None if it is lost."""
        return self._read_or_note(_call(number), "its counts are not used")

    def write_call(self, number: int, entry: dict[str, Any]) -> None:
        """Store or replace the call of this number."""
        self._write(_call(number), entry)

    def damaged_files(self) -> list[str]:
        """List the files that are damaged or missing, and whose spare copies are whole."""
        records = (f"records/{name}" for name in self._names("records") if _RECORD.fullmatch(name))
        sealed = [_DEVICE, *sorted(records), *map(_call, self.call_numbers())]
        checks: dict[str, Callable[[bytes], object]] = {MANIFEST: manifest.parse}
        checks |= dict.fromkeys(sealed, unseal)
        checks |= {f"files/{name}": partial(self._verified, name) for name in self._checksums}
        with suppress(OSError):
            return [n for n, check in checks.items() if self._holder(n).damaged(n, check)]
        return []

    def _names(self, folder: str) -> set[str]:
        return set().union(*(layer.names(folder) for layer in self._layers))

    def _holder(self, name: str) -> Copies:
        """Return the files of the latest version that has written this one."""
        newer = (layer for layer in self._layers[::-1] if name != MANIFEST and layer.has(name))
        return next(newer, self._layers[0])

    def _verified(self, name: str, content: bytes) -> bytes:
        if checksum(content) != self._checksums.get(name):
            raise ValueError("does not match its checksum")
        return content

    def _require(self, name: str, decode: Callable[[bytes], T]) -> T:
        try:
            return self._holder(name).read(name, decode)
        except (ValueError, OSError) as error:
            raise folders.unusable(self.path, name, error) from None

    def _read_or_note(self, name: str, consequence: str) -> dict[str, Any] | None:
        try:
            return self._holder(name).read(name, unseal)
        except OSError as error:
            raise folders.unusable(self.path, name, error) from None
        except ValueError as error:
            notice = f"In {self.path}, {name} {error}; {consequence}."
            if notice not in self.notices:
                self.notices.append(notice)
            return None

    def _write(self, name: str, data: dict[str, Any]) -> None:
        if self._lock is None:
            raise RuntimeError(f"{self.path} is not locked, so it may only be read")
        try:
            if not self._current.has(MANIFEST):
                self._current.write(MANIFEST, manifest.marker(self.run_id))
            self._current.write(name, seal(data))
        except OSError as error:
            raise BackendError(
                f"Cannot write to {self.path}: {folders.cause(error)}. No finished job is lost. "
                f"When it can be written again, continue with: {self.resume_command}"
            ) from error


def _call(number: int) -> str:
    return f"calls/{number:06d}.json"


def _plain(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f"A run directory holds only plain file names; got {name!r}.")
    return name
