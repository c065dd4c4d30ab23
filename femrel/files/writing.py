"""Writing a file so that a crash or a full disk leaves the old one whole."""

from __future__ import annotations

import contextlib
import errno
import json
import os
import uuid
from pathlib import Path

from tenacity import retry, retry_if_exception_type, stop_after_attempt, wait_exponential

from femrel.errors import AnalysisError


def write_atomic(path: Path, data: str | bytes) -> None:
    """Replace `path` by `data` (text as UTF-8) in one step, making its folder if need be."""
    content = data.encode("utf-8", errors="replace") if isinstance(data, str) else data
    # A short name, because Windows limits the length of a path.
    temporary = path.parent / f".{uuid.uuid4().hex[:8]}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(temporary, path)
    except OSError as error:
        raise AnalysisError(f"{path}: could not be written. {_mend(error, path)}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


# On Windows a virus scanner or a reader holds a file for a moment, and blocks its replacement.
@retry(
    retry=retry_if_exception_type(PermissionError),
    stop=stop_after_attempt(7),
    wait=wait_exponential(multiplier=0.02),
    reraise=True,
)
def _replace(temporary: Path, path: Path) -> None:
    temporary.replace(path)


def _mend(error: OSError, path: Path) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "The disk is full. Free some space and try again; an earlier version is unchanged."
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises where access is denied)
        return "A folder has that name. Choose another name."
    if isinstance(error, PermissionError) or error.errno == errno.EROFS:
        return (
            "The folder is read-only, or the file is open in another program. "
            "Close it there, or choose another folder."
        )
    return f"{error.strerror or error}. Choose another name or folder."


def write_json(path: Path, data: object) -> None:
    """Strict JSON, which has no NaN."""
    write_atomic(path, json.dumps(data, indent=1, allow_nan=False) + "\n")
