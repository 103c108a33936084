"""What `solve`, `resume` and `plan` return."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qcg_hw import summary
from qcg_hw.circuits.export import save_circuit
from qcg_hw.errors import InputError


@dataclass(frozen=True)
class Quantity:
    """A number about x.

    Attributes:
        value: The estimate; complex only where the quantity can be.
        std: Its standard error.
    """

    value: float | complex
    std: float


@dataclass(frozen=True)
class Iteration:
    """One iteration of CG, on A/α and b/‖b‖ as in the paper.

    Attributes:
        iteration: Its number k within its round, from 1.
        round: Its round of refinement; 0 is the solve itself.
        shots: The shots of its two inner products or moments. A round's last iteration also has
            those of deeper circuits, which showed that there is nothing more to gain.
        r_max: R_max of the new residual polynomial.
        p_max: P_max of the search polynomial.
        ap_max: P′_max of A times the search polynomial.
        x_max: X_max of the new solution polynomial.
        two_qubit_gates: The two-qubit gates of its longer circuit, before any folding.
        residual: The residual as CG estimates it, before the noise of reading x.
        rr: ⟨r|r⟩ as measured and mitigated.
        rr_std: Its standard error, with the likely bias.
        rr_raw: The same from the raw counts.
        pap: ⟨p|A|p⟩ as measured and mitigated.
        pap_std: Its standard error, with the likely bias.
        pap_raw: The same from the raw counts.
    """

    iteration: int
    round: int
    shots: int
    r_max: float
    p_max: float
    ap_max: float
    x_max: float
    two_qubit_gates: int
    residual: float
    rr: float
    rr_std: float
    rr_raw: float
    pap: float
    pap_std: float
    pap_raw: float


@dataclass(frozen=True)
class Layout:
    """Where on a device a run took place.

    Attributes:
        qubits: The physical qubits that it used.
        couplings: The couplings that it used.
        device_couplings: All couplings of the device.
    """

    qubits: tuple[int, ...] = ()
    couplings: tuple[tuple[int, int], ...] = ()
    device_couplings: tuple[tuple[int, int], ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of a run.

    Attributes:
        x: The solution, with sign and scale; None if `read_x` was off.
        x_std: The standard error of each entry, from the shots of CG, calibration and readout.
        bias: How large the error that gate noise leaves in x may be, relative to ‖x‖.
        status: `converged` only if x meets the target; otherwise `budget_exhausted`,
            `noise_limited` or `max_iterations`.
        residual: The true ‖b − Ax‖/‖b‖. If x was not read, a measured upper bound on it.
        target: The largest `residual` that counts as converged: `rtol`, or what guarantees `eps`.
        eps: The target for ‖x − x*‖, if one was given instead of `rtol`.
        energy: b†x, which is b†A⁻¹b.
        norm: ‖x‖.
        overlap: ⟨φ|x⟩ for the vector φ that was given as `overlap`, or None.
        expectations: ⟨x|O|x⟩/⟨x|x⟩ for each of the `observables`.
        iterations: The iterations of CG behind x, over all rounds.
        history: Each of them.
        rounds: The rounds of refinement that were run.
        shots: All shots, of every purpose.
        shots_by_purpose: The same by kind of circuit.
        paper_shots: What the paper's rule would spend on these iterations' inner products.
        jobs: The jobs that were queued.
        qpu_seconds: The QPU time billed by a device, or estimated for a fake.
        max_two_qubit_gates: The two-qubit gates of the longest circuit run, folding included.
        success_probability: How often `circuit` succeeds on a perfect device.
        problem: A line for people that says what A and b were.
        backend: The backend's name.
        simulated: False only if the counts came from an IBM quantum computer.
        method: `swap` or `moments`.
        encoding: The block encoding that was used.
        factorised: Whether building the circuits took a classical factorisation of A.
        mitigation: `none`, `m3` or `full`.
        layout: The physical qubits that were used.
        notices: What a reader of the result should know.
        seed: The seed, which repeats a simulated run.
        run_dir: The run directory, if there is one.
    """

    x: np.ndarray | None
    x_std: np.ndarray | None
    bias: float
    status: str
    residual: float
    target: float
    eps: float | None
    energy: Quantity
    norm: Quantity
    overlap: Quantity | None
    expectations: tuple[Quantity, ...]
    iterations: int
    history: tuple[Iteration, ...] = field(repr=False)
    rounds: int
    shots: int
    shots_by_purpose: dict[str, int]
    paper_shots: float
    jobs: int
    qpu_seconds: float
    max_two_qubit_gates: int
    success_probability: float
    problem: str
    backend: str
    simulated: bool
    method: str
    encoding: str
    factorised: bool
    mitigation: str
    layout: Layout = field(repr=False)
    notices: tuple[str, ...]
    seed: int
    run_dir: Path | None
    _build_circuit: Callable[[], QuantumCircuit] | None = field(default=None, repr=False)

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The circuit that leaves x/‖x‖ on its first qubits whenever all others read 0.

        With refinement, it prepares the x of the first round.
        """
        if self._build_circuit is None:
            raise InputError("x is zero, so no circuit prepares it. Use a b that is not zero.")
        return self._build_circuit()

    def save_circuit(self, path: str | PathLike[str]) -> None:
        """Write `circuit` as QPY (`.qpy`) or OpenQASM 3 (`.qasm`)."""
        save_circuit(self.circuit, Path(path))

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain values, as `--json` prints it."""
        data = {f.name: _plain(getattr(self, f.name)) for f in fields(self) if f.name[0] != "_"}
        if self.x is not None and np.iscomplexobj(self.x):
            data["x_imag"] = self.x.imag.tolist()
        return data

    def __str__(self) -> str:
        return summary.solution_text(self)

    def _repr_html_(self) -> str:
        return summary.solution_html(self)


