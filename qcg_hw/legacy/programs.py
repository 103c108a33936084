"""Works out what the circuits of an old run measured, from their stored names and angles.

Run directories of format 1 stored nothing else about a *program*, that is, a compiled circuit. A
*round* is one CG solve within iterative refinement.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from qiskit import QuantumCircuit
from scipy.linalg import hadamard

from qcg_hw.backends.labels import Meaning, Signal
from qcg_hw.circuits import qet, walk
from qcg_hw.circuits.block import Block
from qcg_hw.circuits.simulate import Statevectors
from qcg_hw.circuits.states import State
from qcg_hw.krylov.phases import response
from qcg_hw.krylov.polynomials import Interval, times_matrix

# The order of a swap test's four angles in each layer.
_GRAY_CODES = [0, 1, 3, 2]
# Phases were found to 1e-10, so a smaller coefficient is one that the polynomial does not have.
_ZERO = 1e-9


class OldSwapTests:
    """Recovers the polynomials of one round's swap tests, which must come in the order they ran.

    Angles fix a polynomial only up to its scale, and a `Meaning` is true at any scale. CG's own
    scale is restored, so that CG can go on: the residual polynomial has R(0) = 1, and the search
    polynomial P has the leading coefficient of its R.
    """

    def __init__(self, interval: Interval) -> None:
        self._interval = interval
        self._leading = {0: 1.0}

    def meaning(self, angles: Sequence[float], degree: int) -> Meaning | None:
        """Return the meaning of a test of ⟨r|r⟩ or ⟨p|Ap⟩, or None if angles are missing."""
        if len(angles) != len(_GRAY_CODES) * degree:
            return None
        p, q = (Chebyshev(c, domain=self._interval).trim(_ZERO) for c in _decoded(angles, degree))
        if p.degree() == q.degree():
            p = q = p / p(0)
            self._leading.setdefault(degree, p.coef[-1])
        else:
            p = p * abs(self._leading.get(p.degree(), 1.0) / p.coef[-1])
            q = times_matrix(p)
        scale = float(qet.normalisation(p) * qet.normalisation(q))
        polynomials = tuple(tuple(map(float, f.coef)) for f in (p, q))
        return Meaning("swap test", 0, degree, polynomials=polynomials, scale=scale)


def _decoded(angles: Sequence[float], degree: int) -> list[np.ndarray]:
    """Undo `qet.rotation_angles`, and return the coefficients that each branch's phases give."""
    layers = np.reshape(angles, (degree, len(_GRAY_CODES)))[:, np.argsort(_GRAY_CODES)]
    phases = np.reshape(-0.5 * layers @ hadamard(len(_GRAY_CODES)), (degree, 2, 2))
    nodes = chebyshev.chebpts1(degree + 1)
    pair = []
    for branch in (0, 1):
        longer = phases[:, 1, branch] * (-1) ** np.arange(degree)
        shorter = np.r_[phases[0, 0, branch], phases[2:, 0, branch]]
        mean = (response(longer, degree, nodes) + response(shorter, degree - 1, nodes)) / 2
        pair.append(chebyshev.chebfit(nodes, mean, degree))
    return pair


_NAME = re.compile(
    r"(?P<serial>\d+) (?P<kind>[a-z]+(?: test)?)(?: (?P<degree>\d+)(?P<imaginary>i)?)?"
    r" x(?P<fold>\d+)(?: (?P<digest>[0-9a-f]{8}))?"
)
_ECHO_QUERIES = 2
_DIFFERENCE = np.array([1, -1])


