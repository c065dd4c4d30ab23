"""The functions a formula may call.

Every value is a 2-d array: one row per sample, one column per point along the wall. A number has
one column, and what is the same for all samples has one row.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from femrel.adapter import Array
from femrel.study.section import corroded_tube

MANY = 1000


class Function(NamedTuple):
    apply: Callable[..., Array]
    fewest: int = 1
    most: int = 1


def _extreme(pick: np.ufunc, *arguments: Array) -> Array:
    """Of one array, its extreme; of several arguments, the extreme at each point."""
    if len(arguments) == 1:
        return np.asarray(pick.reduce(arguments[0], axis=1, keepdims=True))
    return reduce(pick, arguments)


def where(condition: Array, if_true: Array, if_false: Array) -> Array:
    # An undefined condition must not pass for a true one.
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_true, if_false))


def _interp(at: Array, positions: Array, values: Array) -> Array:
    if positions.shape[1] != values.shape[1]:
        raise ValueError("interp needs as many values as positions")
    rows = max(len(at), len(positions), len(values))
    if len(positions) == len(values) == 1:
        along, known = positions[0], values[0]
        if np.isnan(along).any():
            return np.full(at.shape, np.nan)
        # A position comes twice at a jump, as of N at an anchor: each value keeps to its own side.
        if along[0] > along[-1]:
            along, known = along[::-1], known[::-1]
        order = np.argsort(along, kind="stable")
        return np.asarray(np.interp(at, along[order], known[order]))
    tables = (np.broadcast_to(part, (rows, part.shape[1])) for part in (at, positions, values))
    return np.concatenate(
        [_interp(a[None], p[None], v[None]) for a, p, v in zip(*tables, strict=True)]
    )


def _tube(quantity: str, diameter: Array, thickness: Array, loss: Array | float = 0.0) -> Array:
    return np.asarray(getattr(corroded_tube(diameter, thickness, loss), quantity))


_OF_ONE_NUMBER = ["abs", "sqrt", "exp", "log", "log10", "sign", "floor", "ceil"]
_OF_ANGLES = ["sin", "cos", "tan", "sinh", "cosh", "tanh", "radians", "degrees"]

FUNCTIONS: dict[str, Function] = {
    **{name: Function(getattr(np, name)) for name in _OF_ONE_NUMBER + _OF_ANGLES},
    "ln": Function(np.log),
    "asin": Function(np.arcsin),
    "acos": Function(np.arccos),
    "atan": Function(np.arctan),
    "atan2": Function(np.arctan2, 2, 2),
    "hypot": Function(np.hypot, 2, 2),
    "min": Function(partial(_extreme, np.minimum), 1, MANY),
    "max": Function(partial(_extreme, np.maximum), 1, MANY),
    "sum": Function(partial(np.sum, axis=1, keepdims=True)),
    "mean": Function(lambda values: values.mean(axis=1, keepdims=True)),
    "clip": Function(np.clip, 3, 3),
    "where": Function(where, 3, 3),
    "interp": Function(_interp, 3, 3),
    **{
        f"tube_{quantity}": Function(partial(_tube, quantity), 2, 3)
        for quantity in ("area", "inertia", "w_land", "w_water")
    },
}
