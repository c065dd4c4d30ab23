"""The sheets of an XLSX workbook as grids."""

from __future__ import annotations

import contextlib
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from femrel.errors import InputError, suggest
from femrel.files.grid import Cell, Grid, Percentage, Unusable, check_size, clean

MAX_UNPACKED_BYTES = 50_000_000

_NO_STORED_RESULT = Unusable(
    "holds a formula whose result was not saved. Open the workbook in Excel and save it again."
)
_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")
_MERGED_RANGE = re.compile(rb"mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)")


def read_sheets(data: bytes, path: Path, only: str | None) -> dict[str, Grid]:
    """The visible sheets by name, or the one named `only`."""
    import openpyxl  # Slow to import, and most studies have no workbook.

    try:
        _check_unpacked_size(data, path)
        with warnings.catch_warnings(), contextlib.ExitStack() as stack:
            # openpyxl warns of each formatting feature that it does not know.
            warnings.simplefilter("ignore")
            values, formulas = (
                stack.enter_context(
                    contextlib.closing(
                        openpyxl.load_workbook(
                            io.BytesIO(data), read_only=True, data_only=results, keep_links=False
                        )
                    )
                )
                for results in (True, False)
            )
            return {
                name: _read_sheet(values[name], formulas[name], f"{path}, sheet '{name}'")
                for name in _sheet_names(values, path, only)
            }
    except InputError:
        raise
    except Exception:  # A damaged workbook can make zipfile, XML or openpyxl raise anything.
        raise InputError(
            f"{path}: is damaged, or is not an XLSX workbook. "
            "Open it in Excel and save it as 'Excel Workbook (*.xlsx)' or as CSV."
        ) from None


def _check_unpacked_size(data: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile reads no more than the size that an entry declares.
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB. "
                "Copy the table alone to a new workbook."
            )


def _sheet_names(book: Any, path: Path, only: str | None) -> list[str]:
    if only is None:
        return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    names = [sheet.title for sheet in book.worksheets]
    for name in names:
        if clean(name).casefold() == clean(only).casefold():
            return [name]
    raise InputError(f"{path}: has no sheet '{only}'. {suggest(only, names)}")


def _read_sheet(values: Any, formulas: Any, source: str) -> Grid:
    # In its streaming mode openpyxl shows merged cells only in the sheet's XML.
    with values._get_source() as stream:
        xml = stream.read()
    # Some programs declare a size that cuts the sheet short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    formula_rows = formulas.iter_rows() if _FORMULA.search(xml) else None
    rows: dict[int, list[Cell]] = {}
    count = 0
    for number, row in enumerate(values.iter_rows(), start=1):
        count += len(row) or 1
        check_size(source, len(rows), count)
        twins = next(formula_rows) if formula_rows else row
        cells = [_read_cell(cell, twin) for cell, twin in zip(row, twins, strict=True)]
        if any(cell != "" for cell in cells):
            rows[number] = cells
    grid = Grid(source=source, rows=rows)
    _fill_merged_cells(grid, xml)
    return grid


def _read_cell(cell: Any, with_formula: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that gave "" has the type "str".
        return _NO_STORED_RESULT if with_formula.data_type == "f" and cell.data_type == "n" else ""
    if cell.data_type == "e":
        return Unusable(f"holds the error {value}. Mend its formula.")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        # A quoted or escaped percent sign is only a label.
        scaled = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
        return Percentage(float(value)) if scaled else float(value)
    # Dates come as text, which no column of numbers accepts.
    return clean(str(value).removesuffix(" 00:00:00"))


def _fill_merged_cells(grid: Grid, xml: bytes) -> None:
    """A cell that is merged downwards holds for each row that it covers."""
    from openpyxl.utils.cell import coordinate_to_tuple

    covered = 0
    for merged in _MERGED_RANGE.findall(xml):
        (top, column), (bottom, _) = map(coordinate_to_tuple, merged.decode().split(":"))
        if top not in grid.rows:
            continue
        covered += max(bottom - top, 0) * column
        check_size(grid.source, 0, covered)
        for row in range(top + 1, bottom + 1):
            if cells := grid.rows.get(row):
                cells.extend([""] * (column - len(cells)))
                cells[column - 1] = grid.cell(top, column - 1)
