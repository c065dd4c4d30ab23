"""`femrel.run`: from a study to its result and the files that go with it."""

from __future__ import annotations

import math
import os
import time
from dataclasses import replace
from pathlib import Path

from femrel.errors import AnalysisError, InputError
from femrel.files.writing import write_json
from femrel.jobs.analysis import analyse
from femrel.jobs.job import JobOptions, open_job
from femrel.jobs.recipe import recall_recipe, remember_recipe
from femrel.result import Result
from femrel.study.loading import load_study
from femrel.study.study import Study

PathLike = str | os.PathLike[str]
RESULT_FILE = "result.json"
REPORT_FILE = "report.html"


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
    return run_job(prepared, job_options(prepared, out, workers, time_limit, scheduler))


def job_options(
    study: Study,
    out: PathLike | None,
    workers: int | None,
    time_limit: float | None,
    scheduler: str | None,
) -> JobOptions:
    if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit >= 0):
        raise InputError(f"time_limit: should be a number of seconds, not {time_limit!r}.")
    return JobOptions(
        folder=folder_for(study, out),
        workers=workers,
        scheduler=scheduler,
        deadline=math.inf if time_limit is None else time.time() + time_limit,
    )


def prepare(study: Study | PathLike, *, mock: bool = False, **analysis: object) -> Study:
    """The study, loaded if need be, with the [analysis] keys that are not None replaced."""
    if not isinstance(study, Study):
        study = load_study(study, mock=mock)
    else:
        # Built anew: the model may have changed since, and its fingerprint must follow.
        study = study.on_mock() if mock else study.edited(lambda tables: None)
    given = {key: value for key, value in analysis.items() if value is not None}
    return study.edited(lambda tables: tables["analysis"].update(given)) if given else study


def folder_for(study: Study, out: PathLike | None) -> Path | None:
    return Path(out).resolve() if out is not None else study.path and study.path.parent


def run_job(study: Study, options: JobOptions) -> Result:
    with open_job(study, options) as job:
        if options.folder:
            remember_recipe(job.store, study, options.folder, job.tally.workers)
        job.tally.activity = "First runs" if job.runner else "Calculating"
        result = analyse(job)
        if job.runner and job.runner.error:
            job.runner.error.result = result
        if options.folder:
            try:
                write_result(result, options.folder)
            except AnalysisError as error:
                error.result = replace(result, folder=None)
                raise
    return result


def rebuild(target: PathLike, out: PathLike | None = None) -> Result:
    """The result of a job as far as its store goes, even while it runs. Makes no run.

    `target` is the study file, or the folder of the job. `out` is that job's --out, if it had one.
    """
    path = Path(target).resolve()
    if not path.exists():
        raise InputError(f"{target}: there is no such study file or folder.")
    file = None if path.is_dir() else path
    folder = Path(out).resolve() if out is not None else path.parent if file else path
    recipe = recall_recipe(folder, file)
    if recipe is None:
        which = f" of {file.name}" if file else ""
        raise InputError(
            f"{folder}: holds no job{which}. Start one with `femrel run`, or name the folder "
            "that it was given as --out."
        )
    file = file or recipe.study_file(folder)
    if file is None:
        was = f"was {recipe.paths[-1]}, which is gone" if recipe.paths else "was built in Python"
        raise InputError(f"{folder}: its study {was}. Name a study file, with --out {folder}.")
    study = prepare(file, mock=recipe.mock, **recipe.analysis)
    with open_job(study, JobOptions(folder=folder, workers=recipe.workers, offline=True)) as job:
        result = analyse(job)
    if study.digest() == recipe.digest:
        return result
    changed = f"{file.name} or its model has changed since the job ran."
    if job.tally.stopped:
        raise InputError(f"{changed} The stored runs do not suffice: give `femrel run` again.")
    return replace(result, warnings=[*result.warnings, f"{changed} This is for the present study."])


def write_result(result: Result, folder: Path) -> None:
    write_json(folder / RESULT_FILE, result.to_dict())
    _write_report(result, folder)


def _write_report(result: Result, folder: Path) -> None:
    # Matplotlib takes half a second to import, which a study without a folder need not pay.
    from femrel.report.page import write_report

    write_report(result, folder / REPORT_FILE)
