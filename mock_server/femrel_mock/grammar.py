"""Plaxis's command line: a verb, then objects, numbers, texts and tuples."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

GUID = r"\{[^{}\s]{1,400}\}"
_TOKEN = re.compile(
    rf"""[\s,]*(?:
        (?P<text>\"\"\".*?\"\"\"|'''.*?'''|"[^"]*"|'[^']*')
      | (?P<number>[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?![\w.])
      | (?P<path>(?:{GUID}|[^\W\d]\w*)(?:\.\w+|\[-?[0-9]{{1,9}}\])*)
      | (?P<bracket>[()])
    )""",
    re.VERBOSE | re.DOTALL,
)
_STEP = re.compile(rf"{GUID}|\[-?[0-9]+\]|\w+")
_DEEPEST = 20


class CommandSyntaxError(ValueError):
    pass


@dataclass(frozen=True)
class Reference:
    """A name or GUID, then properties and indices: `Phases[-1].Deform`."""

    steps: tuple[str, ...]

    def __str__(self) -> str:
        return ".".join(self.steps).replace(".[", "[")


def parse(command: str) -> tuple[str, list[Any]]:
    """The verb in lower case, and its arguments."""
    levels: list[list[Any]] = [[]]
    position, command = 0, command.strip()
    while position < len(command):
        token = _TOKEN.match(command, position)
        if not token or len(levels) > _DEEPEST or (token["bracket"] == ")" and len(levels) == 1):
            raise CommandSyntaxError(f"Cannot read the command from position {position + 1}")
        position = token.end()
        if token["bracket"] == "(":
            levels.append([])
        elif token["bracket"]:
            closed = tuple(levels.pop())
            levels[-1].append(closed)
        else:
            levels[-1].append(_value(token))
    words = levels[0]
    if len(levels) > 1 or not words or not isinstance(words[0], Reference):
        raise CommandSyntaxError("Cannot read the command")
    return str(words[0]).casefold(), words[1:]


def _value(token: re.Match[str]) -> Any:
    if text := token["text"]:
        quotes = 3 if len(text) >= 6 and text[:3] in ('"""', "'''") else 1
        return text[quotes:-quotes]
    if number := token["number"]:
        return int(number) if number.lstrip("+-").isdigit() and len(number) < 16 else float(number)
    if token["path"].casefold() in ("true", "false"):
        return token["path"].casefold() == "true"
    return Reference(tuple(_STEP.findall(token["path"])))
