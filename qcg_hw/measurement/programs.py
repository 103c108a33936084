"""Compiles experiments and calibration circuits, and reports their gates and duration."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from qcg_hw.backends.executor import Program, Task
from qcg_hw.backends.labels import Label, Meaning, Patch, Signal
from qcg_hw.compilation.compiler import Compiled, Compiler
from qcg_hw.measurement.experiment import Experiment
from qcg_hw.mitigation import readout

_ALL_ZEROS = Signal(np.array([[0]]), np.array([1]))


@dataclass(frozen=True, eq=False)
class Size:
    """What predictions need to know of an unfolded program.

    Attributes:
        gates: The two-qubit gates of one copy.
        seconds: How long a shot takes.
        patches: The places of the copies.
        faults: The published faults of each copy.
    """

    gates: int
    seconds: float
    patches: tuple[Patch, ...]
    faults: np.ndarray


class Programs:
    """Compiles experiments, each shape once.

    Attributes:
        compiler: The compiler.
        decoupling: A sequence to use instead of the compiler's own.
    """

    def __init__(self, compiler: Compiler, decoupling: str | None = None) -> None:
        self.compiler, self.decoupling = compiler, decoupling
        self._compiled: dict[Hashable, Compiled] = {}
        self._calibrations: dict[tuple[int, ...], list[Program]] = {}

    def program(self, experiment: Experiment, fold: float = 1) -> Program:
        """Return an experiment's program, with its gate noise amplified `fold` times."""
        compiler, own = self.compiler, experiment.compile
        if experiment.shape not in self._compiled:
            compiled = own(compiler) if own else compiler.compile(experiment.circuit())
            self._compiled[experiment.shape] = compiled
        return compiler.program(self._compiled[experiment.shape], fold, self.decoupling)

    def size(self, experiment: Experiment) -> Size:
        """Return the figures of an experiment's unfolded program."""
        program = self.program(experiment)
        faults = np.array([patch.faults for patch in program.patches])
        return Size(program.two_qubit_gates, program.seconds, program.patches, faults)

    def task(self, experiment: Experiment, fold: float, shots: int, pattern: int = 0) -> Task:
        """Return the labelled task that runs an experiment, with a pattern of signs."""
        if pattern and experiment.with_signs is not None:
            experiment = experiment.with_signs(pattern)
        program = self.program(experiment, fold)
        parameters = program.parameters
        angles = experiment.angles() if parameters else ()
        # Compilation may have dropped a parameter that no measurement depends on.
        values = tuple(float(angles[parameter.index]) for parameter in parameters)
        return _task(program, values, shots, experiment.meaning, experiment.signal, fold, pattern)

    def trial(self, walk: Experiment, sequence: str, shots: int) -> Task:
        """Return the labelled task that runs a walk with one kind of decoupling."""
        program = Programs(self.compiler, sequence).program(walk)
        meaning = replace(walk.meaning, kind="trial", detail=sequence)
        return _task(program, (), shots, meaning, walk.signal)

    def calibration(self, qubits: tuple[int, ...], round: int, shots: int) -> list[Task]:
        """Return the two labelled tasks that calibrate the readout of these physical qubits."""
        if qubits not in self._calibrations:
            self._calibrations[qubits] = calibration_programs(self.compiler, qubits)
        return [
            _task(program, (), shots, Meaning("calibration", round, bit), _ALL_ZEROS)
            for bit, program in enumerate(self._calibrations[qubits])
        ]


def calibration_programs(compiler: Compiler, qubits: Sequence[int]) -> list[Program]:
    """Compile the circuits that calibrate readout, with one copy on each physical qubit."""
    circuits = readout.calibration_circuits(1)
    return [compiler.program(compiler.on_qubits(circuit, qubits)) for circuit in circuits]


def _task(
    program: Program,
    values: tuple[float, ...],
    shots: int,
    meaning: Meaning,
    signal: Signal,
    fold: float = 1,
    pattern: int = 0,
) -> Task:
    digest = program.circuit_hash(values)
    gates, seconds = program.two_qubit_gates, program.seconds
    label = Label(meaning, signal, fold, program.patches, digest, gates, seconds, pattern)
    return Task(program, values, shots, label)


# A plan makes several forecasts with one compiler, and they share what it has compiled for them.
_MODELS: WeakKeyDictionary[Compiler, dict[Hashable, Experiment]] = WeakKeyDictionary()
_ANCHORS: WeakKeyDictionary[Compiler, dict[Hashable, Size]] = WeakKeyDictionary()


def estimated_size(programs: Programs, experiment: Experiment) -> Size:
    """Estimate an experiment's size from two shallow circuits like it.

    One right-hand side stands for those of all rounds after the first, which look alike.
    """
    meaning, state = experiment.meaning, experiment.state
    if state is None or experiment.of_degree is None:
        return programs.size(experiment)
    family = state.encoding, meaning.kind, meaning.detail, meaning.round > 0
    model = _MODELS.setdefault(programs.compiler, {}).setdefault(family, experiment)
    anchors = _ANCHORS.setdefault(programs.compiler, {})

    def size(degree: int) -> Size:
        assert model.of_degree is not None
        if (family, degree) not in anchors:
            anchors[family, degree] = programs.size(model.of_degree(degree))
        return anchors[family, degree]

    # Circuits repeat every two queries. Only a swap test controls a query at every degree.
    first = 1 if meaning.kind == "swap test" else 2 - meaning.degree % 2
    last = first + (4 if meaning.kind == "moment" else 2)
    if meaning.degree <= first:
        return size(meaning.degree)
    low, high, steps = size(first), size(last), (meaning.degree - first) / (last - first)
    faults = np.resize(low.faults, len(high.faults))
    return Size(
        round(low.gates + steps * max(high.gates - low.gates, 0)),
        low.seconds + steps * max(high.seconds - low.seconds, 0),
        high.patches,
        faults + steps * np.maximum(high.faults - faults, 0),
    )
