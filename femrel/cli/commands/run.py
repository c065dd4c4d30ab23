"""`femrel run`."""

from __future__ import annotations

import typer

from femrel.cli import options
from femrel.cli.console import err
from femrel.cli.summary import print_summary
from femrel.cli.unattended import UNCONVERGED, finishing_with, watched_job


def command(
    study: options.StudyFile,
    method: options.Method = None,
    out: options.Out = None,
    max_runs: options.MaxRuns = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    mock: options.Mock = False,
    record: options.Record = None,
    scheduler: options.Scheduler = None,
    until: options.Until = None,
    time_limit: options.TimeLimit = None,
    on_finish: options.OnFinish = None,
) -> None:
    """Work out β of each limit state, or go on from where the last job stopped.

    Exit status: 0 all converged, 1 could not go on, 2 bad input, 3 something has not converged.
    """
    with finishing_with(on_finish):
        from femrel.errors import AnalysisError
        from femrel.jobs.running import prepare, run_job
        from femrel.runs.runner import Interrupted

        prepared = prepare(study, mock=mock, method=method, max_runs=max_runs, seed=seed)
        try:
            with watched_job(
                prepared,
                out=out,
                workers=workers,
                scheduler=scheduler,
                record=record,
                until=until,
                time_limit=time_limit,
            ) as job_options:
                result = run_job(prepared, job_options)
        except (AnalysisError, Interrupted) as error:
            if error.result:
                print_summary(error.result)
            raise
        print_summary(result)
        if record and result.runs.cached:
            err.print(
                f"Warning: {result.runs.cached} runs came from the store, and were not recorded "
                "now. For a whole recording, choose an empty --out folder.",
                style="yellow",
                soft_wrap=True,
            )
        if not result.converged:
            raise typer.Exit(UNCONVERGED)
