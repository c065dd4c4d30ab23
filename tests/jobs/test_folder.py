import ctypes
import errno
import os
import shutil
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

import femrel
from femrel import AnalysisError, InputError
from femrel.jobs import machine
from femrel.jobs.running import rebuild
from femrel.jobs.status import read_status
from tests.support.jobs import (
    BETA,
    calls,
    read_json,
    study_of,
    without_report,  # noqa: F401
    write_study,
)


def total(x):
    return {"S": x["a"] + x["b"] + x["c"]}


@pytest.mark.parametrize(
    ("code", "words"),
    [(errno.EACCES, "read-only"), (errno.EROFS, "read-only"), (errno.ENOSPC, "disk is full")],
)
def test_a_folder_that_cannot_be_written_stops_before_any_run(tmp_path, monkeypatch, code, words):
    study = femrel.load_study(write_study(tmp_path))
    real_open = os.open

    def refusing(path, flags, *rest, **options):
        if Path(path).parent == tmp_path:
            raise OSError(code, os.strerror(code))
        return real_open(path, flags, *rest, **options)

    monkeypatch.setattr(os, "open", refusing)
    with pytest.raises(AnalysisError, match=words):
        femrel.run(study)
    assert not calls(tmp_path)


def test_a_disk_that_fills_up_in_the_night_loses_no_run(tmp_path, monkeypatch):
    study = study_of(total)
    with monkeypatch.context() as patch:
        full = OSError(errno.ENOSPC, "No space left on device")
        patch.setattr(os, "fsync", mock.Mock(side_effect=[None, *[full] * 999]))
        with pytest.raises(AnalysisError, match="disk is full") as raised:
            femrel.run(study, out=tmp_path)
    assert raised.value.result.limit_states["load"].beta == pytest.approx(BETA, abs=0.01)
    assert femrel.run(study, out=tmp_path).runs.new == 0


def test_a_study_in_python_follows_a_change_of_its_model(tmp_path):
    factor = [1.0]
    study = study_of(lambda x: {"S": factor[0] * total(x)["S"]})
    femrel.run(study, out=tmp_path)
    factor[0] = 2.0
    result = femrel.run(study, out=tmp_path)
    assert result.limit_states["load"].beta == pytest.approx(BETA / 2, abs=0.01)
    with pytest.raises(InputError, match="built in Python"):
        rebuild(tmp_path)


def test_a_job_is_rebuilt_as_it_was_run_also_after_a_move(tmp_path):
    study = write_study(tmp_path / "old/study")
    ran = femrel.run(study, out=tmp_path / "old/out", method="is", seed=4, max_runs=90, workers=2)
    home = Path(shutil.move(tmp_path / "old", tmp_path / "new"))
    study, before = home / "study/study.toml", (home / "out/runs.sqlite").read_bytes()
    for rebuilt in (rebuild(home / "out"), rebuild(study, home / "out")):
        assert rebuilt.to_dict()["limit_states"] == ran.to_dict()["limit_states"]
        assert (rebuilt.runs.new, rebuilt.provenance.workers) == (0, 2)
    assert (home / "out/runs.sqlite").read_bytes() == before
    with pytest.raises(InputError, match="holds no job"):
        rebuild(study)
    write_study(home / "study", "x['a'] *= 2")
    with pytest.raises(InputError, match="has changed since the job ran"):
        rebuild(home / "out")


def test_a_status_of_format_1_opens_and_others_are_explained(tmp_path):
    sample = """{"format": 1, "state": "running", "title": "Quay", "task": "FORM", "message": "",
        "activity": "FORM", "new": 3, "cached": 1, "failed": 0, "seconds_left": 60.0, "mock": false,
        "started": 1800000000.0, "updated": 1800000100.0, "machine": "pc", "pid": 4}"""
    file = tmp_path / "status.json"
    file.write_text(sample, encoding="utf-8")
    status = read_status(tmp_path)
    assert status.to_dict() == {**read_json(file), "state": "died"}
    for text, words in [('{"format": 2}', "newer"), ("[", "damaged"), ('{"format": 1}', "damaged")]:
        file.write_text(text, encoding="utf-8")
        with pytest.raises(AnalysisError, match=words):
            read_status(tmp_path)


def test_windows_is_asked_to_stay_awake_for_the_length_of_the_job(monkeypatch):
    windows = mock.Mock()
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    monkeypatch.setattr(machine, "sys", SimpleNamespace(platform="win32"))
    femrel.run(study_of(total))
    asked = windows.kernel32.SetThreadExecutionState.call_args_list
    assert [call.args[0].value for call in asked] == [0x80000001, 0x80000000]
