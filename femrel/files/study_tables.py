"""The variables and correlations of a study, where it keeps them in CSV or XLSX files."""

from __future__ import annotations

from pathlib import Path

from femrel.errors import InputError
from femrel.files.correlations import read_correlation_table
from femrel.files.headers import fold
from femrel.files.numbers import is_blank
from femrel.files.tables import Row, read_table

_TEXT = ("name", "distribution", "unit", "description", "kind", "yearly")
_NUMERIC = ("mean", "cov", "std", "lower", "upper", "shift", "characteristic", "fractile")
_OTHER_HEADERS = {
    "name": ("variable", "variable name", "parameter", "symbol"),
    "distribution": ("dist", "distr", "distribution type"),
    "unit": ("units",),
    "yearly": ("annual",),
    "mean": ("mean value", "average"),
    "cov": ("coefficient of variation", "cv"),
    "std": ("standard deviation", "std dev", "stdev", "sd"),
    "lower": ("lower bound", "lower limit"),
    "upper": ("upper bound", "upper limit"),
    "characteristic": ("characteristic value", "char", "char value"),
}
# These may be bounds of the distribution or merely the range of the test results.
_DOUBTFUL_HEADERS = {"min": "lower", "minimum": "lower", "max": "upper", "maximum": "upper"}
_YES = ("yes", "y", "true", "1", "x", "ja", "waar", "wahr", "oui", "vrai")
_NO = ("no", "n", "false", "0", "nee", "nein", "onwaar", "falsch", "non", "faux")


def read_variables(folder: Path, reference: str) -> dict[str, dict[str, object]]:
    """Each row as the table that `[variables.NAME]` would give. Empty cells are left out."""
    table = read_table(
        _resolve(folder, reference),
        required=("name", "distribution"),
        numeric=_NUMERIC,
        text=_TEXT,
        aliases={other: name for name, others in _OTHER_HEADERS.items() for other in others},
    )
    for header in table.ignored:
        bound = _DOUBTFUL_HEADERS.get(fold(header))
        if bound and bound not in table.units:
            raise InputError(
                f"{table.source}: the column {header!r} is ambiguous. Rename it to '{bound}' if it "
                f"bounds the distribution, or to 'observed {header}' to have it ignored."
            )
    variables: dict[str, dict[str, object]] = {}
    for row in table.rows:
        name = row.text("name")
        if not row.numbers and len(row.texts) == 1:
            if not name.isidentifier():
                continue  # A footnote, or a heading between the rows.
            raise row.error(
                f"'{name}' has no distribution. Fill in the row, or write '# {name}' for a heading."
            )
        if name in variables:
            raise row.error(f"the variable '{name}' is there twice. Remove or rename one.")
        variables[name] = _variable(row)
    return variables


def read_correlations(folder: Path, reference: str) -> list[tuple[str, str, float]]:
    """The pairs in a list of pairs, or those in a matrix that are not zero."""
    return read_correlation_table(_resolve(folder, reference))


def _resolve(folder: Path, reference: str) -> Path:
    # A study written on Windows may be read on a Linux worker.
    return folder / reference.replace("\\", "/")


def _variable(row: Row) -> dict[str, object]:
    variable: dict[str, object] = {"distribution": row.text("distribution").lower(), **row.numbers}
    variable |= {key: row.texts[key] for key in ("unit", "description") if key in row.texts}
    if not is_blank(kind := row.texts.get("kind", "")):
        variable["kind"] = kind.lower()
    if not is_blank(yearly := row.texts.get("yearly", "")):
        if yearly.lower() not in _YES + _NO:
            raise row.error(f"'yearly' is {yearly[:60]!r}. Write yes or no.")
        variable["yearly"] = yearly.lower() in _YES
    if "std" in row.percentages and "mean" not in row.percentages:
        std = row.numbers["std"]
        raise row.error(
            f"a 'std' of {100 * std:g}% is ambiguous. Put it in the column 'cov' if it is a share "
            f"of the mean, or write {std:g}."
        )
    return variable
