"""A curved, noisy model whose β follows from quadrature, for any mean and spread of its load."""

import numpy as np
from scipy import special

from tests.support.problems import STANDARD_NORMAL, model_study, scatter

CAPACITY, NOISE = 5.5, 0.04


def _parts(a, b, c):
    """The response is `rest + factor * q`."""
    return 0.6 * a + 0.12 * b**2 + 0.35 * np.sin(1.2 * c) + 0.1 * a * c, 1 + 0.15 * np.tanh(b)


def curved_study(salt=0):
    def solve(x):
        rest, factor = _parts(x["a"], x["b"], x["c"])
        return {"S": rest + factor * x["q"] + NOISE * (2 * scatter(x, salt) - 1)}

    variables = dict.fromkeys("qabc", STANDARD_NORMAL)
    return model_study(solve, variables, {"g": f"{CAPACITY} - S"}, ["S"])


def exact_beta(mean=0.0, std=1.0):
    """Without the noise, which changes it by less than 0.002."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(50)
    rest, factor = _parts(*np.meshgrid(nodes, nodes, nodes, sparse=True))
    chances = special.ndtr((mean - (CAPACITY - rest) / factor) / std)
    weights = weights / weights.sum()
    return float(-special.ndtri(chances @ weights @ weights @ weights))
