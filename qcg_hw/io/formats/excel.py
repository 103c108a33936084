"""Reads a sheet of an .xlsx workbook as rows of cells, with openpyxl."""

import datetime
import io
import re
import zipfile
from contextlib import closing
from typing import Any

from qcg_hw.errors import InputError
from qcg_hw.io import limits
from qcg_hw.io.arrays import reporting_damage
from qcg_hw.io.cells import DATE, UNCALCULATED, is_number
from qcg_hw.io.request import Request
from qcg_hw.io.source import plain_spelling
from qcg_hw.io.tables.delimited import Row, is_comment

_WORKBOOK = "xl/workbook.xml"
# A library that cannot calculate saves 0 for each formula, and asks the next program to do it.
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def is_workbook(data: bytes) -> bool:
    """Return whether a zip archive is an Excel workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _WORKBOOK in archive.namelist()
    except Exception:
        # The reader says that it is damaged.
        return _WORKBOOK.encode() in data


def read_sheet(data: bytes, request: Request) -> list[Row]:
    """Return the rows of the wanted sheet. A formula gives the value that was saved with it."""
    # Importing openpyxl takes longer than reading most other files.
    from openpyxl import load_workbook

    with reporting_damage(".xlsx"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_workbook(sum(member.file_size for member in archive.infolist()))
            unsaved = (None, 0) if _NEVER_CALCULATED.search(archive.read(_WORKBOOK)) else (None,)
        with (
            closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as values,
            closing(load_workbook(io.BytesIO(data), read_only=True)) as formulas,
        ):
            for sheet in (*values.worksheets, *formulas.worksheets):
                # The size that a sheet declares is often wrong.
                sheet.reset_dimensions()
            used = [sheet.title for sheet in formulas.worksheets if _has_numbers(sheet)]
            name = request.choose(used, "sheet")
            rows = _rows(values[name], formulas[name], unsaved)
    if not rows:
        raise InputError("it holds no numbers. Check that it is the right file and was saved.")
    return rows


def _has_numbers(sheet: Any) -> bool:
    cells = (str(value).strip() for row in sheet.values for value in row if value is not None)
    return any(is_number(cell) or cell.startswith("=") for cell in cells)


def _rows(values: Any, formulas: Any, unsaved: tuple) -> list[Row]:
    rows, count = [], 0
    for number, (saved, typed) in enumerate(zip(values.values, formulas.values, strict=True), 1):
        limits.check_cells(count := count + max(len(saved), 1))
        cells = [
            UNCALCULATED if value in unsaved and value != formula else _cell(value)
            for value, formula in zip(saved, typed, strict=True)
        ]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not is_comment(cells[0]):
            rows.append(Row(number, cells))
    return rows


def _cell(value: object) -> str:
    if isinstance(value, datetime.date | datetime.time):
        # A word, so that a date passes as a title and is refused, by this name, as an entry.
        return DATE + value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else plain_spelling(str(value)).strip()
