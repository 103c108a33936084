"""Circuits of different systems that run in the same shots."""

import numpy as np
import pytest

from qcg_hw.backends.fakes import fake_device
from qcg_hw.backends.labels import Label, round_key
from qcg_hw.backends.program import Suppression
from qcg_hw.circuits.encodings.short_poisson import short_poisson_encoding
from qcg_hw.circuits.states import State
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.measurement import side_by_side
from qcg_hw.measurement.kinds import amplitude_experiment
from qcg_hw.measurement.programs import Programs
from qcg_hw.mitigation.readout import sample
from qcg_hw.simulation.backend import Local


@pytest.mark.parametrize("systems", [2, 7])
def test_each_system_gets_its_own_counts_for_no_more_shots(systems):
    programs = Programs(Compiler(fake_device("fake_boston"), copies=3))
    encoding, rng = short_poisson_encoding(3), np.random.default_rng(systems)
    sides = {round_key(column=k): rng.choice([-1, 1], 8) / 8**0.5 for k in range(systems)}
    tasks = [
        programs.task(amplitude_experiment(State(encoding, b), key, degree), 1, 3000 + 500 * degree)
        for index, (key, b) in enumerate(sides.items())
        for degree in range(1 + index % 2)
    ]
    merged = side_by_side.merged(tasks)
    assert len(merged) < len(tasks)
    assert 0.99 <= sum(t.shots for t in merged) / sum(t.shots for t in tasks) <= 1
    outcome, found = Local("fake_boston", 0, Suppression()).run(merged), set()
    for task, counts, shots in zip(merged, outcome.counts, outcome.shots, strict=True):
        assert task.program.circuit.count_ops()["measure"] == 3 * 5
        for label, own in side_by_side.members(Label.from_json(task.label.to_json()), counts):
            found.add(label.meaning)
            if not label.meaning.degree:
                places = [patch.measured for patch in label.patches]
                values = sample(label.signal, own, shots, places, None).value * 8**0.5
                assert np.abs(values - sides[label.meaning.round]).max() < 0.15
    assert found == {task.label.meaning for task in tasks}
