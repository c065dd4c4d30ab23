"""A project that is open in Input: its objects, its mesh and its results."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from femrel_mock.faults import Faults
from femrel_mock.options import Options
from femrel_mock.plaxis.geometry import WaterView, build_geometry, features, staged_keys
from femrel_mock.plaxis.kernel import Kernel
from femrel_mock.plaxis.materials import MaterialView
from femrel_mock.plaxis.messages import Refusal
from femrel_mock.plaxis.objects import Space
from femrel_mock.plaxis.phases import PhaseView
from femrel_mock.plaxis.pieces import Pieces
from femrel_mock.standin import Mesh, Phase, ProjectError, make_mesh, read_project

GEOMETRY_MODES = ("soil", "structures")
CALCULATION_MODES = ("flow", "stages")


class Document:
    def __init__(self, path: Path, options: Options, faults: Faults) -> None:
        """Raises `ProjectError`."""
        self.path, self._options = path, options
        self.project = project = read_project(path)
        self.mesh: Mesh | None = make_mesh(project)
        self.kernel = Kernel(project, options, faults)
        self.mode = "soil"

        self._library = Space()
        info = self._library.node("Project", "Project")
        info.mirror("Title", project, "title")
        info.add("Filename", "Text", lambda: str(self.path.absolute()))
        self.materials = [MaterialView(self._library, m, options) for m in project.materials]
        self._library.collection("Materials", (view.node for view in self.materials))
        by_label = {view.label: view.node for view in self.materials}
        self._geometry = build_geometry(project, options, by_label, self._clear_mesh)
        self._pieces = Pieces(project, options, self._mark)

        self._staging = Space()
        self.phases: dict[str, PhaseView] = {}
        self._phase_list = self._staging.collection("Phases", [])
        for phase in project.phases:
            self._show_phase(phase)
        levels = project.water_levels.items()
        self.waters = [WaterView(self._staging, name, level, options) for name, level in levels]
        self._staging.collection("UserWaterLevels", (view.node for view in self.waters))

    def spaces(self) -> Sequence[Space]:
        if self.mode in GEOMETRY_MODES:
            return self._library, self._geometry
        if self.mode in CALCULATION_MODES:
            return self._library, self._staging, self._pieces.space
        return (self._library,)

    def enter(self, mode: str) -> None:
        if self.mode in GEOMETRY_MODES and mode not in GEOMETRY_MODES and self.mesh is None:
            self._pieces.cut()
        self.mode = mode

    def _clear_mesh(self) -> None:
        self.mesh = None
        for view in self.phases.values():
            view.marked, view.result = True, None

    def _mark(self, phase: Phase) -> None:
        self.phases[phase.name].marked = True

    def remesh(self) -> None:
        self._clear_mesh()
        try:
            self.mesh = make_mesh(self.project)
        except ProjectError as error:
            raise Refusal("invalid", f"the geometry can be meshed: {error}") from None

    def _show_phase(self, phase: Phase) -> PhaseView:
        view = PhaseView(self._staging, phase, self.phases.get(phase.start), self._options.quirks)
        self.phases[phase.name] = view
        self._phase_list.items = [view.node for view in self.phases.values()]
        return view

    def add_phase(self, parent: PhaseView) -> PhaseView:
        """A new phase has the situation of its parent, and not its numerical settings."""
        name = next(n for i in range(1, 10_000) if (n := f"Phase_{i}") not in self.phases)
        situation = {"excavation", "water_front", "water_behind", "staged"}
        copied = parent.phase.model_dump(include=situation)
        phase = Phase(name=name, identification=name, start=parent.phase.name, **copied)
        for staged in phase.staged.values():
            staged.AdjustPrestress = False
        self.project.phases.append(phase)
        return self._show_phase(phase)

    def problems(self, view: MaterialView) -> list[str]:
        injected = ["EOedRef is refused (injected fault)"] * self.kernel.rejects(view.material)
        return [f"{view.label}: {problem}" for problem in view.problems() or injected]

    def require_calculable(self) -> None:
        if self.mesh is None:
            raise Refusal("no_mesh")
        if problems := [problem for view in self.materials for problem in self.problems(view)]:
            raise Refusal("invalid_material", "; ".join(problems))

    def save(self, path: Path) -> None:
        """Save as: later saves go to the same place."""
        if not path.name.endswith(".toml"):
            raise Refusal("invalid", "the name ends in .toml: a stand-in is no Plaxis project")
        data = self.project.model_dump(exclude_none=True)
        for saved, phase in zip(data["phases"], self.project.phases, strict=True):
            saved["staged"] = {
                name: phase.staged[name].model_dump(include=set(staged_keys(kind, feature)))
                for kind, objects in features(self.project, self._options).items()
                for name, feature in objects.items()
            }
        try:
            text = "".join(f"{key} = {_toml(value)}\n" for key, value in data.items())
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise Refusal("invalid", f"the file can be written ({error.strerror})") from None
        self.path = path


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
