"""PLAXIS 2D Input: opening projects, and the commands of each mode."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from femrel_mock.faults import Faults
from femrel_mock.host import Host
from femrel_mock.options import UsageError
from femrel_mock.plaxis.application import Application, Verb, as_node, echo, step_into
from femrel_mock.plaxis.assignment import set_one, set_several
from femrel_mock.plaxis.document import CALCULATION_MODES, GEOMETRY_MODES, Document
from femrel_mock.plaxis.messages import Refusal, say
from femrel_mock.plaxis.objects import Node, Space
from femrel_mock.plaxis.output import Output
from femrel_mock.plaxis.phases import PhaseView
from femrel_mock.standin import ProjectError
from femrel_mock.wire import HttpRefusal

_MODES = (*GEOMETRY_MODES, "mesh", *CALCULATION_MODES)
_SLOW_OPENING_SECONDS = 0.1


def _flat(arguments: Sequence[Any]) -> Iterator[Any]:
    """Tuples and lists of objects, item by item."""
    for argument in arguments:
        is_group = isinstance(argument, Node) and argument.type == "ModelGroup"
        if is_group or isinstance(argument, tuple):
            yield from _flat(argument.items if is_group else argument)
        else:
            yield argument


class Input(Application):
    def __init__(self, host: Host) -> None:
        super().__init__(host, "Input")
        self._faults = Faults(host)
        self._document: Document | None = None
        self._empty: list[Space] = []
        self._ready_at = 0.0
        self._tables = {mode: self._verbs_of(mode) for mode in _MODES}
        if host.options.project:
            try:
                self._document = Document(host.options.project, host.options, self._faults)
            except ProjectError as error:
                raise UsageError(str(error)) from None

    @property
    def document(self) -> Document:
        if self._document is None:
            raise Refusal("no_project")
        return self._document

    def spaces(self) -> Sequence[Space]:
        if self._document is None or time.monotonic() < self._ready_at:
            return self._empty
        return self._document.spaces()

    def environment(self, name: str, filename: str) -> None:
        if name not in ("new", "open", "close"):
            raise HttpRefusal(f"The mock cannot {name} a project")
        self._document, self._empty = None, [] if name == "close" else [Space()]
        for space in self._empty:
            space.collection("Materials", [])
        self._ready_at = time.monotonic() + _SLOW_OPENING_SECONDS * ("slow-open" in self.quirks)
        # Like Plaxis, this reports success for a file that is not there.
        if name == "open" and Path(filename).is_file():
            try:
                self._document = Document(Path(filename), self.host.options, self._faults)
            except ProjectError as error:
                problem = str(error).removeprefix(f"{filename}: ")
                print(f"femrel-mock: {error}", file=sys.stderr)
                raise HttpRefusal(
                    f"femrel-mock cannot open {Path(filename).name}: {problem}"
                ) from None

    def verbs(self) -> Mapping[str, Verb]:
        return self._tables[self._document.mode if self._document else "soil"]

    def _verbs_of(self, mode: str) -> dict[str, Verb]:
        verbs: dict[str, Verb] = {
            "__kill": lambda _: self.host.stop(),
            "echo": echo,
            "save": self._save,
            "set": partial(set_one, quirks=self.quirks),
            "setproperties": partial(set_several, quirks=self.quirks),
            **{f"goto{other}": partial(self._enter, other) for other in _MODES},
        }
        if "no-validate" not in self.quirks:
            verbs["validate"] = self._validate
        if mode in GEOMETRY_MODES:
            verbs["move"] = self._move
        if mode == "mesh":
            verbs["mesh"] = self._mesh
        if mode == "flow":
            verbs["movepoint"] = self._move_water
        if mode in CALCULATION_MODES:
            verbs["setglobalwaterlevel"] = self._set_water
            verbs["phase"] = lambda args: self.document.add_phase(self._one_phase(args)).node
            verbs["setcurrentphase"] = lambda args: self._one_phase(args).node.name
        if mode == "stages":
            verbs["activate"] = partial(self._activate, True)
            verbs["deactivate"] = partial(self._activate, False)
            verbs["calculate"] = self._calculate
            verbs["checkcalculationconditions"] = self._check_conditions
            verbs["view"] = self._view
        return verbs

    def _enter(self, mode: str, _: list[Any]) -> None:
        self.document.enter(mode)

    def _phases(self, arguments: Sequence[Any]) -> list[PhaseView]:
        nodes = [as_node(item) for item in _flat(arguments)]
        if any(node.type != "Phase" for node in nodes):
            raise Refusal("invalid", "phases are given")
        return [self.document.phases[node.name] for node in nodes]

    def _one_phase(self, arguments: Sequence[Any]) -> PhaseView:
        if len(phases := self._phases(arguments)) != 1:
            raise Refusal("invalid", "one phase is given")
        return phases[0]

    def _save(self, arguments: list[Any]) -> None:
        self.document.save(Path(str(arguments[0])) if arguments else self.document.path)

    def _mesh(self, arguments: list[Any]) -> str:
        if any(not isinstance(item, int | float) for item in arguments):
            raise Refusal("invalid", "the coarseness is a number")
        self.document.remesh()
        return "Generated the mesh"

    def _move(self, arguments: list[Any]) -> None:
        items = list(_flat(arguments))
        points, shift = [as_node(item) for item in items[:-2]], items[-2:]
        numeric = all(isinstance(distance, int | float) for distance in shift)
        if not points or not numeric or any(point.type != "Point" for point in points):
            raise Refusal("invalid", "points and a distance in x and y are given")
        for point in points:
            for axis, distance in zip("xy", shift, strict=True):
                point.properties[axis].write(point.properties[axis].read() + distance)

    def _move_water(self, arguments: list[Any]) -> None:
        level = next((w for w in self.document.waters if [w.node] == arguments[:1]), None)
        if level is None or len(arguments) < 3:
            raise Refusal("invalid", "a water level, an index and a place are given")
        level.move_point(arguments[1], tuple(_flat(arguments[2:])))

    def _set_water(self, arguments: list[Any]) -> None:
        if not any([water.node] == arguments[:1] for water in self.document.waters):
            raise Refusal("invalid", "a water level and a phase are given")
        view = self._one_phase(arguments[1:])
        view.phase.water_front = view.phase.water_behind = arguments[0].name
        view.marked = True

    def _activate(self, active: bool, arguments: list[Any]) -> None:
        nodes = [as_node(item) for item in _flat(arguments)]
        phases = [node for node in nodes if node.type == "Phase"]
        if not phases or len(phases) == len(nodes):
            raise Refusal("invalid", "objects and a phase are given")
        for piece in (node for node in nodes if node not in phases):
            for phase in phases:
                set_one([step_into(piece, "Active"), phase, active], self.quirks)

    def _report(self, refusal: Refusal) -> str:
        if "validate-text" not in self.quirks:
            raise refusal
        return refusal.text(self.translated)

    def _validate(self, arguments: list[Any]) -> str:
        view = next((m for m in self.document.materials if [m.node] == arguments[:1]), None)
        if view is None:
            raise Refusal("invalid", "a material is given")
        problems = self.document.problems(view)
        return self._report(Refusal("invalid_material", "; ".join(problems))) if problems else "OK"

    def _check_conditions(self, _: list[Any]) -> str:
        try:
            self.document.require_calculable()
        except Refusal as refusal:
            return self._report(refusal)
        return "OK"

    def _calculate(self, arguments: list[Any]) -> str:
        document, views = self.document, list(self.document.phases.values())
        if arguments in ([], [False]):
            views = [view for view in views if view.marked]
        elif arguments != [True]:
            views = [view for view in views if view in self._phases(arguments)]
        if not views:
            raise Refusal("unmarked")
        document.require_calculable()
        for start in (view.parent for view in views if view.parent and view.parent not in views):
            if start.result is None or start.code:
                raise Refusal("invalid", f"{start.phase.name} is calculated first")
        self._faults.disturb_calculation()
        if not self._faults.has_licence:
            raise Refusal("no_licence")
        assert document.mesh
        failed = document.kernel.calculate(document.mesh, views)
        if failed and "failure-raises" in self.quirks:
            raise Refusal("failed", failed.phase.name)
        return say("failed", self.translated, failed.phase.name) if failed else "OK"

    def _view(self, arguments: list[Any]) -> dict[str, int]:
        if self._one_phase(arguments).result is None:
            raise Refusal("invalid", "the phase is calculated")
        return {"json": self.host.show(Output(self.host, self.document))}
