"""The commands that solve nothing: `backends` lists backends, and `calibrate` measures readout."""

import re
import secrets
from dataclasses import asdict
from pathlib import Path
from statistics import median

from qcg_hw.backends.access import BackendOptions
from qcg_hw.backends.executor import Task
from qcg_hw.cli.catalog import list_backends
from qcg_hw.cli.console import ask, console, print_json, say
from qcg_hw.cli.display import Display
from qcg_hw.cli.tables import table
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.connection import connect
from qcg_hw.errors import InputError, PlanRefusedError
from qcg_hw.measurement.programs import calibration_programs
from qcg_hw.mitigation.readout import readout_errors
from qcg_hw.results.summary import percent
from qcg_hw.storage import calibrations
from qcg_hw.storage.journal import open_journal


def list_all(access: BackendOptions, display: Display, as_json: bool) -> None:
    """Print the account's devices and the fakes."""
    with display.waiting("Looking for backends"):
        found, note = list_backends(access)
    if note:
        say(note, "yellow")
    if as_json:
        print_json({"backends": [asdict(info) for info in found]})
        return
    rows = [
        [
            info.name,
            "simulated" if info.simulated else info.status,
            str(info.qubits),
            info.two_qubit_gate or "–",
            *("–" if e is None else percent(e) for e in (info.two_qubit_error, info.readout_error)),
            "–" if info.pending_jobs is None else str(info.pending_jobs),
        ]
        for info in found
    ]
    header = ["Backend", "State", "Qubits", "Gate", "2q error", "Readout error", "Queue"]
    console().print(table(header, rows, left=2))
    console().print("Errors are medians. 'exact' and 'ideal' simulate without noise.")


def calibrate(
    backend: str,
    access: BackendOptions,
    shots: int,
    qubits: str | None,
    seed: int | None,
    folder: Path | None,
    display: Display,
    yes: bool,
    as_json: bool,
) -> None:
    """Measure the readout errors of a backend's qubits, and store them."""
    seed = secrets.randbits(32) if seed is None else abs(seed)
    with display.waiting("Looking for the backend"):
        connection = connect(backend, access, seed, display)
    for notice in connection.notices:
        say(notice, "yellow")
    device = connection.device
    compiler = Compiler(device, suppression=access.suppression_on(device))
    if device.target is None:
        raise InputError(f"{device.name} has no readout errors. Name a fake or a device.")
    working = compiler.lattice.healthy_qubits if compiler.lattice else [0]
    chosen = working if qubits is None else _chosen(qubits, working, device.name)
    folder = folder or calibrations.default_folder()
    calibrations.require_folder(folder)

    tasks = [Task(program, (), shots) for program in calibration_programs(compiler, chosen)]
    question = f"Spend about {device.qpu_seconds(tasks):,.0f} QPU seconds on {device.name}?"
    if not (device.simulated or yes or ask(question)):
        raise PlanRefusedError("The calibration was not confirmed, so nothing was submitted.")
    with display.waiting("Calibrating"), open_journal(connection, None) as executor:
        outcome = executor.run(tasks)
    errors = readout_errors([p.measured for p in tasks[0].program.patches], *outcome.counts)
    path = calibrations.save(folder, device, errors)

    typical = median(float(readout.rates.mean()) for readout in errors.values())
    if as_json:
        about = {"backend": device.name, "simulated": device.simulated, "file": str(path)}
        print_json(
            {**about, "qubits": chosen, "shots": sum(outcome.shots), "median_error": typical}
        )
        return
    where = f"{device.name} (a simulation)" if device.simulated else device.name
    print(f"Calibrated {len(chosen)} qubits of {where}: median readout error {percent(typical)}.")
    print(f"Stored in {path}")


def _chosen(qubits: str, working: list[int], name: str) -> list[int]:
    """Read a list such as 3,4,16-20. A range stands for the working qubits in it."""
    chosen: set[int] = set()
    for word in qubits.split(","):
        if not (match := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", word.strip())):
            raise InputError(f"--qubits takes numbers such as 3,4,16-20; got {qubits!r}.")
        first, last = int(match[1]), int(match[2] or match[1])
        if not (found := [qubit for qubit in working if first <= qubit <= last]):
            raise InputError(f"{name} has no working qubit {match[0]}. Leave it out of --qubits.")
        chosen.update(found)
    return sorted(chosen)