@dataclass(frozen=True, order=True)
class Name:
    """A program's name, such as `17 amplitudes 1 x3 68ba53b1`.

    Attributes:
        serial: How many programs the run had made by then, those that never ran included.
        kind: The kind of circuit.
        degree: Its degree; for a calibration, the value that it prepares.
        imaginary: Whether it reads imaginary parts.
        fold: The factor by which gate folding amplified its noise.
        digest: A hash of its two-qubit gates and measured qubits; empty without a device.
    """

    serial: int
    kind: str
    degree: int = 0
    imaginary: bool = False
    fold: int = 1
    digest: str = ""

    @classmethod
    def parse(cls, text: str) -> "Name | None":
        """Read a name, or return None if it is not one that the solver gave."""
        if (match := _NAME.fullmatch(text)) is None:
            return None
        serial, degree, fold = (int(match[part] or 0) for part in ("serial", "degree", "fold"))
        return cls(
            serial, match["kind"], degree, bool(match["imaginary"]), fold, match["digest"] or ""
        )

    @property
    def shape(self) -> tuple[str, int, bool]:
        """The kind, degree and imaginary flag, which identify a circuit whatever its fold."""
        return self.kind, self.degree, self.imaginary


@dataclass(frozen=True, eq=False)
class FirstRound:
    """The circuits of a run's first round. The right-hand sides of later rounds were not stored.

    Attributes:
        b: The right-hand side, on the run's encoding.
        reference: If x was not read, the state that its overlap was measured with; else None.
        is_complex: Whether imaginary parts were read too.
    """

    b: State
    reference: State | None
    is_complex: bool

    @property
    def vector_kind(self) -> str:
        """The kind of the circuits that read the result."""
        return "amplitudes" if self.reference is None else "overlap"

    def circuit(self, name: Name) -> QuantumCircuit | None:
        """Build a program's logical circuit, if its name says enough for that."""
        if name.kind == "moment":
            return walk.moment_circuit(self.b, name.degree)
        if name.kind == "swap test":
            return qet.swap_test(self.b, name.degree)
        if name.kind == "echo":
            return self._echo()
        if name.kind != self.vector_kind:
            return None
        return walk.interference_circuit(
            self.b.encoding,
            self._pair,
            name.degree,
            imaginary=name.imaginary,
            resolve=self.reference is None,
        )

    def meaning(self, name: Name, values: Sequence[float]) -> tuple[Meaning, Signal] | None:
        """Return what a program measured at these angles, and which outcomes give the result.

        Return None unless both are certain.
        """
        difference = Signal(np.array([[0, 1]]), _DIFFERENCE)
        if name.kind == "calibration":
            return Meaning("calibration", degree=name.degree), difference
        if name.kind == "echo":
            return Meaning("echo", degree=_ECHO_QUERIES), difference
        if name.kind == "moment":
            parity = Signal(np.array([[0, 1, 2, 3]]), np.array([1, -1, -1, 1]))
            return Meaning("moment", degree=name.degree), parity if name.degree % 2 else difference
        if name.kind == "swap test" and (test := self._swap_tests.meaning(values, name.degree)):
            return test, Signal(np.array([[0, 1], [2, 3]]), _DIFFERENCE)
        if name.kind == self.vector_kind == "overlap":
            return Meaning("overlap", 0, name.degree, name.imaginary, detail="given"), difference
        if name.kind == self.vector_kind:
            return Meaning("amplitude", 0, name.degree, name.imaginary), self._entries
        return None

    @cached_property
    def _swap_tests(self) -> OldSwapTests:
        lo, hi = self.b.encoding.interval
        return OldSwapTests((lo / hi, 1.0))

    @cached_property
    def _pair(self) -> Block:
        size = len(self.b.vector)
        return self.b.beside(self.reference or State(self.b.encoding, np.full(size, size**-0.5)))

    @cached_property
    def _entries(self) -> Signal:
        outcomes = np.arange(len(self.b.vector))
        if (frame := self.b.encoding.relabelling) is not None:
            outcomes = Statevectors().evolve(frame.adjoint.definition, outcomes).real.round()
        return Signal(2 * outcomes.astype(int)[:, None] + [0, 1], _DIFFERENCE)

    def _echo(self) -> QuantumCircuit:
        encoding = self.b.encoding
        circuit = QuantumCircuit(encoding.width, 1, name="echo")
        circuit.append(self.b.alone, range(encoding.system_qubits))
        encoding.append_queries(circuit, _ECHO_QUERIES, lambda _: circuit.barrier())
        encoding.append_mark(circuit)
        circuit.measure(encoding.flag, 0)
        return circuit
