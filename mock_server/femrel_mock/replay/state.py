"""The state of a model, as far as the commands that were sent tell it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from femrel_mock.grammar import Reference, parse
from femrel_mock.replay.labels import is_within

#: (object, what was set) -> values.
Settings = Mapping[tuple[str, str], tuple[Any, ...]]

# Commands that report on a model without changing it.
_QUERIES = re.compile(r"calculate|view|validate|check\w+|get\w+|echo|dump\w*|tabulate|info|count")
_OUTCOMES = re.compile("calculat|loginfo|msf|mstage", re.IGNORECASE)
_LABELS = ("Name", "Identification", "MaterialName", "TypeName")


def _atoms(arguments: Any) -> Iterator[Any]:
    for argument in arguments:
        if isinstance(argument, tuple):
            yield from _atoms(argument)
        else:
            yield str(argument) if isinstance(argument, Reference) else argument


def _is_number(value: object) -> bool:
    return type(value) in (int, float)


def agree(first: tuple[Any, ...], second: tuple[Any, ...]) -> bool:
    """Equal but for the last digits, which differ from one machine to another."""
    return first == second or (
        len(first) == len(second)
        and all(
            math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-10)
            if _is_number(a) and _is_number(b)
            else a == b
            for a, b in zip(first, second, strict=True)
        )
    )


def differences(first: Settings, second: Settings) -> Iterator[tuple[str, str]]:
    yield from (key for key in first if key not in second or not agree(first[key], second[key]))
    yield from (key for key in second if key not in first)


@dataclass(frozen=True)
class Question:
    #: All of it but its numbers.
    key: str
    numbers: tuple[Any, ...]
    #: The settings that the answer depends on.
    context: Settings
    #: Whether the answer holds values, so that only the same context will do.
    strict: bool


class State:
    def __init__(self, project: str = "") -> None:
        self._mode = ""
        self._settings: dict[tuple[str, str], tuple[Any, ...]] = {("", "project"): (project,)}
        self._snapshot: Settings | None = None
        self._viewed: Settings = {}

    def _whole(self) -> Settings:
        self._snapshot = self._snapshot or dict(self._settings)
        return self._snapshot

    def _of(self, owner: str) -> Settings:
        return {k: v for k, v in self._settings.items() if k[0] and is_within(owner, k[0])}

    def pose(self, program: str, resource: str, asked: Any) -> Question:
        """Work out what the answer to a question depends on."""
        place = f"{program} {self._mode if program == 'input' else ''} {resource}"
        if resource == "commands":
            verb, arguments = parse(asked)
            atoms = list(_atoms(arguments))
            numbers = tuple(filter(_is_number, atoms))
            shape = f"{verb} {['#' if _is_number(atom) else atom for atom in atoms]}"
            if program == "output":
                return Question(f"{place} {shape}", numbers, self._viewed, True)
            if _QUERIES.fullmatch(verb):
                return Question(f"{place} {shape}", numbers, self._whole(), True)
            # A mode may be entered from any other.
            place = program if verb.startswith("goto") else place
            return Question(
                f"{place} {shape}", numbers, self._of(str(atoms[:1] and atoms[0])), False
            )
        key = f"{place} {sorted(asked.items()) if isinstance(asked, dict) else asked}"
        if program == "output":
            return Question(key, (), self._viewed, resource in ("propertyvalues", "list"))
        if resource != "propertyvalues" or asked["propertyname"] in _LABELS:
            return Question(key, (), self._whole(), False)
        own = {} if _OUTCOMES.search(asked["propertyname"]) else self._of(asked["owner"])
        return Question(key, (), own or self._whole(), True)

    def apply(self, command: str, succeeded: bool) -> None:
        """Follow a command to Input."""
        verb, arguments = parse(command)
        if verb == "calculate":
            self._change({("", "calculated"): (True,)})
        elif verb == "view":
            self._viewed = self._whole()
        elif succeeded and verb.startswith("goto"):
            self._mode = verb
        elif succeeded and not _QUERIES.fullmatch(verb):
            self._change({**_settings_in(verb, arguments), ("", "calculated"): (False,)})

    def _change(self, settings: Settings) -> None:
        self._settings.update(settings)
        self._snapshot = None


def _settings_in(verb: str, arguments: list[Any]) -> Settings:
    atoms = list(_atoms(arguments))
    owner = str(arguments[0]) if arguments and isinstance(arguments[0], Reference) else ""
    if verb == "setproperties":
        found, rest = {}, arguments[1:]
        while len(rest) > 1:
            # A name, then a phase if the property is staged, then the value.
            length = 3 if len(rest) > 2 and isinstance(rest[1], Reference) else 2
            *name, value = _atoms(rest[:length])
            found[owner, " ".join(map(str, name)).casefold()], rest = (value,), rest[length:]
        return found
    if verb == "set":
        return {(owner, str(atoms[1:-1])): tuple(atoms[-1:])}
    if verb == "movepoint":
        return {(owner, f"point {atoms[1:2]}"): tuple(atoms[2:])}
    words = [atom for atom in atoms if not _is_number(atom)]
    return {(owner, f"{verb} {words}"): tuple(filter(_is_number, atoms))}
