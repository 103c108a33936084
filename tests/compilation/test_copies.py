from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from qcg_hw.backends.device import Device
from qcg_hw.backends.executor import Task
from qcg_hw.backends.program import Suppression
from qcg_hw.backends.sampler import validate
from qcg_hw.circuits import qet, walk
from qcg_hw.circuits.states import State
from qcg_hw.compilation import placement
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.errors import InputError
from qcg_hw.mitigation.readout import calibration_circuits
from tests.compilation.checks import device, played, poisson, probabilities
from tests.systems import rhs


def program(compiler, degree=4):
    return compiler.program(compiler.amplitudes(*poisson(2), degree))


@pytest.mark.parametrize("name", ["fake_boston", "fake_brisbane", "fake_berlin"])
def test_copies_keep_apart_on_good_places_that_every_degree_shares(name):
    on = device(name)
    compiler = Compiler(on, "auto")
    programs = [program(compiler, degree) for degree in (0, 1, 8)]
    validate([Task(p, (), 1) for p in programs], on)
    places = programs[0].places
    assert len(places) >= 5
    for own in programs:
        assert [set(patch.measured) for patch in own.patches] == [set(p) for p in places]
    owner = {qubit: copy for copy, place in enumerate(places) for qubit in place}
    assert len(owner) == 5 * len(places)
    for a, b in on.target.build_coupling_map():
        assert a not in owner or b not in owner or owner[a] == owner[b]
    faults = [patch.faults for patch in programs[-1].patches]
    assert max(faults) < 4 * min(faults)
    truth = probabilities(walk.interference_circuit(*poisson(2), 1))
    np.testing.assert_allclose(probabilities(played(programs[1], -1)), truth, atol=1e-8)


def test_a_number_of_copies_is_met_or_refused():
    assert len(program(Compiler(device(), 7)).patches) == 7
    with pytest.raises(InputError, match=r"40 copies of a circuit of 5 qubits .* room for 2\d"):
        program(Compiler(device(), 40))
    ideal = Device("ideal", simulated=True)
    assert len(program(Compiler(ideal, "auto")).patches) == 1
    with pytest.raises(InputError, match="ideal has none"):
        Compiler(ideal, 2)


def test_only_a_simulator_gives_up_copies_for_their_cost(monkeypatch):
    monkeypatch.setattr(placement, "SIMULATION_WORK", 3.5 * 36 * 4**5)
    assert len(program(Compiler(device(), "auto")).patches) == 3
    assert len(program(Compiler(replace(device(), simulated=False), "auto")).patches) > 15


def test_strong_crosstalk_spreads_copies_out(monkeypatch):
    monkeypatch.setattr(placement, "_MOST_BUSY_FACTOR", 100)

    def closest(layer_error):
        compiler = Compiler(replace(device(), layer_error=layer_error), 8)
        pairs = combinations(program(compiler).places, 2)
        return min(compiler.lattice.hops[np.ix_(a, b)].min() for a, b in pairs)

    assert closest(1e-9) == 2 < closest(0.1)


def test_strong_zz_is_avoided_and_counted_under_twirling():
    on, twirled = device(), Suppression(16)
    best = program(Compiler(on, 1, twirled))
    edges = {(min(edge), max(edge)) for edge in best.edges}
    loud = Compiler(replace(on, zz={**on.zz, **dict.fromkeys(edges, 2e5)}), 1, twirled)
    assert not edges & {(min(edge), max(edge)) for edge in program(loud).edges}

    everywhere = replace(on, zz=dict.fromkeys(on.zz, 5e4))
    compiler = Compiler(everywhere, 1, twirled)
    compiled = compiler.amplitudes(*poisson(3), 6)
    off, aligned, staggered = (
        compiler.program(compiled, decoupling=name).faults for name in ("off", "XpXm", "staggered")
    )
    assert staggered < min(off, aligned)


def test_a_compiler_moves_off_a_dead_coupler_and_off_given_qubits():
    compiler = Compiler(device(), 4)
    before = program(compiler)
    dead = next(iter(before.edges))
    moved = compiler.moved(replace(device(), faulty_edges=frozenset([dead])))
    assert not any({dead, dead[::-1]} & patch.edges for patch in program(moved).patches)
    after = program(moved.moved(avoid=before.places[1]))
    assert len(after.patches) == 4
    assert not set(before.places[1]) & set().union(*after.places)
    assert len({before.name, program(moved).name, after.name}) == 3


def test_moments_and_swap_tests_each_keep_to_their_places():
    compiler, b = Compiler(device(), 3), State(poisson(2)[0], rhs("point", 4))
    moments = [compiler.moment(b, 1), compiler.moment(b, 4), compiler.echo(b, 4)]
    tests = [compiler.compile(qet.swap_test(b, degree)) for degree in (1, 2)]
    for family in (moments, tests):
        (places,) = {compiler.program(compiled).places for compiled in family}
        assert len(places) == 3
    found = probabilities(played(compiler.program(moments[1]), 2))
    np.testing.assert_allclose(found, probabilities(walk.moment_circuit(b, 4)), atol=1e-8)


def test_a_circuit_of_one_qubit_gets_a_copy_on_each_given_qubit():
    compiler = Compiler(device())
    ones = compiler.program(compiler.on_qubits(calibration_circuits(1)[1], [9, 4, 70]))
    assert [patch.measured for patch in ones.patches] == [(9,), (4,), (70,)]
    assert probabilities(ones.circuit)[0b111] == pytest.approx(1)
