"""Builds the `Plan` that users read from the chosen strategy and its rehearsals."""

import math
from dataclasses import replace

from qiskit import QuantumCircuit

from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.compilation.compiler import Compiler
from qcg_hw.errors import InputError
from qcg_hw.estimators.methods import METHODS
from qcg_hw.planning import advice, obstacles
from qcg_hw.planning.duration import simulation_seconds
from qcg_hw.planning.rehearsal import QUICK, THOROUGH, Expectation, Rehearsal, rehearse
from qcg_hw.planning.strategy import Strategy, choose, ways_to_solve
from qcg_hw.results.solution import Plan
from qcg_hw.settings import AUTO, MIN_SHOTS
from qcg_hw.solving.schedule import paper_shots

# A run that is ruled out is rehearsed only for this many iterations, to show how its costs begin.
_GLIMPSE = 8
# Even that takes long for queries of more gates, so their plan has the unrouted count alone.
_MOST_GATES_TO_GLIMPSE = 400


def make_plan(strategy: Strategy, notices: tuple[str, ...]) -> Plan:
    """Plan a strategy, beside the best that another method could do."""
    prepared, others = strategy.prepared, []
    for method in METHODS.keys() - {prepared.method}:
        try:
            ways = ways_to_solve(
                prepared.problem,
                replace(prepared.settings, method=method, refine=_refine_of(strategy, method)),
            )
        except InputError:
            continue
        posed = [replace(way, sharers=prepared.sharers) for way in ways]
        others.append(choose(posed, strategy.compiler))
    reason = None if strategy.feasible else advice.refusal(strategy)
    plan = _plan_of(strategy, reason, notices, THOROUGH)
    plan = replace(plan, notices=(*plan.notices, *advice.cheaper_with_x(strategy)))
    if not others:
        return plan
    other = min(others, key=lambda one: one.error)
    reason = None if other.feasible else other.ruled_out or advice.cause(other)
    return replace(plan, alternative=_plan_of(other, reason, notices, QUICK))


def _refine_of(strategy: Strategy, method: str) -> int | str:
    """Under `auto`, a method with circuits of its own is weighed for one round only."""
    settings = strategy.prepared.settings
    return 0 if settings.method == AUTO and not METHODS[method].from_vectors else settings.refine


def _plan_of(
    strategy: Strategy, reason: str | None, notices: tuple[str, ...], rehearsals: int
) -> Plan:
    prepared, device = strategy.prepared, strategy.compiler.device
    system = prepared.system
    compiles = not strategy.ruled_out or (
        obstacles.can_compile(prepared, device)
        and system.gates_per_query + system.gates_once <= _MOST_GATES_TO_GLIMPSE
    )
    gates = system.gates_per_query
    if compiles:
        gates = routed_gates(system.plain or system.encoding, strategy.compiler)
    plan = Plan(
        feasible=reason is None,
        reason=reason,
        meets_aim=strategy.meets_aim,
        shots=0,
        shots_for_target=0.0,
        paper_shots=0.0,
        jobs=0,
        qpu_seconds=0.0,
        qubits=obstacles.qubits_needed(prepared),
        max_two_qubit_gates=0,
        two_qubit_gates_per_query=gates,
        signal=1.0,
        expected_error=float(reason is not None),
        iterations=0,
        history=(),
        backend=device.name,
        simulated=device.is_simulation,
        method=prepared.method,
        encoding=system.option.name,
        interval=system.encoding.interval if compiles else system.option.interval,
        preparation=system.preparation,
        factorised=system.factorised,
        mitigation=prepared.settings.mitigation_on(device),
        qtol=prepared.settings.quantity_target,
        notices=(*notices, *prepared.problem.notices, *system.notices),
    )
    if not (compiles and prepared.first_round.needs_circuits):
        return plan
    if not strategy.ruled_out:
        return _with_rehearsals(plan, strategy.expectation(rehearsals))
    settings = prepared.settings
    glimpse = replace(
        settings,
        max_iterations=_GLIMPSE,
        max_shots=max(settings.max_shots, MIN_SHOTS),
        access=replace(settings.access, max_qpu_seconds=None),
    )
    short = replace(prepared, settings=glimpse, refinements=0)
    return _with_rehearsals(plan, Expectation([rehearse(short, strategy.compiler, 0)]))


def _with_rehearsals(plan: Plan, expectation: Expectation) -> Plan:
    """Fill in the error to expect, and the course of one of the dearer rehearsals."""
    rehearsal = expectation.dear
    forecast, first = rehearsal.forecast, rehearsal.results[0]
    assert first.search is not None
    history = tuple(entry for result in rehearsal.results for entry in result.history())
    weights = forecast.weights
    room = 0.0 if forecast.device.simulated else sum(w.sub_job_seconds for w in weights)
    room = min(room, max(forecast.budget.max_seconds - forecast.budget.seconds, 0))
    return replace(
        plan,
        shots=forecast.budget.shots,
        samples=forecast.samples,
        copies=forecast.copies,
        shots_for_target=forecast.budget.shots * _growth_to_target(rehearsal),
        paper_shots=paper_shots(first.iterates(), first.paper_residual),
        jobs=forecast.budget.jobs,
        qpu_seconds=float(forecast.budget.seconds + room),
        sub_job_seconds=float(room),
        upload_bytes=round(sum(weight.bytes for weight in weights)),
        upload_seconds=float(sum(weight.cpu_seconds for weight in weights)),
        simulation_seconds=forecast.budget.sharers * simulation_seconds(rehearsal),
        max_two_qubit_gates=forecast.max_two_qubit_gates,
        signal=math.exp(-max(map(forecast.decay, first.search.experiments()))),
        expected_error=min(expectation.error, 1.0),
        rounds=rehearsal.results[-1].round.number,
        iterations=len(history),
        history=history,
    )


def _growth_to_target(rehearsal: Rehearsal) -> float:
    """Return by what factor the shots would have to grow to meet the aim."""
    first, best = rehearsal.results[0], rehearsal.best
    if best.miss <= 1:
        return 1.0
    gain, rounds = first.miss / best.miss, best.round.number
    if gain <= 1:
        return best.miss**2
    # Each further round gains what those so far did on average.
    return 1 + rounds / (rounds + 1) * math.log(best.miss) / math.log(gain)


def routed_gates(encoding: Encoding, compiler: Compiler) -> int:
    """Count the two-qubit gates of one query of a walk, routed on the backend."""
    circuit = QuantumCircuit(encoding.width, encoding.width, name="query")
    circuit.append(encoding.core, circuit.qubits)
    encoding.append_mark(circuit)
    circuit.measure(circuit.qubits, circuit.clbits)
    return compiler.program(compiler.compile(circuit)).two_qubit_gates
