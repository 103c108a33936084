"""Writes a solution vector at full precision, all at once or not at all."""

import contextlib
import os
import secrets
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from qcg_hw.errors import InputError
from qcg_hw.io.reading import naming


def check_output_path(path: str | Path) -> None:
    """Check that `write_vector` can write to a path, so that a typo wastes no shots.

    Args:
        path: The file to be written. It is neither created nor changed.

    Raises:
        InputError: The suffix is unknown, the path is a directory or read-only, or its folder is
            missing or not writable.
    """
    # Creating a file is the only test that also covers read-only mounts and access lists.
    with naming(path) as file, _draft_for(file) as draft:
        draft.touch(exist_ok=False)


def write_vector(path: str | Path, x: ArrayLike) -> None:
    """Write a vector so that `read_vector` returns it exactly.

    Args:
        path: A .csv, .txt, .npy or .mtx file. An existing one is replaced in a single step.
        x: Finite real or complex numbers, as a vector or as several columns.

    Raises:
        InputError: `x` is no such array, or the file cannot be written.
    """
    with naming(path) as file, _draft_for(file) as draft:
        vector = np.asarray(x)
        numeric = vector.dtype.kind in "biufc"
        if (
            vector.ndim not in (1, 2)
            or not vector.size
            or not numeric
            or not np.isfinite(vector).all()
        ):
            raise InputError("only a vector or columns of finite numbers can be written.")
        vector = vector.astype(complex if vector.dtype.kind == "c" else float)
        with draft.open("xb") as stream:
            _WRITERS[file.suffix.lower()](stream, vector)
            stream.flush()
            os.fsync(stream.fileno())
        if file.exists():
            draft.chmod(file.stat().st_mode & 0o777)
        draft.replace(os.path.realpath(file))


@contextlib.contextmanager
def _draft_for(file: Path) -> Iterator[Path]:
    """Check the path, and yield an unused name beside it that is cleared away afterwards."""
    # Following links keeps them intact, and keeps the final rename within one file system.
    target = Path(os.path.realpath(file))
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        if target.is_dir():
            raise InputError("it is a directory. Name a file inside it, such as x.csv.")
        if file.suffix.lower() not in _WRITERS:
            raise InputError(f"the name must end in one of {', '.join(_WRITERS)}.")
        if not target.parent.is_dir():
            raise InputError(f"the folder {target.parent} does not exist. Create it first.")
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError("it exists and is read-only or no regular file. Choose another name.")
        yield draft
    except OSError as error:
        raise InputError(
            f"it cannot be written: {error.strerror or error}. Choose another folder or name."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _write_text(separator: str, stream: BinaryIO, x: np.ndarray) -> None:
    # Python prints the shortest digits that read back exactly, and 0.0 is never taken for a header.
    form = "{0.real}{0.imag:+}j" if np.iscomplexobj(x) else "{0}"
    rows = x.reshape(len(x), -1).tolist()
    stream.writelines(f"{separator.join(map(form.format, row))}\n".encode() for row in rows)


def _write_npy(stream: BinaryIO, x: np.ndarray) -> None:
    np.save(stream, x, allow_pickle=False)


def _write_mtx(stream: BinaryIO, x: np.ndarray) -> None:
    field, form = ("complex", "{0.real} {0.imag}\n") if np.iscomplexobj(x) else ("real", "{0}\n")
    # Always a matrix, because few programs read the vector header.
    shape = f"{len(x)} {x.size // len(x)}"
    stream.write(f"%%MatrixMarket matrix array {field} general\n{shape}\n".encode())
    stream.writelines(form.format(value).encode() for value in x.ravel("F").tolist())


_WRITERS: dict[str, Callable[[BinaryIO, np.ndarray], None]] = {
    ".csv": partial(_write_text, ","),
    ".npy": _write_npy,
    ".mtx": _write_mtx,
    ".txt": partial(_write_text, " "),
}
