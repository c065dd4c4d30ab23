"""The runs that do not depend on where failure is thought to be: the first ones, and the scouts."""

from __future__ import annotations

import numpy as np

from femrel.adapter import Array
from femrel.study.space import Space

#: In standard deviations.
_FIRST_STEP = 1.5
_TWIN_STEP = 0.02
#: The most scouts along the axes; with many variables, each scout moves several.
_AXIS_SCOUTS = 10
#: Up to this many variables, scouts also fill the directions between the axes.
_FEW = 6


def first_runs(space: Space, rng: np.random.Generator) -> Array:
    """One large step per model variable, and two runs beside the median that show the noise."""
    count = space.model_dimension
    steps = np.diag(_FIRST_STEP * rng.choice([-1.0, 1.0], count))
    twins = _TWIN_STEP * np.outer([1, 2], np.ones(count) / np.sqrt(count))
    return _in_space(space, space.from_scores(np.vstack([twins, steps])))


def scouts(space: Space, known: Array, radius: float, rng: np.random.Generator) -> Array:
    """Runs at about `radius`, in the directions that no run has reached: there may be failure."""
    count = space.model_dimension
    known = known[:, :count]
    # Each ray moves one variable, and those correlated with it as far as is likely.
    rays = np.vstack([space.cholesky[:count, :count], -space.cholesky[:count, :count]])
    group = -(-2 * count // _AXIS_SCOUTS)
    reach = radius if group == 1 else max(0.75 * radius, 2.5)
    unseen = rng.permutation(np.flatnonzero((known @ rays.T).max(axis=0) < 0.7 * reach))
    points: list[Array] = []
    sizes: list[int] = []
    for ray in rays[unseen]:
        # Rays that are at right angles neither cancel nor add up.
        fits = [k for k, p in enumerate(points) if sizes[k] < group and abs(p @ ray) < 0.05]
        if fits:
            points[fits[0]] = points[fits[0]] + reach * ray
            sizes[fits[0]] += 1
        else:
            points.append(reach * ray)
            sizes.append(1)
    if 1 < count <= _FEW:
        points += _fill_gaps(np.vstack([known, *points]), radius)
    return _in_space(space, np.array(points).reshape(-1, count))


def around(space: Space, u: Array, radius: float, count: int, rng: np.random.Generator) -> Array:
    """Runs at `radius`, turned some 30° from a run."""
    size = space.model_dimension
    heading = u[:size] / max(float(np.linalg.norm(u[:size])), 1e-9)
    rays = heading + 0.6 * rng.normal(size=(count, size)) / np.sqrt(size)
    return _in_space(space, radius * rays / np.linalg.norm(rays, axis=1, keepdims=True))


def _fill_gaps(known: Array, radius: float) -> list[Array]:
    count = known.shape[1]
    rays = np.random.default_rng(0).normal(size=(400, count))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    # No direction may stay further from a run than this cosine, which must fall with the dimension.
    covered = {2: 0.85, 3: 0.65}.get(count, 0.4)
    lengths = np.maximum(np.linalg.norm(known, axis=1, keepdims=True), 0.85 * radius)
    seen = (rays @ (known / lengths).T).max(axis=1)
    points = []
    while seen.min() < covered:
        points.append(radius * rays[seen.argmin()])
        seen = np.maximum(seen, rays @ rays[seen.argmin()])
    return points


def _in_space(space: Space, model_part: Array) -> Array:
    return np.pad(model_part, ((0, 0), (0, space.dimension - space.model_dimension)))
