"""Finding where a ray from the median meets the limit state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from femrel.adapter import Array
from femrel.methods.form.local_model import LocalModel
from femrel.methods.form.margin import Margin, Point, length

#: All in standard deviations.
REACH = 9.0
LONGEST_STEP = 3.0
_EDGE_TOLERANCE = 0.2
_MOST_RUNS = 25
_HALVINGS = 7


@dataclass(frozen=True)
class Landing:
    #: "blocked": collapse, or runs without an answer, come before the root. "far": there is no
    #: root within reach. "jump": g changes sign without passing zero.
    kind: Literal["root", "blocked", "far", "jump"]
    radius: float
    #: The run at the root, or the last one with a value.
    point: Point
    beyond: Point | None = None


def land(local: LocalModel, direction: Array, guess: float, enough: float) -> Landing:
    """`enough` is how near the root a run must come; its slope makes up the rest."""
    margin = local.margin
    tolerance = max(enough, (1.5 if local.is_coarse else 3.0) * local.blur)
    slope = min(float(local.gradient @ direction), -0.2 * local.steepness)
    inner, inner_point = 0.0, margin.origin
    outer, outer_point = np.inf, None
    last = 0.0, margin.origin.value
    radius = min(guess, local.centre.radius + LONGEST_STEP, REACH)
    for attempt in range(_MOST_RUNS):
        point = margin.at(radius * direction)[0]
        # A neighbour may have answered; the gradient carries its value back to the ray.
        off_ray = radius * direction - point.u
        value = point.value + float(local.gradient @ off_ray)
        if np.isfinite(value):
            secant = (value - last[1]) / (radius - last[0] or np.inf)
            is_measured = attempt or not local.centre.radius
            if is_measured and abs(value - last[1]) > 8 * margin.noise and secant < 0:
                slope = secant
            last = radius, value
            if abs(value / slope) <= tolerance and length(off_ray) <= 3 * tolerance:
                return Landing("root", radius - value / slope, point)
        if 0 < value < np.inf:
            inner, inner_point = radius, point
        else:
            outer, outer_point = radius, point
        if inner >= REACH:
            return Landing("far", REACH, point)
        if outer_point and not np.isfinite(outer_point.value):
            predicted = last[0] - last[1] / slope
            if outer - inner < (_EDGE_TOLERANCE if predicted >= outer else 0.01):
                return Landing("blocked", outer, inner_point, outer_point)
        elif outer - inner < tolerance:
            # Noise can hide a root between two runs; only a large gap in value is a jump.
            if abs(value) > max(6 * margin.noise, 0.05 * local.steepness):
                break
            return Landing("root", (inner + outer) / 2, point)
        radius = last[0] - last[1] / slope
        if not inner < radius < outer or (attempt > 4 and attempt % 2):
            radius = (inner + outer) / 2
        radius = min(radius, inner + LONGEST_STEP, REACH)
    return Landing("jump", min(outer, REACH), inner_point, outer_point)


def step_back(margin: Margin, beyond: Point) -> Landing:
    """The root between the median and a point past it, by bisection, which trusts no slope."""
    inner, outer = margin.origin, beyond
    for _ in range(_HALVINGS):
        middle = margin.at((inner.u + outer.u) / 2)[0]
        inner, outer = (middle, outer) if 0 < middle.value < np.inf else (inner, middle)
    return Landing("root", inner.radius, inner)
