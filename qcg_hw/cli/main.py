"""The commands. Each imports the library only when it runs, so that `--help` answers at once."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import qcg_hw
from qcg_hw.cli import flags as o
from qcg_hw.cli.console import reporting_errors
from qcg_hw.cli.display import Display, loading_libraries


def _without_flag_types(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class Command(TyperCommand):
    """A command whose help shows no type beside on/off flags, `--help` included."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return the command's arguments and options."""
        return _without_flag_types(super().get_params(ctx))


class Group(TyperGroup):
    """The top-level command, whose help likewise shows no type beside on/off flags."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return the program's options."""
        return _without_flag_types(super().get_params(ctx))


app = typer.Typer(
    help="Solve A x = b on IBM quantum computers with the quantum conjugate gradient method.",
    epilog="Exit codes: 0 converged, 3 short of the target, 2 bad input, 1 backend failed.",
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    # A traceback's local variables could hold an API key.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

# Every other argument of the commands `solve` and `plan` is a keyword of `qcg_hw.solve`.
_NOT_KEYWORDS = {"context", "matrix", "rhs", "no_factorise", "no_x", "observable"}
_NOT_KEYWORDS |= {"yes", "as_json", "output", "circuit"}


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        # A console without Greek letters should not lose a paid result to an encoding error.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    app(prog_name="qcg-hw")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"qcg-hw {qcg_hw.__version__}")
        raise typer.Exit


@app.callback()
def _global_options(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version)
    ] = False,
) -> None:
    pass


def _solve_or_plan(
    context: typer.Context,
    matrix: o.Matrix,
    rhs: o.Rhs = "uniform",
    x0: o.X0 = None,
    least_squares: o.LeastSquares = False,
    backend: o.Backend = "fake_boston",
    method: o.Method = "auto",
    encoding: o.Encoding = "auto",
    no_factorise: o.NoFactorise = False,
    spectrum: o.Spectrum = "computed",
    decompose: o.Decompose = "auto",
    mitigation: o.Mitigation = None,
    seed: o.Seed = None,
    force: o.Force = False,
    rtol: o.Rtol = None,
    xtol: o.Xtol = None,
    eps: o.Eps = None,
    qtol: o.Qtol = None,
    max_shots: o.MaxShots = 1_000_000,
    max_qpu_seconds: o.MaxQpuSeconds = None,
    max_jobs: o.MaxJobs = None,
    max_iterations: o.MaxIterations = None,
    refine: o.Refine = None,
    no_x: o.NoX = False,
    overlap: o.Overlap = None,
    observable: o.Observable = None,
    account: o.Account = None,
    instance: o.Instance = None,
    mode: o.Mode = "job",
    twirls: o.Twirls = None,
    decoupling: o.Decoupling = None,
    rep_delay: o.RepDelay = None,
    copies: o.Copies = "auto",
    simulator: o.Simulator = None,
    fallback: o.Fallback = False,
    yes: o.Yes = False,
    calibration_dir: o.CalibrationDir = None,
    as_json: o.Json = False,
    output: o.Output = None,
    circuit: o.Circuit = None,
    run_dir: o.NewRunDir = None,
) -> None:
    """Run `solve` or `plan`. They take the same flags, so that only one word has to change."""
    options = {name: value for name, value in locals().items() if name not in _NOT_KEYWORDS} | {
        "factorise": not no_factorise,
        "read_x": not no_x,
        "observables": observable or (),
        "refine": None if refine is None else o.count_or_word(refine),
        "copies": o.count_or_word(copies),
    }
    with reporting_errors(), Display() as display:
        with loading_libraries(display):
            from qcg_hw.cli import runs

        if context.command.name == "plan":
            runs.plan(matrix, rhs, options, display, as_json)
        else:
            outputs = runs.Outputs(output, circuit)
            runs.solve(matrix, rhs, options, display, outputs, yes=yes, as_json=as_json)


app.command("solve", cls=Command, help="Solve A x = b.")(_solve_or_plan)
app.command("plan", cls=Command, help="Show what a solve would cost. Submits and writes nothing.")(
    _solve_or_plan
)


@app.command(cls=Command)
def resume(
    run_dir: o.RunDir,
    account: o.Account = None,
    max_shots: Annotated[
        float | None, typer.Option(metavar="N", help="A new cap on all shots of the run.")
    ] = None,
    max_qpu_seconds: Annotated[
        float | None, typer.Option(metavar="S", help="A new cap on its QPU time.")
    ] = None,
    max_jobs: Annotated[
        int | None, typer.Option(metavar="N", help="A new cap on its jobs.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", hidden=True)] = False,
    as_json: o.Json = False,
    output: o.Output = None,
    circuit: o.Circuit = None,
) -> None:
    """Finish an interrupted run, take one further under a higher cap, or show one again."""
    options = dict(
        account=account, max_shots=max_shots, max_qpu_seconds=max_qpu_seconds, max_jobs=max_jobs
    )
    with reporting_errors(), Display() as display:
        with loading_libraries(display):
            from qcg_hw.cli import runs

        runs.resume(run_dir, options, display, runs.Outputs(output, circuit), as_json)


@app.command(cls=Command)
def report(
    run_dir: o.RunDir,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="An .html file.",
            show_default="RUN_DIR/report.html",
        ),
    ] = None,
) -> None:
    """Write the plots and tables of a finished run as one HTML file."""
    path = output or run_dir / "report.html"
    with reporting_errors(), Display().waiting("Drawing the report"):
        from qcg_hw.report import write_html

        write_html(run_dir, path)
    print(f"Wrote {path}")


@app.command(cls=Command)
def calibrate(
    backend: Annotated[
        str, typer.Option(metavar="NAME", help="fake_NAME, rough_NAME, ibm_NAME or least_busy.")
    ],
    shots: Annotated[
        int, typer.Option(metavar="N", min=100, help="Shots of each of its two circuits.")
    ] = 10_000,
    qubits: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Such as 3,4,16-20.", show_default="all that work"),
    ] = None,
    seed: o.Seed = None,
    account: o.Account = None,
    instance: o.Instance = None,
    fallback: o.Fallback = False,
    yes: o.Yes = False,
    calibration_dir: o.CalibrationDir = None,
    as_json: o.Json = False,
) -> None:
    """Measure and store readout calibration, which runs then reuse for four hours."""
    with reporting_errors(), Display() as display:
        with loading_libraries(display):
            from qcg_hw.backends.access import BackendOptions
            from qcg_hw.cli import devices

        access = BackendOptions(account, instance, fallback=fallback)
        devices.calibrate(
            backend, access, shots, qubits, seed, calibration_dir, display, yes, as_json
        )


@app.command(cls=Command)
def backends(
    account: o.Account = None, instance: o.Instance = None, as_json: o.Json = False
) -> None:
    """List devices and fakes, with their error rates and queues."""
    with reporting_errors(), Display() as display:
        with loading_libraries(display):
            from qcg_hw.backends.access import BackendOptions
            from qcg_hw.cli import devices

        devices.list_all(BackendOptions(account, instance), display, as_json)
