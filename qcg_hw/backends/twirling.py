"""Draws Pauli twirls as a parameter sweep: one template circuit, and a row of angles per twirl.

A *program* is a compiled circuit, of which several *copies* may run side by side. It is made of
*segments*, stretches that many programs share. A twirled program has a *dressing*, rz·√X·rz·√X·rz,
on each qubit before each two-qubit gate and measurement. Since Z·√X·Z = X·√X, a dressing can undo
one Pauli and apply another by negating its angles and adding π to them. So all twirls have the same
pulses, and only the rz gates' angles differ. The *template* is the program with a parameter for
each of those angles.

Copies share their angles unless their gates point other ways, and programs that differ only in
those angles share a template. The Sampler's own twirling is not used, because it takes twenty times
as long and as many bytes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple
from uuid import UUID
from weakref import WeakKeyDictionary

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterExpression
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Clifford

from qcg_hw.backends.program import Op, Program, Segment, circuit_of
from qcg_hw.circuits.block import digest

# Twirls come in groups of four, which flip these bits of one random twirl: the Paulis on either
# end of every coupling, and the sense of every pulse. To first order, detuning, ZZ and
# over-rotation then cancel within a group, and the last two already within its first pair.
_FLIPS_BY_END = np.array([[0, 1, 0, 1], [0, 0, 1, 1]], np.uint8)
_FLIPS_OF_PULSES = _FLIPS_BY_END[0] ^ _FLIPS_BY_END[1]

# Angles are multiples of this, 1e-6 rad, so that most of their bytes are zero and compress away.
_ANGLE_STEP = 2.0**-20

_OPEN: tuple[None] = (None,)


class _Dressing(NamedTuple):
    """A wire's pulses, the angles before, between and after them, and the instruction next."""

    wire: int
    pulses: tuple[str, ...]
    angles: tuple[Any, ...]
    leads_to: str

    @property
    def hands_on(self) -> bool:
        """Whether its last rz commutes with what follows, and so can join the wire's next one."""
        return self.leads_to in ("cz", "measure")


class _Entangler(NamedTuple):
    name: str
    wires: tuple[int, ...]


_Steps = tuple[_Dressing | _Entangler, ...]


@dataclass(frozen=True)
class _Skeleton:
    """A segment with the angles of its dressings taken out.

    Attributes:
        ops: Its instructions, in which those angles are `_OPEN`.
        digest: A hash of them.
        steps: Its dressings and two-qubit gates, which are all that a twirl depends on.
        angles: The number of open angles.
    """

    ops: Sequence[Op]
    digest: str
    steps: _Steps
    angles: int


def template_key(program: Program) -> tuple[Any, ...]:
    """Return a hashable key that is equal for twirled programs with the same template."""
    sets = _angle_sets(program)
    own = {part: (tuple(_skeleton(s).digest for s in part), sets[part]) for part in sets}
    return program.places, tuple(own[part] for part in program.score.parts)


def count_angles(program: Program) -> int:
    """Count the parameters of a twirled program's template."""
    return sum(_skeleton(segment).angles for part in _distinct(program) for segment in part)


class Templates:
    """Builds templates, and shares the segments that they have in common."""

    def __init__(self) -> None:
        self._circuits: dict[tuple[str, int, int], QuantumCircuit] = {}

    def of(self, program: Program) -> QuantumCircuit:
        """Return a twirled program's template: one circuit that holds all its copies."""
        sizes = [sum(_skeleton(s).angles for s in part) for part in _distinct(program)]
        width, circuits = len(program.places[0]), {}
        for part, number in _angle_sets(program).items():
            skeletons = [_skeleton(segment) for segment in part]
            firsts = np.cumsum([sum(sizes[:number]), *(s.angles for s in skeletons)]).tolist()
            circuits[part] = [
                self._circuit(s, first, width) for s, first in zip(skeletons, firsts, strict=False)
            ]
        return program.side_by_side(circuits[part] for part in program.score.parts)

    def _circuit(self, skeleton: _Skeleton, first: int, width: int) -> QuantumCircuit:
        key = skeleton.digest, first, width
        if key not in self._circuits:
            free = map(_parameter, range(first, first + skeleton.angles))
            ops = [(n, w, (next(free),) if v is _OPEN else v) for n, w, v in skeleton.ops]
            self._circuits[key] = circuit_of(ops, width)
        return self._circuits[key]


