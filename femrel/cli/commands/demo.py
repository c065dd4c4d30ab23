"""`femrel demo`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from femrel.cli import options
from femrel.cli.commands import run
from femrel.cli.console import err
from femrel.examples import copy_example


def command(
    method: options.Method = None,
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="For the study, the store and the output.")
    ] = Path("femrel-demo"),
    max_runs: options.MaxRuns = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    record: options.Record = None,
    scheduler: options.Scheduler = None,
    until: options.Until = None,
    time_limit: options.TimeLimit = None,
    on_finish: options.OnFinish = None,
) -> None:
    """Assess a quay wall on the mock server. Needs no Plaxis."""
    kept = copy_example("quay_wall", out, keep_changed=True)
    note = f" Your own {', '.join(map(str, kept))} stays as it is." if kept else ""
    err.print(f"Assessing {out / 'study.toml'} on the mock server.{note}", soft_wrap=True)
    run.command(
        out / "study.toml",
        method=method,
        max_runs=max_runs,
        seed=seed,
        workers=workers,
        mock=True,
        record=record,
        scheduler=scheduler,
        until=until,
        time_limit=time_limit,
        on_finish=on_finish,
    )
