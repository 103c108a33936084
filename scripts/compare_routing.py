"""Counts two-qubit gates after our own routing and after Qiskit's, for docs/compilation.md.

Both get the same circuits: those that read T₈(A′)b for a random b, on fake_boston.
"""

import numpy as np
from benchmarks.systems import system
from qiskit import transpile

from qcg_hw.backends.fakes import fake_backend, fake_device
from qcg_hw.circuits.walk import interference_circuit
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.problems.choice.candidates import candidate_systems
from qcg_hw.problems.problem import Problem

BACKEND, DEGREE, SEEDS = "fake_boston", 8, 5
CASES = {
    "poisson:8": "poisson",
    "poisson:16": "poisson",
    "poisson:32": "poisson",
    "definite:8:10": "fitted",
}


def main() -> None:
    """Print the table. Qiskit's figure is the best of several seeds."""
    print("| A | Ours | Qiskit, level 3 |\n| --- | --- | --- |")
    for name, encoding in CASES.items():
        matrix, b = system(name, "random", 0)
        [way] = candidate_systems(Problem.of(matrix, b), encoding=encoding)
        pair = way.state(way.rhs(b)).beside(way.state(np.ones(len(b))))
        compiler = Compiler(fake_device(BACKEND))
        ours = compiler.program(compiler.amplitudes(way.encoding, pair, DEGREE)).two_qubit_gates
        circuit = interference_circuit(way.encoding, pair, DEGREE)
        theirs = min(
            transpile(
                circuit, fake_backend(BACKEND), optimization_level=3, seed_transpiler=seed
            ).count_ops()["cz"]
            for seed in range(SEEDS)
        )
        print(f"| `{name}` | {ours} | {theirs} |")


if __name__ == "__main__":
    main()
