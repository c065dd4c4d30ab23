"""`femrel.run`: from a study to its result and the files that go with it."""

from __future__ import annotations

import json
import math
import os
import time
from pathlib import Path

from femrel.errors import AnalysisError
from femrel.files.writing import write_atomic
from femrel.jobs.analysis import analyse
from femrel.jobs.job import JobOptions, open_job
from femrel.result import Result
from femrel.study.loading import load_study
from femrel.study.study import Study

PathLike = str | os.PathLike[str]
RESULT_FILE = "result.json"


def run(
    study: Study | PathLike,
    *,
    method: str | None = None,
    out: PathLike | None = None,
    max_runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    mock: bool = False,
    time_limit: float | None = None,
    scheduler: str | None = None,
) -> Result:
    """Analyse a study, or go on from where an earlier call stopped.

    The store, result.json and report.html go in `out`, by default the study file's folder. A study
    built in Python writes nothing unless `out` is given. `time_limit` is in seconds.
    """
    prepared = prepare(study, mock=mock, method=method, max_runs=max_runs, seed=seed)
    options = JobOptions(
        folder=folder_for(prepared, out),
        workers=workers,
        scheduler=scheduler,
        deadline=math.inf if time_limit is None else time.time() + time_limit,
    )
    return run_job(prepared, options)


def prepare(study: Study | PathLike, *, mock: bool = False, **analysis: object) -> Study:
    """The study, loaded if need be, with the [analysis] keys that are not None replaced."""
    if not isinstance(study, Study):
        study = load_study(study, mock=mock)
    elif mock:
        study = study.on_mock()
    given = {key: value for key, value in analysis.items() if value is not None}
    return study.edited(lambda tables: tables["analysis"].update(given)) if given else study


def folder_for(study: Study, out: PathLike | None) -> Path | None:
    return Path(out).resolve() if out is not None else study.path and study.path.parent


def run_job(study: Study, options: JobOptions) -> Result:
    with open_job(study, options) as job:
        result = analyse(job)
        if options.folder:
            write_result(result, options.folder)
        if job.runner and isinstance(job.runner.error, AnalysisError):
            job.runner.error.result = result
    return result


def write_result(result: Result, folder: Path) -> None:
    text = json.dumps(result.to_dict(), indent=1, allow_nan=False)
    write_atomic(folder / RESULT_FILE, text + "\n")
