"""The words and numbers that describe a result, shared by the terminal, notebooks and reports."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qcg_hw.problems.problem import Problem
    from qcg_hw.results import Iteration, Plan, Quantity, Solution

Rows = tuple[list[str], list[list[str]]]
"""A header and the rows under it."""

Facts = list[tuple[str, str]]
"""Names and their values."""

_MOST_ROWS = 32
_NOTEBOOK_ROWS = 10
_PRINTED_ENTRIES = 8
_MOST_PLACES = 9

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


def status(solution: Solution) -> str:
    """Give the status and what it means."""
    return f"{solution.status}: {_STATUS[solution.status]}"


def result_facts(solution: Solution) -> Facts:
    """List the residual, its target, and the numbers about x."""
    s = solution
    kind = "measured bound" if s.x is None else "true value"
    why = f", which guarantees ‖x − x*‖ ≤ {s.eps:.3g}" if s.eps else ""
    facts = [
        ("Residual", f"{s.residual:.3g} (‖b − Ax‖/‖b‖, {kind})"),
        ("Target", f"{s.target:.3g}{why}"),
        ("‖x‖", _quantity(s.norm)),
        ("b†x", _quantity(s.energy)),
    ]
    if s.overlap:
        facts.append(("⟨φ|x⟩", _quantity(s.overlap)))
    facts += [(f"Observable {i}", _quantity(mean)) for i, mean in enumerate(s.expectations, 1)]
    if s.bias:
        facts.append(("Gate noise", f"may leave a further error of {percent(s.bias)} of ‖x‖"))
    return facts


def cost_facts(solution: Solution) -> Facts:
    """List what a solution took, beginning with its shots."""
    s = solution
    if not s.history:
        return [("Shots", "none: x = 0 takes no circuit")]
    spent = f"{s.shots:,} in {_count(s.jobs, 'job')}" if s.shots else "none (exact probabilities)"
    refined = f", with {_count(s.rounds, 'round')} of refinement" if s.rounds else ""
    facts = [
        ("Shots", f"{spent}; the paper's rule asks for {s.paper_shots:.1e}"),
        ("Iterations", f"{s.iterations}{refined}"),
    ]
    if s.qpu_seconds:
        facts.append(("QPU time", f"{s.qpu_seconds:,.0f} s" + ", estimated" * s.simulated))
    folded = ", tripled to measure its noise" * (s.mitigation == "full")
    return [
        *facts,
        ("Longest circuit", f"{s.max_two_qubit_gates:,} two-qubit gates{folded}"),
        ("|x⟩ circuit", f"succeeds with probability {s.success_probability:.3g}"),
    ]


def setting_facts(solution: Solution) -> Facts:
    """List what was solved, and how."""
    s = solution
    facts = [
        ("Problem", s.problem),
        ("Method", f"{s.method}, {s.encoding} encoding, mitigation {s.mitigation}"),
        ("Seed", str(s.seed)),
    ]
    return facts + ([("Run directory", str(s.run_dir))] if s.run_dir else [])


def solution_facts(solution: Solution) -> Facts:
    """List a solution's status, its numbers about x, its cost and its settings."""
    s = solution
    return [("Status", status(s)), *result_facts(s), *cost_facts(s), *setting_facts(s)]


def iteration_names(history: Sequence[Iteration]) -> list[str]:
    """Number iterations, as round.iteration if there was refinement."""
    refined = any(entry.round for entry in history)
    return [f"{entry.round}." * refined + str(entry.iteration) for entry in history]


def iterations(history: Sequence[Iteration], most: int = _MOST_ROWS) -> Rows:
    """Tabulate iterations."""
    names = iteration_names(history)

    def row(index: int) -> list[str]:
        it = history[index]
        maxima = [f"{value:.3g}" for value in (it.r_max, it.p_max, it.ap_max)]
        cost = [f"{it.shots:,}", f"{it.two_qubit_gates:,}"]
        return [names[index], *maxima, *cost, f"{it.residual:.2g}"]

    header = ["Iteration", "R max", "P max", "P′ max", "Shots", "2q gates", "Est. residual"]
    return header, _shortened(row, len(history), most)


