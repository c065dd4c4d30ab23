"""Phases as a script sees them, and how each one ended."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import SimpleNamespace

from femrel_mock.plaxis.messages import Refusal, say
from femrel_mock.plaxis.objects import Node, Space
from femrel_mock.standin import Phase, PhaseResult

_TYPES = {"K0 procedure": 1, "Plastic": 4, "Safety": 7}
_KINDS = {"initial": 1, "plastic": 4, "safety": 7}
_LOADING = {"Staged construction": 0, "Incremental multipliers": 1, "Target SumMsf": 2}
_SAFETY_STEPS = 100


def add_reached(
    node: Node, quirks: Sequence[str], msf: Callable[[], float], mstage: Callable[[], float]
) -> None:
    reached = node.space.node("Reached")
    as_in_reference = "reference-names" in quirks
    reached.add("ReachedMsf" if as_in_reference else "SumMsf", "Number", msf)
    reached.add("ReachedMStage" if as_in_reference else "SumMstage", "Number", mstage)
    node.attach(reached, "features" in quirks)


class PhaseView:
    def __init__(
        self, space: Space, phase: Phase, parent: PhaseView | None, quirks: Sequence[str]
    ) -> None:
        self.phase, self.parent, self._quirks = phase, parent, quirks
        self.children: list[PhaseView] = []
        self.marked = True
        self.result: PhaseResult | None = None
        self.code = 0
        #: The numerical settings that the project came with.
        self.original = phase.model_copy()
        if parent:
            parent.children.append(self)
        self.node = node = space.node("Phase", phase.name)
        node.mirror("Identification", phase, "identification")
        node.add("DeformCalcType", _TYPES, lambda: _KINDS[phase.kind], self._set_type)
        node.add("PreviousPhase", "Object", lambda: parent and parent.node)
        node.add("ShouldCalculate", "Boolean", lambda: self.marked, self._mark)
        node.add("CalculationResult", "Integer", self._status)
        node.add("LogInfo", "Text", self._log)
        node.mirror("MaxStepsStored", SimpleNamespace(MaxStepsStored=1))
        node.attach(self._numerics(space), "features" in quirks)
        add_reached(
            node,
            quirks,
            self._factor,
            lambda: float(self.result.sum_mstage) if self.result else 0.0,
        )

    def _factor(self) -> float:
        factor = self.result.sum_msf if self.result else 1.0
        return round(factor, 3) if "rounded-msf" in self._quirks else factor

    def _numerics(self, space: Space) -> Node:
        deform, phase = space.node("Deform"), self.phase
        own = SimpleNamespace(UseDefaultIterationParams=True)
        deform.mirror("UseDefaultIterationParams", own)
        for name in ("MaxSteps", "MaxLoadFractionPerStep", "UseGradualError"):
            deform.mirror(name, phase, locked=lambda: own.UseDefaultIterationParams)

        def loading() -> int:
            return int(phase.kind == "safety")

        def set_loading(number: int) -> None:
            if number != loading():
                raise Refusal("invalid", "the loading type is one that the stand-in has")

        deform.add("LoadingType", _LOADING, loading, set_loading)
        return deform

    def _set_type(self, number: int) -> None:
        if (number == _KINDS["initial"]) != (self.parent is None):
            raise Refusal("invalid", "the initial phase, and no other, is a K0 procedure")
        if number == _KINDS["safety"] and self.phase.kind != "safety":
            self.phase.kind, self.phase.MaxSteps = "safety", _SAFETY_STEPS
        elif number == _KINDS["plastic"]:
            self.phase.kind = "plastic"

    def _mark(self, marked: bool) -> None:
        self.marked = marked
        if marked and "stale-results" not in self._quirks:
            self.forget()

    def forget(self) -> None:
        self.result = None
        for child in self.children:
            child.forget()

    def _status(self) -> int:
        return 0 if self.result is None else 2 if self.code else 1

    def _log(self) -> str:
        if self.result is None:
            return ""
        if self.code and "log-sentence" in self._quirks:
            key = "collapse" if self.code in (101, 111) else "failure"
            return f"{say(key, 'translated' in self._quirks)} [Error code: {self.code}]"
        return str(self.code)
