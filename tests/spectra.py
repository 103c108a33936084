"""Chebyshev vectors of random systems, from NumPy, with white noise."""

from dataclasses import dataclass

import numpy as np

from qcg_hw.krylov.gram import gram_products
from qcg_hw.krylov.outline import Basis, Outline
from qcg_hw.krylov.spectrum import Spectrum

KINDS = ("definite", "indefinite", "normal")


@dataclass
class Model:
    """A diagonal system: entry i of every vector belongs to eigenvalue i."""

    outline: Outline
    nodes: np.ndarray
    b: np.ndarray

    @classmethod
    def random(cls, kind, size, kappa, rng):
        values = kappa ** -np.array([0, 1, *rng.uniform(size=size - 2)])
        if kind == "indefinite":
            values *= (-1) ** np.arange(size)
        nodes = values**2 if kind == "normal" else values
        basis = Basis((-1 if kind == "indefinite" else 0, 1), odd=kind == "normal")
        b = rng.normal(size=size)
        outline = Outline(basis, size, np.abs(nodes).min(), indefinite=kind == "indefinite")
        return cls(outline, nodes, b / np.linalg.norm(b))

    @property
    def spectrum(self):
        return Spectrum(self.nodes, self.b**2)

    @property
    def x(self):
        return self.b / (np.sqrt(self.nodes) if self.outline.basis.odd else self.nodes)

    def vectors(self, count):
        lo, hi = self.outline.basis.interval
        if self.outline.basis.odd:
            y, degrees = np.sqrt(self.nodes), 2 * np.arange(count) + 1
        else:
            y, degrees = (2 * self.nodes - hi - lo) / (hi - lo), np.arange(count)
        return np.cos(np.outer(degrees, np.arccos(y))) * self.b

    def measure(self, count, std, rng, stated=None):
        """Return noisy vectors, their inner products, and the excess that those show."""
        noisy = self.vectors(count) + std * rng.normal(size=(count, len(self.b)))
        b = None if self.outline.basis.odd else self.b
        variance = np.full(count, (stated or std) ** 2)
        return noisy, *gram_products(self.outline, noisy, noisy, variance, b)
