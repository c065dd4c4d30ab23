"""The cells of one sheet or CSV file, before anything is known of their meaning."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

from femrel.errors import InputError

MAX_ROWS = 200_000
MAX_CELLS = 2_000_000


@dataclass(frozen=True)
class Percentage:
    """A number that a workbook shows with a percent sign."""

    fraction: float


@dataclass(frozen=True)
class Unusable:
    """A workbook cell without a value. It is an error only in a column that is read."""

    #: The cause and the mend.
    reason: str


#: An empty cell is "".
Cell = str | float | Percentage | Unusable


@dataclass(frozen=True, kw_only=True)
class Grid:
    #: The file, and the sheet if it is a workbook, for messages.
    source: str
    #: The rows that hold something, by the number that Excel shows beside them.
    rows: dict[int, list[Cell]]
    #: What separates the cells of a CSV file; None for a sheet.
    delimiter: str | None = None

    def cell(self, row: int, column: int) -> Cell:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def place(self, row: int) -> str:
        return f"{self.source}, row {row}"

    def check_width(self, row: int, header: int) -> None:
        """Refuse a CSV row whose cells have slid from under their headers."""
        cells, width = self.rows[row], len(self.rows[header])
        if self.delimiter is None or len(cells) <= width:
            return
        split_number = self.delimiter == "," and re.search(
            r"(^|,)[-+]?\d+,\d+%?(,|$)", ",".join(map(str, cells))
        )
        if split_number or any(cell != "" for cell in cells[width:]):
            mend = (
                "A decimal comma cannot be told from the commas between cells. Write decimal "
                "points, or separate the cells by semicolons."
                if split_number
                else f"Put text that holds {self.delimiter!r} in double quotes, or add a header."
            )
            raise InputError(
                f"{self.place(row)}: has {len(cells)} cells, but the header has {width}. {mend}"
            )


def clean(text: str) -> str:
    """Text without the padding and invisible characters that come with pasting."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u00ad\u200b-\u200f\u2060\ufeff]", "", text))
    return " ".join(text.split())


def check_size(source: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{source}: is larger than the limit of {MAX_ROWS} rows or {MAX_CELLS} cells. "
            "Copy the table alone to a new file."
        )
