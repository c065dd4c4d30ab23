"""Requests taken apart into single questions, and replies put together from single answers.

A replay does not depend on how the recorded client happened to batch its questions.
"""

from __future__ import annotations

from typing import Any

from femrel_mock.wire import HttpRefusal, Json

#: Resource -> the key of the questions in a request, and of the answers in a reply.
_KEYS = {
    "commands": ("commands", "commands"),
    "members": ("members", "queries"),
    "namedobjects": ("namedobjects", "namedobjects"),
    "propertyvalues": ("propertyvalues", "queries"),
    "list": ("listqueries", "listqueries"),
    "enumeration": ("enumeration", "queries"),
}


def questions(resource: str, action: Json) -> list[Any]:
    if resource not in _KEYS:
        raise HttpRefusal(f"A recording holds no requests for '{resource}'", 404)
    asked = action[_KEYS[resource][0]]
    return [asked] if isinstance(asked, dict) else list(asked)


def answers(resource: str, asked: list[Any], reply: Json) -> list[Json]:
    """The answers in the order of the questions. Commands behind a failed one may have none."""
    given = reply[_KEYS[resource][1]]
    if resource == "commands":
        return [item["feedback"] for item in given]
    if resource == "propertyvalues":
        tables = [given] if isinstance(given, dict) else given
        return [table[query["owner"]] for query, table in zip(asked, tables, strict=True)]
    return list(given) if resource == "list" else [given[question] for question in asked]


def assemble(resource: str, action: Json, asked: list[Any], given: list[Json]) -> Json:
    pairs = list(zip(asked, given, strict=False))
    body: Any
    if resource == "commands":
        body = [{"command": command, "feedback": feedback} for command, feedback in pairs]
    elif resource == "propertyvalues":
        body = [{query["owner"]: answer} for query, answer in pairs]
        body = body[0] if isinstance(action[resource], dict) else body
    else:
        body = given if resource == "list" else dict(pairs)
    return {_KEYS[resource][1]: body}
