"""The objects of the soil and structures modes, and the water levels of flow mode."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from femrel_mock.options import Options
from femrel_mock.plaxis.messages import Refusal
from femrel_mock.plaxis.objects import Node, Space
from femrel_mock.standin import Project
from femrel_mock.standin.project import LineLoad, Point, PointLoad, WaterLevel

_WATER_STATIONS = (-100.0, 100.0)


def features(project: Project, options: Options) -> dict[str, Mapping[str, Any]]:
    """Plaxis's name of each kind of structure and load -> the project's objects of that kind."""
    return {
        "Plate": project.plates,
        "NodeToNodeAnchor": project.anchors,
        "FixedEndAnchor": {},
        "EmbeddedBeamRow" if options.is_old else "EmbeddedBeam": project.embedded_beams,
        "LineLoad": project.line_loads,
        "PointLoad": project.point_loads,
    }


def load_values(feature: object) -> tuple[str, ...]:
    if isinstance(feature, LineLoad):
        return "qx_start", "qy_start"
    return ("Fx", "Fy") if isinstance(feature, PointLoad) else ()


def staged_keys(kind: str, feature: object) -> list[str]:
    prestress = ("AdjustPrestress", "PrestressForce") if kind.endswith("Anchor") else ()
    return ["Active", *load_values(feature), *prestress]


def build_geometry(
    project: Project, options: Options, materials: Mapping[str, Node], moved: Callable[[], None]
) -> Space:
    """`moved` is called when the mesh goes out of date."""
    space = Space()
    borehole = space.node("Borehole", project.borehole.name)
    clears = "head-clears-mesh" in options.quirks
    borehole.mirror("Head", project.borehole, then=moved if clears else None)
    space.collection("Boreholes", [borehole])
    points = [space.node("Point", name) for name in project.points]
    for node in points:
        node.verbs.append("move")
        for axis in "xy":
            node.mirror(axis, project.points[node.name], then=moved)
    space.collection("Points", points)
    for kind, objects in features(project, options).items():
        nodes = [space.node(kind, name) for name in objects]
        for node in nodes:
            feature = objects[node.name]
            for key in load_values(feature):
                _add_load_value(node, project, feature, key)
            if not load_values(feature):
                node.fixed("Material", materials[feature.material])
        space.collection(f"{kind}s", nodes)
    return space


def _add_load_value(node: Node, project: Project, load: object, key: str) -> None:
    def write(value: float) -> None:
        before = getattr(load, key)
        setattr(load, key, value)
        # Phases that have a value of their own keep it.
        for phase in project.phases:
            if getattr(phase.staged[node.name], key) == before:
                setattr(phase.staged[node.name], key, value)

    node.add(key, "Number", lambda: getattr(load, key), write)
    if key.endswith("_start"):  # line loads are uniform
        node.add(key.replace("_start", "_end"), "Number", lambda: getattr(load, key))


class WaterView:
    """A level of two points. The stand-in takes their mean height."""

    def __init__(self, space: Space, name: str, level: WaterLevel, options: Options) -> None:
        self._level = level
        self._points = [Point(x=x, y=level.level) for x in _WATER_STATIONS]
        nodes = [space.node("WaterPoint") for _ in self._points]
        for node, point in zip(nodes, self._points, strict=True):
            for axis in "xy":
                node.mirror(axis, point, then=self._follow)
        self._nodes = nodes
        if "water-segments" in options.quirks:
            segment = space.node("WaterSegment")
            segment.fixed("First", nodes[0])
            segment.fixed("Second", nodes[1])
            self.node = space.node("UserWaterLevel", name, [segment])
        else:
            self.node = space.node("UserWaterLevel", name)
            self.node.fixed("Points", space.node("PointList", items=nodes))
        self.node.verbs.append("movepoint")

    def _follow(self) -> None:
        self._level.level = sum(point.y for point in self._points) / len(self._points)

    def move_point(self, index: object, place: tuple[Any, ...]) -> None:
        if type(index) is not int or not 0 <= index < len(self._nodes) or len(place) != 2:
            raise Refusal("invalid", "a point's index and its new x and y are given")
        for axis, value in zip("xy", place, strict=True):
            self._nodes[index].properties[axis].write(value)
