from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.random import random_circuit
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.executor_sampler import Sampler
from qiskit_ibm_runtime.utils import validate_isa_circuits
from scipy.stats import chi2_contingency

from qcg_hw.backends.device import Device
from qcg_hw.backends.executor import Task
from qcg_hw.backends.fakes import fake_backend
from qcg_hw.backends.program import Suppression
from qcg_hw.circuits import qet, walk
from qcg_hw.circuits.encodings.dense import contraction, dense_encoding, diagonal_encoding
from qcg_hw.circuits.encodings.encoding import flagged
from qcg_hw.circuits.encodings.fitted import fitted_encoding
from qcg_hw.circuits.encodings.poisson import poisson_encoding
from qcg_hw.circuits.states import State
from qcg_hw.compilation import beam_router, exact_router
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.simulation.backend import Local
from tests.compilation.checks import device, probabilities
from tests.systems import rhs


def point(qubits):
    return State(poisson_encoding(qubits), rhs("point", 2**qubits))


def program(circuit, on=None, fold=1):
    compiler = Compiler(on or device())
    return compiler.program(compiler.compile(circuit), fold)


@pytest.mark.parametrize("search", [exact_router.search, beam_router.search])
@pytest.mark.parametrize("seed", range(6))
def test_routing_keeps_the_circuit_and_uses_only_edges(search, seed):
    edges = ((0, 1), (1, 2), (1, 3), (3, 4), (4, 5))
    circuit = transpile(
        random_circuit(6, 6, max_operands=2, seed=seed),
        basis_gates=["cx", "u"],
        optimization_level=0,
    )
    circuit.measure_all()
    routed = exact_router.route(circuit, edges, search)
    pairs = {
        tuple(sorted(routed.find_bit(q).index for q in s.qubits))
        for s in routed.data
        if len(s.qubits) == 2
    }
    assert pairs <= set(edges)
    np.testing.assert_allclose(probabilities(routed), probabilities(circuit), atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("fold", [1, 3])
@pytest.mark.parametrize("name", ["fake_boston", "fake_brisbane", "fake_berlin", "fake_kingston"])
def test_programs_are_scheduled_isa_circuits_on_living_edges(name, fold):
    logical, on = walk.moment_circuit(point(3), 5), device(name)
    compiled = program(logical, on, fold)
    validate_isa_circuits([compiled.circuit], on.target)
    gate = "ecr" if "ecr" in on.target else "cz"
    errors = [properties.error for properties in on.target[gate].values()]
    assert max(on.target[gate][edge].error for edge in compiled.edges) < np.percentile(errors, 80)
    assert compiled.circuit.count_ops()["delay"] > 0
    np.testing.assert_allclose(probabilities(compiled.circuit), probabilities(logical), atol=1e-9)


def test_folding_triples_gates_and_faults():
    plain, folded = (program(walk.moment_circuit(point(3), 6), fold=fold) for fold in (1, 3))
    assert folded.two_qubit_gates == 3 * plain.two_qubit_gates
    assert folded.faults == pytest.approx(3 * plain.faults, rel=0.02)


def test_faulty_qubits_and_edges_are_avoided():
    circuit = walk.moment_circuit(point(2), 4)
    best = program(circuit)
    assert not program(circuit, replace(device(), faulty_edges=best.edges)).edges & best.edges
    moved = program(circuit, replace(device(), faulty_qubits=frozenset(best.measured)))
    assert not set(best.measured) & set().union(*moved.edges)


@pytest.mark.slow
def test_gates_per_query_meet_their_targets_and_grow_linearly_in_log_n():
    counts = []
    for qubits in (2, 3, 4, 6, 10):
        encoding = poisson_encoding(qubits)
        circuit = QuantumCircuit(encoding.width)
        circuit.append(encoding.query, circuit.qubits)
        encoding.append_mark(circuit)
        circuit.measure_all()
        counts.append(program(circuit).two_qubit_gates)
    assert np.all(np.array(counts) <= [14, 32, 60, 120, 240])
    assert program(qet.swap_test(point(2), 2)).two_qubit_gates <= 110


@pytest.mark.slow
@pytest.mark.parametrize(
    "encoding",
    [
        poisson_encoding(1),
        poisson_encoding(2),
        dense_encoding(np.array([[2.0, 1], [1, 3]])),
        diagonal_encoding(np.array([1.0, 2])),
        diagonal_encoding(np.array([1.0, 1, 2, 2])),
        diagonal_encoding(np.array([1.0, 2, 2, 1])),
        fitted_encoding(np.array([[0.6, 0.2], [0.2, 0.3]]), (0, 1)),
        flagged("two qubits", (0, 1), 1, partial(contraction, np.array([0.3, -0.6]))),
    ],
    ids=lambda encoding: f"{encoding.name} {encoding.system_qubits}",
)
def test_every_query_stays_in_the_circuit(encoding):
    vector = np.random.default_rng(0).normal(size=2**encoding.system_qubits)
    b = State(encoding, vector / np.linalg.norm(vector))
    compiler, pair = Compiler(device()), b.beside(b)
    # Each step adds two queries. An amplitude circuit's two reflections must not hide their loss.
    for growth, circuits in (
        (2, [compiler.moment(b, degree) for degree in (4, 8, 12)]),
        (2, [compiler.compile(qet.swap_test(b, degree)) for degree in (2, 4)]),
        (4, [compiler.amplitudes(encoding, pair, degree) for degree in (2, 4, 6)]),
    ):
        counts = [compiler.program(compiled).two_qubit_gates for compiled in circuits]
        assert all(later >= earlier + growth for earlier, later in pairwise(counts))


@pytest.mark.slow
def test_the_fast_fake_agrees_with_the_plain_sampler_on_the_whole_fake():
    name, shots = "fake_casablanca", 50_000
    compiled = program(walk.moment_circuit(point(2), 3), device(name), fold=3)
    sampler = Sampler(fake_backend(name), {"simulator": {"seed_simulator": 1}})
    plain = sampler.run([compiled.circuit], shots=shots).result()[0].join_data().get_int_counts()
    (fast,) = Local(name, 2, Suppression()).run([Task(compiled, (), shots)]).counts
    observed = [[counts[outcome] for outcome in range(4)] for counts in (plain, fast)]
    assert chi2_contingency(observed).pvalue > 0.001
    noiseless = np.round(shots * probabilities(compiled.circuit))
    assert chi2_contingency([observed[1], noiseless]).pvalue < 1e-9


def test_equal_circuits_in_one_job_get_independent_shots():
    task = Task(program(walk.moment_circuit(point(2), 1)), (), 5000)
    first, second = Local("fake_boston", 0, Suppression()).run([task, task]).counts
    assert first != second


def test_a_backend_without_couplings_or_times_gets_one_narrow_copy():
    compiler = Compiler(Device.of(AerSimulator(), simulated=True), "auto", Suppression(2, "XY4"))
    b = point(2)
    own = compiler.program(compiler.amplitudes(b.encoding, b.beside(b), 3), 3)
    assert (own.circuit.num_qubits, len(own.patches), own.seconds) == (5, 1, 0)
    truth = probabilities(walk.interference_circuit(b.encoding, b.beside(b), 3))
    np.testing.assert_allclose(probabilities(own.circuit), truth, atol=1e-9)
