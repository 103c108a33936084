"""Works out what the counts of a run of format 1 measured, and stores that beside the old files.

A *call* is one stored request to run circuits, and a *label* says what a circuit measured and on
which qubits. Format 1, the first layout of run directories, stored no labels. They can be recovered
for the first *round* of iterative refinement, whose right-hand side is b.
"""

import hashlib
from collections.abc import Sequence
from typing import Any

from qcg_hw.backends.calls import Call
from qcg_hw.backends.ibm.tracker import Tracker
from qcg_hw.backends.labels import Label
from qcg_hw.connection import Connection
from qcg_hw.errors import BackendError
from qcg_hw.legacy import places
from qcg_hw.legacy.places import Place
from qcg_hw.legacy.programs import FirstRound, Name
from qcg_hw.storage.run_directory import RunDirectory

_RECORD = "migration"
# A round begins with one of these, so a second program for one of them marks the next round.
_OPENING_KINDS = ("moment", "swap test")


def label_old_calls(
    directory: RunDirectory, connection: Connection, first: FirstRound | None
) -> list[str]:
    """Label the calls of a run of format 1, unless that has been done.

    Args:
        directory: The run, locked.
        connection: Its backend.
        first: Rebuilds the circuits of its first round; None if today's solver encodes another
            system.

    Returns:
        A notice of the counts that cannot be used, if there are any.

    Raises:
        BackendError: If only IBM could identify some counts, and cannot be reached.
    """
    if (record := directory.read_record(_RECORD)) is None:
        entries = ((number, directory.read_call(number)) for number in directory.call_numbers())
        calls = [Call.from_json(number, data) for number, data in entries if data is not None]
        if first is not None:
            _label(calls, first, directory.description, connection)
        for call in calls:
            directory.write_call(call.number, call.to_json())
        record = {"notices": _notices(calls)}
        directory.write_record(_RECORD, record)
    return record["notices"]


def _names(call: Call) -> list[Name]:
    return [name for task in call.tasks if (name := Name.parse(task["program"]))]


def _first_round(calls: Sequence[Call], refined: bool) -> set[Name]:
    """Return the programs that are known to belong to the first round."""
    seen: dict[tuple, Name] = {}
    found: set[Name] = set()
    for number, call in enumerate(calls):
        names = _names(call)
        opening = (name for name in names if name.kind in _OPENING_KINDS)
        again = any(seen.setdefault((name.shape, name.fold), name) != name for name in opening)
        # A call that is lost may have been the one that began the next round.
        if refined and (again or call.number != number):
            break
        found.update(names)
    return found


def _label(
    calls: Sequence[Call], first: FirstRound, description: dict[str, Any], connection: Connection
) -> None:
    wanted = _first_round(calls, refined=description["settings"]["refine"] > 0)
    known, unreachable = _places_at_ibm(calls, connection)
    if any(name not in known and first.circuit(name) is not None for name in wanted):
        known = places.recompiled(wanted, first, connection.device) | known
    _add_calibrations(calls, known, stored=set(map(int, description["calibration"])))
    if unreachable and any(name not in known for name in wanted):
        raise unreachable
    for call in calls:
        for task in call.tasks:
            name = Name.parse(task["program"])
            if name in known and (name in wanted or name.kind == "calibration"):
                label = _label_of(task, name, known[name], first)
                task["label"] = label and label.to_json()


def _label_of(task: dict[str, Any], name: Name, place: Place, first: FirstRound) -> Label | None:
    if (measured := first.meaning(name, task["values"])) is None:
        return None
    # Within one run of format 1, equal names and angles meant equal circuits.
    digest = hashlib.sha256(repr(("format 1", task["program"], task["values"])).encode())
    return Label(
        *measured,
        name.fold,
        (place.patch,),
        digest.hexdigest(),
        place.two_qubit_gates,
        place.seconds,
    )


def _places_at_ibm(
    calls: Sequence[Call], connection: Connection
) -> tuple[dict[Name, Place], BackendError | None]:
    """Read the places from the jobs that IBM still has. Return what stopped that, if anything."""
    found: dict[Name, Place] = {}
    orders = [(call, order) for call in calls for order in call.orders if order.live]
    if connection.reach is None or not orders:
        return found, None
    try:
        tracker = Tracker(connection.reach())
        for call, order in orders:
            names = [Name.parse(call.tasks[index]["program"]) for index, _ in order.job.rows]
            if order.live and any(name not in found for name in names):
                circuits = tracker.sent_circuits(order.live.tag)
                for name, circuit in zip(names, circuits, strict=False):
                    if name and name not in found and len(circuits) == len(names):
                        found[name] = places.as_sent(circuit, connection.device.target)
    except BackendError as error:
        return found, error
    return found, None


def _add_calibrations(calls: Sequence[Call], known: dict[Name, Place], stored: set[int]) -> None:
    """A call calibrated those of its qubits that had no calibration yet, stored or measured."""
    calibrated = set(stored)
    for call in calls:
        names = _names(call)
        used = {qubit for name in names if name in known for qubit in known[name].patch.measured}
        for name in (name for name in names if name.kind == "calibration" and name not in known):
            if place := places.of_calibration(name, sorted(used - calibrated)):
                known[name] = place
        calibrated |= used


def _notices(calls: Sequence[Call]) -> list[str]:
    tasks = [task for call in calls if call.outcome or call.attempts for task in call.tasks]
    unknown = sum(not task.get("label") for task in tasks)
    if not unknown:
        return []
    return [
        f"This run began in format 1, which did not store what a circuit measured. {unknown} of "
        f"its {len(tasks)} sets of counts could not be identified with certainty. They are kept "
        "and charged, and not used."
    ]
