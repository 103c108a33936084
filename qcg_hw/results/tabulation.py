"""Results and plans as tables of plain strings, for the terminal, notebooks and reports."""

from collections.abc import Callable, Sequence
from itertools import groupby

from qcg_hw.results.fields import Iteration, PlanFields, SolutionFields, rounded
from qcg_hw.results.summary import percent, quantity_facts

Rows = tuple[list[str], list[list[str]]]
"""A header and the rows under it."""

# About what fits a terminal.
_MOST_ROWS, _MOST_COLUMNS = 32, 3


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
        numbers = (value for _, value in quantity_facts(own[index]))
        return [str(index), own[index].status, percent(own[index].error), *numbers]

    header = ["Column", "Status", "Error", *(name for name, _ in quantity_facts(own[0]))]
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


def _shortened(row: Callable[[int], list[str]], count: int, most: int) -> list[list[str]]:
    if count <= most:
        return [row(i) for i in range(count)]
    half = most // 2
    gap = ["…"] * len(row(0))
    return [*map(row, range(half)), gap, *map(row, range(count - half, count))]
