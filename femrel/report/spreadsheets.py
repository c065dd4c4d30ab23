"""Tables as an Excel workbook and as CSV files, in which text never turns into a formula."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from femrel.errors import InputError
from femrel.files.writing import write_atomic

#: Excel's limits; the header takes one row.
MOST_ROWS, MOST_COLUMNS = 1_048_575, 16_384
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LIKE_A_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A sheet for each table that has rows. A table too long for one goes on in the next."""
    for name, table in tables.items():
        if table.shape[1] > MOST_COLUMNS:
            raise InputError(
                f"{path.name}: {name} has {table.shape[1]} columns, and Excel holds "
                f"{MOST_COLUMNS}. Use --format csv."
            )
    book = Workbook(write_only=True)
    for name, table in tables.items():
        for page, start in enumerate(range(0, len(table), MOST_ROWS), 1):
            sheet = book.create_sheet(name if page == 1 else f"{name} ({page})")
            _fill(sheet, table.iloc[start : start + MOST_ROWS])
    content = io.BytesIO()
    book.save(content)
    write_atomic(path, content.getvalue())


def write_csv(table: pd.DataFrame, path: Path, *, decimal_comma: bool = False) -> None:
    def cell(value: object) -> object:
        if isinstance(value, str):
            return f"'{value}" if _LIKE_A_FORMULA.match(value) else value
        return value

    guarded = table.copy()
    for name in table.select_dtypes(exclude=["number", "datetime"]):
        guarded[name] = table[name].map(cell)
    separator, decimal = (";", ",") if decimal_comma else (",", ".")
    text = guarded.to_csv(index=False, sep=separator, decimal=decimal, lineterminator="\r\n")
    # Without the byte-order mark, Excel reads β and φ in the local code page.
    write_atomic(path, "\ufeff" + text)


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    for index, name in enumerate(table.columns, 1):
        values = table[name].head(50)
        longest = max((len(v) for v in values if isinstance(v, str)), default=0)
        least = 19 if values.dtype.kind == "M" else 12
        width = min(max(longest + 2, len(name) + 3, least), 100)
        sheet.column_dimensions[get_column_letter(index)].width = width
    sheet.freeze_panes = "B2"
    header = [_cell(sheet, name) for name in table.columns]
    for cell in header:
        cell.font = Font(name="Calibri", size=11, bold=True)
    sheet.append(header)
    for row in table.itertuples(index=False, name=None):
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if not isinstance(value, str):
        return value
    if not value:
        return None
    cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
    cell.data_type = "s"
    if _LIKE_A_FORMULA.match(value):
        # Excel's own mark for text, which holds when somebody edits the cell.
        cell.quotePrefix = True
    return cell
