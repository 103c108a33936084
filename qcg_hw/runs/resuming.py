"""Continues a recorded run from its directory."""

from contextlib import suppress
from dataclasses import replace

from qiskit.providers import BackendV2

from qcg_hw.connection import reconnect
from qcg_hw.errors import InputError
from qcg_hw.legacy import runs as legacy
from qcg_hw.results.solution import Solution
from qcg_hw.runs.carrying_out import carry_out, compiler_for
from qcg_hw.runs.inputs import RunInputs, change_caps
from qcg_hw.runs.observer import Callbacks, read_starts, write_starts
from qcg_hw.runs.stored_results import goes_on, reopen, stored_solution
from qcg_hw.storage.run_directory import RunDirectory


def final_result(
    directory: RunDirectory, max_shots: float | None, max_qpu_seconds: float | None
) -> Solution | None:
    """Return the result of a run that has nothing left to do under these caps, or else None."""
    solution = stored_solution(directory)
    if solution is None or goes_on(directory, solution, max_shots, max_qpu_seconds):
        return None
    if directory.damaged_files():
        # Opening rebuilds them. A folder that cannot be written still gives its result.
        with suppress(InputError):
            RunDirectory.open(directory.path).close()
    return solution


def go_on(
    directory: RunDirectory,
    backend: BackendV2 | None,
    account: str | None,
    max_shots: float | None,
    max_qpu_seconds: float | None,
    callbacks: Callbacks,
) -> Solution:
    """Finish a locked run from what it has paid for. The other arguments are those of `resume`."""
    inputs, earlier = RunInputs.read(directory), stored_solution(directory)
    reopen(directory)
    settings = change_caps(directory, inputs.prepared.settings, max_shots, max_qpu_seconds)
    access = settings.access if account is None else replace(settings.access, account=account)
    connection = reconnect(directory, access, settings.seed, callbacks.reporter, backend)
    inputs = replace(inputs, prepared=inputs.prepared.under(settings))
    callbacks.reporter.stage("Loading the stored counts")
    if (x := legacy.refined_x(directory, earlier)) is not None and not read_starts(directory):
        write_starts(directory, [x])
    unusable = legacy.label_counts(directory, inputs.prepared, connection)
    inputs = replace(inputs, notices=(*inputs.notices, *unusable))
    compiler = compiler_for(connection.device, settings)
    return carry_out(inputs, connection, compiler, directory, None, callbacks)
