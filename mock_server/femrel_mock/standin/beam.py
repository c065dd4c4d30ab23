"""An elastic beam on piecewise linear springs, solved by Newton's method."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpbsv
from scipy.optimize import brentq

from femrel_mock.standin.mesh import ELEMENTS, Array, Index

DEGREES_OF_FREEDOM = 2 * (ELEMENTS + 1)
_MAX_ITERATIONS = 200
_TOLERANCE = 1e-9
# The part of its stiffness that a yielded spring keeps in the tangent (not in the forces).
_RESIDUAL_STIFFNESS = 1e-10

# Rotations are scaled by the element length, so that one matrix serves every wall.
_ELEMENT = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]], float)
_ROW, _COLUMN = np.triu_indices(4)


def _unit_bending() -> tuple[Array, Array]:
    full = np.zeros((DEGREES_OF_FREEDOM, DEGREES_OF_FREEDOM))
    for first in range(0, 2 * ELEMENTS, 2):
        full[first : first + 4, first : first + 4] += _ELEMENT
    return full, np.array([np.pad(np.diag(full, offset), (offset, 0)) for offset in (3, 2, 1, 0)])


_BENDING, _BENDING_BAND = _unit_bending()


@dataclass(frozen=True)
class Springs:
    """Forces that resist a movement in +x. Each starts at `start` and stays within its limits."""

    start: Array
    forward: Array
    backward: Array
    lower: Array
    upper: Array

    def force(self, movement: Array) -> Array:
        trial = self.start + np.where(movement > 0, self.forward, self.backward) * movement
        return np.minimum(np.maximum(trial, self.lower), self.upper)

    def tangent(self, movement: Array, residual: float) -> Array:
        stiffness = np.where(movement > 0, self.forward, self.backward)
        trial = self.start + stiffness * movement
        elastic = (trial >= self.lower) & (trial <= self.upper)
        return np.where(elastic, stiffness, residual * stiffness)


class Beam:
    """Equal cubic elements from `head` down to `tip`, with springs at any levels."""

    def __init__(self, head: float, tip: float, spring_levels: Array) -> None:
        self._head = head
        self._element_length = (head - tip) / ELEMENTS
        self._at_springs = self.interpolation(spring_levels)
        first, shape = self._shapes(spring_levels)
        self._products = shape[:, _ROW] * shape[:, _COLUMN]
        slots = (3 + _ROW - _COLUMN) * DEGREES_OF_FREEDOM + _COLUMN + first[:, None]
        self._band_slots = slots.ravel()

    def interpolation(self, levels: Array) -> Array:
        """The matrix that turns a deflection into the displacements at these levels."""
        first, shape = self._shapes(levels)
        matrix = np.zeros((levels.size, DEGREES_OF_FREEDOM))
        matrix[np.arange(levels.size)[:, None], first[:, None] + np.arange(4)] = shape
        return matrix

    def solve(
        self, bending_stiffness: float, springs: Springs, load: Array, start: Array
    ) -> tuple[Array, Array] | None:
        """The deflection and the spring forces in equilibrium, or None if none is found."""
        scale = bending_stiffness / self._element_length**3
        tolerance = _TOLERANCE * (np.abs(springs.start).sum() + np.abs(load).sum() + 1)
        deflection, movement = start.copy(), np.zeros_like(load)
        residual_stiffness = _RESIDUAL_STIFFNESS
        for _ in range(_MAX_ITERATIONS):
            force, bending = springs.force(movement), scale * (_BENDING @ deflection)
            residual = (load - force) @ self._at_springs - bending
            # Rounding in the bending forces sets a floor under the residual of a stiff wall.
            if np.abs(residual).max() <= tolerance + 1e-14 * scale * np.abs(deflection).max():
                return deflection, force
            weights = self._products * springs.tangent(movement, residual_stiffness)[:, None]
            band = np.bincount(self._band_slots, weights.ravel(), _BENDING_BAND.size)
            _, step, singular = dpbsv(band.reshape(4, -1) + scale * _BENDING_BAND, residual)
            if singular:
                residual_stiffness = min(100 * residual_stiffness, 1.0)
                continue
            shift = self._at_springs @ step
            constant, curvature = step @ bending - shift @ load, scale * step @ _BENDING @ step
            length = _step_length(springs, movement, shift, constant, curvature, step @ residual)
            deflection += length * step
            movement += length * shift
        return None

    def _shapes(self, levels: Array) -> tuple[Index, Array]:
        position = (self._head - levels) / self._element_length
        element = np.minimum(position.astype(np.intp), ELEMENTS - 1)
        s = position - element
        rest = 1 - s
        shape = [rest**2 * (1 + 2 * s), s * rest**2, s**2 * (1 + 2 * rest), -(s**2) * rest]
        return 2 * element, np.array(shape).T


def _step_length(
    springs: Springs, movement: Array, shift: Array, constant: float, curvature: float, gain: float
) -> float:
    """The energy is convex, so stopping at its minimum along the step always converges."""

    def slope(length: float) -> float:
        return (
            constant + length * curvature + float(shift @ springs.force(movement + length * shift))
        )

    if slope(1.0) <= 1e-6 * abs(gain) or slope(0.0) >= 0:
        return 1.0
    return float(brentq(slope, 0.0, 1.0, xtol=1e-15, rtol=1e-3, disp=False))
