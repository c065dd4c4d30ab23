"""Reading a recording: lines of JSON, plain or gzipped, in sessions that may interleave."""

from __future__ import annotations

import gzip
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from femrel_mock.options import UsageError
from femrel_mock.wire import Json

FORMAT, VERSION = "femrel-recording", 1
LARGEST_FILE = 500_000_000
LONGEST_LINE = 20_000_000
_FIELDS = {"session": str, "program": str, "server": str, "resource": str}


def _lines(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            size = 0
            while line := file.readline(LONGEST_LINE + 1):
                size += len(line)
                if size > LARGEST_FILE or len(line) > LONGEST_LINE:
                    raise UsageError(
                        f"{path} is too large: a recording holds at most {LARGEST_FILE // 10**6} "
                        f"MB, in lines of at most {LONGEST_LINE // 10**6} MB."
                    )
                yield line
    except (OSError, EOFError, zlib.error) as error:
        raise UsageError(
            f"cannot read {path}: {getattr(error, 'strerror', '') or error}."
        ) from None


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def damaged(path: Path, number: int) -> UsageError:
    return UsageError(f"{path}: line {number} is damaged. Record again with --record.")


def read_exchanges(path: Path) -> Iterator[tuple[int, Json]]:
    """Each request with its reply, and the number of its line."""
    sessions: set[str] = set()
    torn = 0
    for number, line in enumerate(_lines(path), start=1):
        entry = _parsed(line)
        is_header = isinstance(entry, dict) and entry.get("format") == FORMAT
        if is_header:
            if entry.get("version") != VERSION:
                raise UsageError(
                    f"{path} is a recording of version {str(entry.get('version'))[:20]}, and this "
                    f"femrel reads version {VERSION}. Update femrel."
                )
            sessions.add(str(entry.get("session")))
            torn = 0
        elif not sessions:
            raise UsageError(f"{path} is not a recording. Make one with `femrel run --record`.")
        elif entry is None:
            # A killed job leaves half a line, at the end or before the next job's header.
            torn = torn or number
        elif torn or not _is_exchange(entry) or entry["session"] not in sessions:
            raise damaged(path, torn or number)
        else:
            yield number, entry


def _is_exchange(entry: object) -> bool:
    fields = _FIELDS | {"action": dict, "reply": dict}
    return isinstance(entry, dict) and all(type(entry.get(k)) is t for k, t in fields.items())
