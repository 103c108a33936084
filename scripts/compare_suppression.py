"""Compares twirling and decoupling on rough simulated devices, for docs/compilation.md.

Each figure is the error of one measured Chebyshev vector T₈(A′)b against NumPy's, for a random b
of length 1, after readout errors and the overall decay have been divided out.

    python scripts/compare_suppression.py [decoupling] [twirling]
"""

import sys
from collections.abc import Iterator
from functools import cache, reduce

import numpy as np
from numpy.polynomial import chebyshev

from qcg_hw.backends import twirling
from qcg_hw.backends.executor import Program
from qcg_hw.backends.fakes import fake_backend, fake_device, fake_properties
from qcg_hw.backends.program import ON_DEVICES, SEQUENCES, Suppression
from qcg_hw.circuits.encodings.fitted import fitted_encoding
from qcg_hw.circuits.encodings.poisson import poisson_encoding
from qcg_hw.circuits.simulate import Statevectors
from qcg_hw.circuits.states import State
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.mitigation.readout import calibration_circuits
from qcg_hw.simulation.kernel import NoisySimulator, listed
from qcg_hw.simulation.rough import RoughDevice

DEVICES = ("rough_boston", "rough_kingston")
DEGREE = 8
SEEDS = 5
DRAWN_SEEDS = 3
TWIRLS = (1, 2, 4, 16, 64)
SHOTS_PER_TWIRL = 100_000


class Case:
    """A matrix, a random b, and the vector that is to be measured."""

    def __init__(self, name: str, size: int) -> None:
        rng = np.random.default_rng(size)
        if name == "poisson":
            matrix = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
            self.encoding = poisson_encoding(size.bit_length() - 1)
        else:
            basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
            matrix = basis * rng.uniform(0.1, 0.95, size) @ basis.T
            self.encoding = fitted_encoding(matrix, (0, 1))
        b = rng.normal(size=size)
        b /= np.linalg.norm(b)
        uniform = State(self.encoding, np.full(size, size**-0.5))
        self.name, self.pair = f"{name} {size}", State(self.encoding, b).beside(uniform)

        lo, hi = self.encoding.interval
        values, vectors = np.linalg.eigh((2 * matrix - (hi + lo) * np.eye(size)) / (hi - lo))
        self.truth = vectors @ (chebyshev.chebval(values, [0] * DEGREE + [1]) * (vectors.T @ b))
        if (frame := self.encoding.relabelling) is not None:
            self.truth = Statevectors().evolve(frame.definition, self.truth).real

    def program(self, compiler: Compiler, decoupling: str | None = None) -> Program:
        """Compile the circuit that measures the vector."""
        return compiler.program(
            compiler.amplitudes(self.encoding, self.pair, DEGREE), 1, decoupling
        )

    def errors(self, probabilities: np.ndarray) -> tuple[float, float]:
        """Return the error of the rescaled vector, and the share of the signal that was left."""
        size = len(self.truth)
        found = np.sqrt(size) * (probabilities[: 2 * size : 2] - probabilities[1 : 2 * size : 2])
        kept = found @ self.truth / (self.truth @ self.truth)
        return float(np.linalg.norm(found / kept - self.truth)), float(kept)


@cache
def simulator(device: str, seed: int) -> NoisySimulator:
    """Return a rough device at the start of a run."""
    rough = RoughDevice(fake_backend(device).target, fake_properties(device), seed)
    return NoisySimulator(rough.at(0))


@cache
def readout_inverse(device: str, seed: int, measured: tuple[int, ...]) -> np.ndarray:
    """Invert the readout errors as a calibration with endless shots would."""
    compiler = plain_compiler(device)
    programs = [compiler.program(compiler.on_qubits(c, measured)) for c in calibration_circuits(1)]
    zeros, ones = simulator(device, seed).distributions([(program, ()) for program in programs])
    matrices = [
        np.column_stack([listed(d, 1) for d in both]) for both in zip(zeros, ones, strict=True)
    ]
    return reduce(np.kron, map(np.linalg.inv, reversed(matrices)))


@cache
def plain_compiler(device: str) -> Compiler:
    """Return a compiler without twirling and decoupling."""
    return Compiler(fake_device(device))


def compare_decoupling(cases: list[Case]) -> Iterator[list[str]]:
    """Yield a row for each suppression, with twirls averaged exactly."""
    yield ["Twirls", "Decoupling", *(f"{case.name}, {d[6:]}" for case in cases for d in DEVICES)]
    for twirls in (0, 16):
        compilers = {d: Compiler(fake_device(d), 1, Suppression(twirls)) for d in DEVICES}
        for sequence in SEQUENCES:
            cells = [
                averaged(case, device, case.program(compilers[device], sequence))
                for case in cases
                for device in DEVICES
            ]
            yield ["on" if twirls else "off", f"`{sequence}`", *cells]


def averaged(case: Case, device: str, program: Program) -> str:
    """Give the median error and signal of a program over the seeds."""
    found = [
        case.errors(
            readout_inverse(device, seed, program.measured)
            @ simulator(device, seed).probabilities(program)
        )
        for seed in range(SEEDS)
    ]
    return "{:.1%} ({:.2f})".format(*np.median(found, axis=0))


def compare_twirling(case: Case) -> Iterator[list[str]]:
    """Yield a row for each device, with the twirls that would be sent to it."""
    yield ["Device", *map(str, TWIRLS)]
    for device in DEVICES:
        program = case.program(Compiler(fake_device(device), 1, ON_DEVICES))
        template, found = twirling.Templates().of(program), {number: [] for number in TWIRLS}
        for seed in range(DRAWN_SEEDS):
            rng, inverse = (
                np.random.default_rng(seed),
                readout_inverse(device, seed, program.measured),
            )
            angles = twirling.draw_angles(program, (), TWIRLS[-1], rng)
            bits = simulator(device, seed).sample(template, angles, SHOTS_PER_TWIRL, rng)
            outcomes = np.packbits(bits, axis=2, bitorder="little")[..., 0]
            counts = np.array([np.bincount(row, minlength=len(inverse)) for row in outcomes])
            twirls = counts / SHOTS_PER_TWIRL @ inverse.T
            for number, errors in found.items():
                errors += map(case.errors, twirls.reshape(-1, number, len(inverse)).mean(axis=1))
        yield [f"`{device}`", *(f"{np.mean(errors, axis=0)[0]:.1%}" for errors in found.values())]


def print_table(rows: Iterator[list[str]]) -> None:
    """Print a Markdown table as its rows come."""
    for number, row in enumerate(rows):
        print("|", " | ".join(row), "|", flush=True)
        if not number:
            print("| --- " * len(row) + "|")
    print()


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["decoupling", "twirling"]
    if "decoupling" in wanted:
        print_table(compare_decoupling([Case("poisson", 8), Case("fitted", 8)]))
    if "twirling" in wanted:
        print_table(compare_twirling(Case("poisson", 8)))
