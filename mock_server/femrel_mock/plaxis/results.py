"""The stand-in's results under Plaxis's names."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from femrel_mock.standin import PhaseResult, StructureResult

_FIELDS = {"X": "x", "Y": "y", "Ux": "ux", "Uy": "uy", "M2D": "M", "Q2D": "Q", "Nx2D": "N"}
_ENVELOPES = {"M_EnvelopeMax2D": np.max, "M_EnvelopeMin2D": np.min}
_FORCES = {
    "AnchorForce2D": "force",
    "AnchorForceMax2D": "force_max",
    "AnchorForceMin2D": "force_min",
}
_BEAM = (*_FIELDS, "Utot", *_ENVELOPES)
RESULT_TYPES = {
    "Plate": _BEAM,
    "EmbeddedBeam": _BEAM,
    "EmbeddedBeamRow": _BEAM,
    "NodeToNodeAnchor": tuple(_FORCES),
    "FixedEndAnchor": tuple(_FORCES),
    "Soil": ("X", "Y", "Ux", "Uy", "Utot", "PUx", "PUy"),
}
_NODES_PER_ELEMENT = 5


def _beam(result: PhaseResult, name: str) -> StructureResult | None:
    return result.plates.get(name) or result.embedded_beams.get(name)


def structure_values(
    lineage: Sequence[PhaseResult], name: str, result: str, pieces: Sequence[int], count: int
) -> list[float]:
    """A table for these of a structure's `count` pieces, in the phase that `lineage` starts with.

    Elements repeat the nodes that they share, and a table does not run from the top down.
    """
    if name in lineage[0].anchors:
        return [float(getattr(lineage[0].anchors[name], _FORCES[result]))] * 2
    beam = _beam(lineage[0], name)
    if beam is None:
        return []
    if result in _ENVELOPES:
        moments = [earlier.M for phase in lineage if (earlier := _beam(phase, name))]
        values = _ENVELOPES[result](moments, axis=0)
    else:
        values = np.hypot(beam.ux, beam.uy) if result == "Utot" else getattr(beam, _FIELDS[result])
    listed: list[float] = values.tolist()
    starts = range(0, len(listed) - 1, _NODES_PER_ELEMENT - 1)
    return [
        value
        for piece in reversed(pieces)
        for start in starts[len(starts) * piece // count : len(starts) * (piece + 1) // count]
        for value in listed[start : start + _NODES_PER_ELEMENT]
    ]


def soil_value(lineage: Sequence[PhaseResult], result: str, x: float, y: float) -> float | None:
    """None where there is no soil."""
    moved = lineage[0].soil_displacement(x, y)
    if moved is None:
        return None
    before = (lineage[1].soil_displacement(x, y) if len(lineage) > 1 else None) or (0.0, 0.0)
    values = (x, y, *moved, math.hypot(*moved), moved[0] - before[0], moved[1] - before[1])
    return float(values[RESULT_TYPES["Soil"].index(result)])
