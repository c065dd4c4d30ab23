"""Combinations of soil parameters that the stand-in refuses to calculate with.

Plaxis publishes no formula for its limits on Eoed. Those below are the stand-in's own. They move
with the parameters that are reported to move Plaxis's, and reject the one set reported as rejected.
"""

import math
from dataclasses import dataclass

from femrel_mock.standin.materials import Material, SoilMaterial

# Keeps a value that lies on a limit admissible after a trip through decimal text.
_SLACK = 1e-9
_K0NC_MARGIN = 1e-3


@dataclass(frozen=True)
class Violation:
    """A broken rule. `nearest` is the closest admissible value of `name`, if there is one."""

    name: str
    message: str
    nearest: float | None = None


def violations(material: Material) -> list[Violation]:
    """The rules that a material breaks. Eoed's limits are judged once the rest is admissible."""
    if not isinstance(material, SoilMaterial):
        return []
    found = [
        *_outside(material, "gammaSat", material.gammaUnsat, math.inf, "not be below gammaUnsat"),
        *_outside(material, "psi", -math.inf, material.phi, "not exceed phi"),
    ]
    if material.phi == 0 and material.cRef == 0:
        found.append(Violation("phi", "phi and cRef must not both be zero"))
    if material.SoilModel == "Mohr-Coulomb":
        return found + _missing(material, "ERef")
    found += _missing(material, "E50Ref")
    found += _outside(material, "EURRef", 2 * material.E50Ref, math.inf, "be at least 2 E50Ref")
    lowest = material.nuUR / (1 - material.nuUR)
    if not lowest < material.k0nc < 1:
        nearest = min(max(material.k0nc, lowest + _K0NC_MARGIN), 1 - _K0NC_MARGIN)
        found.append(Violation("K0NC", "K0NC must lie between nuUR / (1 - nuUR) and 1", nearest))
    if any(violation.name in ("E50Ref", "EURRef", "K0NC") for violation in found):
        return found
    low, high = eoed_limits(material)
    return found + _outside(material, "EOedRef", low, high, "agree with the other stiffnesses")


def eoed_limits(soil: SoilMaterial) -> tuple[float, float]:
    """The lowest and highest EOedRef that go with the other Hardening Soil parameters."""
    sin_phi = max(math.sin(math.radians(soil.phi)), 0.1)
    largest_ratio = (
        2.3
        * (0.5 / soil.k0nc) ** 0.5
        * (3 * soil.E50Ref / soil.EURRef) ** 0.1
        * (2 * sin_phi) ** 0.1
        * (1.05 - 0.1 * soil.PowerM)
    )
    # Primary loading must be clearly softer than elastic loading, the more so at a low K0nc.
    nu = soil.nuUR
    elastic = soil.EURRef * (1 - nu) / ((1 + nu) * (1 - 2 * nu))
    return soil.E50Ref / largest_ratio, 0.5 * elastic * min(1.0, 2 * soil.k0nc) ** 0.85


def _outside(soil: SoilMaterial, name: str, low: float, high: float, rule: str) -> list[Violation]:
    value: float = getattr(soil, name)
    nearest = min(max(value, low), high)
    if math.isclose(value, nearest, rel_tol=_SLACK):
        return []
    return [Violation(name, f"{name} must {rule}", nearest)]


def _missing(soil: SoilMaterial, name: str) -> list[Violation]:
    return [] if getattr(soil, name) > 0 else [Violation(name, f"{name} must be above zero")]
