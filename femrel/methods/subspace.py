"""The part of u-space on which one limit state can depend."""

from __future__ import annotations

import numpy as np

from femrel.adapter import Array
from femrel.runs.wrapper import Wrapper


def axes_of(wrapper: Wrapper, limit_state: str) -> Array:
    """Orthonormal columns. A step square to all of them leaves this limit state's g as it is."""
    space, formulas = wrapper.space, wrapper.study.formulas
    read = formulas.reads([formulas.margins[limit_state]])
    through_model = space.model_dimension if wrapper.responses[limit_state] else 0
    rows = [row for row, name in enumerate(space.names) if name in read or row < through_model]
    return np.asarray(np.linalg.qr(space.cholesky[rows].T)[0], dtype=float)
