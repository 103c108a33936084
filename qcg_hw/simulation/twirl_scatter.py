"""Adds the random error of using only a few Pauli twirls to the simulator's mean over all.

Under one twirl, coherent faults that add up to the chance f move the state by √f in a random
direction. Of a circuit that keeps the share k of its signal, the D probabilities of its outcomes
then have variances that add up to 2·k²·f/D. Simulating each twirl would take a hundred times as
long, so the scatter is drawn from this formula. A test holds it against twirls that are simulated.
"""

import math

import numpy as np

from qcg_hw.backends.program import Program
from qcg_hw.backends.target import TWO_QUBIT_GATES
from qcg_hw.simulation.kernel import Distribution, Factor
from qcg_hw.simulation.noise import Noise, published

# Faults cancel to first order within a group of four twirls, which leaves this share of the
# variance: 0.04 to 0.09 on Heron for 30 to 150 gates, and 0.3 on Eagle.
_GROUP, _LEFT_IN_A_GROUP = 4, 0.1


def scattered(
    copies: list[Distribution],
    program: Program,
    twirls: int,
    noise: Noise,
    rng: np.random.Generator,
) -> list[Distribution]:
    """Draw the distributions that `twirls` twirls give, from their means over all twirls.

    `copies` has one distribution for each copy of the circuit that runs side by side. They are
    returned unchanged if the noise has no coherent part, or the circuit has no twirled two-qubit
    gates.
    """
    if noise.hidden is None or not (program.twirled and program.two_qubit_gates):
        return copies
    return [
        [_drawn(factor, variance(program, copy, twirls, noise), rng) for factor in factors]
        for copy, factors in enumerate(copies)
    ]


def variance(program: Program, copy: int, twirls: int, noise: Noise) -> float:
    """Return the sum of the variances of a copy's probabilities, as means over so many twirls."""
    hidden, patch = noise.hidden, program.patches[copy]
    assert hidden is not None
    # A rotation by θ is a fault with the chance θ²/4. A gate has four √X pulses before it.
    squared_angles = [
        hidden.gate_tilt[a, b] ** 2
        * max(published(noise.target, g, [a, b])[1] for g in TWO_QUBIT_GATES)
        + 2 * np.sum((hidden.over_rotation[[a, b]] / 2) ** 2)
        for a, b in patch.edges
    ]
    faults = program.two_qubit_gates * np.mean(squared_angles) / 4
    of_one = 2 * math.exp(-2 * patch.faults) * faults / 2 ** len(patch.measured)
    ungrouped = twirls % _GROUP
    return float(of_one * (ungrouped + _LEFT_IN_A_GROUP * (twirls - ungrouped)) / twirls**2)


def _drawn(factor: Factor, variance: float, rng: np.random.Generator) -> Factor:
    """Draw from the Dirichlet distribution that has this mean and this sum of variances."""
    if not variance:
        return factor
    weights = rng.gamma(factor.probabilities / variance)
    return Factor(factor.clbits, weights / weights.sum())
