"""What a solver's project holds, in engineering terms: all that `femrel init` needs to know."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol, runtime_checkable

#: A response's table in the study.
Definition = Mapping[str, str]


@dataclass(frozen=True)
class Parameter:
    """A number in the project, and the name under which [inputs] sets it."""

    input: str
    value: float


@dataclass(frozen=True, kw_only=True)
class Soil:
    name: str
    #: Saturated first. All of them vary together.
    unit_weights: Sequence[Parameter] = ()
    friction_angle: Parameter | None = None
    cohesion: Parameter | None = None
    #: The leading stiffness first. The others keep their ratio to it.
    stiffnesses: Sequence[Parameter] = ()


@dataclass(frozen=True, kw_only=True)
class Structure:
    name: str
    responses: Mapping[Literal["M", "N", "ux", "F"], Definition]


@dataclass(frozen=True, kw_only=True)
class Outline:
    solver: str
    project: Path
    phases: Sequence[str]
    soils: Sequence[Soil]
    #: Those that are active in the phase with the greatest loads.
    structures: Sequence[Structure] = ()
    surcharges: Mapping[str, Parameter] = field(default_factory=dict)
    water_levels: Mapping[str, Parameter] = field(default_factory=dict)
    #: What else could be varied.
    others: Sequence[Parameter] = ()
    safety_factor: Definition | None = None


@runtime_checkable
class Outlines(Protocol):
    """An adapter that can describe a project."""

    def outline(self, settings: Mapping[str, Any], *, project: Path | None) -> Outline:
        """Describe `project`, or the one that is open. `settings` says how to reach the solver."""
