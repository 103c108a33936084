"""Carries out `solve`, `plan` and `resume`: calls the solver, prints, and writes output files."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import typer

from qcg_hw import solver
from qcg_hw.circuits.export import check_circuit_path
from qcg_hw.cli.console import SHORT_OF_TARGET, ask, console, print_json, say
from qcg_hw.cli.display import Display
from qcg_hw.cli.tables import show_plan, show_solution
from qcg_hw.errors import InputError
from qcg_hw.io import check_output_path, split_part, write_vector
from qcg_hw.problems.problem import stored_paths
from qcg_hw.results import summary
from qcg_hw.results.solution import Plan, Solution
from qcg_hw.runs.resuming import final_result
from qcg_hw.storage.folders import MANIFEST
from qcg_hw.storage.run_directory import RunDirectory


@dataclass(frozen=True)
class Outputs:
    """The files to write x and the circuit of |x⟩ to; None for one that is not wanted."""

    x: Path | None
    circuit: Path | None

    def check(self, inputs: Iterable[str | None] = (), new_run_dir: Path | None = None) -> None:
        """Refuse a path that cannot be written, or that would replace an input or a run's file.

        Args:
            inputs: A, b and the like, as they were given.
            new_run_dir: A folder that the run will create.
        """
        sources = [split_part(source)[0] for source in inputs if source]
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

    def to_json(self) -> dict[str, str]:
        """Give the full path of each file that is wanted."""
        return {name: str(_real(path)) for name, path in vars(self).items() if path}

    def or_recorded(self, recorded: Mapping[str, str], inputs: Sequence[str]) -> "Outputs":
        """Add the files that the interrupted command was to write, where they still can be."""
        found = self
        for name in vars(self):
            if getattr(self, name) is None and (path := recorded.get(name)):
                other = replace(found, **{name: Path(path)})
                try:
                    other.check(inputs)
                except InputError as error:
                    say(f"Note: a file of the first command is left out. {error}", "yellow")
                else:
                    say(f"The result will be written to {path}, as the first command asked.")
                    found = other
        return found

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


def plan(
    matrix: str, rhs: str, options: Mapping[str, Any], display: Display, as_json: bool
) -> None:
    """Print the plan for a solve with these options."""
    with display:
        forecast = solver.plan(matrix, rhs, progress=display, **options)
    if as_json:
        print_json(forecast.to_dict())
    else:
        show_plan(console(), forecast)


def solve(
    matrix: str,
    rhs: str,
    options: Mapping[str, Any],
    display: Display,
    outputs: Outputs,
    *,
    yes: bool,
    as_json: bool,
) -> None:
    """Solve, after asking if it costs QPU time, then print the result and write `outputs`."""
    if outputs.x and not options["read_x"]:
        raise InputError("-o writes x, which --no-x does not read. Leave one of them out.")
    outputs.check((matrix, rhs, options["overlap"], options["x0"]), options["run_dir"])
    with display:
        confirm = partial(_confirm, display, yes)
        own = {name: value for name, value in options.items() if name != "x0"}
        one = solver.OneSolve(matrix, outputs.to_json(), progress=display, confirm=confirm, **own)
        solution = one.solve(rhs, options["x0"])
    _deliver(solution, outputs, as_json)


def resume(
    run_dir: Path, options: Mapping[str, Any], display: Display, outputs: Outputs, as_json: bool
) -> None:
    """Finish the run in `run_dir`, then print the result and write `outputs`."""
    directory = RunDirectory.peek(run_dir)
    inputs = stored_paths(directory.description.get("problem", {}))
    outputs.check(inputs)
    caps = {name: cap for name, cap in options.items() if name != "account"}
    if (recorded := directory.description.get("outputs")) and not final_result(directory, caps):
        outputs = outputs.or_recorded(recorded, inputs)
    with display:
        solution = solver.resume(run_dir, progress=display, **options)
    _deliver(solution, outputs, as_json)


def _confirm(display: Display, yes: bool, forecast: Plan) -> bool:
    display.hide()
    show_plan(console(stderr=True), forecast)
    return yes or ask(f"Spend about {forecast.qpu_seconds:,.0f} QPU seconds on {forecast.backend}?")


def _deliver(solution: Solution, outputs: Outputs, as_json: bool) -> None:
    # The result is printed first, so that a file that cannot be written loses nothing.
    if as_json:
        print_json(solution.to_dict())
        missed = summary.headline(solution) if solution.shortfall else None
        if warning := missed or summary.warning(solution):
            say(warning, "yellow")
        say(summary.origin(solution))
    else:
        show_solution(console(), solution)
    for notice in solution.notices:
        say(f"Note: {notice}", "yellow")
    outputs.write(solution)
    if solution.status != "converged":
        raise typer.Exit(SHORT_OF_TARGET)
