import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, random_unitary

from qcg_hw.backends.device import Device
from qcg_hw.backends.fakes import fake_backend
from qcg_hw.circuits import walk
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.compilation.decoupling import Decoupling, Pause, unechoed
from qcg_hw.compilation.native import Style
from qcg_hw.compilation.pieces import Piece
from tests.compilation.checks import device, played, poisson, probabilities


def random_gates(seed, width=4):
    """Half of the one-qubit gates are diagonal, so that many gates commute."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(width)
    for _ in range(10):
        a, b = rng.choice(width, 2, replace=False).tolist()
        getattr(circuit, rng.choice(["cz", "cz", "cx", "ecr"]))(a, b)
        if rng.random() < 0.5:
            circuit.rz(rng.uniform(-3, 3), a)
        else:
            circuit.unitary(random_unitary(2, rng), [b])
    return circuit


def matrix(piece):
    return Operator(piece.to_circuit())


@pytest.mark.parametrize("seed", range(8))
def test_pieces_join_invert_and_split_as_their_matrices_do(seed):
    first, second = random_gates(seed), random_gates(seed + 100)
    piece = Piece.of(first)
    assert matrix(piece + Piece.of(second)).equiv(Operator(first.compose(second)))
    assert matrix(piece.inverse()).equiv(Operator(first).adjoint())

    rest, tail = piece.split_tail(diagonal=[0], blocked=[1])
    assert matrix(rest + tail).equiv(Operator(first))
    follows = QuantumCircuit(4)
    follows.cry(0.8, 0, 1)
    follows.h(1)
    assert matrix(tail) @ Operator(follows) == Operator(follows) @ matrix(tail)


def test_a_tail_takes_every_gate_that_a_reflection_lets_pass():
    circuit = QuantumCircuit(3)
    circuit.cx(0, 2)
    circuit.cx(2, 1)
    circuit.cx(1, 0)
    rest, tail = Piece.of(circuit).split_tail(diagonal=[2])
    assert (rest.pairs, tail.pairs) == ([(0, 2)], [(2, 1), (1, 0)])


@pytest.mark.parametrize("fold", [1, 3])
def test_a_device_with_only_u_gates_gets_them(fold):
    on = Device.of(fake_backend("fake_almaden"), simulated=True)
    compiler = Compiler(on)
    program = compiler.program(compiler.amplitudes(*poisson(2), 2), fold)
    assert set(program.circuit.count_ops()) <= set(on.target)
    truth = probabilities(walk.interference_circuit(*poisson(2), 2))
    np.testing.assert_allclose(probabilities(played(program)), truth, atol=1e-8)


@pytest.mark.parametrize("twirled", [False, True])
def test_staggered_pulses_cancel_detuning_and_zz_and_aligned_ones_leave_zz(twirled):
    target, edges, ticks = device().target, ((0, 1), (1, 2)), 2000
    style = Style.of(target, (0, 1, 2), edges)

    def left(sequence):
        pauses = [Pause(wire, 0, ticks) for wire in range(3)]
        Decoupling(sequence, twirled, target.dt).fill(pauses, style)
        # Against a neighbour that is never pulsed, ZZ acts as a detuning does.
        detuning = max(unechoed(pause, Pause(9, 0, ticks)) for pause in pauses)
        return detuning / ticks, max(unechoed(pauses[a], pauses[b]) for a, b in edges) / ticks

    assert left("off") == (1, 1)
    assert left("XpXm") == pytest.approx((0, 1), abs=0.02)
    assert left("staggered") == pytest.approx((0, 0), abs=0.02)
