"""The words and numbers that describe a result, shared by the terminal, notebooks and reports."""

import math
from collections.abc import Callable, Iterable, Sequence
from html import escape
from itertools import groupby

from qcg_hw.results.fields import Iteration, PlanFields, SolutionFields, rounded

Rows = tuple[list[str], list[list[str]]]
"""A header and the rows under it."""

Facts = list[tuple[str, str]]
"""Names and their values."""

_MOST_ROWS = 32
_MOST_COLUMNS = 3
_NOTEBOOK_ROWS = 10
_PRINTED_ENTRIES = 8
# A run can meet its target for the residual and be further off than this, which needs a warning.
_WORRYING_ERROR = 0.1
# Below this, a percentage would need an exponent too.
_SMALLEST_PERCENTAGE = 1e-6

_SIMULATORS = {"fused": "fused, our own kernel", "aer": "Aer, behind the Runtime Sampler"}

_SPECTRA = {
    "computed": "computed: A's extreme eigenvalues, found classically, helped to shape x",
    "bounds": "bounds: no computed eigenvalue shaped x",
}

_STATUS = {
    "converged": "x meets the target",
    "budget_exhausted": "short of the target; more shots would help",
    "noise_limited": "short of the target, and more shots would not close the gap",
    "max_iterations": "short of the target at the limit on iterations",
}


def origin(solution: SolutionFields) -> str:
    """Say where the numbers came from."""
    name = solution.backend
    if solution.simulated is None:
        return f"Run on {name}, an unknown backend: it may be a simulator or a quantum computer."
    if not solution.simulated:
        return f"Measured on the quantum computer {name}."
    if solution.simulator == "own":
        return f"Simulation on {name}, by that backend's own code."
    return f"Simulation on {name}: no quantum computer was used."


def status(solution: SolutionFields) -> str:
    """Give the status and what it means."""
    if solution.converged and solution.qtol:
        return f"converged: the target is met for {_asked(solution)}"
    return f"{solution.status}: {_STATUS[solution.status]}"


def headline(solution: SolutionFields) -> str:
    """Give the bound on the error of x or the asked quantities, and any miss with its cure."""
    s = solution
    if s.qtol:
        named = _quantities(s)
        found = ", ".join(f"{n} = {value}" for n, value in named[2:] or named)
        found += " (one standard error)."
    elif s.error == math.inf:
        found = "The error of x is not known."
    else:
        found = f"Error of x: at most {percent(s.error)} (‖x − x*‖/‖x*‖, with 95% confidence)."
    if not s.shortfall:
        return found
    missed = f"the aim of {percent(s.aim)}" if s.aim and s.error > s.aim else "the target"
    return f"{found} The run missed {missed}. {_cure(s)}"


def _cure(s: SolutionFields) -> str:
    if s.shortfall == "max_iterations":
        return "A higher --max-iterations or --refine would help."
    if s.shortfall == "budget_exhausted":
        return "More shots would help: raise --max-shots, and any --max-qpu-seconds or --max-jobs."
    if s.blocks > 1:
        return (
            "The cycle over the blocks has stalled; a quieter backend or a scaling of A may help."
        )
    if not s.qpu_seconds:
        return "Rounding is in the way; a better conditioned system would help."
    refine = "--refine auto, " * (s.x is not None and not s.rounds)
    return f"Gate noise is in the way; {refine}a quieter backend or a smaller system would help."


def warning(solution: SolutionFields) -> str | None:
    """Warn of an x that has converged by its residual, and may still be far off."""
    worrying = _WORRYING_ERROR < solution.error < math.inf
    if not (
        solution.converged and worrying and not (solution.aim or solution.xtol or solution.qtol)
    ):
        return None
    return (
        f"The residual meets its target, but x may be off by up to {percent(solution.error)}. "
        "--xtol sets a target for that error."
    )


