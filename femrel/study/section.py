"""The cross-section of a steel tube that corrodes on its water side."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class TubeSection(NamedTuple):
    """Of one tube, bent about the line of the wall."""

    area: NDArray[np.float64]
    inertia: NDArray[np.float64]
    #: The elastic section moduli of the outermost fibre on each side.
    w_land: NDArray[np.float64]
    w_water: NDArray[np.float64]


def corroded_tube(D: ArrayLike, t: ArrayLike, loss: ArrayLike = 0.0) -> TubeSection:
    """A tube of diameter `D` and thickness `t` whose water-side half has lost `loss` outside.

    All three have one unit of length, and broadcast. The loss is clipped to 0 <= loss < t. Where
    `D` and `t` make no tube, the result is NaN. Local buckling of a thin wall is not covered.
    """
    diameter, thickness = np.asarray(D, dtype=float), np.asarray(t, dtype=float)
    land = np.where((thickness > 0) & (2 * thickness <= diameter), diameter / 2, np.nan)
    inner = land - thickness
    water = land - np.clip(np.asarray(loss, dtype=float), 0.0, thickness * (1 - 1e-9))
    area = np.pi / 2 * (land**2 + water**2 - 2 * inner**2)
    # Towards the water, so negative: the centroid moves to the side that keeps its steel.
    shift = 2 / 3 * (water**3 - land**3) / area
    inertia = np.pi / 8 * (land**4 + water**4 - 2 * inner**4) - area * shift**2
    return TubeSection(area, inertia, inertia / (land + shift), inertia / (water - shift))
