"""Every answer in a recording, to be found by its question and the state of the model."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from femrel_mock.grammar import CommandSyntaxError
from femrel_mock.options import UsageError
from femrel_mock.replay import items
from femrel_mock.replay.labels import Labels
from femrel_mock.replay.recording import damaged, read_exchanges
from femrel_mock.replay.state import Question, Settings, State, agree, differences
from femrel_mock.wire import HttpRefusal, Json


def opened(action: Json) -> str:
    """The name of the project that an `environment` request leaves open."""
    return PureWindowsPath(action["filename"]).name if action["name"] == "open" else ""


@dataclass
class _Session:
    state: State = field(default_factory=State)
    labels: dict[str, Labels] = field(
        default_factory=lambda: {"input": Labels(), "output": Labels()}
    )


class Archive:
    def __init__(self, path: Path) -> None:
        """Raises `UsageError`."""
        self.name = path.name
        self.identities: dict[str, str] = {}
        self.projects: set[str] = {""}
        self._answers: dict[str, list[tuple[Question, Json]]] = {}
        self._compared: tuple[Settings, dict[int, bool]] = ({}, {})
        sessions: dict[str, _Session] = {}
        for number, exchange in read_exchanges(path):
            try:
                if exchange["resource"] == "environment":
                    self.projects.add(project := opened(exchange["action"]))
                    sessions[exchange["session"]] = _Session(State(project))
                else:
                    self._add(sessions.setdefault(exchange["session"], _Session()), exchange)
            except (
                ValueError,
                LookupError,
                TypeError,
                AttributeError,
                RecursionError,
                HttpRefusal,
            ):
                raise damaged(path, number) from None
        if "input" not in self.identities:
            raise UsageError(f"{path} holds no traffic. Record again with --record.")

    def _add(self, session: _Session, exchange: Json) -> None:
        program, resource = exchange["program"], exchange["resource"]
        labels = session.labels[program]
        self.identities[program] = exchange["server"][:200]
        asked = items.questions(resource, exchange["action"])
        given = items.answers(resource, asked, exchange["reply"])
        for raw, answer in zip(asked, given, strict=False):
            if not isinstance(answer["success"], bool):
                raise TypeError
            labelled = labels.apply(raw)
            try:
                question = session.state.pose(program, resource, labelled)
            except CommandSyntaxError:
                continue  # Plaxis knows more syntax than the mock; asking this again is a miss.
            labels.learn(resource, labelled, answer)
            recorded = self._answers.setdefault(question.key, [])
            # `members` may give each property's value, which would be stale in another state.
            stale = "value" if resource == "members" else ""
            if [pair := (question, labels.apply(answer, stale))] != recorded[-1:]:
                recorded.append(pair)
            if (program, resource) == ("input", "commands"):
                session.state.apply(labelled, answer["success"])
                if labelled.startswith("view"):
                    session.labels["output"] = Labels()

    def answer(self, question: Question) -> Json | None:
        """The latest answer in the same state. Names and lists may come from the nearest state."""
        recorded = self._answers.get(question.key, [])
        alike = [pair for pair in reversed(recorded) if agree(pair[0].numbers, question.numbers)]
        if not question.strict and alike and all(answer == alike[0][1] for _, answer in alike):
            return alike[0][1]
        for earlier, answer in alike:
            if self._is_same(question.context, earlier.context):
                return answer
        if question.strict or not alike:
            return None
        return min(alike, key=lambda p: len(list(differences(question.context, p[0].context))))[1]

    def _is_same(self, present: Settings, recorded: Settings) -> bool:
        # The questions of one run share a state, so each pair of states is compared once.
        if self._compared[0] is not present:
            self._compared = (present, {})
        verdicts = self._compared[1]
        if id(recorded) not in verdicts:
            verdicts[id(recorded)] = not any(differences(present, recorded))
        return verdicts[id(recorded)]
