"""Whether real runs near each design point agree with what the surrogate predicted for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femrel.adapter import Array
from femrel.methods.auto.evidence import Trial
from femrel.methods.auto.survey import Survey
from femrel.methods.surrogate.region import Mask

#: The latest runs near a design point that must all agree: of the main one, and of any other.
_MAIN_RUNS, _OTHER_RUNS = 3, 2
#: A run agrees if it misses by less than this many of the predicted standard deviations, or by
#: less than this distance in u-space.
_SURPRISE, _HARMLESS = 3.0, 0.1
#: How far before or beyond a design point a run is still near it, in standard deviations.
_NEAR = 1.25
_RECENT = 6


@dataclass(frozen=True)
class Confirmation:
    #: The runs near any design point, oldest first.
    trials: Sequence[Trial]
    #: The design points that still lack agreeing runs.
    unconfirmed: Sequence[int]
    #: How much larger the latest misses were than predicted; at least 1.
    overconfidence: float


def confirm(survey: Survey, modes: Array, trials: Sequence[Trial]) -> Confirmation:
    wrapper = survey.surrogate.wrapper
    if not wrapper.needs_model(survey.event.members) or not wrapper.space.model_dimension:
        return Confirmation([], [], 1.0)
    read = set().union(*(wrapper.responses[name] for name in survey.event.members))
    trials = [t for t in trials if read <= t.forecasts.keys() or t.outcome.status == "collapse"]
    u = np.array([trial.u for trial in trials]).reshape(-1, wrapper.space.dimension)
    surprises: dict[int, float] = {}
    unconfirmed = []
    for index, mode in enumerate(modes):
        rows = [int(row) for row in np.flatnonzero(is_near(survey, modes, index, u))][
            -2 * _RECENT :
        ]
        steepness = _steepness(survey, mode)
        found = [_surprise(survey, mode, steepness, trials[row], read) for row in rows]
        surprises |= zip(rows, found, strict=True)
        needed = _OTHER_RUNS if index else _MAIN_RUNS
        if len(rows) < needed or max(found[-needed:]) > _SURPRISE or not trials[rows[-1]].is_fresh:
            unconfirmed.append(index)
    latest = np.minimum([surprises[row] for row in sorted(surprises)[-_RECENT:]], 5.0)
    # Two notional runs that missed just as predicted keep one outlier from ruling.
    overconfidence = float(np.sqrt((latest @ latest + 2) / (len(latest) + 2)))
    return Confirmation([trials[r] for r in sorted(surprises)], unconfirmed, max(overconfidence, 1))


def is_near(survey: Survey, modes: Array, index: int, u: Array) -> Mask:
    """Which runs bear on this design point. What only the formulas read is the same for any run."""
    count, mode = survey.surrogate.space.model_dimension, modes[index]
    distances = np.linalg.norm(u[:, None, :count] - modes[:, :count], axis=2)
    is_closest = distances[:, index] <= distances.min(axis=1, initial=np.inf) + 0.5
    radius = float(np.linalg.norm(mode))
    along = (u[:, :count] - mode[:count]) @ mode[:count] / max(radius, 1.0)
    return np.asarray(is_closest & (np.abs(along) < _NEAR))


def _steepness(survey: Survey, mode: Array) -> Array:
    """The slope of each member's g at the design point."""
    steps = 0.1 * np.eye(len(mode))
    g = survey.surrogate.g(np.vstack([mode + steps, mode - steps]), survey.event.members)
    return np.asarray(np.linalg.norm(np.nan_to_num(np.subtract(*np.split(g, 2))), axis=0) / 0.2)


def _surprise(survey: Survey, mode: Array, steepness: Array, trial: Trial, read: set[str]) -> float:
    wrapper, names = survey.surrogate.wrapper, survey.event.members
    wrong_side = max(trial.wrong_side.get(name, 0.0) for name in names)
    if not read <= trial.forecasts.keys():
        return wrong_side
    count = wrapper.space.model_dimension
    u = np.concatenate([trial.u[:count], mode[count:]])[None]
    predicted = {name: trial.forecasts[name].value[None] for name in read}
    miss = (
        wrapper.margins_from(u, predicted, names) - wrapper.margins_of(u, [trial.outcome], names).g
    )
    surprise = max(trial.forecasts[name].surprise for name in read)
    if np.all(np.abs(miss) < _HARMLESS * steepness):
        surprise = min(surprise, 1.0)
    return max(surprise, wrong_side)
