"""The words and numbers that describe a result, shared by the terminal, notebooks and reports."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qcg_hw.problems.problem import Problem
    from qcg_hw.results import Iteration, Plan, Quantity, Solution

Rows = tuple[list[str], list[list[str]]]
"""A header and the rows under it."""

_MOST_ROWS = 32

_STATUS = {
    "converged": "x meets the target",
    "budget_exhausted": "short of the target; more shots would help",
    "noise_limited": "short of the target, and more shots would not close the gap",
    "max_iterations": "short of the target at the limit on iterations",
}

_FORMS = {
    "ndarray": "an array",
    "csr_array": "a sparse matrix",
    "SparsePauliOp": "a sum of Pauli strings",
    "BlockEncoding": "a block encoding",
    "QuantumCircuit": "a circuit's state",
}


def problem_label(problem: Problem) -> str:
    """Say what A and b are: their built-in names, or else the forms that they were given in."""
    a, b = (
        source if isinstance(source, str) else _FORMS.get(type(source).__name__, "given")
        for source in (problem.matrix.source, problem.b.source)
    )
    size = problem.matrix.size
    return f"A is {a} ({size}×{size}), b is {b if problem.b.entries.any() else 'zero'}"


def origin(solution: Solution) -> str:
    """Say where the numbers came from."""
    if solution.simulated:
        return f"Simulation on {solution.backend}: no quantum computer was used."
    return f"Measured on the quantum computer {solution.backend}."


def solution_facts(solution: Solution) -> list[tuple[str, str]]:
    """List a solution's status, its numbers about x, and its cost."""
    s = solution
    kind = "measured bound" if s.x is None else "true value"
    facts = [
        ("Status", f"{s.status}: {_STATUS[s.status]}"),
        ("Residual", f"{s.residual:.3g} (‖b − Ax‖/‖b‖, {kind})"),
        ("‖x‖", _quantity(s.norm)),
        ("b†x", _quantity(s.energy)),
    ]
    if s.overlap:
        facts.append(("⟨φ|x⟩", _quantity(s.overlap)))
    facts += [(f"Observable {i}", _quantity(mean)) for i, mean in enumerate(s.expectations, 1)]
    if s.bias:
        facts.append(("Gate noise", f"may leave a further error of {percent(s.bias)} of ‖x‖"))
    facts += [
        ("Method", f"{s.method}, {s.encoding} encoding, mitigation {s.mitigation}"),
        ("Shots", f"{s.shots:,} in {s.jobs} jobs; the paper's rule asks for {s.paper_shots:.1e}"),
    ]
    if s.qpu_seconds:
        facts.append(("QPU time", f"{s.qpu_seconds:,.0f} s" + ", estimated" * s.simulated))
    folded = ", tripled to measure its noise" * (s.mitigation == "full")
    facts += [
        ("Longest circuit", f"{s.max_two_qubit_gates:,} two-qubit gates{folded}"),
        ("|x⟩ circuit", f"succeeds with probability {s.success_probability:.3g}"),
        ("Seed", str(s.seed)),
    ]
    return facts + ([("Run directory", str(s.run_dir))] if s.run_dir else [])


def iterations(history: Sequence[Iteration], most: int = _MOST_ROWS) -> Rows:
    """Tabulate iterations, numbered round.iteration if there was refinement."""
    refined = any(entry.round for entry in history)

    def row(index: int) -> list[str]:
        it = history[index]
        maxima = [f"{value:.3g}" for value in (it.r_max, it.p_max, it.ap_max)]
        name = f"{it.round}." * refined + str(it.iteration)
        return [name, *maxima, f"{it.shots:,}", f"{it.two_qubit_gates:,}", f"{it.residual:.2g}"]

    header = ["Iteration", "R max", "P max", "P′ max", "Shots", "2q gates", "Est. residual"]
    return header, _shortened(row, len(history), most)


def entries(solution: Solution, most: int = _MOST_ROWS) -> Rows:
    """Tabulate x and its standard errors."""
    x, std = solution.x, solution.x_std
    if x is None or std is None:
        return [], []
    rows = _shortened(lambda i: [str(i), f"{x[i]:.6g}", f"{std[i]:.2g}"], len(x), most)
    return ["i", "x", "± std"], rows


def plan_title(plan: Plan) -> str:
    """Say what a plan is for."""
    kind = "a simulation" if plan.simulated else "a quantum computer"
    lo, hi = plan.interval
    return (
        f"Plan for {plan.backend} ({kind}): {plan.encoding} encoding on [{lo:.4g}, {hi:.4g}], "
        f"mitigation {plan.mitigation}. Nothing is submitted."
    )


def plan_facts(plan: Plan) -> Rows:
    """Tabulate a plan beside its alternative."""
    plans = [plan, plan.alternative] if plan.alternative else [plan]
    rows: dict[str, Callable[[Plan], str]] = {
        "Feasible": lambda p: "yes" if p.feasible else "no",
        "Expected error of x": lambda p: percent(p.expected_error),
        "Iterations": lambda p: str(p.iterations),
        "Shots": lambda p: f"{p.shots:,}",
        "Shots for the target": lambda p: f"{p.shots_for_target:.1e}" if p.feasible else "–",
        "Shots by the paper's rule": lambda p: f"{p.paper_shots:.1e}",
        "Jobs": lambda p: str(p.jobs),
        "QPU seconds": lambda p: f"{p.qpu_seconds:,.0f}",
        "Qubits": lambda p: str(p.qubits),
        "Two-qubit gates per query": lambda p: f"{p.two_qubit_gates_per_query:,}",
        "Two-qubit gates, longest circuit": lambda p: f"{p.max_two_qubit_gates:,}",
        "Signal of the deepest circuit": lambda p: percent(p.signal),
    }
    return ["", *(p.method for p in plans)], [[n, *map(cell, plans)] for n, cell in rows.items()]


def percent(share: float) -> str:
    """Format a share with two digits."""
    return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"


def _quantity(quantity: Quantity) -> str:
    return f"{quantity.value:.6g} ± {quantity.std:.2g}"


def _shortened(row: Callable[[int], list[str]], count: int, most: int) -> list[list[str]]:
    if count <= most:
        return [row(i) for i in range(count)]
    half = most // 2
    gap = ["…"] * len(row(0))
    return [*map(row, range(half)), gap, *map(row, range(count - half, count))]
