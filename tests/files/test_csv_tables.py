import pytest

from femrel.errors import InputError
from femrel.files.grid import MAX_ROWS
from femrel.files.study_tables import read_variables
from femrel.files.tables import read_table

EXPECTED = {
    "E": {"distribution": "lognormal", "mean": 30000.0, "cov": 0.07},
    "water": {"distribution": "gumbel", "mean": -0.84, "std": 0.2},
}
HEADER = "name,distribution,mean,cov,std\n"
SEMICOLONS = HEADER.replace(",", ";")
ROWS = "E,lognormal,30000,0.07,\nwater,gumbel,-0.84,,0.2\n"
CLEAN = HEADER + ROWS
DUTCH = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": DUTCH,
    "tabs": DUTCH.replace(";", "\t"),
    "sep line": "sep=:\n" + DUTCH.replace(";", ":"),
    "quoted decimal commas": HEADER + 'E,lognormal,30000,"0,07",\nwater,gumbel,"-0,84",,"0,2"',
    "thousands by comma": CLEAN.replace("30000", '"30,000"'),
    "thousands by point": DUTCH.replace("30000", "30.000"),
    "thousands by point, with decimals": DUTCH.replace("30000", "30.000,00"),
    "thousands by hard space": DUTCH.replace("30000", "30\u00a0000"),
    "thousands by thin space": DUTCH.replace("30000", "30\u202f000"),
    "thousands by apostrophe": CLEAN.replace("30000", "30’000"),
    "exponent": DUTCH.replace("30000", "3,00E+04"),
    "unicode minus": CLEAN.replace("-", "−"),
    "percent": CLEAN.replace("0.07", "7%"),
    "spaced percent": DUTCH.replace("0,07", "7,0\u00a0%"),
    "percent in header": CLEAN.replace("cov", "CoV (%)").replace("0.07", "7"),
    "percent in both": CLEAN.replace("cov", "CoV %").replace("0.07", "7%"),
    "title": "Quay wall, revision 2;;;;\nName;J. de Vries\n;;;;\n" + DUTCH,
    "empty rows and columns": "\n\n;" + DUTCH.replace("\n", ";;\n;;;;\n;"),
    "padding": CLEAN.replace(",", " ,\u00a0"),
    "letter case": HEADER.upper() + ROWS.replace("gumbel", "Gumbel"),
    "units in headers": "Name,Distribution,Mean [kPa],CoV (-),Std. dev [m]\n" + ROWS,
    "row of units": HEADER + ",,[kPa],[-],[m]\n" + ROWS,
    "other column": "notes,name,distribution,mean,cov,std\na,E,lognormal,3e4,.07\n"
    '"b, ""c""\nd",water,gumbel,-.84,,.2',
    "dashes for none": HEADER + "E,lognormal,30000,0.07,-\nwater,gumbel,-0.84,n/a,0.2\n",
    "trailing delimiter": HEADER + ROWS.replace("\n", ",\n"),
    "remarks": HEADER + "# Soil, as tested\n" + ROWS + HEADER + "Source: CPT 12\n",
}


@pytest.fixture
def variables(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "soil.csv").write_bytes(text.encode(encoding))
        return read_variables(tmp_path, "soil.csv")

    return read


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_one(variables, form):
    assert variables(FORMS[form]) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_every_column_in_each_encoding(variables, encoding):
    text = (
        "name;distribution;unit;description;kind;yearly;lower;upper;shift;characteristic;fractile\r\n"
        "q;Weibull;kN/m²;Très lourd;Level;Yes;1;2;0,5;1,5;95%\r\nr;uniform;;;;no;0;1\r\n"
    )
    assert variables(text, encoding) == {
        "q": {"distribution": "weibull", "unit": "kN/m²", "description": "Très lourd"}
        | {"kind": "level", "yearly": True, "lower": 1, "upper": 2, "shift": 0.5}
        | {"characteristic": 1.5, "fractile": 0.95},
        "r": {"distribution": "uniform", "yearly": False, "lower": 0, "upper": 1},
    }


def test_three_decimals_follow_the_rest_of_the_file(variables):
    assert variables(HEADER + "D,normal,1.067,,1")["D"]["mean"] == 1.067
    assert variables(SEMICOLONS + "D;normal;1,067;0,05")["D"]["mean"] == 1.067
    assert variables(SEMICOLONS + "D;normal;1.067;0.05")["D"]["mean"] == 1.067


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SEMICOLONS + "E;normal;30.000;10%", r"row 2.*'30\.000' is ambiguous.*30\.0000.*30000"),
        (HEADER + 'E,normal,"1,234",10%', r"row 2, column 'mean': '1,234' is ambiguous"),
        (SEMICOLONS + "E;normal;1,234;0.1\nF;normal;2,5;0.1", "both decimal points and"),
        (HEADER + "phi,normal,32,9,0,1,", r"row 2: has 7 cells.*decimal comma"),
        (HEADER + "phi,normal,32,9,3,", "decimal comma"),
        (HEADER + "phi,normal,32.9 deg,0.1,", r"'32\.9 deg' is not a number"),
        (HEADER + "phi,normal,nan,0.1,", "not a number"),
        (HEADER + "phi,normal,1e999,0.1,", "too large"),
        (HEADER + "phi,normal,1-May,0.1,", "date"),
        (HEADER + "phi,normal,30,,10%", r"'std' of 10% is ambiguous.*'cov'"),
        ("name,distribution,cov [%]\nphi,normal,0.1", r"Write 0\.1% or 10%"),
        (CLEAN + "E,normal,1,1,", r"row 4: the variable 'E' is there twice"),
        (CLEAN + ",normal,1,1,", r"row 4: 'name' is empty"),
        (CLEAN + "phi,,,,", r"row 4: 'phi' has no distribution"),
        (CLEAN + '"phi,normal,1,1,\nc,normal,1,1,', r"row 4: a quote .* is not closed"),
        (CLEAN.replace("cov", "cvo"), r"row 1: the column 'cvo'.*Did you mean 'cov'"),
        (CLEAN.replace("distribution", "distrubtion"), "Did you mean 'distribution'"),
        (CLEAN.replace("std", "Mean"), "'mean' and 'Mean' both give 'mean'"),
        (CLEAN.replace("std", "min"), "'min' is ambiguous.*'lower'"),
        ("name,distribution,yearly\nq,normal,perhaps", "yes or no"),
        (ROWS, "has no column 'name' or 'distribution'"),
        (HEADER, "no rows below"),
        ("", "is empty"),
        pytest.param(HEADER + "a\n" * (MAX_ROWS + 1), "limit", id="too long"),
    ],
)
def test_message_names_file_place_and_cause(variables, text, message):
    with pytest.raises(InputError, match=rf"soil\.csv.*{message}"):
        variables(text)


def test_single_column_of_decimal_commas(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("Berth 4\n\nVelocity [cm/s]\n5,3\n\n12\n", encoding="utf-8")
    table = read_table(path, required=["velocity"], numeric=["velocity"])
    assert [row.number("velocity") for row in table.rows] == [5.3, 12]
    assert table.units == {"velocity": "cm/s"}
    assert table.rows[1].place == f"{path}, row 6"


def test_windows_path_in_a_study(tmp_path):
    (tmp_path / "data #2").mkdir()
    (tmp_path / "data #2" / "soil.csv").write_text(CLEAN, encoding="utf-8")
    assert read_variables(tmp_path, "data #2\\soil.csv") == EXPECTED
