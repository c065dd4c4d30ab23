"""Blum's equivalent beam: a rigid anchor, and a toe that neither moves, turns nor bends.

The pressure is integrated in closed form, so the answers have no mesh noise.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.optimize import brentq

from femrel.adapter import Array
from femrel.errors import InputRejected, SoilCollapse
from femrel_blum.pressure import Wall, net_pressure

#: A toe is sought to this many retaining heights below the bed.
_DEEPEST_TOE = 10


@dataclass(frozen=True)
class Solution:
    """For one metre of wall. Moments are positive in the span."""

    anchor_force: float
    span_moment: float
    toe: float
    levels: Array
    moments: Array


@dataclass(frozen=True)
class _Stretch:
    """A piece of wall. Its polynomials are in the depth below `top`, lowest power first."""

    top: float
    length: float
    #: The moment of all pressure above a point, M0.
    moment: Sequence[float]
    #: The integral, from the anchor down, of M0 times the distance to the anchor.
    deflection: Sequence[float]

    def mismatch(self, depth: float, anchor: float) -> float:
        """Zero where a toe at `depth` leaves the anchor in place; positive if it is too short."""
        arm = anchor - self.top + depth
        return _value(self.moment, depth) * arm**2 / 3 - _value(self.deflection, depth)


def solve(wall: Wall) -> Solution:
    stretches = _integrate(wall)
    last, depth = _find_toe(wall, stretches)
    toe = last.top - depth
    force = _value(last.moment, depth) / (wall.anchor - toe)
    used = [stretch for stretch in stretches if stretch.top >= last.top]
    # A fixed number of points, one of them at the anchor, keeps each value smooth in the inputs.
    above = np.linspace(wall.top, wall.anchor, 10 if wall.top > wall.anchor else 0, endpoint=False)
    levels = np.concatenate([above, np.linspace(wall.anchor, toe, 101 - len(above))])
    peaks = [level for stretch in used for level in _zero_shear(stretch, force) if level > toe]
    moments = _moments(used, np.concatenate([levels, peaks]), wall.anchor, force)
    return Solution(force, float(moments.max()), toe, levels, moments[: len(levels)])


def _integrate(wall: Wall) -> list[_Stretch]:
    stretches = []
    shear = moment = deflection = 0.0
    for top, length, p, gradient in net_pressure(
        wall, wall.bed - _DEEPEST_TOE * (wall.top - wall.bed)
    ):
        cubic = [moment, shear, p / 2, gradient / 6]
        quintic = [deflection, 0.0, 0.0, 0.0, 0.0, 0.0]
        if top <= wall.anchor:
            for power, coefficient in enumerate(cubic):
                quintic[power + 1] += coefficient * (wall.anchor - top) / (power + 1)
                quintic[power + 2] += coefficient / (power + 2)
        stretches.append(_Stretch(top, length, cubic, quintic))
        shear += p * length + gradient * length**2 / 2
        moment, deflection = _value(cubic, length), _value(quintic, length)
    return stretches


def _find_toe(wall: Wall, stretches: Sequence[_Stretch]) -> tuple[_Stretch, float]:
    """The highest toe below the bed at which the wall stops being too short."""
    step = (wall.top - wall.bed) / 50
    too_short = False
    for stretch in (stretch for stretch in stretches if stretch.top <= wall.bed):
        count = math.ceil(stretch.length / step)
        for upper, lower in pairwise(stretch.length * i / count for i in range(count + 1)):
            if stretch.mismatch(upper, wall.anchor) > 0:
                too_short = True
                if stretch.mismatch(lower, wall.anchor) <= 0:
                    return stretch, brentq(stretch.mismatch, upper, lower, args=(wall.anchor,))
            elif too_short:
                return stretch, upper  # Rounding put the root between two stretches.
    if too_short:
        raise SoilCollapse(
            f"No toe gives equilibrium within {_DEEPEST_TOE} retaining heights below the bed."
        )
    raise InputRejected(
        "Blum's method does not apply: the wall does not push against the soil in front of it. "
        "The anchor is too low, or the soil behind the wall stands by itself."
    )


def _zero_shear(stretch: _Stretch, force: float) -> list[float]:
    """The levels in a stretch at which the pressure above equals the anchor force."""
    c, b, a = stretch.moment[1] - force, 2 * stretch.moment[2], 3 * stretch.moment[3]
    if b * b < 4 * a * c:
        return []
    q = -(b + math.copysign(math.sqrt(b * b - 4 * a * c), b)) / 2
    depths = [top / bottom for top, bottom in ((q, a), (c, q)) if bottom]
    return [stretch.top - depth for depth in depths if 0 <= depth <= stretch.length]


def _moments(stretches: Sequence[_Stretch], levels: Array, anchor: float, force: float) -> Array:
    tops = np.array([stretch.top for stretch in stretches])
    index = np.searchsorted(-tops, -levels, side="right") - 1
    cubics = np.array([stretch.moment for stretch in stretches])[index]
    of_pressure = polyval(tops[index] - levels, cubics.T, tensor=False)
    return np.asarray(force * np.maximum(anchor - levels, 0) - of_pressure)


def _value(polynomial: Sequence[float], x: float) -> float:
    # Ten times as quick as numpy for one number.
    total = 0.0
    for coefficient in reversed(polynomial):
        total = total * x + coefficient
    return total
