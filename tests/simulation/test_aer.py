from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qcg_hw.backends.fakes import fake_backend
from qcg_hw.simulation.aer import AerFake
from tests.simulation.reference import aer_probabilities, measured, random_native


def test_each_copy_has_the_noise_of_aers_model_for_the_whole_fake():
    fake, rng, shots = fake_backend("fake_manila"), np.random.default_rng(0), 100_000
    parts = [random_native(fake.target, [edge], 15, rng) for edge in [(0, 1), (4, 3)]]
    circuit = measured(QuantumCircuit(5).compose(parts[0]).compose(parts[1]), [1, 0, 3, 4]).circuit
    seen = Counter(int(shot, 16) for shot in AerFake(fake.target).draw(circuit, shots, rng))
    expected = np.kron(
        aer_probabilities(fake, parts[1], [3, 4]), aer_probabilities(fake, parts[0], [1, 0])
    )
    found = [seen[outcome] / shots for outcome in range(16)]
    assert found == pytest.approx(expected, abs=4 * np.sqrt(expected.max() / shots))
