import pytest

from femrel_mock.standin import SoilMaterial, violations
from femrel_mock.standin.restrictions import eoed_limits


def sand(**changes):
    values = {"gammaUnsat": 18, "gammaSat": 20, "phi": 35, "E50Ref": 3e4, "EOedRef": 3e4}
    return SoilMaterial(Identification="Sand", **(values | {"EURRef": 9e4} | changes))


def test_the_published_soils_are_admissible(quay, platform):
    assert [violations(m) for m in quay.materials + platform.materials if violations(m)] == []


def test_the_set_that_plaxis_is_reported_to_reject():
    # Bentley forum thread 224116.
    soil = sand(E50Ref=4000, EOedRef=2000, EURRef=24000, PowerM=1, phi=19)
    assert soil.k0nc == pytest.approx(0.6744, abs=1e-4)
    assert [violation.name for violation in violations(soil)] == ["EOedRef"]


@pytest.mark.parametrize(
    "change", [{"PowerM": 1}, {"phi": 25}, {"EURRef": 15e4}, {"UseDefaults": False, "K0NC": 0.6}]
)
def test_the_limit_on_eoed_moves(change):
    assert eoed_limits(sand(**change))[0] > 1.02 * eoed_limits(sand())[0]


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("EOedRef", {"EOedRef": 1e4}),
        ("EOedRef", {"EOedRef": 6e4}),
        ("EURRef", {"EURRef": 5e4, "EOedRef": 2e4}),
        ("psi", {"psi": 36}),
        ("gammaSat", {"gammaSat": 17}),
        ("K0NC", {"UseDefaults": False, "K0NC": 0.2, "EOedRef": 2e4}),
        ("K0NC", {"UseDefaults": False}),
    ],
)
def test_the_nearest_value_mends_a_violation(name, change):
    soil = sand(**change)
    (violation,) = violations(soil)
    assert violation.name == name
    setattr(soil, name, violation.nearest)
    assert violations(soil) == []


def test_soil_needs_strength_and_stiffness():
    assert "phi" in [violation.name for violation in violations(sand(phi=0))]
    assert [v.name for v in violations(sand(SoilModel="Mohr-Coulomb"))] == ["ERef"]


@pytest.mark.parametrize(("name", "value"), [("Rinter", 1.1), ("nuUR", 0.5), ("E50ref", 1.0)])
def test_single_values_are_refused_when_set(name, value):
    soil = sand()
    with pytest.raises(ValueError, match=name):
        setattr(soil, name, value)
    assert soil == sand()
