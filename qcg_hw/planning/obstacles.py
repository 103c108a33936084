"""The reasons to refuse a run that can be told before any circuit is built."""

import math
from statistics import median

from qiskit.transpiler import Target

from qcg_hw.backends.device import JOB_OVERHEAD_SECONDS, Device
from qcg_hw.backends.target import TWO_QUBIT_GATES, error
from qcg_hw.circuits import simulate
from qcg_hw.estimators.inner_products import MOST_DECAY
from qcg_hw.estimators.methods import METHODS
from qcg_hw.problems.choice.ranking import cost
from qcg_hw.settings import MIN_SHOTS, Settings
from qcg_hw.simulation.timeline import MAX_NOISY_QUBITS
from qcg_hw.solving.prepared import PreparedProblem
from qcg_hw.solving.quantity_circuits import quantity_jobs, tests_residual

# Routing a longer query takes minutes, only to show that no signal is left.
_LONGEST_QUERY = 5_000
# Simulating noise takes 4ⁿ operations a gate. Beyond this many for the deepest circuit, a run of
# some hundred circuits takes hours, unless it is so narrow that even the longest ones are quick.
_MOST_SIMULATION_WORK, _QUICK_QUBITS = 2e9, 9
# The qubits that a swap test of the residual and the circuit of |x⟩ add to the encoding's.
_RESIDUAL_QUBITS, _STATE_QUBITS = 3, 2
# The first iteration of a method with circuits of its own takes a job for each inner product.
_OWN_JOBS = 2
# What the budget holds back from a cap on QPU time, for rounding and the first bill.
_SPARE_SECONDS = 2


def qubits_needed(prepared: PreparedProblem) -> int:
    """Return the qubits of the widest circuit."""
    extra = METHODS[prepared.method].extra_qubits
    if tests_residual(prepared):
        extra = max(extra, _RESIDUAL_QUBITS)
    if prepared.problem.observables and not prepared.settings.read_x:
        extra = max(extra, _STATE_QUBITS)
    return prepared.system.qubits + extra


def can_compile(prepared: PreparedProblem, device: Device) -> bool:
    """Tell whether the circuits fit the device, and can be routed in reasonable time."""
    system = prepared.system
    return device.target is None or (
        qubits_needed(prepared) <= device.target.num_qubits
        and system.gates_per_query + system.gates_once <= _LONGEST_QUERY
    )


def obstacle(prepared: PreparedProblem, device: Device) -> str | None:
    """Name what would stop a run whatever its result, so that not even `force` helps."""
    if found := too_wide(qubits_needed(prepared), device):
        return found
    if not can_compile(prepared, device):
        return _too_long(prepared)
    settings = prepared.settings
    jobs = 1 if METHODS[prepared.method].from_vectors else _OWN_JOBS + settings.read_x
    return too_tight(settings, jobs + (0 if settings.read_x else quantity_jobs(prepared)), device)


def too_wide(qubits: int, device: Device) -> str | None:
    """Say so if a backend does not hold so many qubits."""
    target = device.target
    if target is None:
        limit, holder = simulate.MAX_QUBITS, "the noiseless simulators hold"
    elif device.simulated and target.num_qubits > MAX_NOISY_QUBITS:
        limit, holder = MAX_NOISY_QUBITS, "noise is simulated for"
    else:
        limit, holder = target.num_qubits, f"{device.name} has"
    if qubits > limit:
        return f"It needs {qubits} qubits, and {holder} {limit}. Use a smaller system."
    return None


def too_tight(settings: Settings, jobs: int, device: Device) -> str | None:
    """Say so if the caps do not allow the fewest jobs and shots that give a result."""
    if not device.exact and settings.max_shots < MIN_SHOTS:
        return (
            f"A budget of {settings.max_shots:,} shots is too small to measure anything. "
            f"Raise --max-shots to at least {MIN_SHOTS:,}."
        )
    if device.exact and settings.access.max_jobs:
        return "The backend exact has no queue, and measures on demand. Leave out --max-jobs."
    if jobs > (settings.access.max_jobs or math.inf):
        return f"It takes at least {jobs} jobs. Raise --max-jobs."
    least = jobs * JOB_OVERHEAD_SECONDS + _SPARE_SECONDS + MIN_SHOTS * device.shot_overhead
    if device.target and (settings.access.max_qpu_seconds or math.inf) < least:
        return (
            "The QPU time that is allowed does not cover the overhead of its jobs. It takes "
            f"--max-qpu-seconds, and a quota, of at least {math.ceil(least)}."
        )
    return None


def out_of_reach(prepared: PreparedProblem, device: Device) -> str | None:
    """Say so if rough gate counts already show that a noisy run is not worth beginning."""
    target, system = device.target, prepared.system
    if target is None:
        return None
    if _median_error(target) * (system.gates_per_query + 2 * system.gates_once) > MOST_DECAY:
        return _too_long(prepared)
    if prepared.settings.max_iterations:
        return None
    gates = cost(system, sums_only=prepared.asks_only_sums)
    qubits = qubits_needed(prepared)
    if device.simulated and qubits > _QUICK_QUBITS and gates * 4.0**qubits > _MOST_SIMULATION_WORK:
        return (
            f"Its circuits take about {gates:,.0f} two-qubit gates on {qubits} qubits, and "
            "simulating their noise would take hours. Use a smaller system."
        )
    return None


def _median_error(target: Target) -> float:
    gates = (name for name in TWO_QUBIT_GATES if name in target)
    return median([error(target, g, pair) for g in gates for pair in target[g] if pair] or [0.0])


def _too_long(prepared: PreparedProblem) -> str:
    system = prepared.system
    return (
        f"Gate noise would erase the signal: a single query takes about "
        f"{system.gates_per_query + 2 * system.gates_once:,} two-qubit gates before routing. Use "
        "a smaller or more structured system."
    )
