import math

import numpy as np
import pytest

from femrel_mock.standin import Code, calculate_all, calculate_phase, make_mesh


def final(project, noise=0):
    """The safety phase, which also holds the results of the load case."""
    return calculate_all(project, noise)[project.phase("Safety").name]


def summary(project, noise=0):
    result = final(project, noise)
    wall, anchor = result.plates["Plate_1"], result.anchors["NodeToNodeAnchor_1"]
    return np.array([wall.M.max(), wall.N.min(), wall.ux.min(), anchor.force, result.sum_msf])


def scale_strength(project, factor):
    for soil in project.soil_materials:
        soil.phi = math.degrees(math.atan(factor * math.tan(math.radians(soil.phi))))
        soil.cRef *= factor


@pytest.mark.parametrize("example", ["quay", "platform"])
def test_every_phase_is_in_equilibrium(example, request):
    results = calculate_all(request.getfixturevalue(example), noise=0)
    walls = [result.plates["Plate_1"] for result in results.values() if result.plates]
    assert len(walls) == len(results) - 1
    for wall in walls:
        assert [wall.M[0], wall.M[-1], wall.Q[-1]] == pytest.approx([0, 0, 0], abs=0.01)


def test_the_moment_matches_the_curvature(quay):
    wall = final(quay).plates["Plate_1"]
    curvature = np.gradient(np.gradient(wall.ux, wall.y), wall.y)
    span = (wall.y < -3) & (wall.y > -27)
    bending = quay.material("Combi wall").EI * curvature
    assert bending[span] == pytest.approx(wall.M[span], abs=0.02 * wall.M.max())


def test_a_smooth_wall_carries_cap_weight_and_anchors(quay):
    quay.soil_materials = [s.model_copy(update={"Rinter": 0.0}) for s in quay.soil_materials]
    result = final(quay)
    first, second = (anchor.force for anchor in result.anchors.values())
    drag = (first * math.sin(math.radians(47.5)) + second * math.sin(math.radians(42.5))) / 3.294
    weight = 34 * quay.material("Combi wall").w
    assert result.plates["Plate_1"].N[-1] == pytest.approx(-400 - weight - drag, rel=1e-3)


def test_an_anchor_is_stressed_locked_and_then_stretched_in_series_with_its_grout(quay):
    results = calculate_all(quay, noise=0)
    stressed, loaded = results["Phase_3"], results["Phase_5"]
    assert stressed.anchors["NodeToNodeAnchor_1"].force == 1000
    anchor, grout = loaded.anchors["NodeToNodeAnchor_1"], loaded.embedded_beams["EmbeddedBeam_1"]
    assert (anchor.force_min, anchor.force_max) == (1000, anchor.force)
    assert grout.N[[0, -1]] == pytest.approx([anchor.force / 3.294, 0], abs=1e-6)

    before, after = results["Phase_4"], loaded
    gain = anchor.force - before.anchors["NodeToNodeAnchor_1"].force
    head = [r.plates["Plate_1"].ux[r.plates["Plate_1"].y == 0][0] for r in (before, after)]
    slip = gain / anchor.force * math.hypot(grout.ux[0], grout.uy[0])
    rod = gain * 22 / math.sin(math.radians(47.5)) / quay.material("Anchor 1").EA
    assert (head[0] - head[1]) * math.cos(math.radians(47.5)) == pytest.approx(rod + slip, rel=1e-3)


def test_msf_scales_with_the_strength(quay):
    quay.phase("Safety").MaxSteps = 1000
    before = final(quay).sum_msf
    scale_strength(quay, 1.2)
    assert final(quay).sum_msf == pytest.approx(1.2 * before, rel=1e-7)


@pytest.mark.parametrize(
    ("point", "level"), [("Point_9", -15.25), ("Point_9", -14.5), ("Point_2", -29.0)]
)
def test_results_are_continuous_in_the_geometry(quay, point, level):
    rows = []
    for shift in np.linspace(-0.2, 0.2, 81):
        quay.points[point].y = level + shift
        rows.append(summary(quay))
    # A jump would show as a second difference of its own size.
    assert np.abs(np.diff(rows / rows[0], n=2, axis=0)).max() < 1e-4


def test_the_nodes_follow_the_bed(quay):
    counts = set()
    for bed in np.linspace(-16, -14.5, 12):
        quay.points["Point_9"].y = bed
        nodes = make_mesh(quay).nodes
        assert (np.diff(nodes) < 0).all()
        assert np.abs(nodes - bed).min() <= 0.01
        counts.add(nodes.size)
    assert len(counts) > 1


