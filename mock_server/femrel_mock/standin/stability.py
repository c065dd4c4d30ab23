"""Limit equilibrium of the wall, which decides collapse and ΣMsf.

An elastic wall on plastic springs collapses exactly when a rigid movement releases more work than
the springs can absorb. That work is piecewise linear in the position of the pivot, so it is enough
to try a pivot at every spring. Free earth support and the cantilever are both among these.
"""

import math
from functools import cache

import numpy as np
from scipy.optimize import brentq

from femrel_mock.standin.mesh import Array, Mesh
from femrel_mock.standin.soil import Soil
from femrel_mock.standin.state import State

LOWEST_MSF = 0.1
HIGHEST_MSF = 20.0


def spring_forces(mesh: Mesh, behind: Array, in_front: Array, pull: Array) -> Array:
    """Soil pressures and anchor pulls as forces that resist a movement in +x."""
    return np.concatenate([behind * mesh.heights, -in_front * mesh.heights, -pull])


def spring_limits(
    mesh: Mesh, pressures: tuple[Array, Array], least_pull: Array, most_pull: Array
) -> tuple[Array, Array]:
    active, passive = pressures
    return (
        spring_forces(mesh, active[0], passive[1], most_pull),
        spring_forces(mesh, passive[0], active[1], least_pull),
    )


class Mechanisms:
    """All rigid rotations of the wall, in both senses."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        pivots = mesh.spring_levels[mesh.middles.size :]
        arms = mesh.spring_levels - pivots[:, None]
        self._above, self._below = np.maximum(arms, 0.0), np.maximum(-arms, 0.0)

    def reserves(self, lower: Array, upper: Array, load: Array) -> Array:
        """The work absorbed less the work released, per mechanism. Negative means collapse."""
        forward, backward = upper - load, load - lower
        return np.concatenate(
            [
                self._above @ forward + self._below @ backward,
                self._above @ backward + self._below @ forward,
            ]
        )

    def reserves_of(self, state: State, soil: Soil, factor: float) -> Array:
        """The same for a finished phase, with locked anchors and a reduced strength."""
        pressures = soil.limits(state.vertical_stress, state.present, factor)
        slack = np.zeros_like(state.anchor_limit)
        limits = spring_limits(self._mesh, pressures, slack, state.anchor_limit)
        return self.reserves(*limits, state.load)

    def safety_factor(self, state: State, soil: Soil) -> float:
        """The factor on tan φ and c at which the first mechanism forms."""

        @cache
        def reserve(log_factor: float) -> float:
            least = float(self.reserves_of(state, soil, math.exp(log_factor)).min())
            # Passive pressure grows exponentially; this evens it out for the root finder.
            return math.asinh(least / 1e4)

        high = math.log(HIGHEST_MSF)
        low = 0.0 if reserve(0.0) > 0 else math.log(LOWEST_MSF)
        if reserve(high) >= 0:
            return HIGHEST_MSF
        if reserve(low) <= 0:
            return LOWEST_MSF
        return math.exp(brentq(reserve, low, high, xtol=1e-9))
