"""A job's hold on its output folder."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from femrel.runs.tally import Tally
from femrel.study.study import Study


@contextmanager
def claim_folder(
    folder: Path, study: Study, tally: Tally, on_progress: Callable[[], None]
) -> Iterator[Callable[[Tally], None]]:
    """Lock the folder. Yields what to call when the tally has changed."""
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "femrel.lock"):
        yield lambda tally: None
