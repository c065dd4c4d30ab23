"""What a job asks of the machine: to stay awake, and to pass Ctrl-C on gently."""

from __future__ import annotations

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x00000001


@contextmanager
def staying_awake() -> Iterator[None]:
    """Keeps Windows from going to sleep when idle. The screen may still turn off."""
    _set_execution_state(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED)
    try:
        yield
    finally:
        _set_execution_state(_ES_CONTINUOUS)


def _set_execution_state(flags: int) -> None:
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetThreadExecutionState(ctypes.c_uint(flags))


@contextmanager
def deferring_interrupt(on_interrupt: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C calls `on_interrupt`; a second raises `KeyboardInterrupt` as usual.

    An exception at an arbitrary line could lose a finished run, or the estimate so far.
    """
    is_main = threading.current_thread() is threading.main_thread()
    usual = signal.default_int_handler
    taken = [n for n in signal.valid_signals() if is_main and signal.getsignal(n) is usual]

    def restore() -> None:
        for number in taken:
            signal.signal(number, usual)

    def handle(*_: object) -> None:
        restore()
        on_interrupt()

    for number in taken:
        signal.signal(number, handle)
    try:
        yield
    finally:
        restore()
