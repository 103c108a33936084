"""The systems that are benchmarked, written down independently of the package."""

import numpy as np
from scipy.stats import ortho_group

from benchmarks.structured import FAMILIES

KINDS = ("definite", "indefinite", "unsymmetric")

# The limits of a survey's random condition numbers.
_KAPPA_RANGE = 2, 100


def system(name: str, rhs: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return A and b.

    Args:
        name: `poisson:N`, `poisson2d:N`, `KIND:N:κ` for a random matrix of that kind,
            `survey:N:κ` for a random kind, size of 2 to N rows and κ up to that (by default 100),
            `chain:N` for the rows −1, 3, −1, or a structured family, which brings its own b.
        rhs: `point`, `uniform`, or `random` for a normal vector.
        seed: Draws what is random.
    """
    if name in FAMILIES:
        return FAMILIES[name](np.random.default_rng([seed, 3]))
    kind, *numbers = name.split(":")
    size, rng = int(numbers[0]), np.random.default_rng([seed, 1])
    if kind == "survey":
        most = float(numbers[1]) if numbers[1:] else _KAPPA_RANGE[1]
        kappa = np.exp(rng.uniform(np.log(_KAPPA_RANGE[0]), np.log(most)))
        matrix = _random(KINDS[seed % len(KINDS)], int(rng.integers(2, size + 1)), kappa, rng)
    elif kind in KINDS:
        matrix = _random(kind, size, float(numbers[1]), rng)
    else:
        matrix = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
        matrix += (kind == "chain") * np.eye(size)
        if kind == "poisson2d":
            matrix = np.kron(matrix, np.eye(size)) + np.kron(np.eye(size), matrix)
    return matrix, _rhs(rhs, len(matrix), seed)


def _random(kind: str, size: int, kappa: float, rng: np.random.Generator) -> np.ndarray:
    """Draw singular values log-uniformly from 1 to κ, both included, and random vectors."""
    values = kappa ** np.array([0, 1, *rng.uniform(size=size - 2)])
    if kind == "indefinite":
        signs = rng.choice([-1, 1], size)
        values *= [-signs[1], *signs[1:]]
    left = ortho_group.rvs(size, random_state=rng)
    right = ortho_group.rvs(size, random_state=rng) if kind == "unsymmetric" else left
    return (left * values) @ right.T


def _rhs(name: str, size: int, seed: int) -> np.ndarray:
    b = np.full(size, float(name == "uniform"))
    if name == "random":
        b = np.random.default_rng(seed).normal(size=size)
    elif name == "point":
        b[size // 2 - 1 : size // 2 + 1] = 1
    return b / np.linalg.norm(b)
