import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

import femrel
from femrel.report import spreadsheets
from tests.support.costly import formula_study
from tests.support.jobs import BETA, calls, cli, write_study
from tests.support.reports import FORMULA_LIKE, NAME, wall_result


@pytest.fixture(scope="module")
def tables():
    return wall_result().tables()


def test_the_tables_hold_the_result(tables):
    state = wall_result().limit_states[NAME]
    row = tables["limit_states"].set_index("limit_state").loc[NAME]
    assert (row.beta, row.beta_lower, row.beta_upper) == (state.beta, *state.beta_interval)
    points = tables["design_points"].set_index(["limit_state", "variable"]).loc[NAME]
    assert points.alpha.to_dict() == state.alpha
    factors = tables["partial_factors"].set_index(["limit_state", "level", "variable"])
    assert factors.factor[NAME, "RC1", "q"] == state.partial_factors_by_class["RC1"]["q"].factor
    assert tables["systems"].kind.tolist() == ["series", "parallel"]


def test_the_tables_hold_every_run_with_its_arrays(tables):
    runs = tables["runs"].set_index("run")
    assert len(runs) == wall_result().runs.new
    assert runs["responses.F"].isna().sum() == wall_result().runs.failed > 0
    good = runs[runs.status == "ok"]
    arrays = tables["run_arrays"].set_index(["kind", "response", "run"]).sort_index()
    peaks = good["inputs.q"] * 30 / good["inputs.phi"]
    assert arrays.loc["value", "M"]["5"].to_numpy() == pytest.approx(peaks.to_numpy())
    assert good["responses.M.max"].to_numpy() == pytest.approx(peaks.to_numpy())
    assert arrays.loc["position", "M"].iloc[0].to_numpy() == pytest.approx(np.linspace(0, -20, 11))


def test_formulas_alone_have_the_same_tables(tables):
    plain = femrel.run(formula_study(1, "3 - u0"), method="form").tables()
    assert plain.keys() == tables.keys()
    assert plain["runs"].empty
    assert plain["limit_states"].beta_lower.dtype == float


def test_text_stays_text_in_the_workbook(tables, tmp_path):
    spreadsheets.write_workbook(tables, tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type in ("f", "e")]
    sheet = book["limit_states"]
    assert (sheet["A2"].value, sheet["A3"].value) == (NAME, FORMULA_LIKE)
    assert sheet["A3"].quotePrefix
    assert sheet["C2"].value == pytest.approx(wall_result().limit_states[NAME].beta)
    assert book["runs"].max_row == len(tables["runs"]) + 1


@pytest.mark.parametrize("decimal_comma", [False, True])
def test_text_stays_text_in_csv_and_numbers_stay_numbers(tmp_path, decimal_comma):
    texts = ["=1+1", "+1", "-x", "@SUM(A1)", " =1", 'φ, "a";\nb']
    table = pd.DataFrame({"text": texts, "number": -1.5, "mixed": ["=2", -3, *[None] * 4]})
    spreadsheets.write_csv(table, tmp_path / "a.csv", decimal_comma=decimal_comma)
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        _, *rows = csv.reader(file, delimiter=";" if decimal_comma else ",")
    assert [row[0] for row in rows] == [*(f"'{text}" for text in texts[:-1]), texts[-1]]
    assert rows[0][1:] == ["-1,5" if decimal_comma else "-1.5", "'=2"]
    assert rows[1][2] == "-3"


def test_tables_beyond_excels_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "MOST_ROWS", 3)
    spreadsheets.write_workbook({"runs": pd.DataFrame({"run": range(5)})}, tmp_path / "a.xlsx")
    sheets = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None)
    assert {name: s.run.tolist() for name, s in sheets.items()} == {
        "runs": [0, 1, 2],
        "runs (2)": [3, 4],
    }
    with pytest.raises(femrel.InputError, match="--format csv"):
        spreadsheets.write_workbook({"a": pd.DataFrame(np.zeros((1, 17_000)))}, tmp_path / "b.xlsx")


def test_the_commands_rebuild_from_the_store_finished_or_not(tmp_path):
    study, out = write_study(tmp_path / "quai à Köln"), tmp_path / "out put"
    report = out / "report.html"
    for budget, verdict in ((3, "No verdict"), (100, "The target is met")):
        cli("run", study, "--out", out, "--max-runs", budget)
        made = len(calls(study.parent))
        report.unlink()
        assert cli("report", study, "--out", out).status == 0
        assert verdict in report.read_text(encoding="utf-8")
        assert cli("export", out).status == 0
        assert len(calls(study.parent)) == made == len(pd.read_csv(out / "export" / "runs.csv"))
    assert pd.read_excel(out / "export" / "results.xlsx").beta[0] == pytest.approx(BETA, abs=0.01)


@pytest.mark.parametrize("command", ["report", "export"])
def test_a_folder_without_a_job(command, tmp_path):
    ended = cli(command, tmp_path)
    assert ended.status == 2
    assert "femrel run" in " ".join(ended.err.split())
    assert not list(tmp_path.iterdir())
