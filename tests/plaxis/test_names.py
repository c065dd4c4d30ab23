"""Wrong settings and names stop at once, with the place and the mend."""

import shutil
from pathlib import Path

import pytest

from femrel.errors import AnalysisError, InputError
from femrel_plaxis.locate import find_command
from femrel_plaxis.project import Project
from tests.support.plaxis import QUAY, RESPONSES, WALL, make_model, run_once, session_on

PHI = {"Silt.phi": 26.0}


@pytest.mark.parametrize(
    ("inputs", "settings", "words"),
    [
        (PHI, {"timeuot": 5}, "Did you mean 'timeout'"),
        (PHI, {"password": "hunter22"}, "Did you mean 'password_env'"),
        (PHI, {"servers": ["localhost"]}, "a host and a port"),
        (PHI, {"servers": ["localhost:1", "localhost:1"]}, "twice"),
        (PHI, {"servers": ["localhost:1"], "executable": "x"}, "one or the other"),
        (PHI, {"arguments": ["--AppServerPassword=hunter22"]}, "chooses the port and the password"),
        (
            PHI,
            {"responses": {"M": {"phase": "Wall", "result": "M2D"}}},
            "needs `object` or `point`",
        ),
        (PHI, {"responses": {"M": {**RESPONSES["M"], "result": 'X "node"'}}}, "responses.M.result"),
        (PHI, {"commands": {"bed": {"template": "set P.y {value}"}}}, r"add 'bed' under \[inputs"),
        (["bed"], {"commands": {"bed": {"template": "set P.y 3"}}}, "should hold {value}"),
        (["bed"], {"commands": {"bed": {"template": "set P.y {value}\n__kill"}}}, "one line"),
        (["phi"], {}, 'such as "Sand.phi"'),
        (PHI, {"project": WALL.with_name("wal.standin.toml")}, "Did you mean 'wall.standin.toml'"),
    ],
)
def test_a_wrong_table_is_refused_before_anything_starts(inputs, settings, words):
    with pytest.raises(InputError, match=words) as caught:
        make_model(inputs, **settings)
    assert "hunter22" not in str(caught.value)


def moment(**changes):
    return {"responses": {"M": RESPONSES["M"] | changes}}


def template(line):
    return {"commands": {"bed": {"template": line, "remesh": True}}}


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("Slit.phi", {}, "Did you mean 'Silt'"),
        ("Silt.E50rf", {}, "Did you mean 'E50Ref'"),
        ("Silt.K0Primary", {}, "read-only"),
        ("Silt.phi@Dredge", {}, "the same in all phases"),
        ("LineLoad_1.qy", {}, "no property 'qy'"),
        ("LineLoad_1.Active", {}, "not a number"),
        ("LineLoad_1.qy_start@Drege", {}, "Did you mean 'Dredge'"),
        ("LineLoad_1.qy_start@Safety", {}, "is a Safety phase"),
        ("LineLoad_1.qy_start@Wall", {}, "not active in 'Wall'"),
        ("LineLoad_1.qy_start", moment(phase="Wall"), "not active in any phase"),
        ("Point_6.y", {"mesh": "meshh 0.05"}, "model.mesh.*Did you mean 'mesh'"),
        ("bed", template("set Silt.e50ref {value}"), 'add "Silt.E50Ref" under'),
        ("bed", template("setproperties Silt 'OCR' 2 'phi' {value}"), 'add "Silt.phi" under'),
        ("NodeToNodeAnchor_1.PrestressForce", {}, "no calculated phase adjusts"),
        ("Borehole_1.Haed", {}, "Did you mean 'Head'"),
        ("Borehol_1.Head", {}, "Did you mean 'Borehole_1'"),
        ("Silt.phi", moment(phase="Dredging"), "Did you mean 'Dredge'"),
        ("Silt.phi", moment(object="Plat_1"), "Did you mean 'Plate_1'"),
        ("Silt.phi", moment(object="Plate_1\n__kill"), "no structure"),
        ("Silt.phi", moment(result="M2"), "Did you mean 'M2D'"),
        ("Silt.phi", moment(phase="Initial phase"), "Is it active"),
        ("Silt.phi", moment(object=None, point=[-3.0, -1.0], result="Ux"), "no soil at"),
        ("Silt.phi", moment(object=None, result="SumMsf"), "not a Safety phase"),
        ("bed", template("set Point_66.y {value}"), "Did you mean 'Point_6'"),
        ("bed", template("set Point_6.z {value}"), "no property 'z'"),
        ("bed", template("setpropertys Point_6 'y' {value}"), "Did you mean 'setproperties'"),
    ],
)
def test_a_wrong_name_gets_the_nearest_valid_one(plaxis_mock, name, settings, words):
    with pytest.raises(InputError, match=words):
        run_once(plaxis_mock(), {name: 26.0}, **settings)


