"""Ending a process and everything that it started."""

from __future__ import annotations

import contextlib
import os
import signal
import sys

import psutil


def end_tree(pid: int) -> None:
    """`pid` leads a process group. It has not been waited for, so the id is still its own."""
    with contextlib.suppress(psutil.Error):
        for descendant in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                descendant.kill()
    with contextlib.suppress(psutil.Error, OSError):
        if sys.platform == "win32":
            psutil.Process(pid).kill()
        else:
            # The group also holds those whose parent has already ended.
            os.killpg(pid, signal.SIGKILL)
