"""The probability of a union or an intersection of half-spaces, direction · u > β.

Both are integrated in logarithms on a fixed quasi-random net, so they keep their relative accuracy
far into the tail, which a multinormal CDF does not, and allow fully dependent members.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from femrel.adapter import Array

_POINTS = 8191
#: A direction with less than this outside the span of the others depends on them fully.
_DEPENDENT = 1e-6


def union(betas: Array, directions: Array) -> tuple[float, Array]:
    """β of the union, and each member's share. Where several fail at once, they share equally.

    Each member is sampled inside its own half-space (Owen, Maximov and Chertkov, 2019).
    """
    axes = np.linalg.qr(directions.T)[1].T
    net = _net(axes.shape[1] + 1)
    cloud = special.ndtri(net[:, 1:])
    logs = special.log_ndtr(-betas)
    for index, axis in enumerate(axes):
        depth = -special.ndtri_exp(logs[index] + np.log(net[:, 0]))
        points = cloud + np.outer(depth - cloud @ axis, axis)
        failing = np.maximum((points @ axes.T > betas).sum(axis=1), 1)
        logs[index] += math.log(np.mean(1 / failing))
    total = float(special.logsumexp(logs))
    shares = np.exp(logs - total)
    if total > math.log(0.5):
        return -intersection(-betas, -directions), shares
    return min(float(-special.ndtri_exp(total)), float(betas.min())), shares


def intersection(betas: Array, directions: Array) -> float:
    """β of the intersection, by separation of variables (Genz, 1992); infinite if it is empty."""
    if special.ndtr(betas).sum() < 0.4:
        return -union(-betas, -directions)[0]
    factor = _triangular(betas, directions)
    rank = factor.shape[1]
    last = rank - 1 - np.argmax(np.abs(factor[:, ::-1]) > _DEPENDENT, axis=1)
    net = _net(rank)
    z, logs = np.zeros((_POINTS, rank)), np.zeros(_POINTS)
    for column in range(rank):
        rows = last == column
        slope = factor[rows, column]
        limits = (betas[rows] - z @ factor[rows].T) / slope
        above = special.log_ndtr(-limits[:, slope > 0].max(axis=1, initial=-np.inf))
        beyond = special.log_ndtr(-limits[:, slope < 0].min(axis=1, initial=np.inf))
        inside = -np.expm1(np.minimum(beyond - above, 0.0))
        with np.errstate(divide="ignore"):
            logs += above + np.log(inside)
        z[:, column] = -special.ndtri_exp(above + np.log1p(-inside * net[:, column]))
    if np.isneginf(logs).all():
        return math.inf
    total = min(float(special.logsumexp(logs)) - math.log(_POINTS), 0.0)
    return max(float(-special.ndtri_exp(total)), float(betas.max()))


def _triangular(betas: Array, directions: Array) -> Array:
    """The directions on axes of their own making, the least likely member first."""
    rest, expected = directions.astype(float), np.zeros(len(betas))
    columns = []
    while (free := (length := np.linalg.norm(rest, axis=1)) > _DEPENDENT).any():
        limits = np.where(free, (betas - expected) / np.maximum(length, _DEPENDENT), -np.inf)
        pivot = int(np.argmax(limits))
        axis = rest[pivot] / length[pivot]
        column = np.where(free, rest @ axis, 0.0)
        columns.append(column)
        rest = rest - np.outer(column, axis)
        mean_beyond = math.sqrt(2 / math.pi) / special.erfcx(limits[pivot] / math.sqrt(2))
        expected += column * mean_beyond
    return np.column_stack(columns)


def _net(dimension: int) -> Array:
    import openturns as ot

    return np.asarray(ot.SobolSequence(dimension).generate(_POINTS))
