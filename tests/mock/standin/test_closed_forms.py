"""The whole stand-in against textbook solutions."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

from femrel_mock.standin import Code, calculate_all
from femrel_mock.standin.soil import pressure_coefficients

EI = 2e5
WEIGHTLESS = {"gammaUnsat": 0, "gammaSat": 10}


def tan(degrees):
    return math.tan(math.radians(degrees))


def rankine_kp(phi):
    return tan(45 + phi / 2) ** 2


def solve(project):
    return calculate_all(project, noise=0)


def free_earth_phi(height, depth):
    """The φ at which the moments of Rankine's triangles about an anchor at the top balance."""

    def moment(phi):
        kp = rankine_kp(phi)
        return kp * depth**2 / 2 * (height + 2 * depth / 3) - (height + depth) ** 3 / 3 / kp

    return brentq(moment, 1, 60)


HARDENING = {"SoilModel": "Hardening Soil", "E50Ref": 1e4, "EOedRef": 8e3, "EURRef": 3e4}


# Under 500 kPa, with K0 = 0.5 and m = 0.5, E50 and Eur grow by √2.5 and Eoed by √5.
@pytest.mark.parametrize(
    ("soil", "loading", "unloading"),
    [
        ({}, 2e4, 2e4),
        (HARDENING | WEIGHTLESS, math.sqrt(1e4 * 2.5**0.5 * 8e3 * 5**0.5), 3e4 * 2.5**0.5),
    ],
)
def test_end_load_on_a_long_beam_on_elastic_foundation(plain_wall, soil, loading, unloading):
    # Hetényi (1946), the semi-infinite beam. The surcharge keeps every spring elastic.
    project = plain_wall(
        30,
        soil=soil,
        line_loads={
            "Land": {"x_start": 0, "x_end": 999, "qy_start": -500},
            "Harbour": {"x_start": -999, "x_end": 0, "qy_start": -500},
        },
        point_loads={"Push": {"point": "Head", "Fx": 20}},
    )
    wall = solve(project)["Dig"].plates["Wall"]
    k = 2.1 * (loading ** (4 / 3) + unloading ** (4 / 3)) / EI ** (1 / 3)
    lam = (k / (4 * EI)) ** 0.25
    x = -wall.y * lam
    assert wall.ux == pytest.approx(40 * lam / k * np.exp(-x) * np.cos(x), abs=0.4 * lam / k)
    assert pytest.approx(20 / lam * np.exp(-x) * np.sin(x), abs=0.05 / lam) == wall.M


def test_simply_supported_beam_under_water_pressure(plain_wall):
    project = plain_wall(
        10, bed=-10, anchors=(0, -10), soil=WEIGHTLESS, head=0, water_levels={"Dry": {"level": -50}}
    )
    project.phase("Dig").water_front = "Dry"
    result = solve(project)["Dig"]
    wall, q, s = result.plates["Wall"], 100, -result.plates["Wall"].y / 10
    assert result.anchors["Rod1"].force == pytest.approx(q * 10 / 6, rel=1e-3)
    assert result.anchors["Rod2"].force == pytest.approx(q * 10 / 3, rel=1e-3)
    assert pytest.approx(q * 100 / 6 * (s - s**3), abs=0.2) == wall.M
    assert wall.Q[:-1] == pytest.approx(q * 10 / 6 * (1 - 3 * s[:-1] ** 2), abs=0.05)
    sag = q * 1e4 / (360 * EI) * (7 * s - 10 * s**3 + 3 * s**5)
    assert wall.ux == pytest.approx(-sag, abs=1e-5)


@pytest.mark.parametrize("phi", [5, 20, 30, 45])
def test_a_smooth_wall_has_rankines_coefficients(phi):
    assert pressure_coefficients(tan(phi), 0) == pytest.approx(
        (1 / rankine_kp(phi), rankine_kp(phi))
    )


@pytest.mark.parametrize("phi", [20, 30, 40])
def test_a_rough_wall_lies_between_rankine_and_coulomb(phi):
    f, d = math.radians(phi), math.atan(0.8 * tan(phi))
    root = math.sqrt(math.sin(f + d) * math.sin(f) / math.cos(d))
    ka, kp = pressure_coefficients(tan(phi), 0.8)
    assert math.cos(f) ** 2 / (1 + root) ** 2 < ka < 1 / rankine_kp(phi)
    assert rankine_kp(phi) < kp < math.cos(f) ** 2 / (1 - root) ** 2


