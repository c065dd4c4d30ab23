import re
from pathlib import Path

import pytest

import femrel

PAGE = (Path(__file__).parents[2] / "docs/own-model.md").read_text(encoding="utf-8")
MODEL, SCRIPT = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def test_the_function_in_the_manual(tmp_path):
    tables = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)[0]
    rest = """
        [variables]
        load = { distribution = "normal", mean = 10, std = 2 }
        [limit_states]
        bending = "32 - max(M)"
    """
    (tmp_path / "model.py").write_text(MODEL, encoding="utf-8")
    (tmp_path / "study.toml").write_text(tables + rest, encoding="utf-8")
    result = femrel.run(tmp_path / "study.toml", method="form")
    assert result.limit_states["bending"].beta == pytest.approx(3, abs=0.01)
    assert result.responses_at_median.positions == {"M": [0, 1, 2, 3, 4]}


def test_the_script_in_the_manual(capsys):
    exec(SCRIPT, {})
    assert capsys.readouterr().out == "3.0\n"
