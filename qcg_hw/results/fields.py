"""The plain values of a solution and of a plan, which `summary` puts into words."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

# Beyond this many decimal places, an exponent is easier to read.
_MOST_PLACES = 9


def rounded(value: float | complex, std: float) -> tuple[str, str]:
    """Give a standard error two digits, and its value as many places and no more."""
    # An error this small is rounding, not statistics.
    if not 1e-12 * abs(value) < std < math.inf:
        return f"{value:z.6g}", f"{std:.2g}"
    places = 1 - _exponent(std)
    if 0 <= places <= _MOST_PLACES:
        return f"{value:z.{places}f}", f"{std:.{places}f}"
    return f"{value:z.{max(_exponent(abs(value)) + places, 0)}e}", f"{std:.1e}"


def _exponent(number: float) -> int:
    return int(f"{number:.1e}".partition("e")[2])


@dataclass(frozen=True)
class Quantity:
    """A number about x.

    Attributes:
        value: The estimate; complex only where the quantity can be.
        std: Its standard error.
    """

    value: float | complex
    std: float

    def __float__(self) -> float:
        if isinstance(self.value, complex) and self.value.imag:
            raise TypeError("This quantity is complex. Use complex(), or its value.")
        return float(self.value.real)

    def __complex__(self) -> complex:
        return complex(self.value)

    def __format__(self, spec: str) -> str:
        """Give "value ± std", in a number format or else to the digits that the error leaves."""
        own = format(self.value, spec), format(self.std, spec.replace("+", ""))
        value, std = own if spec else rounded(self.value, self.std)
        return f"{value} ± {std}" if self.std else value

    def __str__(self) -> str:
        return format(self)


@dataclass(frozen=True)
class Iteration:
    """One iteration of CG, on A/α and b/‖b‖ as in the paper.

    Attributes:
        iteration: Its number k within its round, from 1.
        round: Its round of refinement; 0 is the solve itself.
        shots: The shots of its two inner products, or of the vector that it adds. A round's last
            iteration also has those of deeper circuits, which showed that it is the last.
        r_max: R_max of the new residual polynomial.
        p_max: P_max of the search polynomial.
        ap_max: P′_max of A times the search polynomial.
        x_max: X_max of the new solution polynomial.
        two_qubit_gates: The two-qubit gates of its longer circuit, before any folding.
        residual: The residual as CG estimates it, before the noise of reading x, and no less
            than its inner product can tell from zero.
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
        patches: The qubits of each copy.
    """

    qubits: tuple[int, ...] = ()
    couplings: tuple[tuple[int, int], ...] = ()
    device_couplings: tuple[tuple[int, int], ...] = field(default=(), repr=False)
    patches: tuple[tuple[int, ...], ...] = ()


@dataclass(frozen=True, eq=False)
class SolutionFields:
    """The result of a run.

    Attributes:
        x: The solution, with sign and scale; None if `read_x` was off.
        error: A 95% upper bound on ‖x − x*‖/‖x*‖, from shot noise, gate noise, stopping early
            and eigenvalues that were not seen.
        x_std: The standard error of each entry, from the same causes.
        bias: The part of the error that gate noise may have left, relative to ‖x‖.
        status: `converged` only if x meets the target; otherwise `budget_exhausted`,
            `noise_limited` or `max_iterations`.
        aim: The `error` that the run aimed at: `xtol`, or with no target the default. None if the
            target is of another kind.
        shortfall: If the run missed its target or its aim, the cause, in the words of `status`.
        residual: The true ‖b − Ax‖/‖b‖, or for least squares ‖A†(b − Ax)‖/‖A†b‖. If x was not
            read, a measured upper bound on it.
        target: The largest `residual` that counts as converged: `rtol`, or what guarantees `eps`.
            None with `xtol`, and infinite with `qtol`.
        xtol: The largest `error` that counts as converged, if that was the target.
        qtol: Without x, the target for twice each asked quantity's relative `std`, if any.
        eps: The target for ‖x − x*‖, if one was given instead of `rtol`.
        energy: b†x, which is b†A⁻¹b; b†Ax if A is not square.
        norm: ‖x‖.
        overlap: ⟨φ|x⟩ for the vector φ that was given as `overlap`, or None.
        expectations: ⟨x|O|x⟩/⟨x|x⟩ for each of the `observables`.
        observables: Their names.
        iterations: The iterations of CG behind x, over all rounds.
        history: Each of them.
        rounds: The rounds of refinement that were run.
        shots: All shots, of every purpose.
        shots_by_purpose: The same by kind of circuit.
        samples: The outcomes gathered: each shot counts once for each of its copies.
        copies: The most copies of a circuit that ran side by side in one shot.
        paper_shots: What the paper's rule would spend on these iterations' inner products.
        jobs: The jobs that were queued.
        qpu_seconds: The QPU time billed by a device, or estimated for a fake.
        max_two_qubit_gates: The two-qubit gates of the longest circuit run, folding included.
        success_probability: How often `circuit` succeeds on a perfect device.
        circuit_error: A 95% upper bound on the relative error of the x that `circuit` prepares
            there.
        problem: A line for people that says what A and b were.
        backend: The backend's name.
        simulated: False only if the counts came from an IBM quantum computer. None for a backend
            object that is no known simulator, and so may be another vendor's device.
        simulator: What played the backend: `fused` or `aer` for a fake, `statevector` without
            noise, or `own` for a simulator object's own `run`. None if nothing is known to have.
        least_squares: Whether ‖b − Ax‖ was minimised.
        preparation: The steps that prepared A and b for the circuits.
        method: That of the first round, `swap` or `moments`.
        encoding: The block encoding that was used.
        factorised: Whether building the circuits took a classical factorisation of A.
        spectrum: `computed` if A's computed extreme eigenvalues may have shaped x, or `bounds`.
        mitigation: `none`, `m3` or `full`.
        layout: The physical qubits that were used.
        notices: What a reader of the result should know.
        seed: The seed, which repeats a simulated run.
        run_dir: The run directory, if there is one.
        errors: `error` after each round, or each cycle over the blocks, up to 1.
        blocks: The small systems that A was cut into; 1 if it was solved as a whole. With blocks, a
            round is a cycle, and `history` has one entry for each of its steps.
        cores: With blocks, the one that corrects each unknown; −1 for a fixed value.
        columns: If b has several columns, the solution of each, with the cost of all. Then x has as
            many columns, `energy` and `norm` are those of all together, and the status, `error`
            and `residual` are the worst column's.
    """

    x: np.ndarray | None
    x_std: np.ndarray | None
    bias: float
    status: str
    residual: float
    target: float | None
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
    simulated: bool | None
    method: str
    encoding: str
    factorised: bool
    mitigation: str
    layout: Layout = field(repr=False)
    notices: tuple[str, ...]
    seed: int
    run_dir: Path | None
    error: float = math.inf
    xtol: float | None = None
    samples: int = 0
    copies: int = 1
    preparation: tuple[str, ...] = ()
    observables: tuple[str, ...] = ()
    least_squares: bool = False
    simulator: str | None = None
    qtol: float | None = None
    spectrum: str = "computed"
    circuit_error: float = math.inf
    aim: float | None = None
    shortfall: str | None = None
    errors: tuple[float, ...] = field(default=(), repr=False)
    blocks: int = 1
    cores: tuple[int, ...] = field(default=(), repr=False)
    columns: "tuple[SolutionFields, ...]" = field(default=(), repr=False)

    @property
    def converged(self) -> bool:
        """Whether x meets the target."""
        return self.status == "converged"


@dataclass(frozen=True)
class PlanFields:
    """What a run is forecast to cost and to give. Making it submits nothing.

    Attributes:
        feasible: False if the run is hopeless; `solve` then refuses it unless forced.
        reason: Why it is hopeless and what would work; None if it is feasible.
        meets_aim: Whether it is forecast to meet its target, or with none the default aim.
        shots: All shots that the run would spend, over all rounds.
        samples: The outcomes that they would give.
        copies: The most copies of a circuit in one shot.
        rounds: The rounds of refinement.
        shots_for_target: The shots that the target itself would take, were there no cap.
        paper_shots: What the paper's rule would spend on the inner products.
        jobs: The jobs that it would queue.
        qpu_seconds: Its QPU time, from the backend's durations and `rep_delay`.
        sub_job_seconds: The part of that which is room for IBM's charge when it splits a job.
        upload_bytes: The size of all its jobs, as they would be sent to a device.
        upload_seconds: The CPU time that this computer would take to prepare them.
        simulation_seconds: The CPU time that simulating the run would take; 0 on a device.
        qubits: The qubits of its widest circuit.
        max_two_qubit_gates: The two-qubit gates of its longest circuit, folding included.
        two_qubit_gates_per_query: Those of one query alone, routed on the backend.
        signal: The share of its signal that the deepest circuit keeps, before any folding.
        expected_error: The ‖x − x*‖/‖x*‖ of the median run. If the target is `qtol`, the relative
            error of its worst quantity.
        iterations: The iterations that it would make.
        history: Each of them, with the forecast maxima and shots.
        backend: The backend's name.
        simulated: False only for an IBM quantum computer; None for an unknown backend object.
        method: `swap` or `moments`.
        encoding: The block encoding.
        interval: The encoding's interval.
        preparation: The steps that prepare A and b for the circuits.
        factorised: Whether building the circuits takes a classical factorisation of A.
        mitigation: `none`, `m3` or `full`.
        qtol: The target for the quantities, if that is the target.
        notices: What should be known before running it.
        blocks: The small systems that A would be cut into; 1 if it is solved as a whole.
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
    simulated: bool | None
    method: str
    encoding: str
    interval: tuple[float, float]
    mitigation: str
    notices: tuple[str, ...]
    alternative: "PlanFields | None" = field(default=None, repr=False)
    meets_aim: bool = False
    rounds: int = 0
    samples: int = 0
    copies: int = 1
    preparation: tuple[str, ...] = ()
    factorised: bool = False
    sub_job_seconds: float = 0.0
    upload_bytes: int = 0
    upload_seconds: float = 0.0
    simulation_seconds: float = 0.0
    qtol: float | None = None
    blocks: int = 1