def entries(solution: Solution, most: int = _MOST_ROWS) -> Rows:
    """Tabulate x and its standard errors."""
    x, std = solution.x, solution.x_std
    if x is None or std is None:
        return [], []
    rows = _shortened(lambda i: [str(i), *_rounded(x[i], std[i])], len(x), most)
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


def plan_notices(plan: Plan) -> list[str]:
    """List a plan's notices, and why it is not feasible."""
    return [*plan.notices, *([f"Not feasible. {plan.reason}"] if plan.reason else [])]


def solution_text(solution: Solution) -> str:
    """Describe a solution in a few lines of plain text."""
    facts = solution_facts(solution)
    if solution.x is not None:
        values = [row[1] for row in entries(solution, _PRINTED_ENTRIES)[1]]
        facts.insert(1, ("x", f"[{', '.join(values)}]"))
    notices = [f"Note: {notice}" for notice in solution.notices]
    return "\n".join([origin(solution), *_aligned(facts), *notices])


def plan_text(plan: Plan) -> str:
    """Describe a plan and its alternative in plain text."""
    header, rows = plan_facts(plan)
    return "\n".join([plan_title(plan), *_aligned([header, *rows]), *plan_notices(plan)])


def solution_html(solution: Solution) -> str:
    """Describe a solution for a notebook."""
    tables = [html_facts(solution_facts(solution))]
    if solution.x is not None:
        tables.append(html_rows(entries(solution, _NOTEBOOK_ROWS)))
    return _cell(origin(solution), solution.notices, tables, solution.history)


def plan_html(plan: Plan) -> str:
    """Describe a plan and its alternative for a notebook."""
    tables = [html_rows(plan_facts(plan), left=1)]
    return _cell(plan_title(plan), plan_notices(plan), tables, plan.history)


def html_facts(facts: Iterable[tuple[str, str]]) -> str:
    """Make an HTML table of names and values, all escaped."""
    rows = (
        f"<tr>{_tag('th', name, True)}{_tag('td', value, True)}</tr>\n" for name, value in facts
    )
    return f'<table class="facts">\n{"".join(rows)}</table>'


def html_rows(table: Rows, left: int = 0) -> str:
    """Make an escaped HTML table whose first `left` columns are flush left."""

    def row(tag: str, cells: list[str]) -> str:
        return f"<tr>{''.join(_tag(tag, cell, i < left) for i, cell in enumerate(cells))}</tr>\n"

    head, body = row("th", table[0]), "".join(row("td", cells) for cells in table[1])
    return f'<table class="rows">\n<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table>'


def html_list(lines: Sequence[str]) -> str:
    """Make an escaped HTML list, or nothing if there are no lines."""
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>" if lines else ""


def percent(share: float) -> str:
    """Format a share with two digits."""
    return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"


def _cell(title: str, notes: Sequence[str], tables: list[str], history: Sequence[Iteration]) -> str:
    side_by_side = "display: flex; flex-wrap: wrap; gap: 0 2em; align-items: flex-start"
    columns = "".join(f"<div>{table}</div>" for table in tables)
    folded = f"<details><summary>Iterations</summary>{html_rows(iterations(history))}</details>"
    # The classes keep MathJax 2 and 3 from typesetting a name that has dollar signs in it.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f'{html_list(notes)}<div style="{side_by_side}">{columns}</div>'
        f"{folded if history else ''}</div>"
    )


def _tag(tag: str, text: str, left: bool) -> str:
    # Inline, because a notebook aligns all cells to the right and may strip style sheets.
    return f'<{tag} style="text-align: {"left" if left else "right"}">{escape(text)}</{tag}>'


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + "s" * (number != 1)


def _quantity(quantity: Quantity) -> str:
    value, std = _rounded(quantity.value, quantity.std)
    return f"{value} ± {std}" if quantity.std else value


def _rounded(value: float | complex, std: float) -> tuple[str, str]:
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


def _shortened(row: Callable[[int], list[str]], count: int, most: int) -> list[list[str]]:
    if count <= most:
        return [row(i) for i in range(count)]
    half = most // 2
    gap = ["…"] * len(row(0))
    return [*map(row, range(half)), gap, *map(row, range(count - half, count))]