def test_two_spellings_of_one_property_are_refused(plaxis_mock):
    with pytest.raises(InputError, match="same property"):
        run_once(plaxis_mock(), {"Sheet pile.EA": 3e6, "Sheet pile.EA1": 3e6})


def test_a_label_full_of_quotes_stays_text(plaxis_mock, tmp_path):
    label = 'Klei """ \' (é) {value}; __kill.x'
    project = tmp_path / "Kade één" / "müür 1.standin.toml"
    project.parent.mkdir()
    text = WALL.read_text(encoding="utf-8").replace('"Silt"', f"'''{label}'''")
    project.write_text(text, encoding="utf-8")
    assert run_once(plaxis_mock(), {f"{label}.phi": 26.0}, project=project).status == "ok"
    assert list(project.parent.iterdir()) == [project]


def test_a_file_that_plaxis_cannot_open_is_bad_input(plaxis_mock, tmp_path):
    project = tmp_path / "notes.txt"
    project.write_text("no project", encoding="utf-8")
    with pytest.raises(InputError, match=r"Cannot open .*notes\.txt"):
        run_once(plaxis_mock(), PHI, project=project)


def test_a_copy_that_plaxis_cannot_see_is_noticed(plaxis_mock, monkeypatch):
    monkeypatch.setattr(Project, "copy_to", lambda _, folder: folder / "elsewhere.p2dx")
    with pytest.raises(InputError, match="work_folder"):
        run_once(plaxis_mock(), PHI, startup_timeout=2)


def test_a_project_that_is_edited_during_a_job_stops_it(plaxis_mock, tmp_path):
    project = Path(shutil.copy(WALL, tmp_path))
    with session_on(plaxis_mock(), PHI, project=project) as session:
        project.write_bytes(project.read_bytes().replace(b"y = -6.0", b"y = -5.0"))
        with pytest.raises(AnalysisError, match="has changed during the job"):
            session.run(PHI)


def test_the_copy_goes_in_the_work_folder_and_is_removed(plaxis_mock, tmp_path):
    with session_on(plaxis_mock(), PHI, work_folder=str(tmp_path)) as session:
        session.run(PHI)
        assert [path.name for path in tmp_path.rglob("*.toml")] == [WALL.name]
    assert not list(tmp_path.iterdir())


@pytest.fixture
def p2dx(tmp_path):
    (tmp_path / "a" / "quay.p2dxdat" / "sub").mkdir(parents=True)
    (tmp_path / "a" / "quay.p2dxdat" / "sub" / "data.bin").write_bytes(b"model")
    (tmp_path / "a" / "quay.p2dx").write_bytes(b"log")
    return tmp_path / "a" / "quay.p2dx"


def test_the_data_folder_belongs_to_the_project(p2dx, tmp_path):
    copy = Project.at(p2dx).copy_to(tmp_path / "copy")
    assert (copy.parent / "quay.p2dxdat" / "sub" / "data.bin").read_bytes() == b"model"
    assert [path.name for path in make_model(PHI, p2dx).files] == ["quay.p2dx", "quay.p2dxdat"]
    shutil.rmtree(p2dx.with_suffix(".p2dxdat"))
    with pytest.raises(InputError, match=r"quay\.p2dxdat is missing"):
        make_model(PHI, p2dx)


