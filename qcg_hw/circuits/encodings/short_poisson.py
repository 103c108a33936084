"""The shallowest encodings of small Poisson matrices, from circuits that were fitted once.

Each row is a site of a chain or a grid, and A′ is the part of the matrix that hops between
neighbours, scaled to fit into [−1, 1]. With the sites renumbered by `poisson.folding`, every hop
flips the site's parity and does the same to the other qubits for both parities: A′ = ±X ⊗ B. B has
half the rows, so a fitted circuit for it has a quarter of the gates, and it is the same for every
diagonal and hopping. scripts/fit_poisson.py fits these circuits, and writes them to the file beside
this one. At 32 sites B is too large for that, and only a part of the circuit in `poisson32` is
fitted.
"""

import json
from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw.circuits.block import Block
from qcg_hw.circuits.encodings import poisson, poisson32
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.circuits.encodings.line_fit import LineCircuit
from qcg_hw.krylov.polynomials import Interval

FILE = "short_poisson.json"
"""Holds the fitted circuits of each case."""

# The qubit of the folded frame that stands at each place of the line, the parity first. The orders
# are those for which the shortest cores were found.
_ORDERS = {"chain 8": [2, 0, 1], "chain 16": [3, 1, 2, 0], "grid 4": [3, 0, 1, 2]}

# What builds the core, with or without a control; the turn; the frame. The hopping is positive.
_Parts = tuple[Callable[[bool], QuantumCircuit], QuantumCircuit, QuantumCircuit]


def short_poisson_encoding(qubits: int, diagonal: float = 2.0, hopping: float = -1.0) -> Encoding:
    """Encode the same matrix as `poisson_encoding`, in the fewest gates that are known."""
    if (case := f"chain {2**qubits}") not in _records():
        return poisson.poisson_encoding(qubits, diagonal, hopping)
    reach = 2 * abs(hopping)
    return _encoding("poisson", case, (diagonal - reach, diagonal + reach), hopping < 0)


def short_poisson2d_encoding(qubits: int, diagonal: float = 4.0, hopping: float = -1.0) -> Encoding:
    """Encode the same matrix as `poisson2d_encoding`, in the fewest gates that are known."""
    if (case := f"grid {2**qubits}") not in _records():
        return poisson.poisson2d_encoding(qubits, diagonal, hopping)
    reach = 4 * abs(hopping)
    return _encoding("poisson2d", case, (diagonal - reach, diagonal + reach), hopping < 0)


def frame(case: str) -> QuantumCircuit:
    """Return the circuit that renumbers the sites so that a hop is X on qubit 0, B on the others.

    `case` is "chain 8", "chain 16" or "grid 4".
    """
    order = _ORDERS[case]
    if case.startswith("grid"):
        circuit = poisson.folding(len(order) // 2).tensor(poisson.folding(len(order) // 2))
        # A hop along either axis flips the sum of both parities.
        circuit.cx(len(order) // 2 - 1, len(order) - 1)
    else:
        circuit = poisson.folding(len(order))
    standing = list(range(len(order)))
    for place, qubit in enumerate(order):
        if (other := standing.index(qubit)) != place:
            circuit.swap(place, other)
            standing[place], standing[other] = qubit, standing[place]
    return circuit


@cache
def _records() -> dict[str, Any]:
    return json.loads(files(__package__).joinpath(FILE).read_text())


def _encoding(name: str, case: str, interval: Interval, negative: bool) -> Encoding:
    core, turn, renumbering = _half_matrix(case) if case in _ORDERS else _two_sheets(case)

    def build(controlled: bool) -> QuantumCircuit:
        circuit = core(controlled)
        if negative and controlled:
            circuit.z(-1)
        elif negative:
            circuit.global_phase += np.pi
        return circuit

    return Encoding(
        name=name,
        interval=interval,
        system_qubits=renumbering.num_qubits,
        core=Block("query", build(False)),
        make_controlled=lambda: build(True),
        frame=Block("frame", renumbering),
        turn=Block("turn", turn),
    )


def _half_matrix(case: str) -> _Parts:
    record = _records()[case]
    core, turn = LineCircuit(**record["query"]).split(record["core_gates"])

    def build(controlled: bool) -> QuantumCircuit:
        body = LineCircuit(**record["controlled"]).circuit() if controlled else core
        circuit = QuantumCircuit(body.num_qubits + 1)
        if controlled:
            circuit.cx(-1, 0)
        else:
            circuit.x(0)
        return circuit.compose(body, range(1, circuit.num_qubits))

    qubits = turn.num_qubits + 1
    return build, QuantumCircuit(qubits).compose(turn, range(1, qubits)), frame(case)


def _two_sheets(case: str) -> _Parts:
    junction, tidy = (LineCircuit(**_records()[case][k]).circuit() for k in ("junction", "tidy"))
    return partial(poisson32.core, junction), poisson32.turn(tidy), poisson32.frame()