def test_the_wall_above_the_bed_carries_rankines_active_pressure(plain_wall):
    load = {"Load": {"x_start": 0, "x_end": 999, "qy_start": -20}}
    wall = solve(plain_wall(12, bed=-4, line_loads=load))["Dig"].plates["Wall"]
    at_bed = np.flatnonzero(wall.y == -4)[0]
    assert wall.Q[at_bed] == pytest.approx(-(18 * 16 / 2 + 20 * 4) / 3, rel=1e-3)
    assert wall.M[at_bed] == pytest.approx(-(18 * 64 / 6 + 20 * 8) / 3, rel=1e-3)


@pytest.mark.parametrize(("height", "depth"), [(8, 4), (8, 7), (15, 9)])
def test_msf_is_that_of_free_earth_support(plain_wall, height, depth):
    results = solve(plain_wall(height + depth, bed=-height, anchors=[0]))
    exact = tan(30) / tan(free_earth_phi(height, depth))
    assert results["Safety"].sum_msf == pytest.approx(exact, rel=1e-3)


def test_the_wall_collapses_at_the_free_earth_limit_and_not_before(plain_wall):
    phi = free_earth_phi(8, 4)
    standing = solve(plain_wall(12, bed=-8, anchors=[0], soil={"phi": phi + 0.02}))["Dig"]
    fallen = solve(plain_wall(12, bed=-8, anchors=[0], soil={"phi": phi - 0.02}))
    pull = 18 / 2 * (12**2 / rankine_kp(phi) - 4**2 * rankine_kp(phi))
    assert standing.anchors["Rod1"].force == pytest.approx(pull, rel=0.01)
    assert fallen["Dig"].code == Code.COLLAPSE
    assert 0 < fallen["Dig"].sum_mstage < 1
    assert not fallen["Dig"].plates
    assert "Safety" not in fallen


def test_msf_of_a_cantilever(plain_wall):
    height, length = 4, 11

    def out_of_balance(unknowns):
        pivot, kp = unknowns
        z = (np.arange(20_000) + 0.5) * length / 20_000
        front = np.maximum(z - height, 0)
        blend = np.clip((z - pivot) / (z[1] - z[0]) + 0.5, 0, 1)
        net = (1 - blend) * (z / kp - front * kp) + blend * (z * kp - front / kp)
        return net.mean(), (net * z).mean()

    _, kp = fsolve(out_of_balance, (10, 2))
    exact = tan(30) / math.tan(2 * math.atan(math.sqrt(kp)) - math.pi / 2)
    assert solve(plain_wall(length, bed=-height))["Safety"].sum_msf == pytest.approx(
        exact, rel=2e-3
    )


def test_msf_in_clay_follows_bells_pressures(plain_wall):
    def moment(c):
        z = (np.arange(12_000) + 0.5) / 1000
        passive = np.where(z > 8, 18 * (z - 8) + 2 * c, 0)
        return ((passive - np.maximum(18 * z - 2 * c, 0)) * z).sum()

    results = solve(plain_wall(12, bed=-8, anchors=[0], soil={"phi": 0, "cRef": 60}))
    assert results["Safety"].sum_msf == pytest.approx(60 / brentq(moment, 1, 100), rel=1e-3)


def test_an_anchor_that_yields_brings_the_wall_down(plain_wall):
    project = plain_wall(12, bed=-8, anchors=[0])
    rod = project.material("Rod")
    rod.MaterialType, rod.FMaxTens = "Elastoplastic", 130
    assert solve(project)["Dig"].anchors["Rod1"].force <= 130 + 1e-9
    rod.FMaxTens = 50
    assert solve(project)["Dig"].code == Code.COLLAPSE


def test_shear_on_the_ground_reaches_the_supports(plain_wall):
    load = {"Brake": {"x_start": 1, "x_end": 3, "qx_start": -15}}
    project = plain_wall(10, bed=-10, anchors=(0, -10), soil=WEIGHTLESS, line_loads=load)
    assert [a.force for a in solve(project)["Dig"].anchors.values()] == pytest.approx([15, 15])
