"""What the commands that make runs share: a job's options, its progress, and --on-finish."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from femrel.cli.console import err
from femrel.cli.options import deadline_of
from femrel.cli.progress import show_progress
from femrel.errors import InputError

if TYPE_CHECKING:
    from femrel.jobs.job import JobOptions
    from femrel.study.study import Study

#: The exit status of a job that finished with something unconverged.
UNCONVERGED = 3


@contextmanager
def watched_job(
    study: Study,
    *,
    out: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    record: Path | None = None,
    until: str | None = None,
    time_limit: str | None = None,
) -> Iterator[JobOptions]:
    """The options of a job, whose progress shows until the block ends."""
    from femrel.jobs.job import JobOptions
    from femrel.jobs.running import folder_for

    deadline = deadline_of(until, time_limit)
    with show_progress() as on_progress:
        yield JobOptions(
            folder=folder_for(study, out),
            workers=workers,
            scheduler=scheduler,
            record=record and record.resolve(),
            deadline=deadline,
            on_progress=on_progress,
        )


@contextmanager
def finishing_with(command: str | None) -> Iterator[None]:
    """Run `command` after the block, however that ends, unless somebody is there to press Ctrl-C.

    It finds femrel's exit status in the environment, as FEMREL_EXIT_STATUS.
    """
    if command is None:
        yield
        return
    arguments = _arguments_of(command)
    try:
        yield
    except typer.Exit as end:
        _run(arguments, end.exit_code, "")
        raise
    except Exception as error:
        _run(arguments, 2 if isinstance(error, InputError) else 1, str(error))
        raise
    _run(arguments, 0, "")


def _arguments_of(command: str) -> list[str]:
    """Checked now: a typing error must not show itself only in the morning."""
    reader = shlex.shlex(command, posix=True)
    reader.whitespace_split, reader.commenters = True, ""
    if sys.platform == "win32":
        reader.escape, reader.quotes = "", '"'
    try:
        words = list(reader)
    except ValueError as error:
        raise InputError(f"--on-finish: {str(error).lower()}. Check its quotes.") from None
    program = shutil.which(words[0]) if words else None
    if program is None:
        raise InputError(
            f"--on-finish: '{words[0] if words else ''}' is not a program on the PATH. Give its "
            "path, in double quotes if that has spaces. No shell is used."
        )
    return [program, *words[1:]]


def _run(arguments: list[str], status: int, message: str) -> None:
    facts = {"FEMREL_EXIT_STATUS": str(status), "FEMREL_ERROR": message[:2000].replace("\0", "")}
    try:
        returned = subprocess.call(arguments, stdin=subprocess.DEVNULL, env={**os.environ, **facts})
        trouble = f"ended with exit status {returned}" if returned else ""
    except OSError as error:
        trouble = f"could not start: {error.strerror}"
    if trouble:
        err.print(f"Warning: the --on-finish command {trouble}.", style="yellow", soft_wrap=True)
