"""Decides whether a first row or column of 0, 1, 2, … or 1, 2, 3, … is a label or data.

Such a sequence, called a count here, may be data too. So it is dropped only on further evidence,
and never without a notice to the user.
"""

from qcg_hw.errors import InputError
from qcg_hw.io.cells import quote
from qcg_hw.io.request import Request
from qcg_hw.io.tables.delimited import Row

# Textbook systems [A | b] often have 1, 2, 3 as a column; from this length on it is no accident.
_CONVINCING_COUNT = 5


def matrix_rows(rows: list[Row], request: Request) -> list[Row]:
    """Drop a numeric header or index column where that makes a matrix square."""
    first, height, width = rows[0].cells, len(rows), len(rows[0].cells)
    if not request.square:
        _mention_counts(rows, request)
        return rows
    header = height == width + 1 and counts(first)
    if header and (first[0] == "0" or _stands_out(first, rows[1:])):
        request.notify(
            f"{header_notice(rows[0])} If it is a row of A, use --least-squares, which keeps it."
        )
        return rows[1:]
    if width == height + 1 and height > 1 and counts(first_column(rows)):
        rest = without_first_column(rows)
        if _stands_out(first_column(rows), rest):
            request.notify(index_notice(rows))
            return rest
        raise InputError(
            f"from line {rows[0].line} it holds a {height}×{width} table. The first column may "
            "number the rows, or the last may be b. Write index or b above it, in a header that "
            "names every column."
        )
    return rows


def _mention_counts(rows: list[Row], request: Request) -> None:
    """Say what was kept: where any shape will do, nothing shows that a count is a label."""
    first = rows[0]
    if len(first.cells) > 1 and counts(first.cells) and len(rows) != len(first.cells):
        request.notify(f"line {first.line} counts like a header, but was kept as a row of A.")
    if len(rows) > 1 and counts(first_column(rows)) and len(rows) != len(first.cells):
        request.notify("the first column counts like an index, but was kept as a column of A.")


def vector_rows(rows: list[Row], request: Request) -> list[Row]:
    """Drop a numeric header or index column where that leaves a vector of the wanted size."""
    size = request.size
    first, height, width = rows[0].cells, len(rows), len(rows[0].cells)
    if first == ["0"] and height > 1:
        if size is None and not any(is_integer(row.cells[0]) for row in rows[1:]):
            raise InputError(
                f"line {rows[0].line}: 0 may be the first entry or the header that pandas writes. "
                "Write 0.0 for an entry, or delete the header."
            )
        if size != height - 1:
            return rows
        request.notify(header_notice(rows[0]))
        return rows[1:]

    readings = []
    if height == 2 and width > 1 and counts(first):
        readings.append((first, rows[1:]))
    if width == 2 and height > 1 and counts(first_column(rows)):
        readings.append((first_column(rows), without_first_column(rows)))
    fitting = [
        rest
        for labels, rest in readings
        if size == len(labels) or (size is None and _stands_out(labels, rest))
    ]
    if len(fitting) == 1:
        by_row = len(fitting[0]) < height
        request.notify(header_notice(rows[0]) if by_row else index_notice(rows))
        return fitting[0]
    if readings and size in (None, len(readings[0][0])):
        raise InputError(
            f"from line {rows[0].line} it holds a {height}×{width} table, whose first row or "
            "column may be data or may number the entries. Keep only the vector's entries."
        )
    return readings[0][1] if readings and height != width else rows


def header_notice(row: Row) -> str:
    """Return the sentence for a row with numbers that is taken as labels."""
    shown = quote(" ".join(row.cells).strip())
    return f"line {row.line}, {shown}, was taken as a heading and not as data."


def index_notice(rows: list[Row]) -> str:
    """Return the sentence for a first column of numbers that is taken as labels."""
    shown = quote(" ".join(first_column(rows)))
    return f"the first column, {shown}, was taken as an index and not as data."


def counts(cells: list[str]) -> bool:
    """Return whether the cells are 0, 1, 2, … or 1, 2, 3, …, written as plain integers."""
    if not cells or cells[0] not in ("0", "1"):
        return False
    return all(cell == str(k) for k, cell in enumerate(cells, int(cells[0])))


def _stands_out(labels: list[str], rest: list[Row]) -> bool:
    """Return whether a count is too long for chance, or is written unlike every number."""
    return len(labels) >= _CONVINCING_COUNT or not any(
        is_integer(cell) for row in rest for cell in row.cells
    )


def is_integer(cell: str) -> bool:
    """Return whether the cell is written without a decimal mark or an exponent."""
    return cell.removeprefix("-").isdecimal()


def first_column(rows: list[Row]) -> list[str]:
    """Return the first cell of each row."""
    return [row.cells[0] for row in rows]


def without_first_column(rows: list[Row]) -> list[Row]:
    """Return the rows without their first cells."""
    return [Row(line, cells[1:]) for line, cells in rows]
