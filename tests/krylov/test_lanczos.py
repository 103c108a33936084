"""Lanczos on exact inner products, against Rayleigh–Ritz on an explicit Krylov basis."""

import numpy as np
import pytest

from qcg_hw.krylov.cg import Estimate
from qcg_hw.krylov.spectrum import lanczos

NODES = np.array([0.05, 0.2, 0.45, 0.6, 0.8, 1.0])
B = np.array([1, 2, 1, 3, 2, 1]) / np.sqrt(20)


def inner(p, q, scale):
    return Estimate(B**2 @ (p(NODES) * q(NODES)), 1e-12)


@pytest.mark.parametrize("steps", [1, 2, 4])
def test_ritz_values_are_those_of_the_krylov_space(steps):
    basis = np.linalg.qr(B[:, None] * np.vander(NODES, steps))[0]
    expected = np.linalg.eigvalsh(basis.T @ np.diag(NODES) @ basis)
    np.testing.assert_allclose(lanczos(inner, (0, 1), max_iterations=steps).nodes, expected)


def test_it_stops_where_the_krylov_space_ends():
    spectrum = lanczos(inner, (0, 1), max_iterations=20)
    np.testing.assert_allclose(spectrum.nodes, NODES)
    np.testing.assert_allclose(spectrum.weights, B**2)
