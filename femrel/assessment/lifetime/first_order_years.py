"""Reliability over the years, from one design point for each year.

Year i fails if α_i · u > b_i, and the variables that are drawn anew each year are independent
between years. The curvature of the limit state is ignored, which can make β too high by 0.2.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from femrel.adapter import Array

# Beyond this β the probability underflows.
_LARGEST_BETA = 37.0
_POINTS = 2**15
# Stands in for a yearly part of zero, where a wall either fails or does not.
_TINY = 1e-6


@dataclass(frozen=True)
class Years:
    """Where failure is impossible, as when nothing changes after a year, β is large or infinite."""

    #: The probability of failure in years 1, 2, …, given survival until then.
    hazards: Array

    @property
    def annual(self) -> Array:
        """β of each year, given survival until then."""
        return np.asarray(-ndtri(self.hazards))

    @property
    def cumulative(self) -> Array:
        """β from the start to the end of each year."""
        return np.asarray(ndtri_exp(np.cumsum(self._log_survivals)))

    def remaining(self, survived: int, until: int | None = None) -> float:
        """β of the years after `survived`, up to and including `until`, given that survival."""
        return float(ndtri_exp(self._log_survivals[survived:until].sum()))

    @property
    def _log_survivals(self) -> Array:
        with np.errstate(divide="ignore"):
            return np.log1p(-self.hazards)


def constant_correlation(betas: ArrayLike, rho: float) -> Years:
    """The exact result when every two years have the correlation `rho`."""
    if not 0 <= rho <= 1:
        raise ValueError(f"the correlation between years must be from 0 to 1, not {rho}")
    b = _bounded(betas)
    own = max(math.sqrt(1 - rho), _TINY)
    step = float(np.clip(own / 4, 2e-4, 0.05))
    u = np.arange(min(b.min(), 0) - 8, max(b.max(), 0) + 8, step)
    shared = np.full((len(b), 1), math.sqrt(rho))
    return _follow_walls(u[:, None], -(u**2) / 2, b, shared, np.full(len(b), own))


def from_design_points(betas: ArrayLike, alphas: ArrayLike, yearly: ArrayLike) -> Years:
    """The result for directions that change over the years, to about 0.005 in β.

    `alphas` has a row for each year and a column for each independent standard normal variable;
    `yearly` marks the columns that are drawn anew each year. It is less exact for a year in which
    a survivor can hardly fail.
    """
    from scipy.stats import qmc  # Slow to import.

    b = _bounded(betas)
    shared, own = _split(alphas, yearly)
    # Principal axes put what matters in the first dimensions, where the net is the most even.
    left, sizes, _ = np.linalg.svd(np.column_stack([shared, 0 * own]), full_matrices=False)
    shared = (left * sizes)[:, : max(1, int((sizes > 1e-6).sum()))]
    # Equal clouds of walls: around each year's design point, and around the typical wall.
    centres = np.vstack([b[:, None] * shared, np.zeros((1 + len(b) // 8, shared.shape[1]))])
    each = 2 ** max(7, round(math.log2(_POINTS / len(centres))))
    net = qmc.Sobol(shared.shape[1], seed=0).random_base2(math.ceil(math.log2(each * len(centres))))
    u = ndtri(net[: each * len(centres)].clip(1e-12)) + np.repeat(centres, each, axis=0)
    log_density = np.full(len(u), -np.inf)
    for centre in centres:
        log_density = np.logaddexp(log_density, u @ centre - centre @ centre / 2)
    return _follow_walls(u, -log_density, b, shared, np.maximum(own, _TINY))


def equivalent_planes(betas: ArrayLike, alphas: ArrayLike, yearly: ArrayLike) -> Years:
    """The customary approximation, which merges the years one by one into a single plane.

    It takes the arguments of `from_design_points`, and is up to 0.1 more optimistic.
    """
    b = _bounded(betas)
    shared, own = _split(alphas, yearly)
    merged, merged_shared, merged_own = float(b[0]), shared[0], float(own[0])
    hazards = [float(ndtr(-merged))]
    for beta, direction, fresh in zip(b[1:], shared[1:], own[1:], strict=True):
        rho = float(np.clip(merged_shared @ direction, -1, 1))
        spread = max(math.sqrt(1 - rho**2), _TINY)
        hazards.append(_failure_after_survival(merged, beta, rho, spread))
        pair = np.array([merged, beta])
        logs = -(pair**2) / 2 + log_ndtr((pair[::-1] - rho * pair) / spread)
        old, new = np.exp(logs - logs.max())
        merged_shared = old * merged_shared + new * direction
        merged_own = math.hypot(old * merged_own, new * fresh)
        length = max(math.hypot(*merged_shared, merged_own), _TINY)
        merged_shared, merged_own = merged_shared / length, merged_own / length
        merged = float(_bounded(Years(np.array(hazards)).remaining(0))[0])
    return Years(np.array(hazards))


def _failure_after_survival(past: float, beta: float, rho: float, spread: float) -> float:
    def density(z: float) -> float:
        return math.exp(-z * z / 2 + log_ndtr((past - rho * z) / spread) - log_ndtr(past))

    end = max(beta, 0) + 8
    steps = [z for k in (-6, 0, 6) if rho and beta < (z := (past + k * spread) / rho) < end]
    integral = quad(density, beta, end, points=steps or None, epsabs=1e-300, epsrel=1e-6)[0]
    return min(float(integral) / math.sqrt(2 * math.pi), 1.0)


def _follow_walls(u: Array, log_weights: Array, b: Array, shared: Array, own: Array) -> Years:
    """Given what is drawn once (a row of `u`), the years of a wall are independent."""
    log_hazards = []
    for beta, direction, spread in zip(b, shared, own, strict=True):
        log_weights = log_weights - logsumexp(log_weights)
        margin = (beta - u @ direction) / spread
        log_hazards.append(logsumexp(log_weights + log_ndtr(-margin)))
        log_weights = log_weights + log_ndtr(margin)
    return Years(np.exp(np.minimum(log_hazards, 0.0)))


def _bounded(betas: ArrayLike) -> Array:
    b = np.atleast_1d(np.asarray(betas, dtype=float))
    if not b.size or np.isnan(b).any():
        raise ValueError("each year needs a β")
    return np.asarray(np.clip(b, -_LARGEST_BETA, _LARGEST_BETA))


def _split(alphas: ArrayLike, yearly: ArrayLike) -> tuple[Array, Array]:
    """Of each year's unit vector, the part drawn once and the length of the yearly part."""
    directions, fresh = np.asarray(alphas, dtype=float), np.asarray(yearly, dtype=bool)
    lengths = np.linalg.norm(directions, axis=1, keepdims=True)
    if not np.all(lengths > 0):
        raise ValueError("each year needs a direction")
    directions = directions / lengths
    return directions[:, ~fresh], np.linalg.norm(directions[:, fresh], axis=1)
