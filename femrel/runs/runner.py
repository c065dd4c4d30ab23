"""Model inputs in, runs out: from the store where possible, within the budget."""

from __future__ import annotations

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from typing import NamedTuple, NoReturn

from femrel.adapter import Model
from femrel.errors import AnalysisError
from femrel.runs.store import Run, Store, key_of
from femrel.runs.tally import Tally
from femrel.runs.workers import Workers

log = logging.getLogger("femrel")

ATTEMPTS = 3
#: After this many broken runs in a row, a run that once worked shows whether the model still does.
_BROKEN_STREAK = 6


class Stopped(Exception):
    """No more runs may be made. A method answers with its estimate so far."""


class Request(NamedTuple):
    inputs: Mapping[str, float]
    variables: Mapping[str, float]


class Runner:
    """Without workers, it serves from the store alone and stops at the first run it lacks.

    A stored run is charged to the budget like a new one, so that a restart takes the same path
    and ends at the same place.
    """

    def __init__(
        self,
        model: Model,
        store: Store,
        workers: Workers | None,
        *,
        tally: Tally,
        max_runs: int,
        deadline: float = math.inf,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        self.tally = tally
        self.max_runs = max_runs
        #: Why it stopped, once it has.
        self.stopped: str | None = None
        #: What ended the runs for good. The job raises it after saving the estimate so far.
        self.error: AnalysisError | KeyboardInterrupt | None = None
        self._model = model
        self._store = store
        self._workers = workers
        self._deadline = deadline
        self._on_progress = on_progress
        self._spent = 0
        self._used: set[str] = set()
        self._last_good: Request | None = None
        self._broken_streak = 0

    @property
    def remaining(self) -> int:
        return self.max_runs - self._spent

    def run(self, requests: Sequence[Request]) -> list[Run]:
        """One run for each request. Raises `Stopped` before a batch that the budget cannot pay."""
        keys = [key_of(request.inputs) for request in requests]
        distinct = dict(zip(keys, requests, strict=True))
        if len(distinct.keys() - self._used) > self.remaining:
            self._stop(f"The limit of {self.max_runs} runs was reached. Raise --max-runs to go on.")
        found: dict[str, Run] = {}
        for key in distinct:
            run = self._store.find(self._model, key)
            # A broken run says nothing about its inputs, so a later job tries them again.
            if run and (run.outcome.status != "broken" or key in self._used or not self._workers):
                found[key] = run
                self._count(key, run, is_new=False)
        missing = [request for key, request in distinct.items() if key not in found]
        if missing:
            try:
                self._execute(missing, found)
            except (AnalysisError, KeyboardInterrupt) as error:
                self.error = error
                self._stop(str(error) or "The job was interrupted. Give the same command again.")
        self._on_progress()
        return [found[key] for key in keys]

    def earlier_runs(self, analysis: str) -> Iterator[Run]:
        """What the store held when this analysis first began; a restart sees the same runs."""
        note = f"start of {analysis}"
        last = self._store.recall(note)
        if last is None:
            last = self._store.last_id()
            if self._workers:
                self._store.remember(note, last)
        return self._store.runs(self._model, up_to=last)

    def adopt(self, run: Run) -> None:
        """Count an earlier run as used, free of charge."""
        self._count(key_of(run.inputs), replace(run, attempts=0), is_new=False)

    def _execute(self, requests: list[Request], found: dict[str, Run]) -> None:
        if self._workers is None or self.error:
            self._stop(self.stopped or "The job has not finished: the store lacks the next run.")
        waiting = deque(requests)
        flying: dict[Future[Run], tuple[Request, int]] = {}
        fatal: BaseException | None = None
        while True:
            while waiting and len(flying) < self._workers.count and not fatal:
                # A retry is a run too: it gets only what the rest of the batch leaves over.
                free = self.remaining - sum(granted for _, granted in flying.values())
                if free < 1 or time.time() >= self._deadline:
                    break
                request = waiting.popleft()
                attempts = max(1, min(ATTEMPTS, free - len(waiting)))
                flying[self._workers.submit(request.inputs, attempts)] = request, attempts
            if not flying:
                break
            # The timeout lets Ctrl-C through on Windows, and keeps the status fresh.
            for future in wait(flying, timeout=0.5, return_when=FIRST_COMPLETED).done:
                request, _ = flying.pop(future)
                if error := future.exception():
                    # The other workers' runs are paid for: store them before giving up.
                    fatal = fatal or error
                    continue
                run = replace(future.result(), variables=request.variables)
                self._keep(run)
                found[key_of(run.inputs)] = run
            self._on_progress()
            if self._broken_streak >= _BROKEN_STREAK and not flying and not fatal:
                self._check_model_still_works(self._workers)
        if fatal:
            raise fatal
        if waiting and self.remaining < 1:
            self._stop(f"The limit of {self.max_runs} runs was reached. Raise --max-runs to go on.")
        if waiting:
            self._stop("The time was up. Give the same command again to go on.")

    def _keep(self, run: Run) -> None:
        self._store.add(self._model, run)
        self._count(key_of(run.inputs), run, is_new=True)
        outcome = run.outcome
        self._broken_streak = self._broken_streak + 1 if outcome.status == "broken" else 0
        remarks = "; ".join(
            filter(None, [outcome.message, *(t.detail for t in outcome.treatments)])
        )
        log.info(
            "Run %d: %s in %.1f s. %s", self.tally.total, outcome.status, run.duration, remarks
        )

    def _count(self, key: str, run: Run, *, is_new: bool) -> None:
        if key not in self._used:
            self._used.add(key)
            self._spent += min(run.attempts, self.remaining)
            self.tally.add(run, is_new=is_new)
        if run.outcome.status == "ok":
            self._last_good = Request(run.inputs, run.variables)

    def _check_model_still_works(self, workers: Workers) -> None:
        if self._last_good is None or self.remaining < 1:
            return
        self._spent += 1
        future = workers.submit(self._last_good.inputs, 1)
        while not wait([future], timeout=0.5).done:
            self._on_progress()
        outcome = future.result().outcome
        if outcome.status == "broken":
            raise AnalysisError(
                f"The model now fails every time, even on inputs that worked before: "
                f"{outcome.message}\nMend that, then give the same command again to resume."
            )
        self._broken_streak = 0

    def _stop(self, reason: str) -> NoReturn:
        self.stopped = reason
        raise Stopped(reason)
