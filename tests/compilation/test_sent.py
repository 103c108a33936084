"""The schedule and the twirls, against the circuits that come out of the Sampler."""

from collections import Counter

import numpy as np
import pytest

from qcg_hw.backends import jobs
from qcg_hw.backends.executor import Task
from qcg_hw.backends.program import Suppression
from qcg_hw.circuits import qet, walk
from qcg_hw.circuits.states import State
from qcg_hw.compilation.compiler import Compiler
from tests.compilation.checks import as_sent, device, played, poisson, probabilities, random_pair
from tests.systems import rhs


def timetable(circuit, target, qubits):
    """List when each pulse, gate and measurement starts, if each comes as early as it can."""
    clock, found = Counter(), Counter()
    for step in circuit.data:
        own = tuple(qubits[circuit.find_bit(q).index] for q in step.qubits)
        start, ticks = max(clock[q] for q in own), 0
        if step.name == "delay":
            ticks = step.params[0]
        elif step.name not in ("barrier", "rz"):
            ticks = round(target[step.name][own].duration / target.dt)
            found[step.name, own, start] += 1
        for qubit in own:
            clock[qubit] = start + ticks
    return found


@pytest.mark.parametrize(
    ("name", "suppression", "fold"),
    [
        ("fake_boston", Suppression(2, "staggered"), 1),
        ("fake_boston", Suppression(2, "XY4"), 1),
        ("fake_boston", Suppression(0, "staggered"), 3),
        ("fake_brisbane", Suppression(2, "staggered"), 2),
    ],
)
def test_the_device_gets_what_was_scheduled(name, suppression, fold):
    on, (encoding, pair) = device(name), poisson(2)
    compiler = Compiler(on, 2, suppression)
    program = compiler.program(compiler.amplitudes(encoding, pair, 3), fold)
    circuits = as_sent([Task(program, (), 2)], suppression.twirls)
    assert len(circuits) == max(suppression.twirls, 1)
    assert circuits[0] != circuits[-1] or not suppression.twirls

    expected = Counter()
    for copy, place in enumerate(program.places):
        expected += timetable(played(program, copy), on.target, place)
    assert any(gate == "x" for gate, _, _ in expected)
    assert timetable(circuits[0], on.target, range(on.target.num_qubits)) == expected
    end = max(start + on.target[gate][q].duration / on.target.dt for gate, q, start in expected)
    assert program.seconds == pytest.approx(end * on.target.dt)

    truth, bits = probabilities(walk.interference_circuit(encoding, pair, 3)), len(program.measured)
    for copy in range(2):
        own = range(copy * bits, (copy + 1) * bits)
        np.testing.assert_allclose(probabilities(circuits[-1], own), truth, atol=1e-4)
        np.testing.assert_allclose(probabilities(played(program, copy)), truth, atol=1e-9)


def test_free_angles_survive_twirling_and_copies():
    on, suppression = device(), Suppression(1, "staggered")
    logical = qet.swap_test(State(poisson(1)[0], rhs("point", 2)), 1)
    angles = np.random.default_rng(0).uniform(-3, 3, logical.num_parameters)
    compiler = Compiler(on, 2, suppression)
    program = compiler.program(compiler.compile(logical))
    values = tuple(angles[parameter.index] for parameter in program.parameters)
    (circuit,) = as_sent([Task(program, values, 1)], suppression.twirls)

    truth, bits = probabilities(logical.assign_parameters(angles)), len(program.measured)
    np.testing.assert_allclose(probabilities(circuit, range(bits, 2 * bits)), truth, atol=1e-4)
    bound = played(program).assign_parameters(values)
    np.testing.assert_allclose(probabilities(bound), truth, atol=1e-9)
    own = timetable(bound, on.target, program.places[0])
    assert own <= timetable(circuit, on.target, range(on.target.num_qubits))


@pytest.mark.parametrize("name", ["fake_boston", "fake_brisbane", "fake_kolkata"])
def test_circuits_that_differ_only_in_angles_share_a_template_and_keep_their_results(name):
    (encoding, _), compiler = poisson(2), Compiler(device(name), 3, Suppression(4, "XY4"))
    cases = [(random_pair(encoding), 2, imaginary) for imaginary in (False, True)]
    cases.insert(1, (cases[0][0], 3, False))
    compiled = [compiler.amplitudes(encoding, b, k, imaginary=part) for b, k, part in cases]
    tasks = [Task(compiler.program(one), (), 512) for one in compiled]
    [job] = jobs.pack(tasks, twirls=4)
    assert job.pubs == [((0, 1), (2, 1)), ((1, 1),)]
    circuits, bits = iter(as_sent(tasks, 4)), len(tasks[0].program.measured)
    for index, _ in job.rows:
        b, k, part = cases[index]
        truth = probabilities(walk.interference_circuit(encoding, b, k, imaginary=part))
        for twirl in range(4):
            own = range(twirl % 3 * bits, (twirl % 3 + 1) * bits)
            np.testing.assert_allclose(probabilities(next(circuits), own), truth, atol=1e-4)
