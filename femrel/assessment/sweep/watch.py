"""One event in one situation: its β on the surrogate, and the runs that would settle it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from femrel.adapter import Array
from femrel.assessment.sweep.belief import Proposal, index_of
from femrel.methods.auto.proposal import Function
from femrel.methods.estimate import Estimate, bound, pf_of
from femrel.runs.wrapper import combine
from femrel.study.study import Event

if TYPE_CHECKING:
    from femrel.assessment.sweep.situation import Situation

_BLOCK, _MOST_BLOCKS = 2000, 40
#: The parts of the tolerance that the surrogate's error, and that of sampling, may take.
_AIM, _SAMPLING_AIM = 0.8, 0.2
#: That for the error of the weights, and the most runs that an event spends on it.
_SWAY_AIM, _MOST_STEADYING = 0.8, 4
_SWAYED = "The surrogate's error under the loads of the readings widens the interval."
#: So many runs in a row must agree with the surrogate: within this many standard deviations of
#: its error, or within this distance in u-space.
_CONFIRMING, _SURPRISE, _HARMLESS = 2, 3.0, 0.1


class Watch:
    """What is known of one event. Every β here is of the rarer of failure and safety."""

    def __init__(self, situation: Situation, event: Event, origin: Estimate) -> None:
        self._situation, self.event, self._origin = situation, event, origin
        self._needs_runs = situation.family.wrapper.needs_model(event.members)
        self._needs_runs &= situation.family.space.model_dimension > 0
        dimension, design = situation.study.space.dimension, origin.design
        known = [design.direction] if design and len(design.direction) == dimension else []
        #: That to the study's own design point, if it has one.
        self._directions = np.array(known).reshape(-1, dimension)
        self._seen: object = None
        self._surprises: list[float] = []
        self._widen: dict[str, float] = {}
        self.blind_runs = self._steadied = 0
        #: How far the error of the belief's weights may put β off.
        self.sway = 0.0
        self.side = 1.0
        self.proposal: Proposal | None = None
        self.lower = self.beta = self.upper = math.nan

    @property
    def is_remote(self) -> bool:
        return self.lower > self._situation.limit

    @property
    def is_precise(self) -> bool:
        aim = _AIM * self._situation.tolerance
        return self.upper - self.beta <= aim and self.beta - self.lower <= aim

    @property
    def is_settled(self) -> bool:
        if self._seen is not None and not (self._needs_runs and len(self._u)):
            return True
        needed = 1 if self.is_remote else _CONFIRMING
        latest = self._surprises[-needed:]
        is_confirmed = len(latest) == needed and max(latest) <= _SURPRISE
        return (self.is_precise or self.is_remote) and is_confirmed

    def look(self, members: list[Watch] | None = None) -> None:
        situation, names = self._situation, self.event.members
        surrogate, rng = situation.family.surrogate, situation.rng
        if self._seen is surrogate:
            return
        self._seen, self.sway = surrogate, 0.0
        self.proposal = self._find_region(members or [])
        if self.proposal:
            self._u, log_weights = self.proposal.sample(_BLOCK, rng)
            self._weights = situation.belief.weights(self._u, log_weights) / _BLOCK
        else:
            # Nothing is within reach. A run must still confirm that where the study itself fails.
            self.lower = self.beta = self.upper = math.inf
            self._u, self._weights = self.side * situation.limit * self._directions, np.ones(1)
            if not len(self._u):
                return
        for member in members or []:
            self._widen |= member._widen
        draws, _ = surrogate.draws(situation.place(self._u), names, 1, self._widen)
        self._draws = self.side * combine(draws, names, self.event)
        if self.proposal is None:
            return
        betas = index_of(self._weights @ (self._draws < 0))
        self.lower, self.beta, self.upper = map(float, np.quantile(betas, [0.025, 0.5, 0.975]))
        is_inside = self._margin()(self._u) < 0
        #: The possible models scatter around the mean one, which shifts β as well as blurring it.
        self._shift = self.beta - float(index_of(self._weights @ is_inside))
        masses = self._weights * is_inside
        self.proposal = self.proposal.tuned(self._u, masses)
        if masses.any() and not self.is_remote:
            self._failures = self._u[rng.choice(_BLOCK, 200, p=masses / masses.sum())]
            slope = pf_of(self.beta) * math.sqrt(2 * math.pi) * math.exp(self.beta**2 / 2)
            self.sway = 1.96 * slope * situation.belief.sway(self._failures)

    def steadying_point(self) -> Array:
        """A typical failure, if a run for the weight of that should still be made; or none."""
        if self.sway <= _SWAY_AIM * self._situation.tolerance or self._steadied >= _MOST_STEADYING:
            return self._directions[:0]
        self._steadied += 1
        distances = np.linalg.norm(self._failures - self._failures.mean(axis=0), axis=1)
        return self._failures[[distances.argmin()]]

    def choose(self, count: int) -> Array:
        """Of the points in doubt, those whose error goes most with that of the others."""
        situation = self._situation
        chance = (self._draws < 0).mean(axis=1)
        # Where no doubt is left, a run must still confirm the most probable failures.
        stake = self._weights * (np.sqrt(chance * (1 - chance)) + 1e-3 * chance)
        if not stake.any():
            margins = np.nan_to_num(np.median(self._draws, axis=1), nan=np.inf)
            stake = 1.0 * (margins == margins.min())
        stake /= stake.max()
        at = situation.place(self._u)
        for name in self.event.members:
            stake *= np.where(situation.family.surrogate.lacks_answer(at, name), 1e-9, 1)
        rows = situation.rng.choice(len(stake), 200, p=stake / stake.sum())
        errors = np.nan_to_num(self._draws[rows] - self._draws[rows].mean(axis=1, keepdims=True))
        errors /= np.maximum(np.linalg.norm(errors, axis=1, keepdims=True), 1e-12)
        gains = ((errors @ errors.T) ** 2).sum(axis=1)
        is_far = max(self.upper - self.beta, self.beta - self.lower) > 2 * situation.tolerance
        # The best point twice over would teach little, so the others are left to chance.
        chosen = dict.fromkeys([rows[gains.argmax()], *rows])
        return np.asarray(self._u[list(chosen)[: max(count, 2 if is_far else 1)]])

    def note(self, real: Array, draws: Array, noise: float) -> None:
        """A run, against what the possible models gave for it beforehand."""
        if np.isnan(real):
            self.blind_runs += 1
            return
        if np.isinf(real):
            # A collapse has a side, but no margin.
            surprise = 1.0 if np.mean(draws * real > 0) > 0.02 else 5.0
        else:
            miss = abs(float(real - draws.mean()))
            surprise = miss / max(math.hypot(float(draws.std()), noise), 1e-12)
            surprise = min(surprise, 1.0 if miss < _HARMLESS else 5.0)
        self._surprises.append(5.0 if math.isnan(surprise) else surprise)
        latest = np.array(self._surprises[-6:])
        factor = max(1.0, math.sqrt((latest @ latest + 2) / (len(latest) + 2)))
        self._widen = dict.fromkeys(self.event.members, factor)

    def reasons_for_doubt(self) -> list[str]:
        if self._origin.status == "unconverged":
            return ["This builds on the study's own analysis, which has not converged."]
        if self.is_settled:
            return []
        return ["Runs have not yet made the surrogate precise enough here, and confirmed it."]

    def estimate(self, reasons: list[str]) -> Estimate:
        situation, side = self._situation, self.side
        if self.is_remote:
            if reasons:
                return Estimate(status="unconverged", warnings=tuple(reasons))
            why = f"β is {'above' if side > 0 else 'below'} {side * situation.limit:g}."
            return bound(side * situation.limit, why, is_lower=side > 0)
        beta, error, unknown, collapse = self._large_sample()
        if not math.isfinite(error):
            return Estimate(status="unconverged", warnings=(*reasons, "Sampling found no β."))
        beta += self._shift
        below, above = (math.hypot(self.beta - end, error) for end in (self.lower, self.upper))
        if unknown > situation.tolerance:
            reasons = [*reasons, "In part of the space there is no value, which could change β."]
        if not reasons and max(below, above) > situation.tolerance:
            reasons = ["The interval is wider than the tolerance."]
        # β itself allows for the sway, so that widens the interval but is no lack of convergence.
        below, above = math.hypot(below, self.sway), math.hypot(above, self.sway)
        notes = [_SWAYED] * (not reasons and max(below, above) > 1.5 * situation.tolerance)
        low, high = sorted([side * (beta - below), side * (beta + above)])
        return Estimate(
            status="unconverged" if reasons else "converged",
            beta=side * beta,
            interval=(low, high),
            collapse_share=collapse if side > 0 else None,
            warnings=(*reasons, *notes),
        )

    def _margin(self, lean: float = 0.0) -> Function:
        situation, names, side = self._situation, self.event.members, self.side
        margins = situation.family.surrogate.margins
        return lambda u: (
            side * combine(margins(situation.place(u), names, side * lean), names, self.event)
        )

    def _find_region(self, members: list[Watch]) -> Proposal | None:
        belief, rng = self._situation.belief, self._situation.rng
        u, log_weights = belief.bulk.sample(300, rng)
        weights = belief.weights(u, log_weights)
        if weights @ (self._margin()(u) < 0) > 0.6 * weights.sum():
            self.side, self.proposal = -self.side, None
        if members and all(watch.side > 0 for watch in (self, *members)):
            found = [(math.sqrt(pf_of(m.lower)) + 1e-12, m.proposal) for m in members]
        else:
            hints = [part.centre for part in self.proposal.parts] if self.proposal else []
            at = np.vstack([*hints, (self._origin.beta or 0.0) * self._directions])
            # Where failure is expected, and where the surrogate's error could put it.
            leans = [(2.0, 0.0), (1.0, -2.0)][: 1 + self._needs_runs]
            found = [(share, belief.towards(self._margin(lean), at, rng)) for share, lean in leans]
        parts = [pair for share, each in found if each for pair in each.weighted(share)]
        total = sum(share for share, _ in parts)
        return Proposal.of(parts + belief.bulk.weighted(0.05 * total)) if parts else None

    def _large_sample(self) -> tuple[float, float, float, float]:
        """β, its 95 % sampling error, what unanswered points could do, and collapse's share."""
        situation, margin = self._situation, self._margin()
        assert self.proposal is not None
        surrogate, blocks, sums = situation.family.surrogate, [], np.zeros(3)
        for _ in range(_MOST_BLOCKS):
            u, log_weights = self.proposal.sample(_BLOCK, situation.rng)
            values, at = margin(u), situation.place(u)
            lacking = [surrogate.lacks_answer(at, name) for name in self.event.members]
            is_unknown, is_inside = np.any([np.isnan(values), *lacking], axis=0), values < 0
            weights, rows = np.zeros(_BLOCK), is_inside | is_unknown
            if rows.any():
                weights[rows] = situation.belief.weights(u[rows], log_weights[rows])
            blocks.append(weights * is_inside)
            has_fallen = np.any([surrogate.collapses(at, n) for n in self.event.members], axis=0)
            sums += weights @ np.column_stack(
                [is_inside & ~is_unknown, rows, is_inside & has_fallen]
            )
            terms = np.concatenate(blocks)
            if not terms.any():
                return math.nan, math.inf, 0.0, 0.0
            pf, beta = terms.mean(), float(index_of(terms.mean()))
            spread = math.hypot(terms.std() / math.sqrt(len(terms)), pf * situation.belief.error)
            error = float(index_of(pf - 1.96 * spread) - index_of(pf + 1.96 * spread)) / 2
            if len(blocks) > 1 and error <= _SAMPLING_AIM * situation.tolerance:
                break
        unknown = float(np.subtract(*index_of(sums[:2] / len(terms))))
        return beta, error, unknown, float(sums[2] / terms.sum())
