"""A small process that ends a launched Plaxis when femrel ends, however femrel ends.

It reads Plaxis's process id from its standard input, and acts when that input closes. Meanwhile it
notes every process that Plaxis starts, since Output and the kernel outlive an Input that crashed.
"""

from __future__ import annotations

import contextlib
import shutil
import sys
import threading
import time

import psutil


def _offspring(family: set[psutil.Process]) -> set[psutil.Process]:
    """Those of the family that still run, with their descendants."""
    found: set[psutil.Process] = set()
    for process in family:
        with contextlib.suppress(psutil.Error):
            if process not in found and process.is_running():
                found |= {process, *process.children(recursive=True)}
    return found


def _runs(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def end(family: set[psutil.Process]) -> None:
    """Kill these processes and their descendants, and give them time to release their files."""
    family = _offspring(family)
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + 10
    while any(map(_runs, family)) and time.monotonic() < deadline:
        time.sleep(0.005)


def main() -> None:
    family: set[psutil.Process] = set()
    with contextlib.suppress(ValueError, psutil.Error):
        family.add(psutil.Process(int(sys.stdin.readline())))
    parent = threading.Thread(target=sys.stdin.read, daemon=True)
    parent.start()
    while parent.is_alive():
        family = _offspring(family)
        parent.join(0.5)
    end(family)
    for work_folder in sys.argv[1:]:
        shutil.rmtree(work_folder, ignore_errors=True)


if __name__ == "__main__":
    main()
