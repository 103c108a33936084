"""Results and plans as plain text and as HTML."""

from collections.abc import Iterable, Sequence
from html import escape

from qcg_hw.results.fields import Iteration, PlanFields, SolutionFields
from qcg_hw.results.summary import (
    headline,
    origin,
    plan_notices,
    plan_title,
    solution_facts,
    warning,
)
from qcg_hw.results.tabulation import Rows, columns, entries, iterations, plan_facts

# The entries of x that fit a notebook's cell, and one printed line.
_NOTEBOOK_ROWS, _PRINTED_ENTRIES = 10, 8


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
