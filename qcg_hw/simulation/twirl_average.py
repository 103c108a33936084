"""Groups the operations of a circuit so that it can be averaged over all its Pauli twirls.

A *dressing*, rz·√X·rz·√X·rz, undoes the last random Pauli on a *wire* (a qubit of the circuit) and
applies the next. A *window* is what the wire does between two dressings. Each window, and each
pulse of a dressing, is conjugated by a random Pauli, so on average only the diagonal of its error's
transfer matrix is left.
"""

from collections.abc import Iterable, Iterator, Sequence

from qcg_hw.simulation.timeline import Op, Run

Windows = tuple[tuple[int, Run], ...]
"""Each wire whose random Pauli is not yet undone, with the operations of its window so far."""


def find_dressings(ops: Sequence[Op]) -> list[Op]:
    """Replace each unbroken run of one-qubit gates that has a √X by a `dressing` operation.

    Its arguments are the gates, and whether it applies a new Pauli: the last one before a
    measurement does not.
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
    """Gather each wire's one-qubit operations between dressings into `window` operations.

    Args:
        ops: The operations, with their dressings found.
        before: The windows that the previous stretch of the circuit left open.

    Returns:
        The operations, and the windows that are still open at their end.
    """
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
