"""Finding the grid that holds a table: which sheet of a workbook, which delimiter of a CSV."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from femrel.errors import InputError
from femrel.files.grid import Cell, Grid, check_size, clean
from femrel.files.text import decode, read_bytes
from femrel.files.workbook import read_sheets

#: A table's header is looked for in this many rows.
HEAD_ROWS = 200

# The first wins a tie, so that a single column of decimal commas stays one column.
_DELIMITERS = ";\t,|"
_DECLARED_DELIMITER = re.compile(r'\s*"?sep=(.)"?[;,\t ]*\n', re.IGNORECASE)
_END = "\x03"  # No text holds it: `decode` refuses control characters.


class Fit(NamedTuple):
    """How well a grid holds the table that is wanted."""

    #: 0 if it does not. Two sheets of the same rank are ambiguous.
    rank: int
    #: Decides between delimiters, and which near miss to report.
    detail: tuple[int, ...] = ()


def find_grid(path: Path, fit: Callable[[Grid], Fit]) -> Grid:
    """The best grid in `path`, which may end in "#Sheet". The content decides the format."""
    path, sheet = _split_sheet(path)
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _best_sheet(read_sheets(data, path, sheet), path, fit)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: is an old Excel file (.xls), or has a password. "
            "Save it without a password as 'Excel Workbook (*.xlsx)' or as CSV."
        )
    if sheet is not None:
        raise InputError(f"{path}: is not a workbook, so it has no sheets. Remove '#{sheet}'.")
    return _best_csv(decode(data, path), str(path), fit)


def _split_sheet(path: Path) -> tuple[Path, str | None]:
    named = re.fullmatch(r"(.+?\.\w{3,4})#(.+)", path.name)
    if named is None or os.path.exists(path):  # noqa: PTH110 (Path.exists may raise)
        return path, None
    return path.with_name(named[1]), named[2]


def _best_sheet(sheets: dict[str, Grid], path: Path, fit: Callable[[Grid], Fit]) -> Grid:
    fits = {name: fit(grid) for name, grid in sheets.items() if grid.rows}
    if not fits:
        raise InputError(f"{path}: holds no table. Fill it in, or name another file or sheet.")
    best = max(fits, key=fits.__getitem__)
    rivals = [name for name in fits if fits[name].rank == fits[best].rank > 0]
    if len(rivals) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, rivals))} each hold such a table. "
            f'Name one, as in "{path.name}#{best}".'
        )
    return sheets[best]


def _best_csv(text: str, source: str, fit: Callable[[Grid], Fit]) -> Grid:
    check_size(source, text.count("\n"), max(map(text.count, _DELIMITERS)))
    delimiters = _DELIMITERS
    if (declared := _DECLARED_DELIMITER.match(text)) and declared[1] not in '" ':
        # The line stays, empty, so that row numbers match the file.
        delimiters, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]

    def fit_of_head(delimiter: str) -> Fit:
        rows: dict[int, list[Cell]] = {}
        try:
            for number, cells in islice(_csv_rows(text, source, delimiter), HEAD_ROWS):
                rows[number] = cells
        except InputError:
            pass  # Reported below, should this delimiter win.
        return fit(Grid(source=source, rows=rows, delimiter=delimiter))

    delimiter = max(delimiters, key=fit_of_head)
    rows = dict(_csv_rows(text, source, delimiter))
    if not rows:
        raise InputError(f"{source}: is empty. Fill it in, or name another file.")
    return Grid(source=source, rows=rows, delimiter=delimiter)


def _csv_rows(text: str, source: str, delimiter: str) -> Iterator[tuple[int, list[Cell]]]:
    # A quote that is never closed swallows the rest of the file, and the end marker with it.
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            if raw == [_END]:
                return
            if raw and raw[-1].endswith(_END):
                break
            cells: list[Cell] = [clean(cell) for cell in raw]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(
        f'{source}, row {line}: a quote (") is not closed, or a cell is far too long. '
        "Close or remove the quote."
    )
