"""The net pressure of soil and water on a wall, as straight pieces. Units: kN, m, degrees."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from femrel.errors import InputRejected


@dataclass(frozen=True, kw_only=True)
class Layer:
    name: str
    top: float
    phi: float
    c: float
    delta: float
    gamma_sat: float
    gamma_dry: float

    def coefficients(self) -> tuple[float, float]:
        """The horizontal active and passive coefficients, for straight slip planes."""
        phi, delta = math.radians(self.phi), math.radians(self.delta)
        root = math.sqrt(math.sin(phi + delta) * math.sin(phi) / math.cos(delta))
        return (math.cos(phi) / (1 + root)) ** 2, (math.cos(phi) / (1 - root)) ** 2


@dataclass(frozen=True, kw_only=True)
class Wall:
    """Its top is that of the first layer, and the last layer has no bottom. Levels rise upwards."""

    layers: Sequence[Layer]
    anchor: float
    bed: float
    surcharge: float
    #: -inf where there is no water.
    groundwater: float
    outer_water: float
    gamma_water: float

    def __post_init__(self) -> None:
        for fault in self._faults():
            raise InputRejected(fault)

    @property
    def top(self) -> float:
        return self.layers[0].top

    def _faults(self) -> Iterator[str]:
        if not self.bed < self.anchor <= self.top:
            yield (
                f"The anchor ({self.anchor:g}) must lie above the bed ({self.bed:g}), and not "
                f"above the top of the first layer ({self.top:g})."
            )
        if self.gamma_water <= 0:
            yield "gamma_water must be above 0."
        for upper, lower in pairwise(self.layers):
            if lower.top > upper.top:
                yield f"The top of '{lower.name}' lies above that of '{upper.name}'."
        for layer in self.layers:
            if not (0 <= layer.delta <= layer.phi and layer.phi + layer.delta < 89):
                yield (
                    f"'{layer.name}' has phi = {layer.phi:g} and delta = {layer.delta:g}. It needs "
                    "0 <= delta <= phi, and a sum below 89 degrees."
                )
            if layer.c < 0 or layer.gamma_dry <= 0 or layer.gamma_sat < self.gamma_water:
                yield f"'{layer.name}' needs c >= 0, gamma_dry > 0 and gamma_sat >= gamma_water."

    def buoyant_weight(self, layer: Layer, level: float, water: float) -> float:
        """The effective unit weight just below `level`."""
        return layer.gamma_dry if level > water else layer.gamma_sat - self.gamma_water

    def water_pressure(self, level: float) -> float:
        heads = max(self.groundwater - level, 0.0), max(self.outer_water - level, 0.0)
        return self.gamma_water * (heads[0] - heads[1])


class Piece(NamedTuple):
    """Pressure towards the water: `pressure` at `top`, plus `gradient` for each metre down."""

    top: float
    length: float
    pressure: float
    gradient: float


def net_pressure(wall: Wall, bottom: float) -> Iterator[Piece]:
    """From the top of the wall down to `bottom`. Pieces also end at the anchor and the bed."""
    marks = {wall.anchor, wall.bed, wall.groundwater, wall.outer_water, bottom}
    marks |= {layer.top for layer in wall.layers}
    levels = sorted((mark for mark in marks if bottom <= mark <= wall.top), reverse=True)
    # The vertical effective stress on each side.
    behind, in_front = wall.surcharge, 0.0
    for top, foot in pairwise(levels):
        length = top - foot
        layer = next(layer for layer in reversed(wall.layers) if layer.top >= top)
        k_active, k_passive = layer.coefficients()
        pressure = wall.water_pressure(top)
        gradient = (wall.water_pressure(foot) - pressure) / length
        if top <= wall.bed:
            weight = wall.buoyant_weight(layer, top, wall.outer_water)
            pressure -= k_passive * in_front + 2 * layer.c * math.sqrt(k_passive)
            gradient -= k_passive * weight
            in_front += weight * length
        weight = wall.buoyant_weight(layer, top, wall.groundwater)
        active, growth = k_active * behind - 2 * layer.c * math.sqrt(k_active), k_active * weight
        behind += weight * length
        # Soil does not pull at the wall.
        gap = 0.0 if active >= 0 else min(-active / growth, length) if growth else length
        if gap > 0:
            yield Piece(top, gap, pressure, gradient)
        if gap < length:
            start = pressure + active + (gradient + growth) * gap
            yield Piece(top - gap, length - gap, start, gradient + growth)
