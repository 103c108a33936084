"""Lays a twirled circuit out for the average over all its twirls.

A *dressing*, rz·√X·rz·√X·rz, undoes a wire's last random Pauli and applies the next. Each of its
pulses, and the *window* between two dressings, lies inside a random Pauli, so on average only the
diagonal of its error's transfer matrix is left.
"""

from collections.abc import Iterable, Iterator, Sequence

from qcg_hw.simulation.timeline import Op, Run

Windows = tuple[tuple[int, Run], ...]
"""Each wire that is inside a random Pauli, with the operations of its window so far."""


def find_dressings(ops: Sequence[Op]) -> list[Op]:
    """Replace each unbroken run of gates that has a √X by a `dressing`.

    Its arguments are the gates, and whether it applies a new Pauli: the last one does not.
    """
    found: list[Op] = []
    runs: dict[int, list[Op]] = {}
    latest: dict[int, int] = {}

    def close(wire: int) -> None:
        run = runs.pop(wire, [])
        if any(name == "sx" for name, _, _ in run):
            latest[wire] = len(found)
            gates = tuple((name, angles) for name, _, angles in run)
            found.append(("dressing", (wire,), (gates, True)))
        else:
            found.extend(run)

    for op in ops:
        name, wires, _ = op
        if name in ("rz", "sx", "x"):
            runs.setdefault(wires[0], []).append(op)
            continue
        for wire in wires:
            close(wire)
            if name == "measure" and wire in latest:
                found[latest[wire]] = ("dressing", wires, (found[latest[wire]][2][0], False))
            elif name not in ("delay", "barrier"):
                latest.pop(wire, None)
        found.append(op)
    for wire in list(runs):
        close(wire)
    return found


def find_windows(ops: Iterable[Op], before: Windows) -> tuple[list[Op], Windows]:
    """Gather what a wire does inside one Pauli into a `window`, and return those still open."""
    windows = {wire: list(run) for wire, run in before}
    found: list[Op] = []

    def close(wires: tuple[int, ...]) -> Iterator[Op]:
        for wire in wires:
            if windows.get(wire):
                yield "window", (wire,), tuple(windows[wire])
                windows[wire] = []

    for op in ops:
        name, wires, arguments = op
        if name == "dressing":
            found += [*close(wires), op]
            windows[wires[0]] = []
            if not arguments[1]:
                del windows[wires[0]]
        elif name == "zz":
            found.append(op)
        elif len(wires) == 1 and wires[0] in windows and name not in ("measure", "barrier"):
            windows[wires[0]].append(op)
        elif name != "barrier":
            found += [*close(wires), op]
    return found, tuple((wire, tuple(run)) for wire, run in sorted(windows.items()))
