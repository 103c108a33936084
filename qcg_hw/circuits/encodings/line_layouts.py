"""The positions of the CZ gates in the circuits that `fitted` fits to a matrix.

The qubits form a line, and link k joins qubits k and k + 1. A layout lists the link of each CZ. The
fitted circuit, or query, is a core on all qubits and then a turn on the system qubits alone.

Each list starts with the shortest layout on which random matrices were fitted reliably, a few gates
above the count of parameters, and goes on to longer ones. Each try has a new random start.
"""

from collections.abc import Iterator

from qcg_hw.circuits.encodings.line_fit import staircase

Links = list[int]

# By system qubits: the gates of the core, and of the turn. The first five for two qubits have 8
# gates in all, and the first four for three qubits at most 36.
_GENERAL = {
    1: [(1, 0), (1, 0), (2, 0), (3, 0)],
    2: [(5, 3), (5, 3), (6, 2), (6, 2), (7, 1), (7, 3), (9, 3), (13, 3)],
    3: [(18, 15), (18, 15), (21, 15), (21, 15), (27, 18), (36, 18)],
    4: [(70, 64), (78, 68), (98, 76)],
}
# If qubit 0 only controls: the same for the other qubits, and the core's gates on link 0.
_ALTERNATING = {
    2: [(2, 0, 1), (2, 0, 1), (3, 0, 2)],
    3: [(9, 6, 2), (9, 6, 2), (11, 7, 3)],
    4: [(33, 31, 3), (36, 33, 4), (45, 39, 5)],
}
# By system qubits: the gates among system and ancilla, and those with the control.
_CONTROLLED = {
    1: [(4, 2), (4, 2), (5, 3), (8, 4)],
    2: [(21, 3), (21, 3), (24, 4), (32, 6)],
    3: [(93, 4), (99, 6), (120, 10)],
    4: [(388, 10), (430, 14), (500, 20)],
}


def queries(qubits: int, alternating: bool) -> Iterator[tuple[Links, Links]]:
    """Yield the layouts to try for `qubits` system qubits: the core's links and the turn's.

    `alternating` asks for the shorter layouts in which qubit 0 only controls the others.
    """
    if not alternating:
        for core, turn in _GENERAL[qubits]:
            yield _core(qubits, core), staircase(qubits, turn)
        return
    for core, turn, controls in _ALTERNATING[qubits]:
        parts = _core(qubits - 1, core), staircase(qubits - 1, turn)
        inner, outer = ([link + 1 for link in part] for part in parts)
        yield _spread(inner, 0, controls, beside=1), _spread(outer, 0, qubits, beside=1)


def controlled(qubits: int) -> Iterator[Links]:
    """Yield the layouts to try for a controlled core, whose control follows the ancilla."""
    for inner, controls in _CONTROLLED[qubits]:
        yield _spread(staircase(qubits + 1, inner), qubits, controls, beside=qubits - 1)


def _core(qubits: int, count: int) -> Links:
    """Sweep down from the ancilla, leaving out the last gates that the ancilla would not feel."""
    unfelt = qubits * (qubits - 1) // 2
    sweeps, extra = divmod(count + unfelt, qubits)
    links = [k for left in range(sweeps, 0, -1) for k in range(qubits)[::-1][:left]]
    # What is left over climbs back from the far end after the first sweep.
    return [*links[:qubits], *range(extra), *links[qubits:]]


def _spread(links: Links, link: int, count: int, beside: int) -> Links:
    """Insert a link so many times, evenly, each time after an occurrence of its neighbour."""
    places = [k + 1 for k, found in enumerate(links) if found == beside] or [0]
    spread = list(links)
    for k in range(count, 0, -1):
        spread.insert(places[k * (len(places) - 1) // (count + 1)], link)
    return spread
