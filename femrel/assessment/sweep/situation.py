"""β in one situation of a family: sampled on the shared surrogate, and confirmed by runs."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from femrel.adapter import Array
from femrel.assessment.sweep.belief import Belief, Proposal, index_of
from femrel.assessment.sweep.family import Family
from femrel.methods.auto.track import CLEARLY_SAFE
from femrel.methods.auto.proposal import Function
from femrel.methods.estimate import Estimate, Estimates, bound, pf_of
from femrel.runs.runner import Stopped
from femrel.runs.wrapper import combine
from femrel.study.study import Event, Study

_BLOCK, _MOST_BLOCKS, _MOST_ROUNDS = 2000, 40, 40
#: The parts of the tolerance that the surrogate's error, and that of sampling, may take.
_AIM, _SAMPLING_AIM = 0.8, 0.2
#: So many runs in a row must agree with the surrogate: within this many standard deviations of
#: its error, or within this distance in u-space.
_CONFIRMING, _SURPRISE, _HARMLESS = 2, 3.0, 0.1


class Situation:
    """The variables of `study` follow `belief`, and the `given` quantities are as given."""

    def __init__(
        self, family: Family, study: Study, belief: Belief, given: Mapping[str, float]
    ) -> None:
        self.family, self.study, self.belief, self._given = family, study, belief, given
        self.rng = np.random.default_rng(study.tables.analysis.seed)
        self.tolerance = study.tables.analysis.tolerance
        targets = [study.target_of(name) or 0.0 for name in study.tables.limit_states]
        self.limit = max(CLEARLY_SAFE, *targets)

    def place(self, u: Array) -> Array:
        return self.family.place(u, self.study.space, self._given)

    def runs_for(self, u: Array) -> Array:
        """The runs that clear up these points: first the points themselves."""
        return self.place(u)

    def refresh(self) -> None:
        """The surrogate has changed."""

    def prepare_to_conclude(self) -> None:
        """The surrogate will change no more."""

    def settle(self, events: list[Event], origin: Estimates) -> Estimates:
        """`origin` is the study's own analysis, whose search for failure elsewhere is relied on."""
        watches = {event: _Watch(self, event, origin[event]) for event in events}
        # A series system is known once its members are.
        driving = [w for event, w in watches.items() if event.parallel or len(event.members) == 1]
        try:
            for _ in range(_MOST_ROUNDS):
                if not self._refine(driving):
                    break
        except Stopped:
            pass
        self.family.wrapper.announce("Sampling on the surrogate", 0)
        self.prepare_to_conclude()
        found: Estimates = {}
        for event, watch in watches.items():
            if watch in driving:
                watch.look()
                reasons = watch.reasons_for_doubt()
            else:
                singles = [Event((name,)) for name in event.members]
                watch.look([watches[single] for single in singles])
                unsure = [e.members[0] for e in singles if found[e].status == "unconverged"]
                reasons = [f"Not converged, since these are not: {', '.join(unsure)}."] * bool(
                    unsure
                )
            found[event] = watch.estimate(reasons)
        return found

    def _refine(self, watches: list[_Watch]) -> bool:
        # Settled events rest while others learn, and are looked at again before the end.
        for group in ([watch for watch in watches if not watch.is_settled], watches):
            for watch in group:
                watch.look()
            if unsettled := [w for w in group if not w.is_settled and w.blind_runs < 6]:
                break
        else:
            return False
        wrapper, evidence = self.family.wrapper, self.family.evidence
        wrapper.announce(f"Refining {', '.join('+'.join(w.event.members) for w in unsettled)}")
        each = -(-wrapper.workers // len(unsettled))
        chosen = [(watch, u) for watch in unsettled for u in watch.choose(each)]
        before, first = self.family.surrogate, len(evidence.u)
        self.family.run(self.runs_for(np.array([u for _, u in chosen])))
        for (watch, _), row in zip(chosen, range(first, len(evidence.u)), strict=False):
            names, at = watch.event.members, evidence.u[[row]]
            real = wrapper.margins_of(at, [evidence.outcomes[row]], names).g
            draws, noise = before.draws(at, names, 0, {})
            real /= [before.scales[name] for name in names]
            watch.note(*(combine(g, names, watch.event)[0] for g in (real, draws)), noise.max())
        self.refresh()
        return True


class _Watch:
    """What is known of one event. Every β here is of the rarer of failure and safety."""

    def __init__(self, situation: Situation, event: Event, origin: Estimate) -> None:
        self._situation, self.event, self._origin = situation, event, origin
        self._needs_runs = situation.family.wrapper.needs_model(event.members)
        self._needs_runs &= situation.family.space.model_dimension > 0
        self._seen: object = None
        self._surprises: list[float] = []
        self._widen: dict[str, float] = {}
        self.blind_runs = 0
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
        if self._seen is not None and (not self._needs_runs or self.proposal is None):
            return True
        needed = 1 if self.is_remote else _CONFIRMING
        latest = self._surprises[-needed:]
        is_confirmed = len(latest) == needed and max(latest) <= _SURPRISE
        return (self.is_precise or self.is_remote) and is_confirmed

    def look(self, members: list[_Watch] | None = None) -> None:
        situation, names = self._situation, self.event.members
        surrogate, rng = situation.family.surrogate, situation.rng
        if self._seen is surrogate:
            return
        self._seen = surrogate
        self.proposal = self._find_region(members or [])
        if self.proposal is None:
            self.lower = self.beta = self.upper = math.inf
            return
        self._u, log_weights = self.proposal.sample(_BLOCK, rng)
        self._weights = situation.belief.weights(self._u, log_weights) / _BLOCK
        for member in members or []:
            self._widen |= member._widen
        draws, _ = surrogate.draws(situation.place(self._u), names, 1, self._widen)
        self._draws = self.side * combine(draws, names, self.event)
        betas = index_of(self._weights @ (self._draws < 0))
        self.lower, self.beta, self.upper = map(float, np.quantile(betas, [0.025, 0.5, 0.975]))
        is_inside = self._margin()(self._u) < 0
        #: The possible models scatter around the mean one, which shifts β as well as blurring it.
        self._shift = self.beta - float(index_of(self._weights @ is_inside))
        self.proposal = self.proposal.tuned(self._u, self._weights * is_inside)

    def choose(self, count: int) -> Array:
        """Of the points in doubt, those whose error goes most with that of the others."""
        situation = self._situation
        chance = (self._draws < 0).mean(axis=1)
        gap = np.nan_to_num(np.abs(np.median(self._draws, axis=1)), nan=np.inf)
        stake = self._weights * (np.sqrt(chance * (1 - chance)) + 1e-3 * np.exp(-5 * gap)) + 1e-300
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
        low, high = sorted([side * (beta - below), side * (beta + above)])
        return Estimate(
            status="unconverged" if reasons else "converged",
            beta=side * beta,
            interval=(low, high),
            collapse_share=collapse if side > 0 else None,
            warnings=tuple(reasons),
        )

    def _margin(self, lean: float = 0.0) -> Function:
        situation, names, side = self._situation, self.event.members, self.side
        margins = situation.family.surrogate.margins
        return lambda u: (
            side * combine(margins(situation.place(u), names, side * lean), names, self.event)
        )

    def _find_region(self, members: list[_Watch]) -> Proposal | None:
        belief, rng = self._situation.belief, self._situation.rng
        u, log_weights = belief.bulk.sample(300, rng)
        weights = belief.weights(u, log_weights)
        if weights @ (self._margin()(u) < 0) > 0.6 * weights.sum():
            self.side, self.proposal = -self.side, None
        if members and all(watch.side > 0 for watch in (self, *members)):
            found = [(math.sqrt(pf_of(m.lower)) + 1e-12, m.proposal) for m in members]
        else:
            design = self._origin.design
            hints = [part.centre for part in self.proposal.parts] if self.proposal else []
            if design and len(design.u) == u.shape[1]:
                hints.append(design.u)
            # Where failure is expected, and where the surrogate's error could put it.
            leans = [(2.0, 0.0), (1.0, -2.0)][: 1 + self._needs_runs]
            at = np.array(hints).reshape(-1, u.shape[1])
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