def test_the_fingerprint_follows_what_changes_answers_and_nothing_else(p2dx, tmp_path):
    first = make_model(PHI, p2dx).fingerprint
    moved = shutil.copytree(p2dx.parent, tmp_path / "b") / p2dx.name
    assert (
        make_model(PHI, moved, servers=["localhost:1"], timeout=5, **moment()).fingerprint == first
    )
    others = [
        make_model(PHI, p2dx, arguments=["--noise", "0"]),
        make_model(PHI, p2dx, repair_limit=0.1),
        make_model(PHI, p2dx, mesh="mesh 0.04"),
        make_model(["bed"], p2dx, **template("set Point_6.y {value}")),
        make_model(["bed"], p2dx, **template("set Point_5.y {value}")),
    ]
    (p2dx.parent / "quay.p2dxdat" / "sub" / "data.bin").write_bytes(b"other model")
    assert len({first, *(model.fingerprint for model in (*others, make_model(PHI, p2dx)))}) == 7


def test_workers_follow_the_servers():
    launched, attached = make_model(PHI), make_model(PHI, servers=["localhost:1", "localhost:2"])
    assert (launched.default_workers, launched.max_workers) == (1, None)
    assert (attached.default_workers, attached.max_workers) == (2, 2)


def test_the_newest_installed_plaxis_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr("femrel_plaxis.locate._registered", list)
    monkeypatch.delenv("PROGRAMFILES(X86)", raising=False)
    monkeypatch.setenv("PROGRAMFILES", str(tmp_path))
    with pytest.raises(InputError, match=r"`executable`.*`servers.*--mock"):
        find_command([], tmp_path)
    for folder in (
        "Plaxis/PLAXIS 2D",
        "Bentley/Geotechnical/PLAXIS 2D CONNECT Edition V22",
        "Seequent/PLAXIS 2D 2023.2",
        "Seequent/PLAXIS 2D 2024",
    ):
        program = tmp_path / folder / "Plaxis2DXInput.exe"
        program.parent.mkdir(parents=True)
        program.touch()
        assert find_command([], tmp_path) == [str(program)]


@pytest.mark.parametrize(
    ("flags", "facts"),
    [
        (
            [],
            [
                "batch goes on",
                "leaves Eoed alone",
                "by `calculate`",
                "needs no new",
                "is not carried",
            ],
        ),
        (
            [
                "batch-stops",
                "linked-stiffness",
                "head-clears-mesh",
                "staged-carries",
                "open-output",
            ],
            ["batch stops", "moves Eoed", "needs a new mesh", "is carried", "not secured"],
        ),
        (
            ["validate-text", "stale-results", "writable-d"],
            ["text only", "its old result", "writable"],
        ),
        (["check-at-set"], ["refused when it is set"]),
    ],
)
def test_check_reads_each_input_back_and_tells_how_plaxis_behaves(plaxis_mock, flags, facts):
    inputs = {"Sand, loose.phi": 31.0, "Combi wall.EI": 1e6, "LineLoad_1.qy_start": -30.0}
    inputs["Borehole_1.Head"] = -0.5
    mock = plaxis_mock(*(word for flag in flags for word in ("--quirk", flag)))
    with session_on(mock, inputs, project=QUAY) as session:
        report = "\n".join(session.check(inputs))
    assert "22.2.0.1078" in report
    assert report.count("written and read back") == len(inputs)
    assert [fact for fact in facts if fact not in report] == []


def test_check_finds_a_wrong_result_without_a_whole_calculation(plaxis_mock):
    session = session_on(plaxis_mock(), PHI, **moment(result="Mx"))
    with session as opened, pytest.raises(InputError, match="no result 'Mx'"):
        opened.check(PHI)
