"""The systems that are benchmarked, written down independently of the package."""

from pathlib import Path

import numpy as np
from scipy.io import mmread
from scipy.stats import ortho_group

from benchmarks.structured import FAMILIES

KINDS = ("definite", "indefinite", "unsymmetric")

PUBLIC = Path(__file__).resolve().parents[2] / "build" / "matrices"
"""Where other people's systems are looked for, as NAME.mtx with any NAME_b.txt."""

# The limits of a survey's random condition numbers.
_KAPPA_RANGE = 2, 100


def system(name: str, rhs: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return A and b.

    Args:
        name: `poisson:N`, `poisson2d:N`, `KIND:N:κ` for a random matrix of that kind,
            `survey:N:κ` for a random kind, size of 2 to N rows and κ up to that (by default 100),
            `chain:N` for the rows −1, 3, −1, `rod:N` and `plate:N` for a line and an N×N grid with
            random coefficients, `large:N` for one of several kinds with 20 to N rows, `public:NAME`
            for a file, or a structured family. The last two bring their own b.
        rhs: `point`, `uniform`, or `random` for a normal vector.
        seed: Draws what is random.
    """
    if name in FAMILIES:
        return FAMILIES[name](np.random.default_rng([seed, 3]))
    kind, *numbers = name.split(":")
    if kind == "public":
        matrix, own = mmread(PUBLIC / f"{numbers[0]}.mtx"), PUBLIC / f"{numbers[0]}_b.txt"
        matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        return matrix, np.loadtxt(own) if own.exists() else _rhs(rhs, len(matrix), seed)
    size, rng = int(numbers[0]), np.random.default_rng([seed, 1])
    if kind == "survey":
        most = float(numbers[1]) if numbers[1:] else _KAPPA_RANGE[1]
        kappa = np.exp(rng.uniform(np.log(_KAPPA_RANGE[0]), np.log(most)))
        matrix = _random(KINDS[seed % len(KINDS)], int(rng.integers(2, size + 1)), kappa, rng)
    elif kind in ("rod", "plate"):
        matrix = _conduction(size, 1 if kind == "rod" else 2, rng)
    elif kind == "large":
        matrix = _large(seed, int(rng.integers(20, size + 1)), rng)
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


def _conduction(side: int, axes: int, rng: np.random.Generator) -> np.ndarray:
    """Heat flow between fixed walls, with conductances that vary by a factor of e either way."""
    step, same = np.eye(side + 1, side) - np.eye(side + 1, side, k=-1), np.eye(side)
    links = step if axes == 1 else np.vstack([np.kron(step, same), np.kron(same, step)])
    return links.T * np.exp(rng.uniform(-1, 1, len(links))) @ links


def _large(seed: int, rows: int, rng: np.random.Generator) -> np.ndarray:
    """In turn: a rod, a plate, a plate with a flow, a network, and a complex plate."""
    side, kind = max(round(rows**0.5), 5), seed % 5
    if kind == 0:
        return _conduction(rows, 1, rng)
    if kind == 3:
        links = np.eye(rows)
        links[np.arange(1, rows), [rng.integers(max(k - 8, 0), k) for k in range(1, rows)]] = -1
        ends = np.eye(rows)[rng.permutation(rows)[: rows // 2]]
        links = np.vstack([links, ends - np.roll(ends, 3, axis=1)])
        return links.T * np.exp(rng.uniform(-1.5, 1.5, len(links))) @ links
    flow = np.kron(np.eye(side), np.eye(side) - np.eye(side, k=-1))
    extra = {1: 0, 2: rng.uniform(0.5, 3) * flow, 4: 0.3j * np.eye(side**2)}[kind]
    return _conduction(side, 2, rng) + extra


def _rhs(name: str, size: int, seed: int) -> np.ndarray:
    b = np.full(size, float(name == "uniform"))
    if name == "random":
        b = np.random.default_rng(seed).normal(size=size)
    elif name == "point":
        b[size // 2 - 1 : size // 2 + 1] = 1
    return b / np.linalg.norm(b)