def result_facts(solution: SolutionFields) -> Facts:
    """List the residual, the target, and the numbers about x."""
    s = solution
    kind = "a bound from the measurements" if s.x is None else "true value"
    formula = "‖A†(b − Ax)‖/‖A†b‖" if s.least_squares else "‖b − Ax‖/‖b‖"
    facts = [("Residual", f"{s.residual:.3g} ({formula}, {kind})"), ("Target", _target(s))]
    if s.qtol:
        facts.insert(0, ("Error of x", f"at most {percent(s.error)}"))
    facts += _quantities(s)
    if s.bias:
        facts.append(("Gate noise", f"may account for an error of {percent(s.bias)}"))
    return facts


def _target(s: SolutionFields) -> str:
    if s.qtol:
        return f"twice the standard error of {_asked(s)} within {percent(s.qtol)}"
    why = f", which guarantees ‖x − x*‖ ≤ {s.eps:.3g}" if s.eps else ""
    return f"an error of {percent(s.xtol)}" if s.xtol else f"{s.target:.3g}{why}"


def _quantities(s: SolutionFields) -> Facts:
    """List the norm and the energy, and then the quantities that were asked for."""
    facts = [("‖x‖", str(s.norm)), ("b†x", str(s.energy))]
    if s.overlap:
        facts.append(("⟨φ|x⟩", str(s.overlap)))
    names = s.observables or [f"observable {i + 1}" for i in range(len(s.expectations))]
    return facts + [(f"⟨{n}⟩", str(mean)) for n, mean in zip(names, s.expectations, strict=True)]


def _asked(s: SolutionFields) -> str:
    names = [name for name, _ in _quantities(s)]
    return " and ".join(names[2:] or names)


def cost_facts(solution: SolutionFields) -> Facts:
    """List what a solution took, beginning with its shots."""
    s = solution
    if not (s.history or s.shots):
        return [("Shots", "none: this x takes no circuit")]
    spent = f"{s.shots:,} in {_count(s.jobs, 'job')}" if s.shots else "none (exact probabilities)"
    refined = f", with {_count(s.rounds, 'round')} of refinement" if s.rounds else ", in one round"
    if s.blocks > 1:
        refined = f" in {s.blocks} small systems, over {_count(s.rounds + 1, 'cycle')}"
    facts = [
        ("Shots", spent + f"; the paper's rule asks for {s.paper_shots:.1e}" * bool(s.paper_shots)),
        ("Iterations", f"{s.iterations}{refined}"),
    ]
    if s.copies > 1:
        facts.append(("Copies", f"up to {s.copies} in each shot, for {s.samples:,} samples"))
    if s.qpu_seconds:
        facts.append(
            ("QPU time", f"{s.qpu_seconds:,.0f} s" + ", estimated" * (s.simulated is not False))
        )
    folded = ", any folding included" * (s.mitigation == "full")
    off = f"; off by at most {percent(s.circuit_error)}" if s.circuit_error < math.inf else ""
    first = ", from the first round" * bool(s.rounds)
    facts.append(("Longest circuit", f"{s.max_two_qubit_gates:,} two-qubit gates{folded}"))
    circuit = f"succeeds with probability {s.success_probability:.3g}{off}{first}"
    if (s.success_probability, s.circuit_error) == (1, s.error):
        circuit = "prepares the measured x"
    return facts if s.columns else [*facts, ("|x⟩ circuit", circuit)]


def setting_facts(solution: SolutionFields) -> Facts:
    """List what was solved, and how."""
    s = solution
    facts = [
        ("Problem", s.problem),
        *([("Preparation", ", ".join(s.preparation))] if s.preparation else []),
        ("Method", f"{s.method}, {s.encoding} encoding, mitigation {s.mitigation}"),
        ("Spectrum", _SPECTRA[s.spectrum]),
        *([("Simulator", _SIMULATORS[s.simulator])] if s.simulator in _SIMULATORS else []),
        ("Seed", str(s.seed)),
    ]
    return facts + ([("Run directory", str(s.run_dir))] if s.run_dir else [])


