"""The arguments and options that several commands share, and how their text is read."""

from __future__ import annotations

import math
import re
import time
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from femrel.errors import InputError

_NIGHT = "Unattended jobs"

StudyFile = Annotated[
    Path, typer.Argument(metavar="STUDY", help="The study file, or a folder with a study.toml.")
]
Method = Annotated[
    str | None, typer.Option("--method", metavar="M", help="auto, form, sorm, ds, mc, is, subset.")
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="For the store and output. Default: beside STUDY."),
]
MaxRuns = Annotated[
    int | None, typer.Option("--max-runs", metavar="N", help="A hard limit on the model runs.")
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="Of the random numbers.")]
Workers = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="How many runs go at once.")
]
Mock = Annotated[bool, typer.Option("--mock", help="Use the mock's stand-in in place of Plaxis.")]
Record = Annotated[
    Path | None,
    typer.Option("--record", metavar="FILE", help="Save the traffic with Plaxis, but no password."),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on the workers of a Dask cluster."),
]
Until = Annotated[
    str | None,
    typer.Option(
        "--until",
        metavar="HH:MM",
        help="End at this time with the estimate so far.",
        rich_help_panel=_NIGHT,
    ),
]
TimeLimit = Annotated[
    str | None,
    typer.Option(
        "--time-limit",
        metavar="TIME",
        help="End after so long, such as 90m or 8h.",
        rich_help_panel=_NIGHT,
    ),
]
OnFinish = Annotated[
    str | None,
    typer.Option(
        "--on-finish",
        metavar="COMMAND",
        help="Run this at the end, also after a failure. No shell is used.",
        rich_help_panel=_NIGHT,
    ),
]

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_PART = r"(\d+(?:[.,]\d+)?) *(s(?:ec(?:onds?)?)?|m(?:in(?:utes?)?)?|h(?:ours?)?|d(?:ays?)?) *"


def deadline_of(until: str | None, time_limit: str | None) -> float:
    """The earlier of the two, in seconds since the epoch."""
    return min(
        math.inf if until is None else next_time(until, datetime.now()).timestamp(),
        math.inf if time_limit is None else time.time() + seconds_of(time_limit),
    )


def next_time(text: str, now: datetime) -> datetime:
    """The next time that the clock shows `text`; or that moment, if it holds a date."""
    clock = re.fullmatch(r"([01]?\d|2[0-3])[:.]([0-5]\d)(?::([0-5]\d))?", text.strip())
    if clock:
        hour, minute, second = (int(part or 0) for part in clock.groups())
        moment = now.replace(hour=hour, minute=minute, second=second, microsecond=0)
        return moment if moment > now else moment + timedelta(days=1)
    try:
        moment = datetime.fromisoformat(text.strip())
        is_past = moment.timestamp() <= now.timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"--until: '{text}' is not a time. Write it like 07:00, or \"2030-01-31 07:00\"."
        ) from None
    if is_past:
        raise InputError(f"--until: {text} has passed. Give a later time.")
    return moment


def seconds_of(text: str) -> float:
    words = text.strip().lower()
    parts = re.findall(_PART, words) if re.fullmatch(f"(?:{_PART})+", words) else []
    seconds = sum(float(number.replace(",", ".")) * _SECONDS[unit[0]] for number, unit in parts)
    if not 0 < seconds < 1e9:
        raise InputError(
            f"--time-limit: '{text}' is not a length of time. Write it with its unit, "
            "like 45s, 90m, 8h or 1h30m."
        )
    return seconds
