"""What `solve`, `plan` and `resume` do once their flags are read."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import typer

from qcg_hw import solver
from qcg_hw.cli.console import SHORT_OF_TARGET, ask, console, print_json, say
from qcg_hw.cli.display import Display
from qcg_hw.cli.outputs import Outputs
from qcg_hw.cli.tables import show_plan, show_solution
from qcg_hw.errors import InputError
from qcg_hw.problems.problem import stored_paths
from qcg_hw.results import summary
from qcg_hw.results.solution import Plan, Solution
from qcg_hw.storage.run_directory import RunDirectory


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
    """Solve, after asking if it costs QPU time, and deliver the result."""
    if outputs.x and not options["read_x"]:
        raise InputError("-o writes x, which --no-x does not read. Leave one of them out.")
    outputs.check((matrix, rhs, options["overlap"]), options["run_dir"])
    with display:
        confirm = partial(_confirm, display, yes)
        solution = solver.solve(matrix, rhs, progress=display, confirm=confirm, **options)
    _deliver(solution, outputs, as_json)


def resume(
    run_dir: Path, options: Mapping[str, Any], display: Display, outputs: Outputs, as_json: bool
) -> None:
    """Finish a run, and deliver the result."""
    outputs.check(stored_paths(RunDirectory.peek(run_dir).description.get("problem", {})))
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
        if warning := summary.warning(solution):
            say(warning, "yellow")
        say(summary.origin(solution))
    else:
        show_solution(console(), solution)
    for notice in solution.notices:
        say(f"Note: {notice}", "yellow")
    outputs.write(solution)
    if solution.status != "converged":
        raise typer.Exit(SHORT_OF_TARGET)
