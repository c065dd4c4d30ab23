"""Input and Output, answered from a recording."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from femrel_mock.grammar import CommandSyntaxError
from femrel_mock.host import Host
from femrel_mock.replay import items
from femrel_mock.replay.archive import Archive, opened
from femrel_mock.replay.state import State
from femrel_mock.wire import HttpRefusal, Json

_DONE = {"success": True, "extrainfo": "OK", "returnedobjects": [], "returnedvalues": []}


class Replay:
    def __init__(self, host: Host, archive: Archive, program: str, state: State) -> None:
        self._host, self._archive, self._program, self._state = host, archive, program, state
        recorded = archive.identities.get(program, "PLAXIS 2D Output")
        self.identity = (
            recorded if "femrel-mock" in recorded else f"{recorded} (femrel-mock replay)"
        )

    def handle(self, resource: str, action: Json) -> Json:
        if resource == "environment":
            if opened(action) not in self._archive.projects:
                raise self._miss(f"the project {opened(action)}")
            self._state = State(opened(action))
            return {}
        asked = items.questions(resource, action)
        given: list[Json] = []
        for question in asked:
            given.append(
                self._command(question)
                if resource == "commands"
                else self._look_up(resource, question)
            )
            if resource == "commands" and not given[-1]["success"]:
                # What Plaxis would have made of the rest may not have been recorded.
                break
        return items.assemble(resource, action, asked, given)

    def _command(self, command: str) -> Json:
        if self._program == "output" and command == "close":
            self._host.close_output()
            return _DONE
        answer = self._look_up("commands", command)
        if self._program == "input":
            self._state.apply(command, answer["success"])
            if command.startswith("view") and answer["success"]:
                port = self._host.show(Replay(self._host, self._archive, "output", self._state))
                return _DONE | {"returnedobjects": [{"type": "JSON", "json": port}]}
        return answer

    def _look_up(self, resource: str, asked: Any) -> Json:
        try:
            answer = self._archive.answer(self._state.pose(self._program, resource, asked))
        except CommandSyntaxError:
            answer = None
        if answer is None:
            raise self._miss(f"`{asked}`" if resource == "commands" else json.dumps(asked))
        return answer

    def _miss(self, what: str) -> HttpRefusal:
        # Not `success: false`, which a client would take for Plaxis's verdict on its input.
        return HttpRefusal(
            f"the recording {self._archive.name} has no answer to {what[:300]} in this state of "
            "the model. A replay serves only the runs that were recorded: use the same study, "
            "method and seed, or record again.",
            409,
        )


def replay(host: Host, path: Path) -> Replay:
    return Replay(host, Archive(path), "input", State())
