"""Soil stresses, limit pressures and spring stiffness in the cells on both sides of the wall."""

import math
from typing import Self

import numpy as np

from femrel_mock.standin.materials import SoilMaterial
from femrel_mock.standin.mesh import Array, Mesh
from femrel_mock.standin.project import Project

WATER_WEIGHT = 10.0
# Keeps the stiffness above zero at a free surface, and the formulas finite for φ = 0.
_LEAST_STRESS = 1.0
_LEAST_TAN_PHI = 1e-6
# Beyond 85°, which only a strength factor far below 1 reaches, the coefficients overflow.
_GREATEST_TAN_PHI = 11.4


def pressure_coefficients(tan_phi: float, r_inter: float) -> tuple[float, float]:
    """Horizontal Ka and Kp for tan δ = Rinter tan φ, from a fan of stress discontinuities.

    This is the lower-bound solution behind EN 1997-1 Annex C.2; for δ = 0 it is Rankine's.
    """
    phi, delta = math.atan(tan_phi), math.atan(r_inter * tan_phi)
    sin_phi, sin_delta, cos_delta = math.sin(phi), math.sin(delta), math.cos(delta)
    root = math.sqrt(max(sin_phi**2 - sin_delta**2, 0.0))
    fan = math.asin(min(sin_delta / sin_phi, 1.0))
    active = cos_delta * (cos_delta - root) / (1 + sin_phi) * math.exp((delta - fan) * tan_phi)
    passive = cos_delta * (cos_delta + root) / (1 - sin_phi) * math.exp((delta + fan) * tan_phi)
    return active, passive


class Soil:
    """The parameters of the layers, spread over the cells of a mesh."""

    def __init__(self, layers: list[SoilMaterial], mesh: Mesh) -> None:
        self.mesh = mesh
        self.table = np.array([_parameters(layer) for layer in layers])
        self._strengths = self.table[:, :3].tolist()
        (
            self.tan_phi,
            self.cohesion,
            self.r_inter,
            self.gamma_unsat,
            self.gamma_sat,
            self.k0,
            self.k_unloading,
            self.e50,
            self.eoed,
            self.eur,
            self.power,
            self.p_ref,
            self.ocr,
            self.pop,
        ) = self.table.T[:, mesh.cell_layer]

    @classmethod
    def of(cls, project: Project, mesh: Mesh) -> Self:
        named = {material.Identification: material for material in project.soil_materials}
        return cls([named[layer.material] for layer in project.borehole.layers], mesh)

    def weights(self, water: Array) -> Array:
        """The effective weight of each cell, for one water level per side."""
        heights = self.mesh.heights
        wet = np.minimum(np.maximum(water[:, None] - self.mesh.edges[1:], 0.0), heights)
        weights: Array = self.gamma_unsat * (heights - wet) + (self.gamma_sat - WATER_WEIGHT) * wet
        return weights

    def at_rest(self, vertical: Array) -> Array:
        """The horizontal stress after loading to the preconsolidation stress and back."""
        greatest = np.maximum(self.ocr * vertical, vertical + self.pop)
        stress: Array = self.k0 * greatest - self.k_unloading * (greatest - vertical)
        return stress

    def horizontal_change(self, vertical_change: Array) -> Array:
        """What a change of vertical stress adds horizontally against a wall that stands still."""
        return np.where(vertical_change > 0, self.k0, self.k_unloading) * vertical_change

    def limits(self, vertical: Array, present: Array, factor: float = 1.0) -> tuple[Array, Array]:
        """Active and passive pressure, with tan φ and c divided by `factor`. No tension."""
        rows = []
        for tan_phi, cohesion, r_inter in self._strengths:
            reduced = min(tan_phi / factor, _GREATEST_TAN_PHI)
            active, passive = pressure_coefficients(reduced, r_inter)
            attraction = cohesion / tan_phi
            rows.append((active, passive, (active - 1) * attraction, (passive - 1) * attraction))
        ka, kp, ca, cp = np.array(rows).T[:, self.mesh.cell_layer]
        return np.maximum(ka * vertical + ca, 0.0) * present, (kp * vertical + cp) * present

    def moduli(self, vertical: Array) -> tuple[Array, Array]:
        """Hardening Soil's stress-dependent moduli, for loading and for unloading."""
        attraction = self.cohesion / self.tan_phi
        stress = np.maximum(vertical, _LEAST_STRESS)
        reference = attraction + self.p_ref
        by_minor = ((attraction + self.k0 * stress) / reference) ** self.power
        by_major = ((attraction + stress) / reference) ** self.power
        # Soil that the wall pushes into is both sheared (E50) and compressed (Eoed).
        return np.sqrt(self.e50 * by_minor * self.eoed * by_major), self.eur * by_minor


def subgrade_modulus(modulus: Array, bending_stiffness: float) -> Array:
    """Schmitt's (1995) coefficient of subgrade reaction for a retaining wall, in kN/m³."""
    result: Array = 2.1 * modulus * np.cbrt(modulus / bending_stiffness)
    return result


def _parameters(soil: SoilMaterial) -> tuple[float, ...]:
    if soil.SoilModel == "Mohr-Coulomb":
        nu = soil.nu
        oedometer = soil.ERef * (1 - nu) / ((1 + nu) * (1 - 2 * nu))
        stiffness = (soil.ERef, oedometer, soil.ERef, 0.0)
    else:
        nu = soil.nuUR
        stiffness = (soil.E50Ref, soil.EOedRef, soil.EURRef, soil.PowerM)
    return (
        max(math.tan(math.radians(soil.phi)), _LEAST_TAN_PHI),
        soil.cRef,
        soil.Rinter,
        soil.gammaUnsat,
        soil.gammaSat,
        soil.k0nc,
        nu / (1 - nu),
        *stiffness,
        soil.pRef,
        soil.OCR,
        soil.POP,
    )
