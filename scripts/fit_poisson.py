"""Fits the circuits of the short Poisson encodings, and writes them into the package.

    python scripts/fit_poisson.py

The package ships the result, so that every machine runs the same circuits. Other circuits cannot
share stored counts with these, so run this only for a better layout.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import Operator

from qcg_hw.circuits.encodings import line_layouts, poisson32, short_poisson
from qcg_hw.circuits.encodings.fitted import controlled_states
from qcg_hw.circuits.encodings.line_fit import LineCircuit, fit, staircase

# The links of each core: the shortest that could be fitted among a few hundred random layouts.
CORES = {"chain 8": "10101", "chain 16": "2121210221001212", "grid 4": "210210212"}
# Annealing over some 50,000 layouts found this one, and none with nine gates.
JUNCTION = "2102201201"
TIDY_GATES = 14
STARTS = 400


def hops(case: str) -> np.ndarray:
    """Return A′ for a positive hopping."""
    kind, side = case.split()
    same = np.eye(int(side))
    chain = (np.eye(int(side), k=1) + np.eye(int(side), k=-1)) / 2
    return chain if kind == "chain" else (np.kron(chain, same) + np.kron(same, chain)) / 2


def first_fit(
    links: Sequence[int], start: np.ndarray, target: np.ndarray, control: int | None = None
) -> LineCircuit:
    """Try one random start after another."""
    for seed in range(STARTS):
        if found := fit(links, start, target, seed, control=control):
            print(f"{len(links)} gates on {found.width} qubits, from start {seed}")
            return found
    raise SystemExit(f"The layout {links} could not be fitted. Try a longer one.")


def half_matrix(case: str) -> dict[str, Any]:
    """Fit the query of B, and its controlled core."""
    frame = Operator(short_poisson.frame(case)).data.real
    half = (frame @ hops(case) @ frame.T)[1::2, 0::2]
    qubits, core = len(half).bit_length() - 1, [int(link) for link in CORES[case]]
    _, turn = next(line_layouts.queries(qubits, alternating=False))
    query = first_fit([*core, *turn], np.eye(2 * len(half), len(half)), half)
    states = controlled_states(*query.split(len(core)))
    controlled = first_fit(next(line_layouts.controlled(qubits)), *states, control=qubits + 1)
    return {"query": asdict(query), "core_gates": len(core), "controlled": asdict(controlled)}


def seam() -> dict[str, Any]:
    """Fit the junction of the chain of 32 sites, and what tidies up after it."""
    inside, outside = poisson32.junction_states()
    coin = np.arange(16)[:, None] >> 1 & 1
    wrong = np.hstack([coin == 1] * inside.shape[1] + [coin == 0] * outside.shape[1])
    links = [int(link) for link in JUNCTION]
    junction = first_fit(links, np.hstack([inside, outside]), np.where(wrong, 0, np.nan))
    left = (Operator(junction.circuit()).data @ inside)[coin[:, 0] == 0]
    tidy = first_fit(staircase(3, TIDY_GATES), left, np.eye(8)[:, poisson32.JUNCTION_SITES])
    return {"junction": asdict(junction), "tidy": asdict(tidy)}


if __name__ == "__main__":
    records = {"version": 1, **{case: half_matrix(case) for case in CORES}, "chain 32": seam()}
    path = Path(short_poisson.__file__).with_name(short_poisson.FILE)
    path.write_text(json.dumps(records, separators=(",", ":")) + "\n")
