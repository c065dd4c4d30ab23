"""Importance sampling on a cheap function: a mixture of Gaussians, moved onto a rare region."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from femrel.adapter import Array

#: Negative inside the rare region.
Function = Callable[[Array], Array]

#: All in standard deviations: the furthest that is searched, how much further than the nearest
#: region another still counts, and how far apart two regions are.
REACH = 8.5
_STILL_COUNTS = 1.5
_APART = 1.2
_MOST_PARTS = 16
_SAMPLES = 500


@dataclass(frozen=True)
class Mixture:
    centres: Array
    widths: Array
    shares: Array

    @classmethod
    def around(cls, centres: Array, width: float = 1.0) -> Mixture:
        shares = np.full(len(centres), 1 / len(centres))
        return cls(centres, np.full(centres.shape, width), shares)

    @classmethod
    def joined(cls, parts: Sequence[tuple[float, Mixture]]) -> Mixture:
        shares = np.concatenate([weight * part.shares for weight, part in parts])
        centres = np.vstack([part.centres for _, part in parts])
        return cls(centres, np.vstack([part.widths for _, part in parts]), shares / shares.sum())

    def hedged(self) -> Mixture:
        """With a twin of unit width for each part, so that no weight can grow large."""
        return Mixture.joined([(1, self), (1, Mixture(self.centres, self.widths**0, self.shares))])

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points, and the weights whose sum over a region is its probability."""
        strata = (np.arange(count) + rng.random()) / count
        parts = np.minimum(np.searchsorted(np.cumsum(self.shares), strata), len(self.shares) - 1)
        u = self.centres[parts] + self.widths[parts] * rng.normal(
            size=(count, self.widths.shape[1])
        )
        own = special.logsumexp(self.log_parts(u), axis=1)
        return u, np.exp(-(u**2).sum(axis=1) / 2 - own) / count

    def log_parts(self, u: Array) -> Array:
        precision = self.widths**-2
        squares = u**2 @ precision.T - 2 * u @ (self.centres * precision).T
        squares += (self.centres**2 * precision).sum(axis=1)
        return np.asarray(np.log(self.shares) - np.log(self.widths).sum(axis=1) - squares / 2)


def focus(
    function: Function, hints: Array, earlier: Mixture | None, rng: np.random.Generator
) -> Mixture | None:
    """A mixture on the region, by the cross-entropy method; None if there is none within reach.

    `hints` are points that may lie in it.
    """
    known = earlier.centres if earlier else np.zeros((0, hints.shape[1]))
    fresh = _find_regions(function, hints, known, rng)
    parts = [(len(known), earlier)] if earlier else []
    parts += [(len(fresh), Mixture.around(fresh))] if len(fresh) else []
    mixture = Mixture.joined(parts) if parts else Mixture.around(np.zeros((1, hints.shape[1])))
    found, count = None, _SAMPLES + 5 * hints.shape[1]
    for _ in range(12):
        u, weights = mixture.hedged().sample(count, rng)
        values = np.nan_to_num(function(u), nan=np.inf)
        inside = values < 0
        is_reached = inside.sum() >= 8
        if not is_reached:
            inside = values < np.quantile(values, 0.1, method="lower")
        if not inside.any() or not weights[inside].any():
            break
        before, mixture = mixture, refit(mixture, u[inside], weights[inside])
        gaps = np.linalg.norm(mixture.centres[:, None] - before.centres, axis=2).min(axis=1)
        if is_reached:
            found = mixture
            if gaps.max() < 0.6 and _effective(weights[inside]) > 20:
                break
        if np.linalg.norm(mixture.centres, axis=1).min() > REACH + 1:
            return None
    return found


