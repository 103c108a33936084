"""The quick path of fakes and rough devices, against the Sampler and written-out twirls."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator
from scipy.stats import sem

from qcg_hw.backends import twirling
from qcg_hw.backends.device import Device
from qcg_hw.backends.executor import Task, counts_by_copy
from qcg_hw.backends.fakes import fake_backend
from qcg_hw.backends.program import Program, Suppression, Verbatim
from qcg_hw.backends.target import patch
from qcg_hw.circuits.encodings.poisson import poisson_encoding
from qcg_hw.circuits.states import State
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.simulation.backend import Local
from qcg_hw.simulation.kernel import NoisySimulator, listed
from qcg_hw.simulation.noise import Noise
from qcg_hw.simulation.twirl_scatter import scattered, variance
from tests.compilation.checks import poisson
from tests.simulation.reference import line, measured, random_native, with_faults


@pytest.mark.parametrize("simulator", ["own", "aer"])
def test_a_fake_agrees_with_aer_behind_the_sampler(simulator):
    fake, rng = fake_backend("fake_manila"), np.random.default_rng(0)
    quick = Local("fake_manila", 0, Suppression())
    slow = Local(AerSimulator.from_backend(fake, method="density_matrix"), 0, Suppression())
    if simulator == "aer":
        slow = Local("fake_manila", 0, Suppression(), simulator)
    assert slow.device.simulator == simulator
    slow.device, compiler = quick.device, Compiler(quick.device)
    native = measured(random_native(patch(fake.target, [0, 1]), [(0, 1)], 12, rng), [1, 0]).circuit
    native.data = [step for step in native.data if step.name != "delay"]
    program = compiler.program(compiler.placed(native, (0, 1), (3, 4)), 3)
    tasks = [Task(program, (), 20_001), Task(program, (), 7_000)]
    ours, theirs = quick.run(tasks), slow.run(tasks)
    assert slow.simulator is None
    assert (ours.shots, ours.jobs) == (theirs.shots, theirs.jobs)
    assert ours.qpu_seconds == pytest.approx(theirs.qpu_seconds)
    assert [sum(copy.values()) for copy in counts_by_copy(ours.counts[0], 2, 2)] == [
        ours.shots[0]
    ] * 2
    for outcome, count in ours.counts[0].items():
        assert abs(count - theirs.counts[0][outcome]) < 4 * np.sqrt(2 * count)


def there_and_back(rng):
    """Three qubits, of which one idles for long. Without noise they return to 000.

    Coherent faults then show only in the second order, as they do on average, so that a few
    twirls measure their mean well.
    """
    there = QuantumCircuit(3)
    for pair in [(0, 1), (1, 2), *[(0, 1)] * 4]:
        for qubit in pair:
            there.u(*rng.uniform(-3, 3, 3), qubit)
        there.cz(*pair)
    there.ry(1.0, [0, 1])
    there.cz(0, 1)
    whole = measured(there.compose(there.inverse()), [0, 1, 2]).circuit
    return transpile(whole, basis_gates=["rz", "sx", "cz"], optimization_level=0)


def written_out(program, twirls):
    template = twirling.Templates().of(program)
    rows = twirling.draw_angles(program, (), twirls, np.random.default_rng(2))
    return [Program("twirl", template.assign_parameters(row), program.measured) for row in rows]


@pytest.mark.slow
@pytest.mark.parametrize("decoupling", ["off", "staggered", "XX"])
def test_the_twirl_average_is_the_mean_of_the_twirls_that_are_sent(decoupling):
    target, suppression = line(3, 0.004, 3e-4, t1=5e-5), Suppression(80, decoupling)
    zz = {(0, 1): 2e5, (1, 2): 3e5}
    noise = with_faults(target, over_rotation=0.04, detuning=[2e5, -1e5, 4e5], spread=2e5, zz=zz)
    device = Device("line", True, target)
    compiler = Compiler(device, suppression=suppression)
    program = compiler.program(compiler.placed(there_and_back(np.random.default_rng(1)), (0, 1, 2)))

    drawn = written_out(program, suppression.twirls)

    def average_and_twirls(noise):
        found = NoisySimulator(noise).distributions([(twirl, ()) for twirl in drawn])
        twirls = np.array([listed(copy, 3) for [copy] in found])
        return NoisySimulator(noise).probabilities(program), twirls

    plain, twirls = average_and_twirls(Noise(target))
    assert np.all(np.abs(plain - twirls.mean(axis=0)) < 4 * sem(twirls) + 1e-5)
    # Coherent faults that share a Pauli are averaged one by one. These are 2 to 10 times too large.
    rough, twirls = average_and_twirls(noise)
    harm = plain[0] - twirls[:, 0].mean()
    assert harm > 10 * sem(twirls[:, 0])
    assert np.abs(rough - twirls.mean(axis=0)).max() < harm / 2


@pytest.mark.slow
def test_few_twirls_scatter_as_much_as_those_that_are_sent():
    target, (encoding, pair), rng = line(5, 0.002, 2e-4), poisson(2), np.random.default_rng(0)
    noise = with_faults(target, over_rotation=0.02, gate_tilt=0.8, detuning=5e4)
    compiler = Compiler(Device("line", True, target), suppression=Suppression(16, "staggered"))
    program = compiler.program(compiler.amplitudes(encoding, pair, 3))
    simulator, bits = NoisySimulator(noise), len(program.measured)
    found = simulator.distributions([(twirl, ()) for twirl in written_out(program, 48)])
    sent = np.array([listed(copy, bits) for [copy] in found])
    [mean] = simulator.distributions([(program, ())])
    for twirls in (1, 4):
        true = sent.reshape(-1, twirls, 2**bits).mean(axis=1).var(axis=0, ddof=1).sum()
        drawn = [listed(scattered(mean, program, twirls, noise, rng)[0], bits) for _ in range(200)]
        assert 1 / 2.5 < np.var(drawn, axis=0).sum() / true < 2.5
    assert variance(program, 0, 4, noise) < variance(program, 0, 1, noise) / 20


def test_each_copy_has_the_noise_of_its_own_place_and_crosstalk_from_the_others():
    target = line(10, gate_error=0.01)
    noise = with_faults(target, gate_error=np.repeat([1.0, 2.0], 5), crowded=1.6)
    compiler = Compiler(Device("line", True, target))
    circuit = QuantumCircuit(2, 2)
    circuit.cz(0, 1)
    circuit.measure([0, 1], [0, 1])

    def errors(*places):
        program = compiler.program(compiler.placed(circuit, *places))
        [copies] = NoisySimulator(noise).distributions([(program, ())])
        return [1 - listed(copy, 2)[0] for copy in copies]

    assert errors((3, 4)) == pytest.approx([0.01], rel=1e-3)
    for second, share in [((6, 7), 0.1875), ((8, 9), 0.1875 / 4)]:
        more = 0.01 * 0.6 * share
        assert errors((3, 4), second) == pytest.approx([0.01 + more, 0.02 + more], rel=1e-3)


@pytest.mark.parametrize(
    "suppression", [Suppression(), Suppression(0, "XY4"), Suppression(4), Suppression(4, "XpXm")]
)
def test_segments_give_what_their_concatenation_does(suppression):
    target = line(5, 0.004, 3e-4, t1=5e-5)
    zz = {(q, q + 1): 2e5 for q in range(4)}
    noise = with_faults(target, over_rotation=0.02, detuning=1e5, spread=1e5, zz=zz)
    encoding = poisson_encoding(2)
    b = State(encoding, np.array([0.5, -0.1, 0.7, 0.5]))
    compiler = Compiler(Device("line", True, target), suppression=suppression)
    program = compiler.program(compiler.amplitudes(encoding, b.beside(b), 4))
    [copy] = program.copies
    whole = QuantumCircuit(5, len(program.measured))
    for segment in copy.segments:
        whole.compose(segment, clbits=range(segment.num_clbits), inplace=True)
    joined = replace(program, source=replace(program.score, parts=((Verbatim(whole),),)))
    assert len(copy.segments) > 3
    simulator = NoisySimulator(noise)
    np.testing.assert_allclose(
        simulator.probabilities(program), simulator.probabilities(joined), atol=1e-5
    )