@dataclass(frozen=True)
class Plan:
    """What a run is forecast to cost and to give. Making it submits nothing.

    Attributes:
        feasible: False if the run is hopeless; `solve` then refuses it unless forced.
        reason: Why it is hopeless and what would work; None if it is feasible.
        shots: All shots that the run would spend.
        shots_for_target: The shots that the target itself would take, were there no cap.
        paper_shots: What the paper's rule would spend on the inner products.
        jobs: The jobs that it would queue.
        qpu_seconds: Its QPU time, from the backend's durations and `rep_delay`.
        qubits: The qubits of its widest circuit.
        max_two_qubit_gates: The two-qubit gates of its longest circuit, folding included.
        two_qubit_gates_per_query: Those of one query alone, routed on the backend.
        signal: The share of its signal that the deepest circuit keeps, before any folding.
        expected_error: The likely ‖x − x*‖/‖x*‖.
        iterations: The iterations that it would make.
        history: Each of them, with the forecast maxima and shots.
        backend: The backend's name.
        simulated: False only for an IBM quantum computer.
        method: `swap` or `moments`.
        encoding: The block encoding.
        interval: The encoding's interval.
        mitigation: `none`, `m3` or `full`.
        notices: What should be known before running it.
        alternative: The plan for the other method, whose own `alternative` is None.
    """

    feasible: bool
    reason: str | None
    shots: int
    shots_for_target: float
    paper_shots: float
    jobs: int
    qpu_seconds: float
    qubits: int
    max_two_qubit_gates: int
    two_qubit_gates_per_query: int
    signal: float
    expected_error: float
    iterations: int
    history: tuple[Iteration, ...] = field(repr=False)
    backend: str
    simulated: bool
    method: str
    encoding: str
    interval: tuple[float, float]
    mitigation: str
    notices: tuple[str, ...]
    alternative: "Plan | None" = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as plain values, as `--json` prints it."""
        return {f.name: _plain(getattr(self, f.name)) for f in fields(self)}

    def __str__(self) -> str:
        return summary.plan_text(self)

    def _repr_html_(self) -> str:
        return summary.plan_html(self)


def solution_from_dict(
    data: dict[str, Any], run_dir: Path, build_circuit: Callable[[], QuantumCircuit] | None
) -> Solution:
    """Rebuild a solution from what `to_dict` gave."""

    def quantity(entry: dict[str, float]) -> Quantity:
        value = complex(entry["value"], entry["imag"]) if "imag" in entry else entry["value"]
        return Quantity(value, entry["std"])

    values = {f.name: data[f.name] for f in fields(Solution) if f.name in data}
    if data["x"] is not None:
        imaginary = 1j * np.array(data["x_imag"]) if "x_imag" in data else 0
        values |= {"x": np.array(data["x"]) + imaginary, "x_std": np.array(data["x_std"])}
    layout = data["layout"]
    values |= {
        "energy": quantity(data["energy"]),
        "norm": quantity(data["norm"]),
        "overlap": data["overlap"] and quantity(data["overlap"]),
        "expectations": tuple(map(quantity, data["expectations"])),
        "history": tuple(Iteration(**entry) for entry in data["history"]),
        "layout": Layout(
            tuple(layout["qubits"]),
            *(tuple(map(tuple, layout[key])) for key in ("couplings", "device_couplings")),
        ),
        "notices": tuple(data["notices"]),
        "run_dir": run_dir,
    }
    return Solution(**values, _build_circuit=build_circuit)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.real.tolist()
    if isinstance(value, Quantity):
        imaginary = {"imag": value.value.imag} if isinstance(value.value, complex) else {}
        return {"value": value.value.real, **imaginary, "std": value.std}
    if isinstance(value, Plan):
        return value.to_dict()
    if isinstance(value, Iteration | Layout):
        return {key: _plain(entry) for key, entry in asdict(value).items()}
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, dict):
        return dict(value)
    return str(value) if isinstance(value, Path) else value
