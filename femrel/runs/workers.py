"""Workers: one thread for each session that is in use."""

from __future__ import annotations

import logging
import queue
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Protocol, TypeVar

from femrel.adapter import Model, Session
from femrel.runs.retry import run_with_retries
from femrel.runs.store import Run

log = logging.getLogger("femrel")

_Answer = TypeVar("_Answer")


class Workers(Protocol):
    #: How many runs can go at once. The runner never submits more.
    count: int

    def submit(self, inputs: Mapping[str, float], attempts: int) -> Future[Run]: ...

    def close(self) -> None: ...


class SessionWorkers:
    def __init__(self, model: Model, sessions: Sequence[Session]) -> None:
        self.count = len(sessions)
        self._model = model
        self._closed = threading.Event()
        self._sessions = sessions
        # The first idle one goes next: a solver that is never needed is never started.
        self._idle = list(sessions)
        self._tasks: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        for _ in sessions:
            # A daemon thread, unlike an executor's, cannot keep a stopped job from ending.
            threading.Thread(target=self._serve, daemon=True).start()

    def submit(self, inputs: Mapping[str, float], attempts: int) -> Future[Run]:
        def run(session: Session) -> Run:
            return run_with_retries(self._model, session, inputs, attempts, self._closed.is_set)

        return self.use(run)

    def use(self, work: Callable[[Session], _Answer]) -> Future[_Answer]:
        future: Future[_Answer] = Future()

        def task() -> None:
            try:
                future.set_result(self._with_session(work))
            except BaseException as error:
                future.set_exception(error)

        self._tasks.put(task)
        return future

    def close(self) -> None:
        self._closed.set()
        for session in self._sessions:
            self._tasks.put(None)
            try:
                session.close()
            except Exception as error:
                # The other solvers must still be closed: each holds a licence.
                log.warning("A solver could not be closed: %s", error)

    def _serve(self) -> None:
        while task := self._tasks.get():
            task()

    def _with_session(self, work: Callable[[Session], _Answer]) -> _Answer:
        session, is_sound = self._idle.pop(0), False
        try:
            answer = work(session)
            is_sound = not isinstance(answer, Run) or answer.outcome.status != "broken"
            return answer
        finally:
            # A solver that is down goes last, or it would get every single run.
            self._idle.insert(0 if is_sound else self.count, session)


class LocalWorkers(SessionWorkers):
    def __init__(self, model: Model, count: int, record: Path | None = None) -> None:
        super().__init__(model, [model.open(worker, record=record) for worker in range(count)])
