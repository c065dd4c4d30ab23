"""Recording through the adapter, and replaying to it."""

import contextlib
import gzip
import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import femrel
from femrel.errors import AnalysisError, InputError
from tests.plaxis.record_wall import POINTS, RECORDING
from tests.support.plaxis import MOCK, QUAY, WALL, as_lists, kinds, make_model, run_once, session_on


def test_the_shipped_recording_serves_any_order_from_any_folder(tmp_path):
    folder = shutil.copytree(WALL.parent, tmp_path / "één map")
    arguments = ["--replay", RECORDING.name]
    model = make_model(POINTS[0], folder / WALL.name, executable=MOCK, arguments=arguments)
    with contextlib.closing(model.open(0)) as session:
        rejected, collapsed, repaired, sound = [session.run(point) for point in reversed(POINTS)]
    assert folder / RECORDING.name in model.files
    assert (sound.status, kinds(sound)) == ("ok", [])
    assert (repaired.status, kinds(repaired)) == ("ok", ["repaired"])
    assert (collapsed.status, rejected.status) == ("collapse", "rejected")
    assert collapsed.responses["msf"] < 1 < repaired.responses["msf"] < sound.responses["msf"]
    assert "femrel-mock" in sound.solver


def test_the_shipped_study_runs_from_its_recording(tmp_path):
    """After a change to FORM or the adapter: python -m tests.plaxis.record_wall"""
    assert femrel.run(WALL.with_name("study.toml"), mock=True, out=tmp_path).converged


def test_last_digits_do_not_matter_and_other_values_are_a_miss(plaxis_mock):
    mock = plaxis_mock("--replay", RECORDING)
    nearly = {name: value * (1 + 1e-9) for name, value in POINTS[0].items()}
    assert as_lists(run_once(mock, nearly)) == as_lists(run_once(mock, POINTS[0]))
    with pytest.raises(AnalysisError, match=r"has no answer to .*26\.001"):
        run_once(mock, POINTS[0] | {"Silt.phi": 26.001})


def test_workers_share_a_file_and_values_seen_apart_make_no_new_run(plaxis_mock, tmp_path):
    traffic = tmp_path / "traffic.jsonl"
    names = [
        "Sand, loose.phi",
        "LineLoad_1.qy_start",
        "UserWaterLevel_1.level",
        "Borehole_1.Head",
        "bed",
    ]
    rows = [(31, -40, -1, -0.4, -15), (31, -45, -1, -0.4, -15), (29, -40, -1.2, -0.6, -15.5)]
    points = [dict(zip(names, row, strict=True)) for row in rows]
    commands = {"bed": {"template": "set Point_9.y {value}", "remesh": True}}
    settings = {"project": QUAY, "commands": commands}

    def record(mock, own):
        with session_on(mock, names, record=traffic, **settings) as session:
            return [as_lists(session.run(point)) for point in own]

    with ThreadPoolExecutor() as pool:
        first, second = pool.map(record, [plaxis_mock(), plaxis_mock()], [points[:2], points[2:]])
    with session_on(plaxis_mock("--replay", traffic), names, **settings) as session:
        assert [as_lists(session.run(point)) for point in points[::-1]] == (first + second)[::-1]
        with pytest.raises(AnalysisError, match="no answer to `calculate`"):
            session.run(points[2] | {"bed": -15.0})
    assert "femrel-" not in traffic.read_text(encoding="utf-8").replace("femrel-mock", "").replace(
        "femrel-recording", ""
    )


def test_a_job_adds_to_a_recording_that_a_kill_has_torn(plaxis_mock, tmp_path):
    traffic, live = tmp_path / "traffic.jsonl", plaxis_mock()
    points, expected = [{"Silt.phi": 26.0}, {"Silt.phi": 28.0}], []
    for point in points:
        expected.append(as_lists(run_once(live, point, record=traffic)))
        traffic.write_bytes(traffic.read_bytes()[:-30])
    with session_on(plaxis_mock("--replay", traffic), points[0]) as session:
        assert [as_lists(session.run(point)) for point in points] == expected


def test_a_replay_of_another_program_says_that_it_is_one(plaxis_mock, tmp_path):
    lines = gzip.decompress(RECORDING.read_bytes()).replace(b" (femrel-mock)", b"")
    (tmp_path / "traffic").write_bytes(lines)
    assert json.loads(lines.partition(b"\n")[0])["version"] == 1
    outcome = run_once(plaxis_mock("--replay", tmp_path / "traffic"), POINTS[0])
    assert outcome.solver.endswith("1078 (femrel-mock replay)")


def test_a_file_that_is_no_recording_is_left_alone(plaxis_mock, tmp_path):
    notes = tmp_path / "notes.txt"
    for text in ("my notes", "\nmy notes"):
        notes.write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match="Record to another file"):
            run_once(plaxis_mock(), POINTS[0], record=notes)
        assert notes.read_text(encoding="utf-8") == text