def test_one_phase_can_be_calculated_again(quay):
    mesh, results = make_mesh(quay), {}
    for phase in quay.phases:
        results[phase.name] = calculate_phase(quay, mesh, phase, results.get(phase.start))
    load_case = quay.phase("Load case")
    load_case.staged["LineLoad_1"].qy_start = -60
    again = calculate_phase(quay, mesh, load_case, results["Phase_4"])
    assert again.anchors == final(quay, noise=1).anchors != results["Phase_5"].anchors
    with pytest.raises(ValueError, match="same mesh"):
        calculate_phase(quay, make_mesh(quay), load_case, results["Phase_4"])


def test_digging_without_a_wall_collapses(quay):
    quay.phase("Excavate").staged["Plate_1"].Active = False
    assert calculate_all(quay)["Phase_2"].code == Code.COLLAPSE


def test_the_soil_moves_with_the_wall_and_keeps_its_volume(quay):
    result = final(quay)
    wall, at = result.plates["Plate_1"], result.soil_displacement
    assert at(0, 5) == pytest.approx((wall.ux[0], wall.uy[0]))
    assert at(5, 5)[1] < 0 < at(-5, -16)[1]
    assert at(-5, -10) is at(5, 6) is at(5, -51) is at(1e4, 0) is None
    stretch_x = (at(6.5, -8)[0] - at(5.5, -8)[0]) / 1
    stretch_y = (at(6, -7.5)[1] - at(6, -8.5)[1]) / 1
    assert stretch_x == pytest.approx(-stretch_y, rel=0.02)


def test_the_platform_shields_the_wall_and_takes_its_share(platform):
    wide = summary(platform)
    platform.platform.width = 8
    assert summary(platform)[0] > 1.2 * wide[0]
    platform.platform.width = 15
    # Half of 5.34 m of dry and 1.66 m of submerged sand, and the crane straight above the wall.
    on_head = (5.34 * 18 + 1.66 * 10) * 15 / 2 + 600
    result = final(platform)
    drag = result.anchors["NodeToNodeAnchor_1"].force * math.sin(math.radians(18)) / 2.755
    assert result.plates["Plate_1"].N[0] == pytest.approx(-on_head - drag, rel=1e-3)


def test_noise_is_repeatable_and_of_the_stated_size(quay):
    assert (summary(quay, 1) == summary(quay.model_copy(deep=True), 1)).all()
    exact = summary(quay)
    errors = []
    for step in range(150):
        quay.material("Sand, loose").E50Ref = 30_000 + step / 100
        errors.append(summary(quay, 1) / exact - 1)
    assert np.std(errors, axis=0) == pytest.approx([0.005] * 4 + [0.01], rel=0.2)
    assert np.abs(np.mean(errors, axis=0)).max() < 0.003
    assert np.log(summary(quay, 3) / summary(quay)) == pytest.approx(
        3 * np.log(summary(quay, 1) / summary(quay)), abs=5e-4
    )


def test_noise_ignores_last_digits_and_numerical_settings(quay):
    before = summary(quay, 1)
    quay.material("Sand, loose").phi *= 1 + 1e-13
    quay.phase("Dredge").MaxLoadFractionPerStep = 0.1
    assert summary(quay, 1) == pytest.approx(before, rel=1e-7)


@pytest.mark.parametrize(("msf", "small_steps"), [(1.02, Code.OK), (0.99, Code.COLLAPSE)])
def test_small_steps_cure_only_a_premature_collapse(quay, msf, small_steps):
    scale_strength(quay, msf / final(quay).sum_msf)
    assert list(calculate_all(quay).values())[-1].code == Code.COLLAPSE
    for phase in quay.phases:
        phase.MaxLoadFractionPerStep = 0.1
    assert calculate_all(quay)["Phase_5"].code == small_steps


def test_too_few_steps(quay):
    plateau = final(quay).msf_history
    assert plateau[-1] - plateau[-20] < 1e-3
    quay.phase("Safety").MaxSteps = 10
    short = final(quay)
    assert short.ok
    assert short.msf_history == pytest.approx(plateau[:10])
    assert short.sum_msf < 0.9 * plateau[-1]
    quay.phase("Dredge").MaxSteps = 3
    assert calculate_all(quay)["Phase_4"].code == Code.NOT_ENOUGH_STEPS


@pytest.mark.parametrize("example", ["quay", "platform"])
@pytest.mark.parametrize("reserve", [1e-2, 1e-4, 1e-6])
def test_equilibrium_is_found_right_up_to_collapse(example, reserve, request):
    project = request.getfixturevalue(example)
    for phase in project.phases:
        phase.MaxLoadFractionPerStep, phase.MaxSteps = 0.1, 1000
    scale_strength(project, (1 + reserve) / final(project).sum_msf)
    result = final(project)
    assert result.sum_msf == pytest.approx(1 + reserve, abs=1e-7)
    assert result.plates["Plate_1"].M[-1] == pytest.approx(0, abs=0.1)
