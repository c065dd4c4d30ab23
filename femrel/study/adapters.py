"""Finding an adapter by name, without importing any."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from femrel.adapter import Model
from femrel.errors import InputError, suggest

MOCK_EXECUTABLE = [sys.executable, "-m", "femrel_mock"]


def find_adapter(name: object) -> type[Model]:
    installed = entry_points(group="femrel.adapters")
    if not isinstance(name, str) or name not in installed.names:
        problem = "is missing" if name is None else f"'{name}' is not known"
        raise InputError(f"model.adapter: {problem}. {suggest(str(name), installed.names)}")
    adapter: type[Model] = installed[name].load()
    return adapter


def build_model(table: Mapping[str, Any], folder: Path, inputs: Sequence[str]) -> Model:
    settings = {key: value for key, value in table.items() if key != "adapter"}
    return find_adapter(table.get("adapter"))(settings, folder=folder, inputs=inputs)


def with_mock(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The [model] table with the mock launched in place of Plaxis."""
    if table.get("adapter") != "plaxis":
        return {**table, **overrides}
    kept = {key: value for key, value in table.items() if key not in ("servers", "arguments")}
    return {**kept, "executable": MOCK_EXECUTABLE, **overrides}
