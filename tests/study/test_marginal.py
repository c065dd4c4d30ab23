import math

import numpy as np
import openturns as ot
import pytest

from femrel import InputError
from femrel.study.marginal import Marginal
from femrel.study.schema import Variable

SCORES = np.linspace(-4, 4, 9)


def marginal(distribution, **keys):
    return Marginal("x", Variable(distribution=distribution, **keys))


GUMBEL = ot.GumbelMuSigma(40, 4).getDistribution()
LOGNORMAL = ot.LogNormalMuSigma(30, 9).getDistribution()
CASES = [
    (marginal("normal", mean=-40, cov=0.1), ot.Normal(-40, 4)),
    (marginal("lognormal", mean=30, cov=0.3), LOGNORMAL),
    (
        marginal("lognormal", mean=30, std=3, shift=20),
        ot.LogNormalMuSigma(30, 3, 20).getDistribution(),
    ),
    (marginal("gumbel", mean=40, cov=0.1), GUMBEL),
    (marginal("gumbel_min", mean=-40, std=4), GUMBEL * -1.0),
    (marginal("weibull", mean=5, std=2), ot.WeibullMinMuSigma(5, 2).getDistribution()),
    (marginal("exponential", mean=2), ot.Exponential(0.5)),
    (
        marginal("beta", mean=3, std=1, lower=0, upper=10),
        ot.BetaMuSigma(3, 1, 0, 10).getDistribution(),
    ),
    (marginal("uniform", lower=1, upper=4), ot.Uniform(1, 4)),
    (marginal("uniform", mean=0, std=3**-0.5), ot.Uniform(-1, 1)),
    (marginal("normal", mean=30, std=3, lower=25, upper=32), ot.TruncatedNormal(30, 3, 25, 32)),
    (
        marginal("lognormal", mean=30, std=9, lower=20, upper=60),
        ot.TruncatedDistribution(LOGNORMAL, ot.Interval(20.0, 60.0)),
    ),
]


@pytest.mark.parametrize(("ours", "theirs"), CASES)
def test_quantiles_agree_with_openturns_and_invert(ours, theirs):
    expected = [theirs.computeQuantile(ot.Normal().computeCDF(z))[0] for z in SCORES]
    assert ours.value(SCORES) == pytest.approx(expected, rel=1e-6, abs=1e-9)
    assert ours.score(ours.value(SCORES)) == pytest.approx(SCORES, abs=1e-6)
    assert np.isfinite(ours.value([-12, 12])).all()


def test_mean_from_the_characteristic_value():
    """The 5 % fractile formulas of van der Wel's thesis."""
    assert marginal("normal", characteristic=27.5, cov=0.1).mean == pytest.approx(
        27.5 / (1 - 0.1645), rel=1e-4
    )
    expected = 17729 * math.sqrt(1.09) * math.exp(1.645 * math.sqrt(math.log(1.09)))
    assert marginal("lognormal", characteristic=17729, cov=0.3).mean == pytest.approx(
        expected, rel=1e-4
    )
    load = marginal(
        "gumbel", characteristic=GUMBEL.computeQuantile(0.98)[0], cov=0.1, fractile=0.98
    )
    assert load.mean == pytest.approx(40)


@pytest.mark.parametrize(
    ("distribution", "keys", "said"),
    [
        ("normal", {"mean": 1}, "needs a spread"),
        ("normal", {"std": 1}, "needs a mean"),
        ("normal", {"mean": 1, "std": 1, "cov": 1}, "both cov and std"),
        ("normal", {"mean": 0, "cov": 0.1}, "Use std"),
        ("normal", {"mean": 0, "std": 1, "lower": 50}, "leave no probability"),
        ("normal", {"characteristic": 1, "cov": 0.9}, "no mean gives"),
        ("gumbel", {"characteristic": 40, "cov": 0.1}, "which fractile"),
        ("lognormal", {"mean": -3, "std": 1}, "minus sign in the formula"),
        ("uniform", {"lower": 2, "upper": 1}, "must be below"),
        ("beta", {"mean": 1, "std": 5, "lower": 0, "upper": 2}, "spread that fits"),
    ],
)
def test_impossible_distribution_is_refused(distribution, keys, said):
    with pytest.raises(InputError, match=rf"^variables\.x: .*{said}"):
        marginal(distribution, **keys)
