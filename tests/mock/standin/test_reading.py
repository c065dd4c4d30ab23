import pytest

from femrel_mock.standin import ProjectError, read_project


@pytest.fixture
def text(examples):
    return (examples / "quay_wall" / "quay_wall.standin.toml").read_text(encoding="utf-8")


def test_phases_inherit_from_their_start_phase(quay):
    stressed, later = (quay.phase(n).staged["NodeToNodeAnchor_1"] for n in ("Anchors", "Dredge"))
    assert stressed.AdjustPrestress
    assert later.Active
    assert not later.AdjustPrestress
    assert quay.phase("Load case").excavation == "Point_9"
    assert quay.phase("Load case").staged["LineLoad_1"].qy_start == -40
    assert quay.phase("Safety").MaxSteps == 100


def test_a_file_saved_by_notepad_reads_the_same(quay, text, tmp_path):
    path = tmp_path / "kade é.standin.toml"
    path.write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert read_project(path) == quay


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "format = 1"),
        ("format = 1", "format = ", "not TOML"),
        ("phi = 38.9", "phi = 93", r"soil_materials\[1\].phi: .*87"),
        ("phi = 38.9", "phi = nan", r"soil_materials\[1\].phi"),
        ("E50Ref = 45e3", "E50ref = 45e3", "E50ref: unknown key"),
        ('material = "Sand, loose"', 'material = "Sand"', r"layers\[2\].material: 'Sand' is not"),
        ('"Anchor 2" #', '"Anchor 1" #', "'Anchor 1' is used 2 times"),
        ("top = -1.0", "top = 6.0", "from the top down"),
        ("y = -29.0", "y = -60.0", "the tip must lie"),
        ("Point_2 = { x = 0.0", "Point_2 = { x = 1.0", "along x = 0"),
        ("Point_1 = { x = 0.0, y = 5.0", "Point_1 = { x = 0.0, y = 3.0", "with a platform"),
        ("Point_4 = { x = ", "Point_4 = { x = -", "NodeToNodeAnchor_1: an anchor must run"),
        ('first = "Point_6"', 'first = "Point_4"', "EmbeddedBeam_2: a grout body"),
        ("Point_10 = { x = 0.0", "Point_10 = { x = 2.0", "PointLoad_1: a point load"),
        ("x_start = 0.0", "x_start = -1.0", "one side of the wall"),
        ("staged.Plate_1.Active", "staged.Plate_9.Active", "'Plate_9' is not"),
        ("staged.Plate_1.Active = true", "staged.Plate_1.Fx = 1", "'Fx' is not one of 'Active'"),
        ('excavation = "Point_8"', 'excavation = "Bed"', "Phase_2.excavation"),
        ('excavation = "Point_8"', 'start = "Phase_5"', "Phase_2.start"),
        ('kind = "initial"', "", "InitialPhase.kind"),
        ('water_front = "UserWaterLevel_1"', 'water_front = "Sea"', "Phase_5.water_front"),
    ],
)
def test_a_bad_file_is_refused_with_the_place(text, tmp_path, old, new, message):
    assert old in text
    path = tmp_path / "bad.standin.toml"
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(ProjectError, match=message) as error:
        read_project(path)
    assert path.name in str(error.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "cannot be read"), (b"\xff\x00\x01", "not TOML"), (b"#" * 1_000_001, "larger than")],
    ids=["missing", "binary", "huge"],
)
def test_other_files_are_refused(tmp_path, content, message):
    path = tmp_path / "quay.p2dx"
    if content:
        path.write_bytes(content)
    with pytest.raises(ProjectError, match=message):
        read_project(path)