def solution_facts(solution: SolutionFields) -> Facts:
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


def rounds(history: Sequence[Iteration]) -> Rows:
    """Tabulate rounds, which is shorter than their iterations."""
    rows = []
    for number, group in groupby(history, lambda entry: entry.round):
        own = list(group)
        cost = sum(it.shots for it in own), max(it.two_qubit_gates for it in own)
        rows.append([f"{n:,}" for n in (number, len(own), *cost)])
    return ["Round", "Iterations", "Shots", "2q gates"], rows


def cycles(solution: SolutionFields) -> Rows:
    """Tabulate the cycles over the blocks."""
    rows = []
    for number, error in enumerate(solution.errors):
        steps = [step for step in solution.history if step.round == number]
        known = percent(error) if error < 1 else "not known"
        rows.append([str(number + 1), str(len(steps)), f"{sum(s.shots for s in steps):,}", known])
    return ["Cycle", "Steps", "Shots", "Error of x"], rows


def columns(solution: SolutionFields) -> Rows:
    """Tabulate the results for each column of b."""
    own = solution.columns

    def row(index: int) -> list[str]:
        numbers = (value for _, value in _quantities(own[index]))
        return [str(index), own[index].status, percent(own[index].error), *numbers]

    header = ["Column", "Status", "Error", *(name for name, _ in _quantities(own[0]))]
    return header, _shortened(row, len(own), _MOST_ROWS)


def solves(solutions: Sequence[SolutionFields]) -> Rows:
    """Tabulate the solves of a run, and their sums."""
    costs = [(s.shots, s.jobs, s.qpu_seconds) for s in solutions]
    spent = [[f"{n:,.0f}" for n in cost] for cost in (*costs, map(sum, zip(*costs, strict=True)))]
    results = [
        [str(number), s.status, percent(s.error), f"{s.residual:.2g}", str(s.norm)]
        for number, s in enumerate(solutions, 1)
    ]
    header = ["Solve", "Status", "Error", "Residual", "‖x‖", "Shots", "Jobs", "QPU s"]
    return header, [a + b for a, b in zip([*results, ["All", *[""] * 4]], spent, strict=True)]


def entries(solution: SolutionFields, most: int = _MOST_ROWS) -> Rows:
    """Tabulate x and its standard errors. Of many columns, only the first are shown."""
    if solution.x is None or solution.x_std is None:
        return [], []
    x, std = (a.reshape(len(a), -1)[:, :_MOST_COLUMNS] for a in (solution.x, solution.x_std))

    def row(i: int) -> list[str]:
        return [str(i), *(text for pair in map(rounded, x[i], std[i]) for text in pair)]

    names = [f"x, column {k}" for k in range(x.shape[1])] if solution.columns else ["x"]
    return ["i", *(t for name in names for t in (name, "± std"))], _shortened(row, len(x), most)


def plan_title(plan: PlanFields) -> str:
    """Say what a plan is for."""
    kind = {True: "a simulation", False: "a quantum computer", None: "unknown to us"}[
        plan.simulated
    ]
    lo, hi = plan.interval
    held = f"of {plan.blocks} small systems" if plan.blocks > 1 else f"on [{lo:.4g}, {hi:.4g}]"
    return (
        f"Plan for {plan.backend} ({kind}): method {plan.method}, {plan.encoding} encoding "
        f"{held}, mitigation {plan.mitigation}. Nothing is submitted."
    )


