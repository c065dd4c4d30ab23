"""Each folder holds what a release wrote, and every later one must open. Never change a sample."""

import shutil
from pathlib import Path

import pytest
from plxscripting.server import new_server

import femrel
from femrel_mock.standin import calculate_all, read_project
from tests.support.jobs import read_json


@pytest.fixture
def sample(tmp_path):
    return shutil.copytree(Path(__file__).with_name("1"), tmp_path / "sample")


def keys_of(data, path=()):
    if isinstance(data, dict):
        for key, value in data.items():
            yield from ((*path, key), *keys_of(value, (*path, key)))


def test_study_and_store_open_whole_and_the_result_keeps_its_keys(sample):
    old = read_json(sample / "result.json")
    result = femrel.run(sample / "study.toml")
    assert result.provenance.model_fingerprint == old["provenance"]["model_fingerprint"]
    assert result.runs.cached > 0
    assert len(result.tables()["runs"]) == 59 + result.runs.new
    new = read_json(sample / "result.json")
    assert set(keys_of(old)) <= set(keys_of(new))
    for name, state in old["limit_states"].items():
        assert new["limit_states"][name]["beta"] == pytest.approx(state["beta"], abs=0.05)


def test_stand_in_project_opens(sample):
    results = calculate_all(read_project(sample / "wall.standin.toml"), 0.0)
    assert [result.ok for result in results.values()] == [True] * len(results) != []


def test_recording_replays(sample, plaxis_mock):
    mock = plaxis_mock("--replay", sample / "standin.recording.jsonl.gz")
    server, _ = new_server(mock.host, mock.port, password=mock.password)
    server.connection.session.trust_env = False
    server.open(str(sample / "wall.standin.toml"))
    server.call_and_handle_command("gotostages")
    phases = server.get_named_object("Phases")[:]
    assert server.get_objects_property(phases, "Name")[:2] == ["InitialPhase", "Phase_1"]
