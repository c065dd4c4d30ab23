"""GUIDs differ from one start of Plaxis to the next. A label says how an object was reached."""

from __future__ import annotations

import hashlib
import re
from typing import Any
from urllib.parse import quote

_GUID = re.compile(r"\{[0-9A-Fa-f-]{36}\}")


def is_within(label: str, other: str) -> bool:
    """Whether `label` is the object `other`, or was reached through it."""
    return label == other or label.startswith(other.removesuffix("}") + "/")


class Labels:
    """The labels of one program's objects, such as `{Phases/2/Deform}`. The first one sticks."""

    def __init__(self) -> None:
        self._known: dict[str, str] = {}

    def apply(self, data: Any, without: str = "") -> Any:
        """A question or an answer with labels in place of its GUIDs, and `without` a key."""
        if isinstance(data, str):
            return _GUID.sub(lambda match: self._known.get(match[0], match[0]), data)
        if isinstance(data, dict):
            return {key: self.apply(item, without) for key, item in data.items() if key != without}
        return [self.apply(item) for item in data] if isinstance(data, list) else data

    def learn(self, resource: str, question: Any, answer: Any) -> None:
        """Label the objects in the answer to a question that has its labels already."""
        if resource == "namedobjects":
            self._name(answer.get("returnedobject"), quote(question))
        elif resource == "commands":
            route = hashlib.sha256(question.encode(errors="replace")).hexdigest()[:12]
            self._name(answer.get("returnedobjects"), route)
        elif resource == "list":
            route, start = question["guid"].strip("{}"), question.get("startindex") or 0
            data = answer.get("outputdata")
            for offset, item in enumerate(data if isinstance(data, list) else [data]):
                self._name(item, f"{route}/{start + offset}")
        elif resource in ("members", "propertyvalues"):
            route = f"{question['owner']}/" if resource == "propertyvalues" else f"{question}/@"
            for name, item in answer.get("properties", {}).items():
                self._name(item, re.sub("[{}]", "", route) + quote(name))

    def _name(self, item: Any, route: str) -> None:
        if isinstance(item, list):
            for index, part in enumerate(item):
                self._name(part, f"{route}/{index}")
        elif isinstance(item, dict) and "guid" in item:
            self._known.setdefault(item["guid"], f"{{{route}}}")
