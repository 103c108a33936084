"""Sets fakes and rough devices beside public results from real devices, for docs/simulators.md.

The real figures are from Metriq (github.com/unitaryfoundation/metriq-data, CC BY 4.0), rescaled to
the share of the signal that is left. Their circuit adds 1 to a basis state between a QFT and its
inverse, without twirling or decoupling. Our own figures are simulated.
"""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.synthesis import synth_qft_full

from qcg_hw.backends.fakes import fake_backend, fake_properties
from qcg_hw.backends.program import Program
from qcg_hw.simulation.kernel import NoisySimulator
from qcg_hw.simulation.noise import Noise
from qcg_hw.simulation.rough import RoughDevice

REAL = {
    "boston": {4: 0.862, 6: 0.730, 8: 0.420},
    "kingston": {4: 0.845, 6: 0.557, 8: 0.154},
    "pittsburgh": {4: 0.828, 6: 0.615, 8: 0.368},
}
SEEDS = 5


def adder(width: int, start: int) -> QuantumCircuit:
    """Build the circuit that takes a basis state to the next."""
    circuit, qft = QuantumCircuit(width, width), synth_qft_full(width, do_swaps=False)
    for qubit in range(width):
        if start >> qubit & 1:
            circuit.x(qubit)
    circuit.barrier()
    circuit.compose(qft, inplace=True)
    circuit.barrier()
    for qubit in range(width):
        circuit.p(np.pi / 2**qubit, qubit)
    circuit.barrier()
    circuit.compose(qft.inverse(), inplace=True)
    circuit.measure(range(width), range(width))
    return circuit


def signals(device: str, width: int, seed: int) -> list[float]:
    """Return the signal on the fake and the rough device, for one state, layout and day."""
    target, size = fake_backend(f"fake_{device}").target, 2**width
    start = int(np.random.default_rng(seed).integers(size))
    native = transpile(
        adder(width, start), target=target, scheduling_method="alap", seed_transpiler=seed
    )
    program = Program("adder", native, tuple(range(width)))
    rough = RoughDevice(target, fake_properties(f"fake_{device}"), seed).at(0)
    right = (
        NoisySimulator(n).probabilities(program)[(start + 1) % size] for n in (Noise(target), rough)
    )
    return [(chance - 1 / size) / (1 - 1 / size) for chance in right]


def main() -> None:
    """Print the table, and how the real faults compare with the simulated ones."""
    print("| Qubits |", " | ".join(map(str.title, REAL)), "|")
    print("| --- " * (1 + len(REAL)) + "|")
    ratios = []
    for width in REAL["boston"]:
        cells = []
        for device, real in REAL.items():
            ours = np.median([signals(device, width, seed) for seed in range(SEEDS)], axis=0)
            cells.append(" / ".join(f"{value:.2f}" for value in (real[width], *ours)))
            ratios.append(np.log(real[width]) / np.log(ours))
        print(f"| {width} |", " | ".join(cells), "|", flush=True)
    for name, own in zip(("fake", "rough device"), np.transpose(ratios), strict=True):
        low, middle, high = np.percentile(own, [0, 50, 100])
        print(f"Real faults are {middle:.2f} times the {name}'s ({low:.2f} to {high:.2f}).")


if __name__ == "__main__":
    main()
