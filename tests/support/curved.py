"""A curved, noisy model whose β follows from quadrature, for any mean and spread of its load."""

import numpy as np
from scipy import special

from tests.support.problems import STANDARD_NORMAL, model_study, scatter

CAPACITY, NOISE = 5.5, 0.04


def _parts(a, b, c):
    """The response is `rest + factor * q`."""
    return 0.6 * a + 0.12 * b**2 + 0.35 * np.sin(1.2 * c) + 0.1 * a * c, 1 + 0.15 * np.tanh(b)


def curved_study(salt=0, ageing=0.0):
    """With `ageing`, the load is yearly and the response grows by that times √year."""

    def solve(x):
        rest, factor = _parts(x["a"], x["b"], x["c"])
        return {"S": rest + x["loss"] + factor * x["q"] + NOISE * (2 * scatter(x, salt) - 1)}

    variables = {"q": {**STANDARD_NORMAL, "yearly": True}, **dict.fromkeys("abc", STANDARD_NORMAL)}
    inputs = {name: name for name in variables} | {"loss": f"{ageing} * sqrt(year)"}
    return model_study(solve, variables, {"g": f"{CAPACITY} - S"}, ["S"], inputs=inputs)


def exact_beta(mean=0.0, std=1.0):
    return float(exact_annual_betas(1, 0.0, mean, std)[0])


def exact_annual_betas(years, ageing, mean=0.0, std=1.0):
    """Given survival. Without the noise, which changes them by less than 0.002."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(50)
    rest, factor = _parts(*np.meshgrid(nodes, nodes, nodes, sparse=True))
    alive, betas = np.einsum("i,j,k", weights, weights, weights), []
    for year in range(1, years + 1):
        chances = special.ndtr((mean - (CAPACITY - rest - ageing * year**0.5) / factor) / std)
        betas.append(-special.ndtri((alive * chances).sum() / alive.sum()))
        alive = alive * (1 - chances)
    return np.array(betas)
