"""The quantum computer behind the server: a fake's JSON files, and its simulation."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel, QuantumProgramResultModel
from qiskit_ibm_runtime.fake_provider.executor.broadcast_sample import broadcast_sample
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qcg_hw.backends.fakes import fake_backend, fake_properties, is_rough
from qcg_hw.simulation.kernel import NoisySimulator
from qcg_hw.simulation.noise import Noise
from qcg_hw.simulation.rough import RoughDevice


@cache
def _published_noise(fake):
    return Noise(fake_backend(fake).target)


@dataclass
class Machine:
    """A device. Tests may change any field, and edit `properties` to recalibrate it.

    Jobs run under the noise of the fake, or of a rough device such as `rough_kolkata`, whatever is
    published. Each twirl and decoupling pulse is simulated as it was sent.
    """

    name: str
    fake: str
    status: str = "active"
    operational: bool = True
    pending_jobs: int = 0
    seed: int = 0
    configuration: dict = field(init=False, repr=False)
    properties: dict = field(init=False, repr=False)

    def __post_init__(self):
        fake = fake_backend(self.fake)
        self.configuration, self.properties = (
            {**json.loads(Path(fake.dirname, file).read_bytes()), "backend_name": self.name}
            for file in (fake.conf_filename, fake.props_filename)
        )

    def simulator(self, job_number):
        target = fake_backend(self.fake).target
        if not is_rough(self.fake):
            return NoisySimulator(_published_noise(self.fake))
        return NoisySimulator(
            RoughDevice(target, fake_properties(self.fake), self.seed).at(job_number)
        )

    def kill_coupling(self, a, b):
        """Publish a coupling as IBM does a dead one: with error 1, and still operational."""
        for gate in self.properties["gates"]:
            if sorted(gate["qubits"]) == sorted((a, b)):
                next(p for p in gate["parameters"] if p["name"] == "gate_error")["value"] = 1


class Payload:
    """The decoded input of a job.

    Attributes:
        items: The client's program items, each with its `circuit`.
        shots: The shots of the whole job.
        digest: A hash of the gates, angles and shots: all that the results depend on.
        rep_delay: The pause between its shots.
        pause_seconds: All of those pauses together.
        circuit_seconds: All of its circuits' durations together.
        params: The input as it was sent.
    """

    def __init__(self, params, machine):
        self._model = ParamsModel.model_validate(params)
        program, _ = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"].decoder(self._model)
        self._machine = machine
        self._shots_per_row = program.shots
        self.items = program.items
        target = fake_backend(machine.fake).target
        validate_isa_circuits([item.circuit for item in self.items], target)

        self.params, self.shots, self.circuit_seconds = params, 0, 0.0
        self.rep_delay = self._model.options.rep_delay
        if self.rep_delay is None:
            self.rep_delay = machine.configuration.get("default_rep_delay", 250) * 1e-6
        digest = hashlib.sha256()
        for item in self.items:
            shots = program.shots * int(np.prod(item.shape))
            self.shots += shots
            self.circuit_seconds += shots * item.circuit.estimate_duration(target)
            digest.update(repr((shots, tuple(item.shape), _gates(item.circuit))).encode())
            # Rounded, since the last bits of an angle may differ between two processes.
            digest.update((np.round(_angles(item), 9) + 0.0).tobytes())
        self.digest = digest.hexdigest()
        self.pause_seconds = self.shots * self.rep_delay

    def run(self, job_number):
        """Execute the job, and return the body of its result."""
        rng = np.random.default_rng(int(self.digest, 16))
        simulator = self._machine.simulator(job_number)
        results = [self._run_item(item, simulator, rng) for item in self.items]
        sent = self._model.quantum_program
        result = QuantumProgramResultModel(
            data=[{"results": one, "metadata": {}} for one in results],
            metadata={"chunk_timing": []},
            passthrough_data=sent.passthrough_data,
            semantic_role=sent.semantic_role,
        )
        return result.model_dump_json()

    def _run_item(self, item, simulator, rng):
        circuit, shape = item.circuit, tuple(item.shape)
        if hasattr(item, "samplex"):
            # Earlier releases had the client twirl, and their jobs may still be in the queue.
            item.samplex.finalize()
            data = broadcast_sample(item.samplex, item.samplex_arguments, shape, rng)
            values = data.pop("parameter_values")
        else:
            data, values = {}, item.circuit_arguments
        rows = np.asarray(values, dtype=float).reshape(int(np.prod(shape)), -1)
        bits = simulator.sample(circuit, rows, self._shots_per_row, rng)
        data[circuit.cregs[0].name] = bits.reshape(*shape, *bits.shape[1:])
        return {name: CompressedTensorModel.from_numpy(array) for name, array in data.items()}


def _gates(circuit):
    """List each qubit's gates, as the order between qubits and parameter names are arbitrary."""
    wires = {}
    for step in circuit.data:
        qubits = [circuit.find_bit(q).index for q in step.qubits]
        clbits = [circuit.find_bit(c).index for c in step.clbits]
        angles = [None if hasattr(p, "parameters") else round(p, 9) + 0.0 for p in step.params]
        if step.name != "barrier":
            for qubit in qubits:
                wires.setdefault(qubit, []).append((step.name, qubits, clbits, angles))
    return sorted(wires.items())


def _angles(item):
    if hasattr(item, "samplex"):
        return np.asarray(dict(item.samplex_arguments).get("parameter_values", []), dtype=float)
    return np.asarray(item.circuit_arguments, dtype=float)
