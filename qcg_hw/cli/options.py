"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_TARGET, _ANSWERS, _IBM, _OUTPUT = "Target and budget", "Answers", "IBM account", "Output"

Matrix = Annotated[
    str, Argument(metavar="MATRIX", help="A file, poisson:N, or poisson2d:N for an N×N grid.")
]
RunDir = Annotated[Path, Argument(metavar="RUN_DIR", help="A run directory.")]

Rhs = Annotated[str, Option(help="b: a file, 'point' or 'uniform'.")]
Backend = Annotated[str, Option(help="exact, ideal, fake_NAME, ibm_NAME or least_busy.")]
Method = Annotated[str, Option(help="swap (the paper's) or moments (far cheaper).")]
Encoding = Annotated[
    str, Option(help="auto, poisson, poisson2d, toeplitz, pauli, diagonal or dense.")
]
Mitigation = Annotated[
    str | None, Option(help="none, m3, or full (M3 and gate noise).", show_default="full")
]
Seed = Annotated[int | None, Option(help="Makes a simulated run repeatable.")]
Force = Annotated[bool, Option("--force", help="Run even if the plan finds it hopeless.")]

Rtol = Annotated[
    float | None,
    Option(help="Target for ‖b − Ax‖/‖b‖.", show_default="0.1", rich_help_panel=_TARGET),
]
Eps = Annotated[
    float | None, Option(help="Instead of --rtol: target for ‖x − x*‖.", rich_help_panel=_TARGET)
]
MaxShots = Annotated[
    float,
    Option(metavar="N", help="Hard cap on all shots, such as 1.7e6.", rich_help_panel=_TARGET),
]
MaxQpuSeconds = Annotated[
    float | None, Option(metavar="S", help="Hard cap on QPU time.", rich_help_panel=_TARGET)
]
MaxIterations = Annotated[
    int | None, Option(metavar="K", help="Most iterations of CG.", rich_help_panel=_TARGET)
]
Refine = Annotated[
    int, Option(metavar="K", help="Most rounds of iterative refinement.", rich_help_panel=_TARGET)
]

NoX = Annotated[
    bool,
    Option("--no-x", help="Do not read x; give only numbers about it.", rich_help_panel=_ANSWERS),
]
Overlap = Annotated[
    str | None,
    Option(help="Give ⟨φ|x⟩ for φ: a file, 'point' or 'uniform'.", rich_help_panel=_ANSWERS),
]
Observable = Annotated[
    list[str] | None,
    Option(help="Give the mean of a Pauli string in |x⟩. Repeatable.", rich_help_panel=_ANSWERS),
]

Account = Annotated[str | None, Option(help="A saved account's name.", rich_help_panel=_IBM)]
Instance = Annotated[str | None, Option(help="The instance to bill.", rich_help_panel=_IBM)]
Mode = Annotated[
    str, Option(help="job, batch, or session (bills idle time).", rich_help_panel=_IBM)
]
Twirls = Annotated[
    int | None,
    Option(help="Pauli twirls; 0 for none.", show_default="16 on devices", rich_help_panel=_IBM),
]
Decoupling = Annotated[
    str | None,
    Option(help="XX, XpXm, XY4 or off.", show_default="XpXm on devices", rich_help_panel=_IBM),
]
Fallback = Annotated[
    bool,
    Option("--fallback", help="Simulate a device that cannot be had.", rich_help_panel=_IBM),
]
Yes = Annotated[
    bool, Option("--yes", "-y", help="Spend QPU time without asking.", rich_help_panel=_IBM)
]
CalibrationDir = Annotated[
    Path | None, Option(help="Where readout calibrations are kept.", rich_help_panel=_IBM)
]

Json = Annotated[
    bool, Option("--json", help="Print one JSON object on stdout.", rich_help_panel=_OUTPUT)
]
Output = Annotated[
    Path | None,
    Option("--output", "-o", help="Write x as .csv, .npy or .mtx.", rich_help_panel=_OUTPUT),
]
Circuit = Annotated[
    Path | None,
    Option(help="Write the circuit of |x⟩ as .qpy or .qasm.", rich_help_panel=_OUTPUT),
]
NewRunDir = Annotated[
    Path | None,
    Option(
        "--run-dir", help="Record the run here, for resume and report.", rich_help_panel=_OUTPUT
    ),
]
