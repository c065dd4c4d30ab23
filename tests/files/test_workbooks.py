import datetime
import zipfile

import openpyxl
import pytest

from femrel.errors import InputError
from femrel.files.study_tables import read_correlations, read_variables
from femrel.files.workbook import MAX_UNPACKED_BYTES

HEADER = ["name", "distribution", "mean", "cov"]
SOIL = [HEADER, ["phi", "normal", 32.9, 0.1]]
EXPECTED = {"phi": {"distribution": "normal", "mean": 32.9, "cov": 0.1}}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def variables(tmp_path):
    def read(book, reference="soil.xlsx"):
        book.save(tmp_path / "soil.xlsx")
        return read_variables(tmp_path, reference)

    return read


def edit_sheet(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert old in parts[sheet]
    parts[sheet] = parts[sheet].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def test_title_margins_and_numbers_as_text(variables):
    rows = [["Quay"], [], [None, " Name", "DISTRIBUTION", "Mean (°)", "CoV"], []]
    rows.append([None, "phi", "Normal", "32,9", "10%", None, "=1/0"])
    assert variables(workbook(Soil=rows)) == EXPECTED


@pytest.mark.parametrize(("value", "style"), [(0.1, "0%"), (10, "General"), (10, '0"%"')])
def test_percent_header_scales_once(variables, value, style):
    book = workbook(Soil=[[*HEADER[:3], "cov [%]"], ["phi", "normal", 32.9, value]])
    book["Soil"]["D2"].number_format = style
    assert variables(book) == EXPECTED


def test_cell_merged_downwards(variables):
    book = workbook(Soil=[*SOIL, ["c", None, 5]])
    book["Soil"].merge_cells("B2:B3")
    book["Soil"].merge_cells("D2:D3")
    assert variables(book)["c"] == {"distribution": "normal", "mean": 5, "cov": 0.1}


def test_formula_needs_its_saved_result(variables, tmp_path):
    with pytest.raises(InputError, match=r"sheet 'Soil', row 2, column 'cov'.*save it again"):
        variables(workbook(Soil=[HEADER, ["phi", "normal", 32.9, "=1/10"]]))
    edit_sheet(tmp_path / "soil.xlsx", b"</f>", b"</f><v>0.1</v>")
    assert read_variables(tmp_path, "soil.xlsx") == EXPECTED


def test_formula_that_gave_empty_text_is_empty(tmp_path):
    workbook(Soil=[[*HEADER, "std"], [*SOIL[1], '=""']]).save(tmp_path / "soil.xlsx")
    edit_sheet(tmp_path / "soil.xlsx", b'<c r="E2"', b'<c r="E2" t="str"')
    assert read_variables(tmp_path, "soil.xlsx") == EXPECTED


def test_wrong_declared_size_cuts_nothing(tmp_path):
    workbook(Soil=SOIL).save(tmp_path / "soil.xlsx")
    edit_sheet(tmp_path / "soil.xlsx", b"A1:D2", b"A1:C1")
    assert read_variables(tmp_path, "soil.xlsx") == EXPECTED


@pytest.mark.parametrize(
    ("value", "message"),
    [("#DIV/0!", "error #DIV/0!"), (datetime.date(2024, 5, 1), "date"), (True, "not a number")],
)
def test_cell_that_is_no_number(variables, value, message):
    with pytest.raises(InputError, match=f"row 2, column 'mean'.*{message}"):
        variables(workbook(Soil=[HEADER, ["phi", "normal", value, 0.1]]))


def test_each_table_finds_its_sheet(variables, tmp_path):
    pairs = [["first", "second", "rho"], ["phi", "c", -0.65]]
    book = workbook(Cover=[["Quay", "revision", 2]], Old=SOIL, Soil=SOIL, Pairs=pairs, Empty=[])
    book["Old"].sheet_state = "hidden"
    assert variables(book) == EXPECTED
    assert read_correlations(tmp_path, "soil.xlsx") == [("phi", "c", -0.65)]


def test_two_fitting_sheets_need_a_name(variables):
    book = workbook(North=[HEADER, ["c", "normal", 5, 0.2]], South=SOIL)
    with pytest.raises(InputError, match=r"'North', 'South'.*soil\.xlsx#North"):
        variables(book)
    assert variables(book, "soil.xlsx#south") == EXPECTED
    with pytest.raises(InputError, match="Did you mean 'South'"):
        variables(book, "soil.xlsx#Suoth")


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"\xd0\xcf\x11\xe0\xa1\xb1", "old Excel file"), (b"PK\x03\x04 cut short", "is damaged")],
)
def test_other_formats(tmp_path, content, message):
    (tmp_path / "soil.xlsx").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_variables(tmp_path, "soil.xlsx")


def test_workbook_that_unpacks_too_far(tmp_path):
    with zipfile.ZipFile(tmp_path / "soil.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as z:
        z.writestr("xl/sharedStrings.xml", bytes(MAX_UNPACKED_BYTES + 1))
    with pytest.raises(InputError, match="unpacks to more"):
        read_variables(tmp_path, "soil.xlsx")


def test_merged_range_over_the_whole_sheet(tmp_path):
    book = workbook(Soil=SOIL)
    book["Soil"].merge_cells("H2:H3")
    book.save(tmp_path / "soil.xlsx")
    edit_sheet(tmp_path / "soil.xlsx", b'"H2:H3"', b'"H2:H1048576"')
    with pytest.raises(InputError, match="limit"):
        read_variables(tmp_path, "soil.xlsx")
