import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from femrel.examples import examples
from tests.support.jobs import cli, read_json


def test_the_five_minute_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "sheet_pile" in cli("example").out
    assert "Did you mean 'sheet_pile'" in cli("example", "sheetpile").err
    assert cli("example", "sheet_pile").status == 0
    assert cli("check", "sheet_pile/study.toml").status == 0
    assert cli("run", "sheet_pile/study.toml").status == 0
    states = read_json(tmp_path / "sheet_pile/result.json")["limit_states"]
    assert [state["verdict"] for state in states.values()] == ["meets"] * 3


def test_the_sheet_pile_is_in_equilibrium():
    model = runpy.run_path(str(examples()["sheet_pile"].folder / "model.py"))
    # Without wall friction, Coulomb's coefficients are Rankine's: tan²(45° ∓ φ/2).
    assert model["coulomb"](30, 0) == pytest.approx((1 / 3, 3))
    moments = model["solve"]({"phi": 33, "gamma": 19, "surcharge": 20, "bed": -5})["M"]
    assert (moments[0], moments[-1]) == pytest.approx((0, 0), abs=1e-8)
    assert max(moments) > 100


def test_an_example_never_overwrites(tmp_path):
    (tmp_path / "study.toml").write_text("mine", encoding="utf-8")
    done = cli("example", "sheet_pile", tmp_path)
    assert done.status == 2
    assert [file.read_text(encoding="utf-8") for file in tmp_path.iterdir()] == ["mine"]


def test_the_demo_runs_on_the_mock_and_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for new in (1, 0):
        done = cli("demo", "--method", "form", "--max-runs", 1)
        assert done.status == 3
        assert "not from Plaxis" in done.out
        assert read_json(tmp_path / "femrel-demo/result.json")["runs"]["new"] == new


def test_help_and_version_load_no_heavy_library():
    code = "import sys, femrel.cli.app; print({'numpy', 'pydantic', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert cli("--version").out.startswith("femrel ")
    assert cli("--help").status == 0


def test_bootstrap_explains_an_old_python_and_a_wrong_word(monkeypatch):
    main = runpy.run_path(str(Path(__file__).parents[2] / "bootstrap.py"))["main"]
    assert main(["dmeo"]) == 2
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match=r"3\.11 or later"):
        patch.setattr(sys, "version_info", (3, 9, 0))
        main(["demo"])
