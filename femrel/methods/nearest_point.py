"""OpenTURNS's Abdo-Rackwitz on a function that costs no run."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import openturns as ot

from femrel.adapter import Array

_STEP = 1e-5

ot.Log.Show(ot.Log.NONE)


def gradient_of(function: Callable[[Array], Array], u: Array) -> Array:
    steps = _STEP * np.eye(len(u))
    ahead, behind = np.split(function(np.vstack([u + steps, u - steps])), 2)
    return np.nan_to_num((ahead - behind) / (2 * _STEP), nan=0.0)


def abdo_rackwitz(function: Callable[[Array], Array], start: Array) -> Array | None:
    """The root nearest the origin, or None if the search fails. `function` takes rows of points."""
    # The solver's tolerances are absolute, so the function is scaled to a slope of 1.
    scale = float(np.linalg.norm(gradient_of(function, start)))
    if not 0 < scale < np.inf:
        return None
    scaled = ot.PythonFunction(
        len(start),
        1,
        lambda x: function(np.array(x)[None]) / scale,
        gradient=lambda x: gradient_of(function, np.array(x))[:, None] / scale,
    )
    solver = ot.AbdoRackwitz(ot.NearestPointProblem(scaled, 0.0))
    solver.setStartingPoint(start)
    solver.setMaximumIterationNumber(30)
    solver.setMaximumConstraintError(1e-4)
    try:
        solver.run()
        found = np.array(solver.getResult().getOptimalPoint())
    except (RuntimeError, TypeError):
        return None
    is_root = found.shape == start.shape and abs(function(found[None])[0]) < 2e-4 * scale
    return found if is_root else None
