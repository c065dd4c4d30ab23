"""How the load steps of a finite-element program would have gone.

The stand-in solves a phase in one go, so step counts, premature collapse and the rise of ΣMsf are
imitations. They decide whether and when the answer is reached, never what it is.
"""

import math

import numpy as np

from femrel_mock.standin.mesh import Array
from femrel_mock.standin.noise import uniforms
from femrel_mock.standin.project import Phase

_DEFAULT_FRACTION = 0.5
_SAFE_FRACTION = 0.1
_STEPS_WHEN_ALL_YIELDS = 40
_MSF_INCREMENT = 0.1


def safety_needed(phase: Phase, digest: bytes) -> float:
    """The ΣMsf below which the phase's load steps overshoot and report a collapse.

    It lies between 1.025 and 1.075 by default, and is 1 for a load fraction of 0.1 or less.
    """
    excess = max(phase.MaxLoadFractionPerStep - _SAFE_FRACTION, 0.0)
    coarseness = excess / (_DEFAULT_FRACTION - _SAFE_FRACTION) / (2 if phase.UseGradualError else 1)
    return 1 + coarseness * (0.025 + 0.05 * float(uniforms(digest, "steps", 1)[0]))


def steps_needed(phase: Phase, yielded_share: float) -> int:
    least = math.ceil(1 / phase.MaxLoadFractionPerStep)
    return least + round(_STEPS_WHEN_ALL_YIELDS * yielded_share)


def msf_history(final: float, steps: int) -> Array:
    """ΣMsf starts with increments of 0.1 and levels off after some 30 (final - 1) steps."""
    rise = final - 1
    return 1 + rise * np.tanh(_MSF_INCREMENT * np.arange(1, steps + 1) / max(abs(rise), 1e-12))
