"""Amplitude circuits from one routed query, against the logical circuits and NumPy."""

import os
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from qiskit import QuantumCircuit

from qcg_hw.backends.device import Device
from qcg_hw.backends.program import ON_DEVICES, Suppression
from qcg_hw.circuits import walk
from qcg_hw.circuits.encodings.dense import contraction, dense_encoding
from qcg_hw.circuits.encodings.encoding import flagged
from qcg_hw.circuits.encodings.fitted import fitted_encoding
from qcg_hw.circuits.encodings.short_poisson import short_poisson_encoding
from qcg_hw.circuits.states import State
from qcg_hw.compilation import exact_router, routing
from qcg_hw.compilation.compiler import Compiler
from tests.compilation.checks import device, played, poisson, probabilities, random_pair
from tests.systems import random_spd

MATRIX = random_spd(4, 5, np.random.default_rng(3))
EXACT = Device("exact", simulated=True)


def with_swaps(controlled):
    """A query that ends with its system qubits exchanged, which a transpiler likes to elide."""
    circuit = contraction(np.array([0.9, -0.2, 0.4, 0.7]), controlled)
    if controlled:
        circuit.cswap(3, 0, 1)
    else:
        circuit.swap(0, 1)
    return circuit


@cache
def encoding_of(name):
    return {
        "poisson 2": lambda: poisson(1)[0],
        "poisson 4": lambda: poisson(2)[0],
        "short poisson": lambda: short_poisson_encoding(3),
        "dense": lambda: dense_encoding(random_spd(4, 5, np.random.default_rng(4), True)),
        "fitted": lambda: fitted_encoding(MATRIX, (0, 6)),
        "swaps": lambda: flagged("swaps", (-1, 1), 2, with_swaps),
    }[name]()


def assert_same_results(compiler, encoding, pair, degree, **kind):
    program = compiler.program(compiler.amplitudes(encoding, pair, degree, **kind))
    logical = walk.interference_circuit(encoding, pair, degree, **kind)
    found = probabilities(played(program, -1))
    np.testing.assert_allclose(found, probabilities(logical), atol=1e-8)
    return program


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["poisson 2", "poisson 4", "short poisson", "dense", "fitted", "swaps"]
)
@pytest.mark.parametrize("on", ["fake_boston", "exact"])
def test_every_degree_gives_the_results_of_the_logical_circuit(name, on):
    encoding, compiler = encoding_of(name), Compiler(EXACT if on == "exact" else device(on))
    pair = random_pair(encoding, imaginary=True)
    for degree in range(6):
        assert_same_results(compiler, encoding, pair, degree, imaginary=degree in (1, 4))
    for degree in (1, 2, 3):
        assert_same_results(compiler, encoding, pair, degree, resolve=False)


@pytest.mark.parametrize("router", ["beam", "sabre"])
def test_the_routers_of_large_circuits_keep_the_results(router, monkeypatch):
    monkeypatch.setattr(exact_router, "MAX_QUBITS", 0)
    monkeypatch.setattr(routing, "_search", routing._search.__wrapped__)
    if router == "sabre":
        monkeypatch.setattr(routing, "LONG", 2)
    compiler = Compiler(device("fake_casablanca"))
    for degree in (1, 4, 5):
        assert_same_results(compiler, *poisson(2), degree)


def test_a_users_own_preparation_is_kept():
    encoding, circuit = encoding_of("poisson 4"), QuantumCircuit(2)
    circuit.ry(0.7, 0)
    circuit.cx(0, 1)
    b = State(encoding, np.array([np.cos(0.35), 0, 0, np.sin(0.35)]), circuit)
    pair = b.beside(State(encoding, np.full(4, 0.5)))
    assert_same_results(Compiler(device()), encoding, pair, 3)


def test_a_fitted_walk_has_no_swaps_and_no_control_and_measures_chebyshev_vectors():
    encoding, b = encoding_of("fitted"), np.array([0.1, -0.7, 0.5, 0.5])
    uncontrollable = replace(encoding, make_controlled=lambda: pytest.fail("built a control"))
    pair = State(encoding, b).beside(State(encoding, np.full(4, 0.5)))
    compiler = Compiler(device())
    programs = [compiler.program(compiler.amplitudes(uncontrollable, pair, j)) for j in range(8)]
    gates = np.array([program.two_qubit_gates for program in programs])
    assert set(gates[4:] - gates[2:-2]) == {2 * (encoding.gates + 1)}

    lo, hi = encoding.interval
    values, vectors = np.linalg.eigh((2 * MATRIX - (hi + lo) * np.eye(4)) / (hi - lo))
    for degree in (1, 6, 7):
        truth = vectors @ (chebyshev.chebval(values, [0] * degree + [1]) * (vectors.T @ b))
        found = probabilities(played(programs[degree]))[:8]
        np.testing.assert_allclose(2 * (found[0::2] - found[1::2]), truth, atol=1e-8)


