"""The arguments and flags that several commands share."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_target = partial(Option, rich_help_panel="Target and budget")
_method = partial(Option, rich_help_panel="Method")
_answers = partial(Option, rich_help_panel="Answers")
_device = partial(Option, rich_help_panel="Device")
_account = partial(Option, rich_help_panel="IBM account")
_output = partial(Option, rich_help_panel="Output")


def count_or_word(text: str) -> int | str:
    """Return the value of a flag such as `--copies auto|N` as an int if it is one, else as is.

    The solver checks it.
    """
    return int(text) if text.isdecimal() and len(text) < 20 else text


Matrix = Annotated[
    str,
    Argument(
        metavar="MATRIX",
        help='A: a file, numbers such as "[[2,1],[1,3]]", poisson:N, or poisson2d:N for a grid.',
    ),
]
RunDir = Annotated[Path, Argument(metavar="RUN_DIR", help="A run directory.")]

Rhs = Annotated[
    str, Option(metavar="VECTOR", help='b: a file, numbers such as "[1,2]", point or uniform.')
]
X0 = Annotated[
    str | None, Option(metavar="VECTOR", help="A start value, whose correction is solved for.")
]
LeastSquares = Annotated[
    bool, Option("--least-squares", help="Minimise ‖b − Ax‖, for A of any shape.")
]
Backend = Annotated[
    str, Option(metavar="NAME", help="exact, ideal, fake_NAME, rough_NAME, ibm_NAME or least_busy.")
]
Seed = Annotated[int | None, Option(metavar="N", help="Makes a simulated run repeatable.")]
Force = Annotated[bool, Option("--force", help="Run even if the plan finds it hopeless.")]

Rtol = Annotated[
    float | None,
    _target(
        metavar="TOL",
        help="Target for ‖b − Ax‖/‖b‖. With no target given it is 0.1, and the run also aims "
        "at an error of 5%.",
    ),
]
Xtol = Annotated[
    float | None, _target(metavar="TOL", help="Instead of --rtol: target for ‖x − x*‖/‖x*‖.")
]
Eps = Annotated[
    float | None, _target(metavar="TOL", help="Instead of --rtol: target for ‖x − x*‖.")
]
Qtol = Annotated[
    float | None,
    _target(
        metavar="TOL",
        help="With --no-x: target for twice each quantity's standard error, relative to its value.",
        show_default="0.05",
    ),
]
MaxShots = Annotated[float, _target(metavar="N", help="Hard cap on all shots, such as 1.7e6.")]
MaxQpuSeconds = Annotated[float | None, _target(metavar="S", help="Hard cap on QPU time.")]
MaxJobs = Annotated[
    int | None, _target(metavar="N", help="Hard cap on jobs, each of which queues.")
]
MaxIterations = Annotated[
    int | None, _target(metavar="K", help="Most iterations of CG in a round.")
]

Method = Annotated[
    str, _method(metavar="NAME", help="swap (the paper's), moments (far cheaper), or auto.")
]
Refine = Annotated[
    str | None,
    _method(
        metavar="auto|N",
        help="Most rounds of iterative refinement.",
        show_default="auto with --method auto, else 0",
    ),
]
Encoding = Annotated[
    str,
    _method(
        metavar="NAME",
        help="auto, poisson, poisson2d, toeplitz, chain, grid, fitted, pauli, diagonal, dense or "
        "amplified.",
    ),
]
NoFactorise = Annotated[bool, _method("--no-factorise", help="Never factorise A to encode it.")]
Spectrum = Annotated[
    str,
    _method(
        metavar="NAME",
        help="computed, or bounds: no computed eigenvalue shapes x, only measured ones.",
    ),
]
Decompose = Annotated[
    str, _method(metavar="WHEN", help="Solve A block by block: auto, always or never.")
]
Mitigation = Annotated[
    str | None,
    _method(
        metavar="NAME", help="none, m3, or full (readout and gate noise).", show_default="full"
    ),
]

NoX = Annotated[bool, _answers("--no-x", help="Do not read x; give only numbers about it.")]
Overlap = Annotated[
    str | None, _answers(metavar="VECTOR", help="Give ⟨φ|x⟩ for φ, in any form that b may have.")
]
Observable = Annotated[
    list[str] | None,
    _answers(metavar="PAULI", help="Give the mean of a Pauli string in |x⟩. Repeatable."),
]

Copies = Annotated[
    str, _device(metavar="auto|N", help="Copies of a circuit that run side by side in one shot.")
]
Simulator = Annotated[
    str | None,
    _device(
        metavar="NAME",
        help="What plays a fake: fused (quick) or aer (Aer behind the Runtime Sampler).",
        show_default="fused",
    ),
]
Twirls = Annotated[
    int | None,
    _device(metavar="N", help="Most Pauli twirls; 0 for none.", show_default="16; 0 on fake_NAME"),
]
Decoupling = Annotated[
    str | None,
    _device(
        metavar="NAME",
        help="staggered, XX, XpXm, XY4 or off.",
        show_default="on; off on fake_NAME",
    ),
]
RepDelay = Annotated[
    float | None,
    _device(metavar="S", help="Seconds between shots, such as 1e-4.", show_default="the device's"),
]
CalibrationDir = Annotated[
    Path | None, _device(metavar="DIR", help="Where readout calibrations are kept.")
]

Account = Annotated[str | None, _account(metavar="NAME", help="A saved account's name.")]
Instance = Annotated[str | None, _account(metavar="NAME", help="The instance to bill.")]
Mode = Annotated[str, _account(metavar="NAME", help="job, batch, or session (bills idle time).")]
Fallback = Annotated[bool, _account("--fallback", help="Simulate a device that cannot be had.")]
Yes = Annotated[bool, _account("--yes", "-y", help="Spend QPU time without asking.")]

Json = Annotated[bool, _output("--json", help="Print one JSON object on stdout.")]
Output = Annotated[
    Path | None,
    _output("--output", "-o", metavar="FILE", help="Write x as .csv, .txt, .npy or .mtx."),
]
Circuit = Annotated[
    Path | None, _output(metavar="FILE", help="Write the circuit of |x⟩ as .qpy or .qasm.")
]
NewRunDir = Annotated[
    Path | None,
    _output("--run-dir", metavar="DIR", help="Record the run here, for resume and report."),
]
