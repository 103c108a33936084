"""Small programs, and a short run of them, for the tests of the hardware layer."""

import math

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qcg_hw.backends.executor import Program, Task
from qcg_hw.backends.labels import Label, Meaning, Signal
from qcg_hw.connection import BackendOptions, connect, reconnect
from qcg_hw.storage.journal import naming_resume, open_journal
from qcg_hw.storage.run_directory import RunDirectory


def pair(width=7, gate="cx", name="pair"):
    """With cx, gives 00 with probability sin²(θ/2) and otherwise 11."""
    circuit = QuantumCircuit(width, 2)
    circuit.sx(0)
    circuit.rz(Parameter("θ"), 0)
    circuit.sx(0)
    getattr(circuit, gate)(0, 1)
    circuit.measure([0, 1], [0, 1])
    return Program(name, circuit, (0, 1), frozenset({(0, 1)}), 1, seconds=7e-6)


def flip(width=7):
    """Gives 1, and has no parameter."""
    circuit = QuantumCircuit(width, 1)
    circuit.x(2)
    circuit.measure(2, 0)
    return Program("flip", circuit, (2,), seconds=6e-6)


def task(program, values, shots):
    signal = Signal(np.array([[0, 1]]), np.array([1, -1]))
    meaning = Meaning("moment", degree=len(values), polynomials=(values,))
    label = Label(meaning, signal, 1, program.patches, f"{program.name} {values}")
    return Task(program, values, shots, label)


def steps(journal, calls=1, shots=400):
    """Go on from the stored calls as a solver does: each call depends on the counts before it.

    Returns:
        The outcome of every call, those that gave no counts included.
    """
    outcomes = [call.outcome for call in journal.stored_calls()]
    while len(whole := [outcome for outcome in outcomes if all(outcome.counts)]) < calls:
        angle = 1.0 + sum(outcome.counts[0].get(0, 0) / shots for outcome in whole)
        outcomes.append(journal.run([task(pair(), (angle,), shots), task(flip(), (), shots)]))
    return outcomes


class Run:
    """Starts and resumes `steps` in one folder. Twirling and decoupling are off unless set.

    Attributes:
        lines: All progress lines.
        journal: The journal of the latest start or resume.
    """

    def __init__(self, backend="ibm_loopback", path="run", calls=1, shots=400, **access):
        self.backend, self.path, self.calls, self.shots = backend, path, calls, shots
        self.access = {"twirls": 0, "decoupling": "off", **access}
        self.lines, self.max_shots = [], math.inf

    def connect(self):
        return connect(self.backend, BackendOptions(**self.access), 7, self.lines.append)

    def start(self):
        connection = self.connect()
        with RunDirectory.create(
            self.path, description=self.access, files={}, device=connection.device
        ) as directory:
            return self._drive(connection, directory)

    def resume(self, backend=None, **changes):
        access = BackendOptions(**{**self.access, **changes})
        with RunDirectory.open(self.path) as directory:
            connection = reconnect(directory, access, 7, self.lines.append, backend)
            return self._drive(connection, directory)

    def _drive(self, connection, directory):
        with (
            naming_resume(directory),
            open_journal(connection, directory, self.max_shots) as self.journal,
        ):
            return steps(self.journal, self.calls, self.shots)

    def said(self, text):
        return any(text in line for line in self.lines)


def contents(folder):
    """Every file under a folder, with its bytes."""
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
