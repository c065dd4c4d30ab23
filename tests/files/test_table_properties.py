"""Any file gives the right result or an InputError."""

import contextlib
import csv
import io
import math

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femrel.errors import InputError
from femrel.files.study_tables import read_correlations, read_variables

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)
WORDS = ["name", "distribution", "mean", "cov (%)", "std", "rho", "r", "a", "b", "normal", "sym"]
NUMBERS = ["", "-", "1", "0.5", "0,5", "1.000", "1,234", "10%", "1e999", ".", "# x", '"', "[m]"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def assert_sound(folder, content):
    (folder / "table").write_bytes(content)
    with contextlib.suppress(InputError):
        for variable in read_variables(folder, "table").values():
            assert all(math.isfinite(v) for v in variable.values() if isinstance(v, float))
    with contextlib.suppress(InputError):
        for first, second, rho in read_correlations(folder, "table"):
            assert first != second
            assert abs(rho) <= 1


@seeded
@given(
    means=st.lists(st.integers(-(10**9), 10**9) | st.integers(0, 9999), min_size=1, max_size=4),
    decimals=st.integers(0, 4),
    marks=st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ",")]),
    delimiter=st.sampled_from(";\t,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.booleans(),
)
def test_a_number_is_read_right_or_called_ambiguous(
    folder, means, decimals, marks, delimiter, encoding, title
):
    if delimiter == "," and marks[0] == ".":
        delimiter = ";"  # Among commas, a lone 1.234 is taken as a decimal number.
    values = [mean / 10**decimals for mean in means]
    notation = str.maketrans({",": marks[0], ".": marks[1]})
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter).writerows(
        [["Quai; étude, 1"], []] * title
        + [["Name", "Distribution", "Mean"]]
        + [
            [f"x{i}", "normal", f"{v:,.{decimals}f}".translate(notation)]
            for i, v in enumerate(values)
        ]
    )
    (folder / "table").write_bytes(stream.getvalue().encode(encoding))
    try:
        assert [v["mean"] for v in read_variables(folder, "table").values()] == values
    except InputError as error:
        assert "ambiguous" in str(error)
        assert decimals in (0, 3)


@settings(seeded, max_examples=300)
@given(
    header=st.sampled_from([[], ["name", "distribution", "mean"], ["", "a", "b"], ["a", "b", "r"]]),
    rows=st.lists(st.lists(st.sampled_from(WORDS + NUMBERS), max_size=4), max_size=5),
    delimiter=st.sampled_from(";,"),
)
def test_any_cells(folder, header, rows, delimiter):
    assert_sound(folder, "\n".join(map(delimiter.join, [header, *rows])).encode())


@seeded
@given(st.binary(max_size=60) | st.text(max_size=60).map(str.encode))
def test_any_bytes(folder, content):
    assert_sound(folder, content)


@pytest.fixture(scope="module")
def book():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["name", "distribution", "mean"])
    book.active.append(["phi", "normal", 30])
    book.save(stream)
    return stream.getvalue()


@settings(seeded, max_examples=30)
@given(start=st.integers(4, 4800), patch=st.binary(min_size=1, max_size=4))
def test_damaged_workbook(folder, book, start, patch):
    assert_sound(folder, book[:start] + patch + book[start + len(patch) :])
