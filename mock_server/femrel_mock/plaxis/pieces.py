"""Structures and loads in staged construction: cut into pieces, with a value for each phase."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from femrel_mock.options import Options
from femrel_mock.plaxis.geometry import features, staged_keys
from femrel_mock.plaxis.messages import Refusal
from femrel_mock.plaxis.objects import Node, Space
from femrel_mock.standin import Phase, Project


def piece_count(project: Project, name: str) -> int:
    if name in project.plates:
        plate = project.plates[name]
        top, tip = project.points[plate.first].y, project.points[plate.second].y
        return 1 + sum(tip < layer.top < top for layer in project.borehole.layers)
    return 2 if name in project.line_loads else 1


class Pieces:
    """The stand-in has one value per object, so it gets the mean of the pieces."""

    def __init__(
        self, project: Project, options: Options, changed: Callable[[Phase], None]
    ) -> None:
        self._project, self._options, self._changed = project, options, changed
        self._uneven: dict[tuple[str, str, str], list[Any]] = {}
        self._counts = [piece_count(project, project.wall_name)]
        self.cut()

    def cut(self) -> None:
        """Make the pieces anew: references to the old ones stop working."""
        self.space = space = Space()
        if "recut-forgets" in self._options.quirks:
            self._forget_returning_pieces()
        for kind, objects in features(self._project, self._options).items():
            nodes = []
            for name, feature in objects.items():
                for index in range(piece_count(self._project, name)):
                    nodes.append(space.node(f"staged.{kind}", f"{name}_{index + 1}"))
                    nodes[-1].verbs += ["activate", "deactivate"]
                    for key in staged_keys(kind, feature):
                        self._add(nodes[-1], name, index, key)
            space.collection(f"{kind}s", nodes)

    def _forget_returning_pieces(self) -> None:
        wall = self._project.wall_name
        count = piece_count(self._project, wall)
        if self._counts[-1] < min(count, max(self._counts)):
            for phase in self._project.phases:
                phase.staged[wall].Active = False
        self._counts.append(count)

    def _phase(self, node: Node) -> Phase:
        if node.type != "Phase":
            raise Refusal("invalid", "a phase is given")
        return next(phase for phase in self._project.phases if phase.name == node.name)

    def _values(self, name: str, phase: Phase, key: str) -> list[Any]:
        count = piece_count(self._project, name)
        uneven = self._uneven.get((name, phase.name, key), [])
        return uneven if len(uneven) == count else [getattr(phase.staged[name], key)] * count

    def _add(self, node: Node, name: str, index: int, key: str) -> None:
        is_switch = key in ("Active", "AdjustPrestress")

        def read(phase_node: Node) -> Any:
            phase = self._phase(phase_node)
            value = self._values(name, phase, key)[index]
            if (
                "inherited-none" in self._options.quirks
                and phase.start
                and key != "AdjustPrestress"
            ):
                inherited = self._values(name, self._project.phase(phase.start), key)[index]
                return None if value == inherited else value
            return value

        def put(phase: Phase, value: Any) -> None:
            values = list(self._values(name, phase, key))
            before, values[index] = values[index], value
            mean = all(values) if is_switch else sum(values) / len(values)
            setattr(phase.staged[name], key, mean)
            self._uneven[name, phase.name, key] = values if len(set(values)) > 1 else []
            self._changed(phase)
            for later in self._project.phases if "staged-carries" in self._options.quirks else []:
                if later.start == phase.name and self._values(name, later, key)[index] == before:
                    put(later, value)

        def write(phase_node: Node, value: Any) -> None:
            phase = self._phase(phase_node)
            unstressed = key == "PrestressForce" and not phase.staged[name].AdjustPrestress
            if phase.kind == "safety" or unstressed:
                raise Refusal("read_only", key)
            put(phase, value)

        node.add(key, "Boolean" if is_switch else "Number", read, write, staged=True)
        if key.endswith("_start"):  # line loads are uniform
            node.add(key.replace("_start", "_end"), "Number", read, staged=True)
