"""Workers on this machine: one thread for each session."""

from __future__ import annotations

import queue
import threading
from collections.abc import Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Protocol

from femrel.adapter import Model, Session
from femrel.runs.retry import run_with_retries
from femrel.runs.store import Run


class Workers(Protocol):
    #: How many runs can go at once. The runner never submits more.
    count: int

    def submit(self, inputs: Mapping[str, float], attempts: int) -> Future[Run]: ...

    def close(self) -> None: ...


class LocalWorkers:
    def __init__(self, model: Model, count: int, record: Path | None = None) -> None:
        self.count = count
        self._model = model
        self._closed = threading.Event()
        self._sessions = [model.open(worker, record=record) for worker in range(count)]
        # Last in, first out: a solver that is never needed is never started.
        self._idle: queue.LifoQueue[Session] = queue.LifoQueue()
        for session in reversed(self._sessions):
            self._idle.put(session)

    def submit(self, inputs: Mapping[str, float], attempts: int) -> Future[Run]:
        future: Future[Run] = Future()
        # A daemon thread, unlike an executor's, cannot keep a stopped job from ending.
        threading.Thread(target=self._work, args=(future, inputs, attempts), daemon=True).start()
        return future

    def close(self) -> None:
        self._closed.set()
        for session in self._sessions:
            session.close()

    def _work(self, future: Future[Run], inputs: Mapping[str, float], attempts: int) -> None:
        session = self._idle.get()
        try:
            try:
                run = run_with_retries(self._model, session, inputs, attempts, self._closed.is_set)
            finally:
                self._idle.put(session)
        except BaseException as error:
            future.set_exception(error)
        else:
            future.set_result(run)
