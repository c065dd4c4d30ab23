"""Checked tables of settings, with errors that name the place and the nearest valid key."""

from __future__ import annotations

import typing
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from femrel.errors import InputError, suggest


class Settings(BaseModel):
    """A table of a study: frozen, with no unknown key, NaN or infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


_Table = TypeVar("_Table", bound=Settings)


def parse_settings(table: type[_Table], data: object, place: str = "") -> _Table:
    """Check `data`, which stands at `place` in the study, and report every fault at once."""
    try:
        return table.model_validate(data)
    except ValidationError as error:
        faults = dict.fromkeys(_describe(table, fault, place) for fault in error.errors())
        raise InputError("\n".join(faults)) from None


def _describe(table: type[Settings], fault: Mapping[str, Any], place: str) -> str:
    path = fault["loc"]
    steps = [place, *(f"item {step + 1}" if isinstance(step, int) else step for step in path)]
    where = ".".join(step for step in steps if step) or "study"
    kind, given = fault["type"], fault["input"]
    if kind == "extra_forbidden":
        return f"{where}: unknown key. {suggest(str(path[-1]), _keys_at(table, path[:-1]))}"
    if kind == "missing":
        return f"{where}: is missing. Add it."
    if kind == "literal_error":
        choices = fault["ctx"]["expected"].split("'")[1::2]
        return f"{where}: {given!r} is not known. {suggest(str(given), choices)}"
    if kind == "value_error":
        return f"{where}: {fault['ctx']['error']}"
    if kind in ("model_type", "dict_type"):
        return f"{where}: should be a table, such as [{where}] with its keys below."
    # A password typed as a number must not be echoed.
    secret = "password" in where.lower()
    shown = "" if secret else f", not {repr(given)[:60]}"
    return f"{where}: {fault['msg'].removeprefix('Input ')}{shown}."


def _keys_at(table: type[BaseModel], path: Sequence[int | str]) -> list[str]:
    for step in path:
        if step in table.model_fields:
            table = next(_tables_in(table.model_fields[str(step)].annotation), table)
    return list(table.model_fields)


def _tables_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _tables_in(argument)
