import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from femrel.assessment.lifetime.first_order_years import (
    constant_correlation,
    equivalent_planes,
    from_design_points,
)

CONSTANT = np.full(75, 4.44)
DEGRADING = 4.44 - 0.02 * np.arange(75)


def directions(rho, years):
    return np.tile([rho**0.5, (1 - rho) ** 0.5], (years, 1)), [False, True]


@pytest.mark.parametrize(("annual", "published"), [(4.36, 3.74), (4.44, 3.87)])
def test_published_fifty_year_index(annual, published):
    """Roubos et al. (2020), Reliab. Eng. Syst. Saf. 203, 107085, Table 3."""
    years = constant_correlation([annual] * 50, 0.865)
    assert years.cumulative[-1] == pytest.approx(published, abs=0.08)


def test_survival_raises_the_index():
    years = constant_correlation(CONSTANT, 0.865)
    expected = [4.440, 4.491, 4.635, 4.811, 4.859]
    assert years.annual[[0, 1, 9, 49, 74]] == pytest.approx(expected, abs=0.001)
    assert years.remaining(50) == pytest.approx(4.152, abs=0.001)
    assert years.remaining(0, 50) == pytest.approx(3.812, abs=0.001)


def test_degradation_turns_it_down():
    years = constant_correlation(DEGRADING, 0.865)
    assert years.annual[[9, 24, 49, 74]] == pytest.approx([4.433, 4.204, 3.795, 3.411], abs=0.001)
    assert years.annual.argmax() + 1 == 4
    assert years.remaining(50) == pytest.approx(2.617, abs=0.001)


@pytest.mark.parametrize("route", ["integral", from_design_points, equivalent_planes])
@pytest.mark.parametrize("betas", [[7.0, 6.9, 6.5], [3.0, 2.5, 2.7], [0.5, -1.0, -2.0]])
def test_independent_and_fully_dependent_years(route, betas):
    def years(rho):
        if route == "integral":
            return constant_correlation(betas, rho)
        return route(betas, *directions(rho, 3))

    assert years(0).annual == pytest.approx(betas, abs=1e-4)
    assert years(1).cumulative == pytest.approx(np.minimum.accumulate(betas), abs=0.005)


@pytest.mark.parametrize("rho", [0.5, 0.999])
def test_general_route_agrees_with_the_integral(rho):
    exact = constant_correlation(DEGRADING[:30], rho)
    general = from_design_points(DEGRADING[:30], *directions(rho, 30))
    assert general.annual == pytest.approx(exact.annual, abs=0.005)


def test_equivalent_planes_are_a_little_optimistic():
    years = equivalent_planes(CONSTANT, *directions(0.865, 75))
    assert years.cumulative[49] == pytest.approx(3.856, abs=0.001)


def test_turning_directions_against_simulation():
    age = np.linspace(0, 1, 12)
    betas = 2.2 - age
    alphas = np.column_stack([0.9 - 0.6 * age, -0.8 * age**2, 0.2 * age, 0.4 + 0 * age, -0.2 * age])
    alphas /= np.linalg.norm(alphas, axis=1, keepdims=True)
    rng = np.random.default_rng(0)
    once, failed, simulated = rng.normal(size=(400_000, 3)), np.zeros(400_000, bool), []
    for beta, alpha in zip(betas, alphas, strict=True):
        failed |= once @ alpha[:3] + rng.normal(size=(400_000, 2)) @ alpha[3:] > beta
        simulated.append(-ndtri(failed.mean()))
    yearly = [False] * 3 + [True] * 2
    assert from_design_points(betas, alphas, yearly).cumulative == pytest.approx(
        simulated, abs=0.015
    )
    assert equivalent_planes(betas, alphas, yearly).cumulative == pytest.approx(simulated, abs=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("route", [from_design_points, equivalent_planes])
def test_only_one_kind_of_variable_and_a_year_that_cannot_fail(route):
    assert route([3, np.inf, 3], [[1]] * 3, [True]).hazards == pytest.approx(
        [ndtr(-3), 0, ndtr(-3)], rel=1e-4
    )
    assert route([3, 2], [[1]] * 2, [False]).remaining(0) == pytest.approx(2, abs=0.005)