def plan_facts(plan: PlanFields) -> Rows:
    """Tabulate a plan beside its alternative."""
    plans = [plan, plan.alternative] if plan.alternative else [plan]
    rows: dict[str, Callable[[PlanFields], str]] = {
        "Feasible": lambda p: "yes" if p.feasible else "no",
        "Meets the aim": lambda p: "yes" if p.meets_aim else "no",
        f"Expected error of {'the quantities' if plan.qtol else 'x'}": lambda p: percent(
            p.expected_error
        ),
        "Encoding": lambda p: p.encoding + ", factorised" * p.factorised,
        "Preparation": lambda p: ", ".join(p.preparation) or "none",
        "Rounds of refinement": lambda p: str(p.rounds),
        "Iterations": lambda p: str(p.iterations),
        "Shots": lambda p: f"{p.shots:,}",
        "Shots for the target": lambda p: f"{p.shots_for_target:.1e}" if p.feasible else "–",
        "Shots by the paper's rule": lambda p: f"{p.paper_shots:.1e}",
        "Jobs": lambda p: str(p.jobs),
        "QPU seconds": lambda p: f"{p.qpu_seconds:,.0f}",
        "Of those, room for sub-jobs": lambda p: f"{p.sub_job_seconds:,.0f}",
        "Upload to a device": lambda p: f"{p.upload_bytes / 1e6:,.1f} MB",
        "CPU seconds to prepare it": lambda p: f"{p.upload_seconds:,.0f}",
        "CPU seconds to simulate": lambda p: f"{p.simulation_seconds:,.0f}",
        "Copies in a shot": lambda p: str(p.copies),
        "Samples": lambda p: f"{p.samples:,}",
        "Qubits of a copy": lambda p: str(p.qubits),
        "Two-qubit gates per query": lambda p: f"{p.two_qubit_gates_per_query:,}",
        "Two-qubit gates, longest circuit": lambda p: f"{p.max_two_qubit_gates:,}",
        "Signal of the deepest circuit": lambda p: percent(p.signal),
    }
    if plan.blocks > 1:
        del rows["Shots by the paper's rule"]
    if plan.simulated is not False:
        del rows["Of those, room for sub-jobs"]
    if not plan.simulation_seconds:
        del rows["CPU seconds to simulate"]
    if not plan.upload_bytes:
        del rows["Upload to a device"], rows["CPU seconds to prepare it"]
    return ["", *(p.method for p in plans)], [[n, *map(cell, plans)] for n, cell in rows.items()]


def plan_notices(plan: PlanFields) -> list[str]:
    """List a plan's notices, and why it is not feasible."""
    return [*plan.notices, *([f"Not feasible. {plan.reason}"] if plan.reason else [])]


def solution_text(solution: SolutionFields) -> str:
    """Describe a solution in a few lines of plain text."""
    facts = solution_facts(solution)
    if solution.x is not None:
        values = [row[1] for row in entries(solution, _PRINTED_ENTRIES)[1]]
        facts.insert(1, ("x, column 0" if solution.columns else "x", f"[{', '.join(values)}]"))
    notices = [f"Note: {notice}" for notice in solution.notices]
    top = [line for line in (headline(solution), warning(solution), origin(solution)) if line]
    return "\n".join([*top, *_aligned(facts), *notices])


def plan_text(plan: PlanFields) -> str:
    """Describe a plan and its alternative in plain text."""
    header, rows = plan_facts(plan)
    return "\n".join([plan_title(plan), *_aligned([header, *rows]), *plan_notices(plan)])


def solution_html(solution: SolutionFields) -> str:
    """Describe a solution for a notebook."""
    tables = [html_facts(solution_facts(solution))]
    if solution.x is not None:
        tables.append(html_rows(entries(solution, _NOTEBOOK_ROWS)))
    if solution.columns:
        tables.append(html_rows(columns(solution)))
    notes = [note for note in (warning(solution), *solution.notices) if note]
    return _cell(f"{headline(solution)} {origin(solution)}", notes, tables, solution.history)


def plan_html(plan: PlanFields) -> str:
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
    if 0 < share < _SMALLEST_PERCENTAGE:
        return f"{share:.1e}"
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


def _shortened(row: Callable[[int], list[str]], count: int, most: int) -> list[list[str]]:
    if count <= most:
        return [row(i) for i in range(count)]
    half = most // 2
    gap = ["…"] * len(row(0))
    return [*map(row, range(half)), gap, *map(row, range(count - half, count))]
