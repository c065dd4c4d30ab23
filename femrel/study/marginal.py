"""One variable's distribution, as a map between its value and its normal score.

OpenTURNS turns mean and spread into parameters. The maps are written on log-probabilities, so
that they hold far into both tails and take a million samples at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import openturns as ot
from numpy.typing import ArrayLike
from scipy import optimize, special

from femrel.adapter import Array
from femrel.errors import InputError
from femrel.study.schema import Variable

_Map = Callable[[Array], Array]


class _Maps(NamedTuple):
    value: _Map
    score: _Map


class Marginal:
    def __init__(self, name: str, variable: Variable) -> None:
        self.variable = variable
        try:
            _check_keys(variable)
            #: Mean and standard deviation before truncation.
            self.mean, self.std = _moments(variable)
            self._maps = _maps(variable, self.mean, self.std)
            self._ends = self._truncation()
        except ValueError as error:
            raise InputError(f"variables.{name}: {error}") from None
        except (TypeError, RuntimeError, ArithmeticError):
            raise InputError(
                f"variables.{name}: no {variable.distribution} distribution has this mean and "
                "spread. Check their size and units."
            ) from None

    @property
    def is_random(self) -> bool:
        return self.std > 0

    def value(self, score: ArrayLike) -> Array:
        z = np.asarray(score, dtype=float)
        with np.errstate(all="ignore"):
            if self._ends is None:
                return self._maps.value(z)
            low, high = self._ends
            mass = _mass_between(low, high)
            below = special.ndtr(low) + special.ndtr(z) * mass
            above = special.ndtr(-high) + special.ndtr(-z) * mass
            parent = np.where(below < above, special.ndtri(below), -special.ndtri(above))
            return np.clip(self._maps.value(parent), self.variable.lower, self.variable.upper)

    def score(self, value: ArrayLike) -> Array:
        """Infinite for a value that the variable cannot take."""
        with np.errstate(all="ignore"):
            z = self._maps.score(np.asarray(value, dtype=float))
            if self._ends is None:
                return z
            low, high = self._ends
            z, mass = np.clip(z, low, high), _mass_between(low, high)
            below, above = _mass_between(low, z) / mass, _mass_between(z, high) / mass
            return np.asarray(np.where(below < above, special.ndtri(below), -special.ndtri(above)))

    def _truncation(self) -> tuple[float, float] | None:
        lower, upper = self.variable.lower, self.variable.upper
        if self.variable.distribution in ("uniform", "beta") or not self.is_random:
            return None
        if lower is None and upper is None:
            return None
        with np.errstate(all="ignore"):
            low = -math.inf if lower is None else float(self._maps.score(np.asarray(lower)))
            high = math.inf if upper is None else float(self._maps.score(np.asarray(upper)))
        if not _mass_between(low, high) > 1e-9:
            raise ValueError("lower and upper leave no probability. Check them against the mean.")
        return low, high


def _mass_between(low: Array | float, high: Array | float) -> Array:
    from_above = special.ndtr(-low) - special.ndtr(-high)
    from_below = special.ndtr(high) - special.ndtr(low)
    return np.asarray(np.where(np.asarray(low) > 0, from_above, from_below))


def _check_keys(variable: Variable) -> None:
    family, lower, upper = variable.distribution, variable.lower, variable.upper
    spreads = (variable.cov is not None) + (variable.std is not None)
    if spreads == 2:
        raise ValueError("has both cov and std. Keep one.")
    if lower is not None and upper is not None and lower >= upper:
        raise ValueError(f"lower ({lower:g}) must be below upper ({upper:g}).")
    if variable.shift is not None and family not in ("lognormal", "weibull", "exponential"):
        raise ValueError("shift is for a lognormal, Weibull or exponential variable. Remove it.")
    if family == "beta" and (lower is None or upper is None):
        raise ValueError("a beta distribution needs lower and upper. Add them.")
    if family == "uniform" and (lower is not None or upper is not None):
        if lower is None or upper is None or spreads:
            raise ValueError("give a uniform variable lower and upper, or a mean and a spread.")
        if variable.mean is not None and not math.isclose(
            variable.mean, (lower + upper) / 2, abs_tol=0.01 * (upper - lower)
        ):
            raise ValueError("the mean is not midway between lower and upper. Remove it.")
        return
    if family in ("constant", "exponential"):
        if variable.cov or variable.std:
            raise ValueError(f"a {family} variable takes a mean and no spread. Remove it.")
    elif not spreads:
        raise ValueError("needs a spread. Add cov or std.")
    if variable.mean is None and variable.characteristic is None:
        raise ValueError("needs a mean, or a characteristic value. Add one.")
    if variable.mean == 0 and variable.cov:
        raise ValueError("a cov gives no spread when the mean is 0. Use std.")


def _moments(variable: Variable) -> tuple[float, float]:
    lower, upper = variable.lower, variable.upper
    if variable.distribution == "uniform" and lower is not None and upper is not None:
        mean, std = (lower + upper) / 2, (upper - lower) / math.sqrt(12)
    else:
        mean = variable.mean if variable.mean is not None else _mean_from_characteristic(variable)
        std = _spread(variable, mean)
    if not math.isfinite(abs(mean) + 100 * std):
        raise OverflowError
    return mean, std


def _spread(variable: Variable, mean: float) -> float:
    if variable.distribution == "exponential":
        return abs(mean - (variable.shift or 0.0))
    return abs(mean) * variable.cov if variable.cov is not None else variable.std or 0.0


def _mean_from_characteristic(variable: Variable) -> float:
    wanted = variable.characteristic or 0.0
    if variable.fractile is None and (variable.distribution == "gumbel" or wanted < 0):
        raise ValueError(
            "say which fractile the characteristic value is, such as fractile = 0.95, "
            "or give the mean."
        )
    score = special.ndtri(np.asarray(variable.fractile or 0.05))

    def miss(mean: float) -> float:
        return float(_maps(variable, mean, _spread(variable, mean)).value(score)) - wanted

    if miss(wanted) == 0:
        return wanted
    other = wanted - miss(wanted) / 2
    search = optimize.root_scalar(miss, x0=wanted, x1=other, xtol=1e-12 * abs(wanted - other))
    if not abs(miss(search.root)) <= 1e-6 * abs(miss(wanted)) or (
        variable.cov and search.root * wanted <= 0
    ):
        raise ValueError("no mean gives this characteristic value at this spread. Give the mean.")
    return float(search.root)


def _maps(variable: Variable, mean: float, std: float) -> _Maps:
    family, shift = variable.distribution, variable.shift or 0.0
    if std == 0:
        return _Maps(lambda z: np.full_like(z, mean), np.zeros_like)
    if family == "normal":
        return _Maps(lambda z: mean + std * z, lambda x: (x - mean) / std)
    if family == "gumbel":
        return _gumbel(mean, std)
    if family == "gumbel_min":
        mirror = _gumbel(-mean, std)
        return _Maps(lambda z: -mirror.value(-z), lambda x: -mirror.score(-x))
    if family == "uniform":
        reach = std * math.sqrt(3)
        return _Maps(
            lambda z: mean + reach * special.erf(z / math.sqrt(2)),
            lambda x: math.sqrt(2) * special.erfinv(np.clip((x - mean) / reach, -1, 1)),
        )
    if family == "beta":
        return _beta(mean, std, variable.lower or 0.0, variable.upper or 0.0)
    if mean <= shift:
        raise ValueError(
            f"a {family} variable lies above {shift:g}, and so must its mean. "
            "Make it positive and put the minus sign in the formula, or set shift."
        )
    if family == "lognormal":
        centre, width, _ = ot.LogNormalMuSigma(mean, std, shift).evaluate()
        return _Maps(
            lambda z: shift + np.exp(centre + width * z),
            lambda x: (np.log(np.maximum(x - shift, 0)) - centre) / width,
        )
    if not 1e-4 < std / (mean - shift) < 100:
        raise OverflowError
    scale, shape, _ = ot.WeibullMinMuSigma(mean, std, shift).evaluate()
    return _Maps(
        lambda z: shift + scale * (-special.log_ndtr(-z)) ** (1 / shape),
        lambda x: -special.ndtri_exp(-((np.maximum(x - shift, 0) / scale) ** shape)),
    )


def _gumbel(mean: float, std: float) -> _Maps:
    scale, mode = ot.GumbelMuSigma(mean, std).evaluate()
    return _Maps(
        lambda z: mode - scale * np.log(-special.log_ndtr(z)),
        lambda x: special.ndtri_exp(-np.exp((mode - x) / scale)),
    )


def _beta(mean: float, std: float, lower: float, upper: float) -> _Maps:
    if not std**2 < (mean - lower) * (upper - mean):
        raise ValueError("the mean must lie between lower and upper, with a spread that fits.")
    a, b, *_ = ot.BetaMuSigma(mean, std, lower, upper).evaluate()
    width = upper - lower

    def value(z: Array) -> Array:
        left = z < 0
        part = special.betaincinv(np.where(left, a, b), np.where(left, b, a), special.ndtr(-abs(z)))
        return np.asarray(np.where(left, lower + width * part, upper - width * part))

    def score(x: Array) -> Array:
        part = np.clip((x - lower) / width, 0, 1)
        below, above = special.betainc(a, b, part), special.betainc(b, a, 1 - part)
        return np.asarray(np.where(below < above, special.ndtri(below), -special.ndtri(above)))

    return _Maps(value, score)