def draw_angles(
    program: Program, values: Sequence[float], twirls: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw random twirls of a program, and return the values of its template's parameters.

    Args:
        program: A twirled program.
        values: The values of the program's own parameters, which become part of the angles.
        twirls: How many twirls to draw.
        rng: Draws them.

    Returns:
        Angles from 0 to 2π, with a row for each twirl and a column for each parameter.
    """
    bound = dict(zip(program.parameters, values, strict=True))
    blocks = [
        _draw([step for segment in part for step in _skeleton(segment).steps], bound, twirls, rng)
        for part in _distinct(program)
    ]
    return np.round(np.hstack(blocks) % (2 * np.pi) / _ANGLE_STEP) * _ANGLE_STEP


def _draw(
    steps: Sequence[_Dressing | _Entangler],
    bound: dict[Parameter, float],
    twirls: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Follow the Pauli XˣZᶻ by which each wire is off the plain circuit, for all twirls at once."""
    dressings = [step for step in steps if isinstance(step, _Dressing)]
    if not dressings:
        return np.zeros((twirls, 0))
    choices, none = iter(_choices(dressings, _ends(steps), twirls, rng)), np.zeros(twirls, np.uint8)
    paulis: dict[int, Sequence[np.ndarray]] = {}
    negated, shifted = [], []
    for step in steps:
        if isinstance(step, _Entangler):
            before = np.array([paulis[wire][axis] for axis in (0, 1) for wire in step.wires])
            after = _conjugation(step.name) @ before % 2
            paulis[step.wires[0]], paulis[step.wires[1]] = after[::2], after[1::2]
            continue
        (x, z), (new_x, new_z, sense) = paulis.get(step.wire, (none, none)), next(choices)
        # The first √X is reversed at random, and the last one if that is what gives the new Pauli.
        reversals = [sense, *[none] * (step.pulses.count("sx") - 2), x ^ sense ^ new_x]
        for pulse in step.pulses:
            reverse = reversals.pop(0) if pulse == "sx" else none
            negated.append(x)
            shifted.append(z ^ reverse)
            x, z = x ^ reverse, reverse
        negated.append(x)
        shifted.append(z ^ new_z)
        paulis[step.wire] = new_x, new_z
    angles = np.array([_value(angle, bound) for step in dressings for angle in step.angles])
    rows = np.where(np.transpose(negated), -angles, angles) + np.pi * np.transpose(shifted)
    return _handed_on(rows, dressings)


def _handed_on(rows: np.ndarray, dressings: Sequence[_Dressing]) -> np.ndarray:
    """Add each angle that is handed on to the first of the wire's next dressing, and drop it."""
    waiting: dict[int, int] = {}
    first, dropped = 0, []
    for step in dressings:
        if step.wire in waiting:
            rows[:, first] += rows[:, waiting.pop(step.wire)]
        first += len(step.angles)
        if step.hands_on:
            waiting[step.wire] = first - 1
            dropped.append(first - 1)
    return np.delete(rows, dropped, axis=1)


def _choices(
    dressings: Sequence[_Dressing], ends: dict[int, int], twirls: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw each dressing's new Pauli and its first pulse's sense, as (dressing, bit, twirl)."""
    group, member = np.divmod(np.arange(twirls), len(_FLIPS_OF_PULSES))
    bits = rng.integers(2, size=(len(dressings), 3, group[-1] + 1), dtype=np.uint8)[..., group]
    bits[:, :2] ^= _FLIPS_BY_END[[ends.get(step.wire, 0) for step in dressings]][:, None, member]
    bits[:, 2] ^= _FLIPS_OF_PULSES[member]
    # Readout is left untwirled, so that M3's calibration describes it.
    bits[[step.leads_to == "measure" for step in dressings], :2] = 0
    return bits


def _ends(steps: Sequence[_Dressing | _Entangler]) -> dict[int, int]:
    """Give the two wires of every gate the numbers 0 and 1, which IBM's lattices allow."""
    graph: rx.PyGraph = rx.PyGraph()
    pairs = sorted({step.wires for step in steps if isinstance(step, _Entangler)})
    graph.extend_from_edge_list(pairs)  # type: ignore[arg-type]
    return rx.two_color(graph) or {}


@cache
def _conjugation(gate: str) -> np.ndarray:
    """Return the matrix that takes a Pauli's bits (x₀, x₁, z₀, z₁) through a two-qubit gate."""
    return Clifford(get_standard_gate_name_mapping()[gate]).symplectic_matrix.T.astype(np.uint8)


def _value(angle: Any, bound: dict[Parameter, float]) -> float:
    if isinstance(angle, ParameterExpression):
        return float(angle.bind({free: bound[free] for free in angle.parameters}))
    return angle


@cache
def _parameter(number: int) -> Parameter:
    # Qiskit sorts parameters by name. A random UUID would add 16 bytes that do not compress.
    return Parameter(f"t{number:07}", uuid=UUID(int=number))


def _angle_sets(program: Program) -> dict[tuple[Segment, ...], int]:
    """Number the sets of angles that the copies need: one, unless their gates point other ways."""
    parts = dict.fromkeys(program.score.parts)
    steps = [[_skeleton(segment).steps for segment in part] for part in parts]
    firsts = [steps.index(own) for own in steps]
    return {part: sorted(set(firsts)).index(i) for part, i in zip(parts, firsts, strict=True)}


def _distinct(program: Program) -> list[tuple[Segment, ...]]:
    """List one copy's segments for each set of angles."""
    return list({number: part for part, number in _angle_sets(program).items()}.values())


_SKELETONS: WeakKeyDictionary[Segment, _Skeleton] = WeakKeyDictionary()


def _skeleton(segment: Segment) -> _Skeleton:
    if segment not in _SKELETONS:
        ops, steps = _open_dressings(segment.ops)
        angles = sum(values is _OPEN for _, _, values in ops)
        _SKELETONS[segment] = _Skeleton(ops, digest(ops), steps, angles)
    return _SKELETONS[segment]


def _open_dressings(plain: Sequence[Op]) -> tuple[list[Op], _Steps]:
    """Find the dressings. Other one-qubit gates are decoupling pulses, which Paulis pass."""
    ops: list[Op] = []
    steps: list[_Dressing | _Entangler] = []
    runs: dict[int, list[Op]] = {}
    for op in plain:
        name, wires, _ = op
        if name in ("rz", "sx", "x"):
            runs.setdefault(wires[0], []).append(op)
            continue
        for wire in wires:
            run = runs.pop(wire, [])
            if sum(gate == "sx" for gate, _, _ in run) < 2:
                ops += run
                continue
            steps.append(dressing := _dressing(wire, run, name))
            for pulse in dressing.pulses:
                ops += [("rz", (wire,), _OPEN), (pulse, (wire,), ())]
            if not dressing.hands_on:
                ops.append(("rz", (wire,), _OPEN))
        ops.append(op)
        if len(wires) == 2:
            steps.append(_Entangler(name, wires))
    return ops + [op for run in runs.values() for op in run], tuple(steps)


def _dressing(wire: int, run: Sequence[Op], leads_to: str) -> _Dressing:
    pulses: list[str] = []
    angles: list[Any] = [0.0]
    for name, _, values in run:
        if name == "rz":
            angles[-1] += values[0]
        else:
            pulses.append(name)
            angles.append(0.0)
    return _Dressing(wire, tuple(pulses), tuple(angles), leads_to)
