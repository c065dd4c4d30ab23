"""Repeatable scatter, standing in for the tolerated error of a finite-element solver.

The same inputs give the same numbers on every machine; any other inputs give unrelated ones.
"""

import hashlib
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from femrel_mock.standin.mesh import Array

FORCE_NOISE = 0.005
MSF_NOISE = 0.01
# The share of the variance that is common to the whole wall; the rest is one wave along it.
_COMMON = 0.9


def extend_digest(digest: bytes, *numbers: ArrayLike) -> bytes:
    """Single precision ignores last digits, which differ between machines; + 0.0 unsigns zero."""
    rounded = (np.asarray(part, dtype="<f4") + np.float32(0.0) for part in numbers)
    return hashlib.sha256(digest + b"".join(part.tobytes() for part in rounded)).digest()


def uniforms(digest: bytes, purpose: str, count: int) -> Array:
    words = np.frombuffer(hashlib.shake_128(digest + purpose.encode()).digest(4 * count), "<u4")
    result: Array = (words + 0.5) / 2.0**32
    return result


def factors(digest: bytes, purpose: str, count: int, deviation: float) -> Array:
    """Independent factors around 1."""
    result: Array = np.exp(deviation * ndtri(uniforms(digest, purpose, count)))
    return result


def profiles(digest: bytes, count: int, levels: Array, deviation: float) -> Array:
    """Independent rows of factors around 1, each smooth along the wall."""
    angle = 2 * math.pi * (levels - levels[0]) / (levels[-1] - levels[0])
    local = math.sqrt(1 - _COMMON)
    modes = [np.full_like(angle, math.sqrt(_COMMON)), local * np.cos(angle), local * np.sin(angle)]
    weights = ndtri(uniforms(digest, "wall", 3 * count)).reshape(count, 3)
    result: Array = np.exp(deviation * weights @ np.array(modes))
    return result
