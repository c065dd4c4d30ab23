import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

import femrel
from femrel.errors import InputError
from femrel.study.section import corroded_tube
from femrel_blum.model import BlumModel

EXAMPLE = Path(__file__).parents[2] / "plaxis_projects" / "corroding_wall"
SAND = {"name": "Sand", "top": 0, "phi": 30, "gamma_sat": 18}
DRY = {"layers": [SAND], "anchor": -2, "bed": -10, "surcharge": 20}
LAYERED = {
    "layers": [
        {"name": f"L{i}", "top": top, "phi": phi, "c": c, "gamma_sat": g, "gamma_dry": g - 2}
        for i, (top, phi, c, g) in enumerate(
            [
                (5, 32.5, 0, 20),
                (0, 30, 0, 20),
                (-8, 30, 0, 20),
                (-20, 22.5, 5, 17),
                (-21, 32.5, 0, 20),
            ]
        )
    ],
    "anchor": 1.5,
    "bed": -8,
    "surcharge": 100,
    "groundwater": -0.34,
    "outer_water": -0.84,
}


def model(table, inputs=()):
    return BlumModel(table, folder=Path(), inputs=list(inputs))


def run(table, inputs=None):
    return model(table, inputs or {}).open(0).run(inputs or {})


def test_dry_sand():
    outcome = run(DRY)
    found = [outcome.responses[name] for name in ("toe", "T", "M")]
    assert found == pytest.approx([-16.462, 203.0, 509.7], rel=2e-4)
    moments, levels = outcome.responses["M_wall"], outcome.positions["M_wall"]
    assert (levels[0], levels[-1], moments[0], moments[-1]) == pytest.approx(
        (0, float(found[0]), 0, 0), abs=1e-8
    )
    assert np.all(np.diff(levels) < 0)
    assert moments[levels == -2] == pytest.approx(-(20 * 2**2 / 2 + 18 * 2**3 / 6) / 3)


def test_layered_wall():
    found = run(LAYERED).responses
    assert [found[n] for n in ("M", "T", "toe")] == pytest.approx([1774.6, 655.3, -20.61], rel=1e-3)