def _find_regions(
    function: Function, hints: Array, known: Array, rng: np.random.Generator
) -> Array:
    """The near edges of parts of the region that lie apart from the known ones."""
    dimension = hints.shape[1]
    nearest = np.linalg.norm(known, axis=1).min(initial=REACH)
    radius = min(nearest + _STILL_COUNTS, REACH)
    origin = np.zeros((1, dimension))
    rays = np.vstack([np.eye(dimension), -np.eye(dimension), _downhill(function, origin), hints])
    scattered = _unit(rng.normal(size=(150, dimension))) * rng.uniform(0.4, 1, (150, 1))
    tried = np.vstack([radius * _unit(rays), radius * scattered, hints, known])
    inside = tried[function(tried) < 0]
    if not len(inside):
        return inside
    edges = _distinct(_pull_in(function, inside), origin[:0], 3.0)
    # With many variables a ray meets the region far from its nearest point; the slope leads there.
    for _ in range(3 if dimension > 3 else 0):
        turned = _unit(_unit(edges) + 2 * _downhill(function, edges))
        turned *= np.linalg.norm(edges, axis=1, keepdims=True)
        if not (better := function(turned) < 0).any():
            break
        edges[better] = _pull_in(function, turned[better])
    return _distinct(edges, known, _STILL_COUNTS)


def _pull_in(function: Function, inside: Array) -> Array:
    low, high = np.zeros(len(inside)), np.ones(len(inside))
    for _ in range(6):
        middle = (low + high) / 2
        is_inside = function(middle[:, None] * inside) < 0
        low, high = np.where(is_inside, low, middle), np.where(is_inside, middle, high)
    return high[:, None] * inside


def _distinct(points: Array, known: Array, slack: float) -> Array:
    radii = np.linalg.norm(points, axis=1)
    kept = list(known)
    for row in np.argsort(radii):
        if radii[row] > radii.min() + slack or len(kept) >= len(known) + _MOST_PARTS:
            break
        if all(np.linalg.norm(points[row] - other) > 1.5 * _APART for other in kept):
            kept.append(points[row])
    return np.array(kept[len(known) :]).reshape(-1, points.shape[1])


def _downhill(function: Function, points: Array) -> Array:
    dimension = points.shape[1]
    steps = np.vstack([np.zeros(dimension), 0.05 * np.eye(dimension)])
    values = function((points[:, None] + steps).reshape(-1, dimension)).reshape(len(points), -1)
    return _unit(np.nan_to_num(values[:, :1] - values[:, 1:], posinf=0, neginf=0))


def _unit(rows: Array) -> Array:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300))


def _effective(weights: Array) -> float:
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))


def refit(mixture: Mixture, u: Array, weights: Array) -> Mixture:
    """One step of expectation-maximisation, wary of what a small sample only seems to show."""
    plain = Mixture(mixture.centres, mixture.widths**0, mixture.shares)
    masses = special.softmax(plain.log_parts(u), axis=1) * (weights / weights.sum())[:, None]
    centres: list[Array] = []
    groups: list[Array] = []
    for mass in sorted(masses.T, key=lambda mass: -mass.sum())[:_MOST_PARTS]:
        if mass.sum() < 3e-4:
            break
        centre = mass @ u / mass.sum()
        apart = _APART**2 + u.shape[1] / _effective(mass)
        twins = [k for k, other in enumerate(centres) if ((centre - other) ** 2).sum() < apart]
        if twins:
            groups[twins[0]] = groups[twins[0]] + mass
        else:
            centres.append(centre)
            groups.append(mass)
    means, widths = zip(*(_moments(u, mass) for mass in groups), strict=True)
    # The square root keeps a small region in sight, in case it grows.
    shares = np.sqrt([mass.sum() for mass in groups])
    return Mixture(np.array(means), np.array(widths), shares / shares.sum())


def _moments(u: Array, mass: Array) -> tuple[Array, Array]:
    wanted = min(25.0, (mass > 1e-6 * mass.max()).sum() / 2)
    for _ in range(10):
        if _effective(mass) >= wanted:
            break
        mass = mass**0.7
    count, mass = _effective(mass), mass / mass.sum()
    centre = mass @ u
    variance = np.log(np.clip(mass @ (u - centre) ** 2, 0.05, 4.0))
    common = float(np.median(variance)) if u.shape[1] > 10 and count > 10 else 0.0
    common *= abs(common) > 0.15 + 2 / count
    variance = np.where(np.abs(variance - common) > 4 / np.sqrt(count), variance, common)
    if u.shape[1] > 4:
        centre *= np.maximum(1 - 2 / count / np.maximum(centre**2, 1e-12), 0)
    return centre, np.exp(0.4 * variance)