@pytest.mark.parametrize("qubits", [2, 3])
def test_a_walk_has_no_more_gates_than_the_circuit_compiled_as_a_whole(qubits):
    compiler = Compiler(device())
    for degree in (0, 3, 6):
        whole = compiler.compile(walk.interference_circuit(*poisson(qubits), degree))
        own = compiler.amplitudes(*poisson(qubits), degree)
        assert compiler.program(own).two_qubit_gates <= compiler.program(whole).two_qubit_gates


@pytest.mark.parametrize("on", ["fake_boston", "exact"])
def test_degrees_and_right_hand_sides_share_their_segments(on):
    compiler = Compiler(EXACT) if on == "exact" else Compiler(device(on), "auto", ON_DEVICES)
    encoding, pair = poisson(2)

    def segments(pair, degree):
        return compiler.program(compiler.amplitudes(encoding, pair, degree)).score.parts[0]

    short, long = segments(pair, 20), segments(pair, 200)
    assert short[:-1] == long[: len(short) - 1]
    assert len(set(long)) == len(set(short)) < 10
    first, second = (
        compiler.amplitudes(encoding, p, 200) for p in (pair, random_pair(encoding, 1))
    )
    assert first.parts[0] is not second.parts[0]
    assert list(first.parts[1:]) == list(second.parts[1:])


@pytest.mark.parametrize("degree", [2, 4, 5])
def test_a_reference_is_as_deep_as_its_walk_and_returns_to_b(degree):
    compiler, even = Compiler(device()), degree + degree % 2
    reference = compiler.program(compiler.amplitudes(*poisson(2), degree, reference=True))
    measured = compiler.program(compiler.amplitudes(*poisson(2), even))
    assert (reference.measured, reference.edges) == (measured.measured, measured.edges)
    assert 0 < reference.two_qubit_gates - measured.two_qubit_gates <= 4
    known = probabilities(walk.interference_circuit(*poisson(2), 0))
    np.testing.assert_allclose(probabilities(played(reference)), known, atol=1e-8)


@pytest.mark.parametrize("name", ["poisson 4", "fitted"])
def test_noiseless_moments_are_those_of_the_logical_circuit(name):
    b, compiler = State(encoding_of(name), np.array([0.1, -0.7, 0.5, 0.5])), Compiler(EXACT)
    for degree in range(1, 7):
        logical, own = walk.moment_circuit(b, degree), compiler.program(compiler.moment(b, degree))
        np.testing.assert_allclose(probabilities(own.circuit), probabilities(logical), atol=1e-10)
        assert own.two_qubit_gates == compiler.program(compiler.compile(logical)).two_qubit_gates
    assert probabilities(compiler.program(compiler.echo(b, 4)).circuit)[0] == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("suppression", [Suppression(), Suppression(16)])
@pytest.mark.parametrize("fold", [1.5, 2, 3])
def test_folds_scale_gates_and_faults_and_keep_the_results(fold, suppression):
    compiler = Compiler(device(), 1, suppression)
    deep, shallow = (compiler.amplitudes(*poisson(2), degree) for degree in (33, 3))
    plain, folded = compiler.program(deep), compiler.program(deep, fold)
    assert folded.two_qubit_gates == pytest.approx(fold * plain.two_qubit_gates, rel=0.03)
    assert folded.faults == pytest.approx(fold * plain.faults, rel=0.05)
    found, truth = (probabilities(played(compiler.program(shallow, f))) for f in (fold, 1))
    np.testing.assert_allclose(found, truth, atol=1e-9)


def hashes():
    """Hash circuits that differ only in one-qubit gates, a place, or how they are run."""
    encoding, pair = poisson(2)
    on = device("fake_casablanca")
    leaves = [q for q in Compiler(on).amplitudes(encoding, pair, 0).qubits if q in (0, 2, 4, 6)]
    found = []
    for compiler in (
        Compiler(EXACT),
        Compiler(on),
        Compiler(on).moved(avoid=leaves[:1]),
        Compiler(on, 1, Suppression(16)),
        Compiler(on, 1, Suppression(16, "XY4")),
    ):
        for own, imaginary in ((pair, False), (pair, True), (random_pair(encoding, 1), False)):
            program = compiler.program(compiler.amplitudes(encoding, own, 4, imaginary=imaginary))
            found += [program.circuit_hash(), program.circuit_hash([0.1])]
    return found


@pytest.mark.slow
def test_hashes_tell_circuits_apart_and_are_the_same_in_another_process(request):
    own = hashes()
    assert len(set(own)) == len(own)
    code = "from tests.compilation.test_walks import hashes; print(*hashes())"
    other = subprocess.run(
        [sys.executable, "-c", code],
        cwd=request.config.rootpath,
        env={**os.environ, "PYTHONHASHSEED": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert other.stdout.split() == own