@pytest.mark.parametrize(
    ("loss", "expected"), [(0, (1.316, 2.307)), (0.003, (1.241, 1.869)), (0.006, (1.149, 1.417))]
)
def test_calibrated_factors_of_safety(loss, expected):
    found = run(LAYERED | {"calibration": {"M": 0.7, "N": 2, "T": 1.15}}).responses
    tube = corroded_tube(1.067, 0.015, loss)
    axial = found["N"] / tube.area
    stresses = np.array([found["M"] / tube.w_land + axial, found["M"] / tube.w_water - axial])
    assert 485e3 / (2.995 * stresses) == pytest.approx(expected, rel=2e-3)
    assert found["T"] == pytest.approx(1.15 * 655.3, rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_against_a_fine_grid(seed):
    """With cohesion, wall friction, and water above or below the bed."""
    rng = np.random.default_rng(seed)
    tops = np.array([0, *np.sort(rng.uniform(-16, -1, 3))[::-1]]).round(2)
    phi, c, delta, wet = (rng.uniform(*r, 4) for r in ((22, 35), (0, 12), (0, 12), (16, 21)))
    ground, outer = (rng.uniform(-12, -1) - np.array([0, 0.7])).round(2)
    layers = [
        {"name": f"L{i}", "top": tops[i], "phi": phi[i], "c": c[i], "delta": delta[i]}
        | {"gamma_sat": wet[i], "gamma_dry": wet[i] - 2}
        for i in range(4)
    ]
    table = {"layers": layers, "anchor": -1, "bed": -9, "surcharge": 10}
    found = run(table | {"groundwater": ground, "outer_water": outer}).responses

    def integral(values):
        return cumulative_trapezoid(values, dx=0.001, initial=0)

    z = -0.0005 - 0.001 * np.arange(40_000)
    i = np.searchsorted(-tops, -z) - 1
    f, d = np.radians(phi[i]), np.radians(delta[i])
    root = np.sqrt(np.sin(f + d) * np.sin(f) / np.cos(d))
    ka, kp = (np.cos(f) ** 2 / (1 + sign * root) ** 2 for sign in (1, -1))
    behind = 10 + integral(wet[i] - np.where(z > ground, 2, 10))
    in_front = integral((z < -9) * (wet[i] - np.where(z > outer, 2, 10)))
    p = np.maximum(ka * behind - 2 * c[i] * ka**0.5, 0)
    p -= (z < -9) * (kp * in_front + 2 * c[i] * kp**0.5)
    p += 10 * (np.maximum(ground - z, 0) - np.maximum(outer - z, 0))
    m0, arm = integral(integral(p)), np.maximum(-1 - z, 0)
    toe = np.argmax((z < -9) & (m0 * arm**2 / 3 < integral(m0 * arm)))
    force = m0[toe] / arm[toe]
    expected = z[toe], force, (force * arm - m0)[:toe].max()
    assert [found[name] for name in ("toe", "T", "M")] == pytest.approx(expected, rel=3e-3)


def test_no_mesh_noise():
    beds = -8.3 + 1e-5 * np.arange(20)
    moments = [run(LAYERED, {"bed": bed}).responses["M"] for bed in beds]
    assert np.abs(np.diff(moments, 2)).max() < 1e-4 * np.abs(np.diff(moments)).min()


def test_input_replaces_the_table():
    assert (
        run(DRY, {"Sand.phi": 35}).responses["M"]
        == run(DRY | {"layers": [SAND | {"phi": 35}]}).responses["M"]
    )


@pytest.mark.parametrize(
    ("inputs", "status", "message"),
    [
        ({"Sand.phi": 0.5}, "collapse", "No toe"),
        ({"Sand.phi": -1}, "rejected", "'Sand' has phi = -1"),
        ({"Sand.c": -1}, "rejected", "c >= 0"),
        ({"bed": -1}, "rejected", "above the bed"),
        ({"bed": np.nan}, "rejected", "'bed' is nan"),
        ({"Sand.c": 500}, "rejected", "does not apply"),
        ({"anchor": -9.5}, "rejected", "does not apply"),
    ],
)
def test_failures_are_classified(inputs, status, message):
    outcome = run(DRY, inputs)
    assert (outcome.status, outcome.responses) == (status, {})
    assert message in outcome.message


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(
    st.dictionaries(
        st.sampled_from(["anchor", "bed", "surcharge", "outer_water", "L1.top", "L2.phi", "L0.c"]),
        st.floats(-30, 60) | st.sampled_from([5.0, 0.0, -8.0, 1.5, 1e-300, 1e8, -1e8]),
    )
)
def test_any_inputs_give_an_outcome(inputs):
    outcome = run(LAYERED, inputs)
    assert outcome.status == "ok" or outcome.message
    assert all(np.isfinite(value).all() for value in outcome.responses.values())


@pytest.mark.parametrize(
    ("table", "inputs", "message"),
    [
        (DRY, ["sand.Phi"], "Did you mean 'Sand.phi'"),
        (DRY | {"layers": [SAND, SAND]}, [], "twice"),
        (DRY | {"layers": [{"name": "Sand", "top": 0}]}, ["Sand.phi"], "'Sand.gamma_sat' is miss"),
        (DRY | {"groundwater": -3}, [], "both 'groundwater' and 'outer_water'"),
        (DRY | {"surchage": 3}, [], "Did you mean 'surcharge'"),
        (DRY | {"responses": ["Toe"]}, [], "Did you mean 'toe'"),
    ],
)
def test_bad_table(table, inputs, message):
    with pytest.raises(InputError, match=message):
        model(table, inputs)


def test_stored_runs_serve_only_while_the_answers_stay():
    plain = model(DRY, ["bed"])
    assert model(DRY | {"bed": -11}, ["bed"]).fingerprint == plain.fingerprint
    assert model(DRY | {"anchor": -1}, ["bed"]).fingerprint != plain.fingerprint
    calibrated = model(DRY | {"calibration": {"M": 0.7}}).responses
    assert [n for n in calibrated if calibrated[n] != plain.responses[n]] == ["M", "M_wall"]


FIFTY_YEAR_LOAD = {"distribution": "gumbel", "mean": 104.8, "cov": 0.10}


@pytest.mark.parametrize(
    ("table", "change", "expected"),
    [
        ("derived", {}, (3.256, 4.217)),
        ("variables", {"surcharge": FIFTY_YEAR_LOAD}, (2.660, 3.724)),
        ("derived", {"mean_loss": "3"}, (3.071, 3.536)),
    ],
)
def test_example_by_form(table, change, expected):
    tables = tomllib.loads((EXAMPLE / "study.toml").read_text(encoding="utf-8"))
    tables[table] |= change
    found = femrel.run(femrel.Study(**tables), method="form").limit_states
    assert (found["land"].beta, found["water"].beta) == pytest.approx(expected, abs=0.02)
