"""Creates and locks the folder of a run, and words the errors that its files can cause."""

import errno
import shlex
import shutil
from pathlib import Path

from filelock import FileLock, Timeout

from qcg_hw.errors import InputError
from qcg_hw.storage.files import SPARE, Copies

MANIFEST = "run.json"

_LOCK = "lock"


def resume_command(folder: Path) -> str:
    """Return the shell command that carries on the run in a folder."""
    return f"qcg-hw resume {shlex.quote(str(folder))}"


def cause(error: OSError) -> str:
    """Say in a few words why a file could not be used."""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    return "the disk is full" if full else (error.strerror or str(error)).lower()


def unusable(folder: Path, name: str, error: ValueError | OSError) -> InputError:
    """Return the error for a file that a run cannot do without."""
    if isinstance(error, OSError):
        return InputError(f"Cannot read {folder / name}: {cause(error)}.")
    return InputError(
        f"The run directory {folder} is damaged: {name} {error}. Keep the folder, since calls/ "
        "holds the counts that were paid for. Restore that one file, from a backup or a sync "
        f"tool's earlier version, and continue with: {resume_command(folder)}"
    )


def require_empty(folder: Path) -> None:
    """Refuse a folder that holds a run, or anything else."""
    if Copies(folder).has(MANIFEST):
        raise InputError(
            f"{folder} already holds a run. Choose another folder, or continue that run with: "
            f"{resume_command(folder)}"
        )
    if any(entry.name != _LOCK or entry.stat().st_size for entry in folder.iterdir()):
        raise InputError(f"{folder} is not empty. A run needs a new or empty folder.")


def acquire(folder: Path) -> FileLock:
    """Lock a folder, or refuse if another process has."""
    lock = FileLock(folder / _LOCK, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"Another process is working on {folder}. Wait for it, or stop it first."
        ) from None
    return lock


def fill(folder: Path, contents: dict[str, bytes]) -> FileLock:
    """Lock a new or empty folder, write these files into it in order, and return the lock.

    Either all of them are written or none.
    """
    folder.mkdir(parents=True, exist_ok=True)
    require_empty(folder)
    lock = acquire(folder)
    try:
        require_empty(folder)
        _write_all(folder, contents)
    except BaseException:
        lock.release()
        raise
    return lock


def _write_all(folder: Path, contents: dict[str, bytes]) -> None:
    try:
        for name, content in contents.items():
            Copies(folder).write(name, content)
    except BaseException:
        # Half a run directory could be neither resumed nor used for a new run.
        for top in {SPARE, *(name.partition("/")[0] for name in contents)}:
            if (folder / top).is_dir():
                shutil.rmtree(folder / top, ignore_errors=True)
            else:
                (folder / top).unlink(missing_ok=True)
        raise
