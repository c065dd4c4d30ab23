"""An anchored sheet pile wall in sand, by the free earth support method.

Levels are in m, forces in kN per m of wall. The water stands at the same level on both sides.
"""

import math

import femrel

GROUND, ANCHOR, WATER, TOE = 2.0, 1.0, 0.0, -10.0
GAMMA_WATER = 10.0
SLICES = 120


def solve(inputs):
    """femrel calls this with the values under [inputs], and reads the responses from the dict."""
    phi, gamma, surcharge, bed = (inputs[name] for name in ("phi", "gamma", "surcharge", "bed"))
    if not 0 < phi < 55 or gamma <= GAMMA_WATER:
        raise femrel.InputRejected("This is no sand.")
    k_active, k_passive = coulomb(phi, wall_friction=phi / 3)

    def stress(level):
        """The effective vertical stress behind the wall."""
        return surcharge + gamma * (GROUND - level) - GAMMA_WATER * max(WATER - level, 0)

    height = (GROUND - TOE) / SLICES
    levels = [GROUND - (index + 0.5) * height for index in range(SLICES)]
    active = [k_active * stress(z) * height for z in levels]
    passive = [k_passive * (gamma - GAMMA_WATER) * max(bed - z, 0) * height for z in levels]

    def moment_about_anchor(forces):
        return sum(force * (ANCHOR - z) for force, z in zip(forces, levels, strict=True))

    # The wall turns about the anchor. How much of the passive resistance does it take to hold it?
    driving, resisting = moment_about_anchor(active), moment_about_anchor(passive)
    safety = resisting / driving
    if safety < 1:
        raise femrel.SoilCollapse("The toe kicks out.", responses={"safety": safety})
    loads = [a - p / safety for a, p in zip(active, passive, strict=True)]
    anchor_force = sum(loads)

    moments, shear, moment = [], 0.0, 0.0
    for load, z in zip(loads, levels, strict=True):
        moments.append(anchor_force * max(ANCHOR - z, 0) - moment)
        shear += load
        moment += shear * height
    return {"M": moments, "z": levels, "F": anchor_force, "safety": safety}


def coulomb(phi, wall_friction):
    """The horizontal active and passive coefficients for a vertical wall and level ground."""
    phi, delta = math.radians(phi), math.radians(wall_friction)
    root = math.sqrt(math.sin(phi + delta) * math.sin(phi) / math.cos(delta))
    return (math.cos(phi) / (1 + root)) ** 2, (math.cos(phi) / (1 - root)) ** 2
