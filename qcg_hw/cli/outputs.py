"""The files that `-o` and `--circuit` name: checked before a run, and written after it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from qcg_hw.circuits.export import check_circuit_path
from qcg_hw.errors import InputError
from qcg_hw.io import check_output_path, write_vector
from qcg_hw.results.solution import Solution
from qcg_hw.storage.folders import MANIFEST


@dataclass(frozen=True)
class Outputs:
    """Where x and its circuit go, if anywhere."""

    x: Path | None
    circuit: Path | None

    def check(self, inputs: Iterable[str | None] = (), new_run_dir: Path | None = None) -> None:
        """Refuse a path that cannot be written, or whose file must not be lost.

        Args:
            inputs: A, b and the like, as they were given.
            new_run_dir: A folder that the run will create.
        """
        sources = [source for source in inputs if source]
        for flag, path, check_path in (
            ("-o", self.x, check_output_path),
            ("--circuit", self.circuit, check_circuit_path),
        ):
            if path is None:
                continue
            file = _real(path)
            if any(_same_file(file, _real(source)) for source in sources):
                raise InputError(f"{flag} would replace the input {path}. Choose another name.")
            if _is_part_of_a_run(file):
                raise InputError(
                    f"{flag} would replace {path}, which a run needs. Choose another name."
                )
            if new_run_dir and file == _real(new_run_dir):
                raise InputError(f"{flag} and --run-dir both name {path}. Choose another name.")
            if new_run_dir and file.parent == _real(new_run_dir) and not file.parent.exists():
                # Whoever may create the folder may write in it.
                path = next(folder for folder in file.parents if folder.exists()) / path.name
            check_path(path)

    def write(self, solution: Solution) -> None:
        """Write the files."""
        if self.x:
            if solution.x is None:
                raise InputError("This run did not read x, so -o has nothing to write.")
            write_vector(self.x, solution.x)
        if self.circuit:
            solution.save_circuit(self.circuit)


def _real(path: str | Path) -> Path:
    # Path.expanduser raises on a name such as Excel's ~$book.csv.
    return Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return False


def _is_part_of_a_run(file: Path) -> bool:
    """Return whether the file is among the copies of A and b in a run directory."""
    return file.parent.name == "files" and (file.parent.parent / MANIFEST).is_file()
