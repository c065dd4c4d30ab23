"""How much g scatters between runs that should give almost the same answer."""

from __future__ import annotations

import numpy as np

from femrel.runs.wrapper import Wrapper

#: In standard deviations: close enough for a parabola to fit, far enough to change the solver's path.
_SPACING = 0.02
_RUNS = 6


def estimate_noise(wrapper: Wrapper) -> dict[str, float]:
    """The standard deviation of the noise in each g near the median, for at most six runs."""
    space = wrapper.space
    noise = dict.fromkeys(wrapper.names, 0.0)
    count = space.model_dimension
    if not wrapper.needs_model() or not count:
        return noise
    direction = np.zeros(space.dimension)
    direction[:count] = np.random.default_rng(0).choice([-1.0, 1.0], count) / np.sqrt(count)
    # A smooth model shows itself after three runs; with workers, six take no longer.
    for runs in (3, _RUNS) if wrapper.workers < 3 else (_RUNS,):
        along = _SPACING * np.arange(runs + 1)
        margins = wrapper.evaluate(np.outer(along, direction), neighbours=0)
        is_smooth = True
        for name, g in zip(wrapper.names, margins.g.T, strict=True):
            known = np.isfinite(g)
            if known.sum() < 4:
                is_smooth = False
            elif wrapper.responses[name]:
                fit = np.polynomial.Polynomial.fit(along[known], g[known], 2)
                misfit = g[known] - fit(along[known])
                noise[name] = float(np.sqrt(misfit @ misfit / (known.sum() - 3)))
                is_smooth &= bool(noise[name] <= 2e-4 * np.ptp(g[known]))
        if is_smooth:
            break
    return noise
