"""The mock as an engineer's ordinary plxscripting script meets it."""

import pytest
import requests
from plxscripting.plx_scripting_exceptions import PlxScriptingError
from plxscripting.server import new_server

from femrel_mock.standin import read_project
from tests.support.plaxis import EXAMPLES, WALL, directly


@pytest.fixture
def connect(plaxis_mock, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")

    def start(*flags):
        mock = plaxis_mock(WALL, "--noise", "0", *flags)
        server, g_i = new_server(mock.host, mock.port, password=mock.password)
        return server, g_i, lambda port: new_server(mock.host, port, password=mock.password)

    return start


def test_a_script_sets_calculates_and_reads(connect):
    s_i, g_i, reach = connect()
    assert (s_i.major_version, s_i.is_2d) == (22, True)
    silt = g_i.Materials[0]
    assert (silt.Identification.value, silt.SoilModel.strvalue) == ("Silt", "hardeningsoil")
    silt.phi = 29
    g_i.gotostages()
    for piece in g_i.LineLoads:
        piece.qy_start[g_i.Phase_2] = -30
    assert g_i.LineLoads.qy_start[g_i.Phase_2].value == [-30, -30]
    g_i.Phases[-1].Deform.UseDefaultIterationParams = False
    g_i.Phases[-1].Deform.MaxSteps = 200
    assert g_i.calculate() == "OK"
    _, g_o = reach(g_i.view(g_i.Phase_2))

    def edit(project):
        project.phase("Dredge").staged["LineLoad_1"].qy_start = -30
        project.phase("Safety").MaxSteps = 200

    exact = directly(edit, phi=29)
    with g_o.getresults(g_o.Plate_1, g_o.Phase_2, g_o.ResultTypes.Plate.M2D, "node") as table:
        moments = list(table)
    assert set(moments) == set(exact["Phase_2"].plates["Plate_1"].M)
    assert len(moments) > len(set(moments))  # shared nodes repeat
    assert g_i.Phase_3.Reached.SumMsf.value == exact["Phase_3"].sum_msf
    assert g_o.Phase_3.Steps[-1].Reached.SumMsf.value == exact["Phase_3"].sum_msf
    assert g_o.getsingleresult(g_o.Phase_2, g_o.ResultTypes.Soil.Ux, (-5, 0)) == "not found"
    assert [p.Name.value for p in g_o.Phases] != [p.Name.value for p in g_i.Phases]


def test_the_idioms_of_users_scripts_work(connect):
    s_i, g_i, reach = connect()
    assert {"gotostages", "kill", "set"} <= set(dir(g_i))
    g_i.Silt.E50ref = 1.0  # wrongly cased, so the client sends nothing
    assert g_i.Silt.E50Ref.value == 10e3
    s_i.call_and_handle_commands("_set Silt.cref 3", "_gotomesh", "_mesh 0.06", "_gotostages")
    first, second = g_i.LineLoads
    first.qy_start.set(g_i.Phase_2, -25)
    g_i.set(second.qy_start, g_i.Phase_2, -25)
    assert first.qy_end[g_i.Phase_2].value == -25
    assert g_i.Phase_2.PreviousPhase.value.Name == "Phase_1"
    assert g_i.calculate(g_i.InitialPhase, g_i.Phase_1, g_i.Phase_2) == "OK"
    _, g_o = reach(g_i.view(g_i.Phase_2))
    phase, types = g_o.get_equivalent(g_i.Phase_2), g_o.ResultTypes
    forces = g_o.getresults(phase, types.NodeToNodeAnchor.AnchorForce2D, "node")

    def edit(project):
        project.phase("Dredge").staged["LineLoad_1"].qy_start = -25

    assert forces[0] == directly(edit, cRef=3.0)["Phase_2"].anchors["NodeToNodeAnchor_1"].force
    with pytest.raises(PlxScriptingError, match="did not deliver any results"):
        g_o.getresults(g_o.Plate_1, g_o.InitialPhase, types.Plate.M2D, "node")
    with pytest.raises(AttributeError):
        g_i.calculat()


def test_the_example_in_the_manual_passes(plaxis_mock, monkeypatch):
    manual = (EXAMPLES.parent / "docs" / "mock.md").read_text(encoding="utf-8")
    example = {}
    exec(manual.split("```python")[1].split("```")[0], example)
    monkeypatch.chdir(WALL.parent)
    monkeypatch.setenv("no_proxy", "*")
    example["test_the_wall_is_stable"](plaxis_mock)


def test_what_exists_depends_on_the_mode(connect):
    _, g_i, _ = connect()
    assert [hasattr(g_i, name) for name in ("Boreholes", "Phases", "calculate")] == [
        True,
        False,
        False,
    ]
    g_i.gotostages()
    assert not hasattr(g_i, "Boreholes")
    assert [load.Name.value for load in g_i.LineLoads] == ["LineLoad_1_1", "LineLoad_1_2"]
    old_piece = g_i.LineLoad_1_1
    with pytest.raises(PlxScriptingError, match="Unknown property"):
        old_piece.setproperties("qy_start", -5)
    with pytest.raises(PlxScriptingError, match="read-only"):
        old_piece.qy_start[g_i.Phase_3] = -5
    g_i.gotostructures()
    g_i.Point_6.y = -5
    g_i.gotostages()
    with pytest.raises(PlxScriptingError, match="mesh"):
        g_i.calculate()
    with pytest.raises(PlxScriptingError, match="not found"):
        old_piece.qy_start[g_i.Phase_2] = -5


def test_materials_are_as_awkward_as_in_plaxis(connect):
    _, g_i, _ = connect()
    silt = g_i.Silt
    with pytest.raises(PlxScriptingError, match="Invalid parameters"):
        silt.setproperties("phi", 30, "Rinter", 1.5)
    assert silt.phi.value == 27
    with pytest.raises(PlxScriptingError, match="read-only property K0NC"):
        silt.K0NC = 0.5
    with pytest.raises(PlxScriptingError, match="Unknown property: EA"):
        g_i.SheetPile.setproperties("EA", 1e6)
    silt.UseDefaults = False
    assert silt.K0NC.value == 1.0
    g_i.gotostages()
    with pytest.raises(PlxScriptingError, match="invalid material"):
        g_i.calculate()
    assert g_i.Phases.CalculationResult.value == [0, 0, 0, 0]


def test_older_versions_have_older_names(connect):
    _, g_i, _ = connect("--plaxis-version", "21")
    assert {"MaterialName", "E50ref", "cref", "Gref"} <= set(dir(g_i.Silt))
    assert "Identification" not in dir(g_i.Silt)
    assert g_i.SheetPile.TypeName.value == "PlateMat2D"
    assert len(g_i.EmbeddedBeamRows) == 1


def test_a_failed_phase_and_a_stale_output(connect):
    _, g_i, reach = connect()
    g_i.gotostages()
    g_i.calculate()
    with pytest.raises(PlxScriptingError, match="No phases have been marked"):
        g_i.calculate()
    port, factor = g_i.view(g_i.Phase_3), g_i.Phase_3.Reached.SumMsf.value
    g_i.Silt.setproperties("phi", 14, "EOedRef", 7000)
    assert g_i.calculate(True) != "OK"
    assert g_i.Phases.CalculationResult.value == [1, 1, 2, 0]
    assert g_i.Phase_2.LogInfo.value == "101"
    s_o, g_o = reach(port)
    assert g_o.Phase_3.Reached.SumMsf.value == factor
    s_o.close()
    with pytest.raises(PlxScriptingError, match="No active project"):
        s_o.get_named_object("Phases")


def test_a_script_adds_a_phase_and_saves(connect, tmp_path):
    _, g_i, _ = connect()
    g_i.gotostages()
    phase = g_i.phase(g_i.Phase_2)
    g_i.deactivate(g_i.LineLoads, phase)
    safety = g_i.phase(phase)
    safety.DeformCalcType = "Safety"
    g_i.calculate()
    assert safety.Reached.SumMsf.value > g_i.Phase_3.Reached.SumMsf.value
    g_i.save(str(tmp_path / "new.standin.toml"))
    saved = directly(project=tmp_path / "new.standin.toml")
    assert saved["Phase_5"].sum_msf == safety.Reached.SumMsf.value
    assert not read_project(tmp_path / "new.standin.toml").phases[4].staged["LineLoad_1"].Active
    with pytest.raises(PlxScriptingError, match="no Plaxis project"):
        g_i.save(str(tmp_path / "new.p2dx"))


def test_a_missing_file_opens_as_an_empty_model(connect, tmp_path):
    s_i, g_i, _ = connect()
    assert s_i.open(str(tmp_path / "missing.p2dx")) == "OK"
    assert len(g_i.Materials) == 0


@pytest.mark.parametrize(
    "command", ["borehole 0", "set Silt.phi nan", "set Silt.phi", "set ((", ""]
)
def test_what_it_does_not_know_is_refused(connect, command):
    with pytest.raises(PlxScriptingError, match="Unsuccessful"):
        connect()[0].call_and_handle_command(command)


def test_a_second_client_gets_no_answer_during_a_calculation(connect):
    s_i, g_i, reach = connect("--fault", "hang=1")
    g_i.gotostages()
    other, _ = reach(s_i.connection.port)
    s_i.connection.request_timeout = other.connection.request_timeout = 0.3
    for request in (g_i.calculate, lambda: other.get_named_object("Phases")):
        with pytest.raises(requests.Timeout):
            request()


@pytest.mark.parametrize(
    ("secured", "given", "words"),
    [
        ("right", "wrong", "failed to decrypt"),
        ("right", "", 'missing "Code" key'),
        ("", "wrong", "Syntax of request"),
    ],
)
def test_a_wrong_password_fails_at_the_first_real_request(connect, secured, given, words):
    s_i, g_i, _ = connect(f"--AppServerPassword={secured}")
    assert g_i.Silt.phi.value == 27
    stranger, _ = new_server(s_i.connection.host, s_i.connection.port, password=given)
    assert stranger.active
    with pytest.raises(PlxScriptingError, match=words):
        stranger.get_named_object("Silt")
