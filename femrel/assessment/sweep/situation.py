"""β in one situation of a family: sampled on the shared surrogate, and confirmed by runs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from femrel.adapter import Array
from femrel.assessment.sweep.belief import Belief
from femrel.assessment.sweep.family import Family
from femrel.assessment.sweep.watch import Watch
from femrel.methods.auto.track import CLEARLY_SAFE
from femrel.methods.estimate import Estimate, Estimates
from femrel.runs.runner import Stopped
from femrel.runs.wrapper import combine
from femrel.study.study import Event, Study

_MOST_ROUNDS = 40
#: An event is given up after so many runs without an answer.
_PATIENCE = 6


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

    def run_for_weight(self, u: Array) -> Array:
        """The run that makes the belief's weight of one point more certain."""
        return self.place(u[None])

    def refresh(self) -> None:
        """The surrogate has changed."""

    def prepare_to_conclude(self) -> None:
        """The surrogate will change no more."""

    def settle(self, events: list[Event], origin: Estimates) -> Estimates:
        """`origin` is the study's own analysis, whose search for failure elsewhere is relied on."""
        watches = {event: Watch(self, event, origin[event]) for event in events}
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
            if watch not in driving:
                found[event] = _at_most(found[event], [found[single] for single in singles])
        return found

    def _refine(self, watches: list[Watch]) -> bool:
        # Settled events rest while others learn, and are looked at again before the end.
        for group in ([watch for watch in watches if not watch.is_settled], watches):
            for watch in group:
                watch.look()
            unsettled = [w for w in group if not w.is_settled and w.blind_runs < _PATIENCE]
            if unsettled:
                break
        swaying = np.vstack([watch.steadying_point() for watch in watches])
        if not unsettled and not len(swaying):
            return False
        wrapper, evidence = self.family.wrapper, self.family.evidence
        labels = ", ".join("+".join(watch.event.members) for watch in unsettled)
        wrapper.announce(f"Refining {labels or 'under the loads of the readings'}")
        each = -(-wrapper.workers // max(len(unsettled), 1))
        chosen = [(watch, u) for watch in unsettled for u in watch.choose(each)]
        runs = [self.place(u[None]) for _, u in chosen] + [self.run_for_weight(u) for u in swaying]
        before, first = self.family.surrogate, len(evidence.u)
        self.family.run(np.vstack(runs))
        for (watch, _), row in zip(chosen, range(first, len(evidence.u)), strict=False):
            names, at = watch.event.members, evidence.u[[row]]
            real = wrapper.margins_of(at, [evidence.outcomes[row]], names).g
            draws, noise = before.draws(at, names, 0, {})
            real /= [before.scales[name] for name in names]
            real, draws = (combine(g, names, watch.event)[0] for g in (real, draws))
            watch.note(real, draws, float(noise.max()))
        self.refresh()
        return True


def _at_most(series: Estimate, members: list[Estimate]) -> Estimate:
    """Sampling error alone must not make a series system look safer than its weakest member."""
    weakest = min((m.beta for m in members if m.beta is not None), default=math.inf)
    if series.beta is None or not series.interval or series.interval[0] >= weakest:
        return series
    return replace(series, beta=min(series.beta, weakest))
