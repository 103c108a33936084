"""Systems of 6 to 16 rows as applications bring them, each generated from its formulas.

Every function draws a size and physical parameters, and returns A and b in the application's units.
"""

from collections.abc import Callable

import numpy as np

System = tuple[np.ndarray, np.ndarray]


def frame(rng: np.random.Generator) -> System:
    """A beam or a truss, with equal chances."""
    return _beam(rng) if rng.random() < 0.5 else _truss(rng)


def _beam(rng: np.random.Generator) -> System:
    """Euler–Bernoulli elements under a uniform load, with deflections and rotations as unknowns."""
    clamped_twice = rng.random() < 0.5
    elements = int(rng.integers(4, 9) if clamped_twice else rng.integers(3, 5))
    h, stiffness = rng.uniform(1, 6) / elements, 10 ** rng.uniform(4, 7)
    shape = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    units = np.array([1, h, 1, h])
    matrix, load = np.zeros((2 * elements + 2,) * 2), np.zeros(2 * elements + 2)
    for k in range(elements):
        own = slice(2 * k, 2 * k + 4)
        matrix[own, own] += stiffness / h**3 * units * shape * units[:, None]
        load[own] -= 1e3 * h * units * [1 / 2, 1 / 12, 1 / 2, -1 / 12]
    free = slice(2, -2 if clamped_twice else None)
    return matrix[free, free], load[free]


def _truss(rng: np.random.Generator) -> System:
    """A Warren truss that is pinned at both ends, with a weight on each joint."""
    joints, height = 2 * int(rng.integers(2, 5)) + 1, rng.uniform(0.8, 2)
    places = np.array([(k, height * (k % 2)) for k in range(joints)])
    matrix = np.zeros((2 * joints, 2 * joints))
    bars = [(k, k + apart) for apart in (1, 2) for k in range(joints - apart)]
    for i, j in bars:
        stretch, along = np.zeros((joints, 2)), places[j] - places[i]
        stretch[i], stretch[j] = -along, along
        rigidity = 2e8 * rng.uniform(0.5, 2) / np.linalg.norm(along) ** 3
        matrix += rigidity * np.outer(stretch, stretch)
    return matrix[2:-2, 2:-2], np.kron(rng.uniform(1e3, 1e4, joints - 2), [0, -1])


def history(rng: np.random.Generator) -> System:
    """All Euler steps of a damped and driven oscillator at once, explicit or implicit."""
    steps, h = int(rng.integers(3, 9)), rng.uniform(0.05, 0.3)
    rate = np.array([[0, 1], [-rng.uniform(0.5, 4), -rng.uniform(0.1, 1)]])
    implicit = float(rng.random() < 0.5)
    now, before = np.eye(2) - implicit * h * rate, np.eye(2) + (1 - implicit) * h * rate
    b = np.tile([0, h * rng.normal()], steps)
    b[:2] += before @ rng.normal(size=2)
    return np.kron(np.eye(steps), now) - np.kron(np.eye(steps, k=-1), before), b


def jacobian(rng: np.random.Generator) -> System:
    """Newton's step for the AC power flow of a ring of load buses with one chord."""
    buses = int(rng.integers(4, 10))
    admittance = np.zeros((buses, buses), complex)
    for i, j in [*((k, (k + 1) % buses) for k in range(buses)), (0, buses // 2)]:
        line = 1 / (rng.uniform(0.05, 0.3) * (rng.uniform(0.1, 0.4) + 1j))
        admittance[np.ix_([i, j], [i, j])] += line * np.array([[1, -1], [-1, 1]])
    volts = rng.uniform(0.96, 1.04, buses) * np.exp(-1j * rng.uniform(0, 0.12, buses))
    coupling = volts[:, None] * (admittance * volts).conj()
    power = np.diag(coupling.sum(axis=1))
    by_angle, by_size = 1j * (power - coupling), (power + coupling) / np.abs(volts)
    both = np.hstack([by_angle[1:, 1:], by_size[1:, 1:]])
    return np.vstack([both.real, both.imag]), 0.1 * rng.normal(size=2 * buses - 2)


def convection(rng: np.random.Generator) -> System:
    """Convection and diffusion by upwind differences, on a line or on a square."""

    def line(size: int) -> np.ndarray:
        peclet = 10 ** rng.uniform(-1, 0.7)
        return (2 + peclet) * np.eye(size) - (1 + peclet) * np.eye(size, k=-1) - np.eye(size, k=1)

    if rng.random() < 0.5:
        matrix = line(int(rng.integers(6, 17)))
    else:
        rows, columns = rng.integers(3, 5, size=2)
        matrix = np.kron(line(rows), np.eye(columns)) + np.kron(np.eye(rows), line(columns))
    return matrix, rng.uniform(size=len(matrix))


def saddle(rng: np.random.Generator) -> System:
    """A chain of springs with linear constraints, whose units differ from the springs'."""
    size, count = int(rng.integers(5, 14)), int(rng.integers(1, 4))
    links = np.eye(size + 1, size) - np.eye(size + 1, size, k=-1)
    springs = 10 ** rng.uniform(-1, 4) * links.T * rng.uniform(0.5, 2, size + 1) @ links
    border = (np.arange(size) * count // size == np.arange(count)[:, None]).astype(float)
    matrix = np.block([[springs, border.T], [border, np.zeros((count, count))]])
    return matrix, np.append(rng.normal(size=size), rng.normal(size=count) / springs[0, 0])


def kernel(rng: np.random.Generator) -> System:
    """The weights of a Gaussian process through noisy samples of a sine."""
    points = np.sort(rng.uniform(size=int(rng.integers(6, 17))))
    distance = np.abs(points - points[:, None]) / rng.uniform(0.05, 0.3)
    matrix = np.exp(-(distance ** rng.choice([1, 2]))) + 10 ** rng.uniform(-1.5, -0.5) * np.eye(
        len(points)
    )
    return matrix, np.sin(6 * points) + 0.1 * rng.normal(size=len(points))


def regression(rng: np.random.Generator) -> System:
    """An intercept and correlated features in mixed units, for least squares."""
    rows = int(rng.integers(6, 17))
    count = int(rng.integers(1, rows // 2))
    features = rng.normal(size=(rows, count)) + 0.5 * rng.normal(size=(rows, 1)) + 1
    matrix = np.column_stack([np.ones(rows), features * 10 ** rng.uniform(-1, 2, count)])
    return matrix, 1 + features @ rng.normal(size=count) + 0.2 * rng.normal(size=rows)


FAMILIES: dict[str, Callable[[np.random.Generator], System]] = {
    family.__name__: family
    for family in (frame, history, jacobian, convection, saddle, kernel, regression)
}
