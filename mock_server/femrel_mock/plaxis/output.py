"""PLAXIS 2D Output. It shows the results as they were at the last `view`, whatever came since."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, overload

from femrel_mock.host import Host
from femrel_mock.plaxis.application import Application, Verb, as_node, echo
from femrel_mock.plaxis.document import Document
from femrel_mock.plaxis.geometry import features
from femrel_mock.plaxis.messages import Refusal, say
from femrel_mock.plaxis.objects import Node, Property, Space
from femrel_mock.plaxis.phases import PhaseView, add_reached
from femrel_mock.plaxis.pieces import piece_count
from femrel_mock.plaxis.results import RESULT_TYPES, soil_value, structure_values
from femrel_mock.standin import PhaseResult
from femrel_mock.wire import HttpRefusal

_SOIL_GRID = [(float(x), float(y)) for x in range(-40, 41, 4) for y in range(20, -61, -4)]


class _Steps(Sequence[Node]):
    """The steps of a phase, each made when it is first asked for."""

    def __init__(self, space: Space, result: PhaseResult, quirks: Sequence[str]) -> None:
        self._space, self._result, self._quirks = space, result, quirks
        count = result.msf_history.size or max(result.steps, 1)
        self._numbers = range(count - 1 if "no-step-history" in quirks else 0, count)
        self._made: dict[int, Node] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> Node: ...
    @overload
    def __getitem__(self, index: slice) -> list[Node]: ...
    def __getitem__(self, index: int | slice) -> Node | list[Node]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        number, history = self._numbers[index], self._result.msf_history
        if number not in self._made:
            step = self._made[number] = self._space.node("Step")
            msf = float(history[number]) if history.size else 1.0
            mstage = self._result.sum_mstage * (number + 1) / self._numbers.stop
            add_reached(step, self._quirks, lambda: msf, lambda: float(mstage))
        return self._made[number]


class Output(Application):
    def __init__(self, host: Host, document: Document) -> None:
        super().__init__(host, "Output")
        self._space = space = Space()
        self._is_open = True
        self._lineages: dict[Node, list[PhaseResult]] = {}
        self._structures: dict[Node, tuple[str, Sequence[int], int]] = {}
        calculated = [view for view in document.phases.values() if view.result]
        # Not in the order of Input.
        calculated.sort(key=lambda view: view.parent is not None and view.phase.kind != "safety")
        space.collection("Phases", map(self._add_phase, calculated))
        catalogue = space.node("ResultTypes", "ResultTypes")
        kinds = features(document.project, host.options)
        for kind in (kind for kind in RESULT_TYPES if kind in kinds or kind == "Soil"):
            group = space.node(kind)
            catalogue.fixed(kind, group)
            for result in RESULT_TYPES[kind]:
                group.fixed(result, f"{kind}.{result}")
            if kind in kinds:
                counts = {name: piece_count(document.project, name) for name in kinds[kind]}
                space.collection(f"{kind}s", self._add_structures(kind, counts))

    def _add_phase(self, view: PhaseView) -> Node:
        node, result = self._space.node("Phase", view.phase.name), view.result
        assert result
        node.fixed("Identification", f"{view.phase.identification} [{view.phase.name}]")
        node.fixed(
            "Steps", self._space.node("Steps", items=_Steps(self._space, result, self.quirks))
        )
        add_reached(node, self.quirks, lambda: result.sum_msf, lambda: float(result.sum_mstage))
        lineage = self._lineages[node] = []
        earlier: PhaseView | None = view
        while earlier and earlier.result:
            lineage.append(earlier.result)
            earlier = earlier.parent
        return node

    def _add_structures(self, kind: str, counts: dict[str, int]) -> list[Node]:
        nodes = []
        for name, count in counts.items():
            parts: dict[str, Sequence[int]] = {name: range(count)}
            if "output-pieces" in self.quirks:
                parts = {f"{name}_{piece + 1}": [piece] for piece in range(count)}
            for label, pieces in parts.items():
                nodes.append(self._space.node(kind, label))
                self._structures[nodes[-1]] = name, pieces, count
        return nodes

    def spaces(self) -> Sequence[Space]:
        return [self._space] if self._is_open else []

    def environment(self, name: str, filename: str) -> None:
        if name != "close":
            raise HttpRefusal("The mock's Output only shows what Input's `view` gives it")
        self._is_open = False

    def verbs(self) -> Mapping[str, Verb]:
        return {
            "close": lambda _: self.host.close_output(),
            "update": lambda _: self.host.close_output(),
            "delete": self._delete,
            "echo": echo,
            "getresults": self._table,
            "getsingleresult": self._single,
        }

    def _asked(self, phase: Any, result: Any) -> tuple[list[PhaseResult], str, str]:
        """The phase's results, the kind of object and the name of the result."""
        is_type = isinstance(result, Property) and result.name in RESULT_TYPES.get(
            result.owner.type, ()
        )
        if as_node(phase) not in self._lineages or not is_type:
            raise Refusal("invalid", "a phase and a result type are given")
        return self._lineages[as_node(phase)], result.owner.type, result.name

    def _table(self, arguments: list[Any]) -> Node | str | list[float]:
        if arguments and isinstance(arguments[-1], bool):  # smoothing
            arguments.pop()
        if len(arguments) not in (3, 4) or str(arguments[-1]).casefold() != "node":
            raise Refusal("invalid", 'a phase, a result type and "node" are given')
        lineage, kind, result = self._asked(*arguments[-3:-1])
        chosen = [as_node(item) for item in arguments[:-3]] or list(self._structures)
        values = [
            value
            for node in chosen
            if node.type == kind and (found := self._structures.get(node))
            for value in structure_values(lineage, found[0], result, *found[1:])
        ]
        if kind == "Soil" and len(arguments) == 3:
            values = [v for at in _SOIL_GRID if (v := soil_value(lineage, result, *at)) is not None]
        if not values:
            if "results-as-text" in self.quirks:
                return say("no_results", self.translated)
            raise Refusal("no_results")
        if "plain-tables" in self.quirks:
            return values
        table = self._space.node("PlxValues", items=values)
        table.verbs.append("delete")
        return table

    def _single(self, arguments: list[Any]) -> dict[str, float] | str:
        place = arguments[2] if len(arguments) == 3 and isinstance(arguments[2], tuple) else ()
        if len(place) != 2 or not all(isinstance(number, int | float) for number in place):
            raise Refusal("invalid", "a phase, a result type and (x y) are given")
        lineage, kind, result = self._asked(*arguments[:2])
        if kind != "Soil":
            raise Refusal("invalid", "the result type is one of Soil")
        value = soil_value(lineage, result, *place)
        return "not found" if value is None else {"json": value}

    def _delete(self, arguments: list[Any]) -> None:
        if not arguments or any(as_node(item).type != "PlxValues" for item in arguments):
            raise Refusal("invalid", "tables of results are given")
        for item in arguments:
            self._space.remove(as_node(item))
