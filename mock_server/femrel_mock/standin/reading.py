"""Reads a `*.standin.toml` file and checks that its parts refer to each other."""

import tomllib
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from femrel_mock.standin.mesh import make_mesh
from femrel_mock.standin.project import Phase, Project, ProjectError, Staged

MAX_BYTES = 1_000_000
SAFETY_STEPS = 100


def read_project(path: str | Path) -> Project:
    """Read a project, or raise ProjectError with the file, the place and what is wrong."""
    try:
        return parse_project(_load(Path(path)))
    except ProjectError as error:
        raise ProjectError(f"{path}: {error}") from None


def parse_project(data: dict[str, Any]) -> Project:
    """Build a project from the tables of a file."""
    if data.get("format") != 1:
        raise ProjectError("this version reads stand-in projects that start with `format = 1`")
    try:
        project = Project.model_validate(data)
    except ValidationError as error:
        raise ProjectError(_describe(error)) from None
    _check_objects(project)
    _complete_phases(project)
    make_mesh(project)
    return project


def _load(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ProjectError(f"cannot be read ({error.strerror})") from None
    if len(content) > MAX_BYTES:
        raise ProjectError(f"is larger than {MAX_BYTES:,} bytes, so it is no stand-in project")
    try:
        return tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise ProjectError(
            f"is not TOML in UTF-8 ({error}); the mock opens *.standin.toml files, not Plaxis's own"
        ) from None


def _describe(error: ValidationError) -> str:
    problems = []
    for problem in error.errors()[:5]:
        place = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in problem["loc"])
        text = "unknown key" if problem["type"] == "extra_forbidden" else problem["msg"]
        problems.append(f"{place.lstrip('.')}: {text}")
    return "; ".join(problems)


def _require(place: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        choices = ", ".join(repr(choice) for choice in known) or "(none are defined)"
        raise ProjectError(f"{place}: {name!r} is not one of {choices}")


def _require_unique(what: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ProjectError(f"the {what} {name!r} is used {count} times; make each unique")


def _check_objects(project: Project) -> None:
    _require_unique("Identification", (m.Identification for m in project.materials))
    _require_unique("phase identification", (phase.identification for phase in project.phases))
    names = [project.borehole.name, *project.points, *project.water_levels]
    _require_unique("name", [*names, *_defaults(project)[0], *(p.name for p in project.phases)])
    soils = [material.Identification for material in project.soil_materials]
    for number, layer in enumerate(project.borehole.layers, 1):
        _require(f"borehole.layers[{number}].material", layer.material, soils)
    for structures, materials in (
        (project.plates, project.plate_materials),
        (project.anchors, project.anchor_materials),
        (project.embedded_beams, project.embedded_beam_materials),
    ):
        for name, structure in structures.items():
            _require(f"{name}.material", structure.material, [m.Identification for m in materials])
            _require(f"{name}.first", structure.first, project.points)
            _require(f"{name}.second", structure.second, project.points)
    for name, load in project.point_loads.items():
        _require(f"{name}.point", load.point, project.points)


def _defaults(project: Project) -> tuple[list[str], dict[str, dict[str, Any]]]:
    """The names of the staged objects, and the values that each has before any phase sets one."""
    pairs: list[tuple[str, dict[str, Any]]] = [
        *((name, {}) for name in [*project.plates, *project.embedded_beams]),
        *((name, {"AdjustPrestress": False, "PrestressForce": 0.0}) for name in project.anchors),
        *(
            (n, q.model_dump(include={"qx_start", "qy_start"}))
            for n, q in project.line_loads.items()
        ),
        *((n, f.model_dump(include={"Fx", "Fy"})) for n, f in project.point_loads.items()),
    ]
    return [name for name, _ in pairs], {name: {"Active": False} | own for name, own in pairs}


def _complete_phases(project: Project) -> None:
    """Give each phase what it does not state itself from its start phase."""
    defaults = _defaults(project)[1]
    waters = [project.borehole.name, *project.water_levels]
    blank = Phase(
        name="Blank",
        identification="Blank",
        water_front=waters[0],
        water_behind=waters[0],
        staged={name: Staged(**values) for name, values in defaults.items()},
    )
    earlier: dict[str, Phase] = {}
    for phase in project.phases:
        if (phase.kind == "initial") != (not earlier):
            raise ProjectError(f'{phase.name}.kind: the first phase, and no other, is "initial"')
        if earlier or phase.start:
            phase.start = phase.start or list(earlier)[-1]
            _require(f"{phase.name}.start", phase.start, earlier)
        if phase.kind == "safety" and "MaxSteps" not in phase.model_fields_set:
            phase.MaxSteps = SAFETY_STEPS
        for name, own in phase.staged.items():
            _require(f"{phase.name}.staged", name, defaults)
            for key in own.model_fields_set:
                _require(f"{phase.name}.staged.{name}", key, defaults[name])
        _inherit(phase, earlier.get(phase.start, blank))
        if phase.excavation:
            _require(f"{phase.name}.excavation", phase.excavation, project.points)
        _require(f"{phase.name}.water_front", phase.water_front, waters)
        _require(f"{phase.name}.water_behind", phase.water_behind, waters)
        earlier[phase.name] = phase


def _inherit(phase: Phase, start: Phase) -> None:
    phase.excavation = phase.excavation or start.excavation
    phase.water_front = phase.water_front or start.water_front
    phase.water_behind = phase.water_behind or start.water_behind
    staged = {}
    for name, inherited in start.staged.items():
        own = phase.staged.get(name, Staged()).model_dump(exclude_unset=True)
        # An anchor is locked off after the phase that stresses it.
        staged[name] = inherited.model_copy(update={"AdjustPrestress": False} | own)
    phase.staged = staged
