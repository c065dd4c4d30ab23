"""Small studies for the tests of the methods."""

import hashlib
import struct

import numpy as np

import femrel

STANDARD_NORMAL = {"distribution": "normal", "mean": 0.0, "std": 1.0}


def scatter(inputs, salt=""):
    """A number in [0, 1) that the inputs fix, as they fix a solver's noise."""
    digest = hashlib.sha256(repr((sorted(inputs.items()), salt)).encode()).digest()
    return struct.unpack("<Q", digest[:8])[0] / 2**64


def model_study(function, variables, limit_states, responses, **tables):
    """Every variable is an input of the same name, unless `inputs` says otherwise."""
    tables.setdefault("inputs", {name: name for name in variables})
    model = {"adapter": "python", "function": function, "responses": responses}
    return femrel.Study(model=model, variables=variables, limit_states=limit_states, **tables)


def black_box(g, dimension, *, noise=0.0, failing=0.0, salt=0, **tables):
    """g(u) inside the model, with uniform noise of ±`noise` and a share of unconverged runs."""

    def solve(inputs):
        if scatter(inputs, ("fail", salt)) < failing:
            raise femrel.NotConverged("no convergence")
        u = np.array([inputs[f"u{i}"] for i in range(dimension)])
        return {"G": g(u) + noise * (2 * scatter(inputs, salt) - 1)}

    variables = {f"u{i}": STANDARD_NORMAL for i in range(dimension)}
    return model_study(solve, variables, {"g": "G"}, ["G"], **tables)
