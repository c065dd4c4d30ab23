"""Everything that an analysis needs around it, opened and closed in one place."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from femrel.adapter import Model
from femrel.errors import InputError
from femrel.jobs.folder import claim_folder
from femrel.methods.catalogue import budget_of
from femrel.runs.runner import Runner
from femrel.runs.store import FILE_NAME, Run, Store
from femrel.runs.tally import Tally
from femrel.runs.workers import LocalWorkers, Workers
from femrel.runs.wrapper import Wrapper
from femrel.study.study import Study


@dataclass(frozen=True, kw_only=True)
class JobOptions:
    #: None keeps the runs in memory and writes nothing.
    folder: Path | None = None
    workers: int | None = None
    scheduler: str | None = None
    record: Path | None = None
    #: No run starts after this time (seconds since the epoch).
    deadline: float = math.inf
    #: Use the store alone, as `workers` workers filled it. Takes no lock, and makes no run.
    offline: bool = False
    on_progress: Callable[[Tally], None] | None = None


@dataclass(frozen=True)
class Job:
    """One budget and one count of runs, for a study and any variants of it with the same model."""

    study: Study
    options: JobOptions
    store: Store
    tally: Tally
    runner: Runner | None

    def wrapper(self, variant: Study | None = None) -> Wrapper:
        return Wrapper(variant or self.study, self.runner)

    def run_reader(self) -> Callable[[], Iterable[Run]]:
        """Reads this model's runs, also after the job has ended."""
        model, folder = self.study.model, self.options.folder

        def read() -> Iterator[Run]:
            if model is None:
                return
            if folder is None:
                yield from self.store.runs(model)
                return
            with closing(Store(folder / FILE_NAME)) as store:
                yield from store.runs(model)

        return read


@contextmanager
def open_job(study: Study, options: JobOptions, *, max_runs: int | None = None) -> Iterator[Job]:
    """Raises, as it closes, the error or interrupt that stopped the runs, if one did."""
    tally, folder, model = Tally(), options.folder, study.model
    watchers = [options.on_progress] if options.on_progress else []

    def on_progress() -> None:
        for watcher in watchers:
            watcher(tally)

    with ExitStack() as stack:
        # The matrices are small, the solver needs the cores, and a restart must round alike.
        stack.enter_context(threadpool_limits(1))
        if folder and not options.offline:
            watchers.append(stack.enter_context(claim_folder(folder, study, tally, on_progress)))
        store = Store(folder and folder / FILE_NAME)
        if folder:
            stack.callback(store.close)
        runner = None
        if model:
            workers = None if options.offline else _hire(study, model, options)
            if workers:
                stack.callback(workers.close)
            tally.workers = workers.count if workers else options.workers or 1
            runner = Runner(
                model,
                store,
                workers,
                tally=tally,
                max_runs=max_runs or budget_of(study),
                deadline=options.deadline,
                on_progress=on_progress,
            )
        yield Job(study, options, store, tally, runner)
        if runner and runner.error:
            raise runner.error


def _hire(study: Study, model: Model, options: JobOptions) -> Workers:
    count = model.default_workers if options.workers is None else options.workers
    if count < 1:
        raise InputError(f"workers: must be 1 or more, not {count}.")
    if model.max_workers is not None and count > model.max_workers:
        raise InputError(
            f"workers: this model allows at most {model.max_workers}, not {count}. "
            "Ask for fewer, or list more servers."
        )
    return LocalWorkers(model, count, options.record)
