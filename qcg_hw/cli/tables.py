"""Results as text for a terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from qcg_hw.results import summary, tabulation
from qcg_hw.results.solution import Iteration, Plan, Solution

# More would push the error, which leads the output, off the screen.
_MOST_ITERATIONS = 12


def show_solution(out: Console, solution: Solution) -> None:
    """Print a solution."""
    out.print(summary.headline(solution), style="bold", soft_wrap=True)
    if warning := summary.warning(solution):
        out.print(warning, style="bold yellow", soft_wrap=True)
    out.print(summary.origin(solution))
    if solution.columns:
        out.print(table(*tabulation.columns(solution)))
    elif solution.blocks > 1:
        out.print(table(*tabulation.cycles(solution)))
    elif solution.history:
        out.print(_history(solution.history))
    if solution.x is not None:
        out.print(table(*tabulation.entries(solution)))
    out.print(_facts(summary.solution_facts(solution)))


def show_plan(out: Console, plan: Plan) -> None:
    """Print a plan's forecast cost and error beside its alternative's, and its notices."""
    out.print(summary.plan_title(plan), style="bold")
    out.print(table(*tabulation.plan_facts(plan), left=1))
    if plan.history:
        out.print(f"Forecast for --method {plan.method}:")
        out.print(_history(plan.history))
    for line in summary.plan_notices(plan):
        out.print(line, style="yellow", soft_wrap=True)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 0) -> Table:
    """Lay rows out with the first `left` columns flush left, and the rest flush right."""
    laid = Table(box=box.SIMPLE_HEAD)
    for index, name in enumerate(header):
        laid.add_column(name, justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        laid.add_row(*row)
    return laid


def _history(history: Sequence[Iteration]) -> Table:
    if len(history) > _MOST_ITERATIONS and history[-1].round:
        return table(*tabulation.rounds(history))
    return table(*tabulation.iterations(history, _MOST_ITERATIONS))


def _facts(facts: Iterable[tuple[str, str]]) -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold")
    grid.add_column(overflow="fold")
    for name, value in facts:
        grid.add_row(name, value)
    return grid
