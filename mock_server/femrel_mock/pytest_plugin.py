"""The `plaxis_mock` fixture. pytest loads this module in every session, so it imports little."""

from __future__ import annotations

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field

import pytest


@dataclass(frozen=True)
class RunningMock:
    host: str
    port: int
    password: str = field(repr=False)
    stop: Callable[[], None] = field(repr=False)

    @property
    def address(self) -> str:
        """As a study's `servers` takes it."""
        return f"{self.host}:{self.port}"


@pytest.fixture
def plaxis_mock(monkeypatch: pytest.MonkeyPatch) -> Iterator[Callable[..., RunningMock]]:
    """Starts mock Plaxis servers for one test: `plaxis_mock("wall.standin.toml", "--noise", "0")`.

    Takes the arguments of `femrel-mock`, picks a free port, and sets FEMREL_PASSWORD.
    """
    from femrel_mock.options import parse_options
    from femrel_mock.server import start
    from femrel_mock.wire import HOST

    password = secrets.token_hex(8)

    def start_mock(*arguments: str | os.PathLike[str]) -> RunningMock:
        defaults = ["--AppServerPort=0", f"--AppServerPassword={password}"]
        host = start(parse_options([*defaults, *map(str, arguments)]))
        running.callback(host.stop)
        monkeypatch.setenv("FEMREL_PASSWORD", host.options.password)
        return RunningMock(HOST, host.port, host.options.password, host.stop)

    with ExitStack() as running:
        yield start_mock
