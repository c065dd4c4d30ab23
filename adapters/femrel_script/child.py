"""femrel's end of a host process: a question, an answer, and a watchdog."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from pathlib import Path
from typing import IO

import psutil

from femrel.adapter import LinkBroken
from femrel_script.processes import end_tree
from femrel_script.replies import Reply

log = logging.getLogger("femrel")

#: So much of what the model prints goes in the log, for each run.
_LOGGED_LINES = 50


class Child:
    def __init__(self, folder: Path) -> None:
        flags = 0
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        # In a group of its own, Ctrl-C reaches femrel alone and does not look like a crash.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-X", "faulthandler", "-m", "femrel_script.host"],
            cwd=folder,
            # On Windows, printing β into a pipe would otherwise be an error.
            env={**os.environ, "PYTHONIOENCODING": "utf-8:backslashreplace"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=sys.platform != "win32",
            creationflags=flags,
        )
        self._ending = threading.Lock()
        self._replies: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._last_words: deque[str] = deque(maxlen=4)
        self._lines = 0
        self._readers = [
            threading.Thread(target=self._read_replies, args=[self._process.stdout], daemon=True),
            threading.Thread(target=self._read_prints, args=[self._process.stderr], daemon=True),
        ]
        for reader in self._readers:
            reader.start()

    @property
    def has_ended(self) -> bool:
        return self._process.returncode is not None

    def ask(self, question: object, timeout: float) -> Reply:
        """Raises `LinkBroken`, with the process ended, after a crash or `timeout` seconds."""
        assert self._process.stdin
        self._last_words.clear()
        self._lines = 0
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(json.dumps(question).encode() + b"\n")
            self._process.stdin.flush()
        line = self._await_reply(time.monotonic() + timeout)
        if line and line.endswith(b"\n"):
            reply: Reply = json.loads(line)
            return reply
        self.end()
        if line is None:
            raise LinkBroken(
                f"The model gave no answer within {timeout:g} s and was ended. "
                "If it needs longer, raise model.timeout."
            )
        self._readers[1].join(1)
        words = f" Its last words: {' | '.join(self._last_words)}" if self._last_words else ""
        raise LinkBroken(f"The model crashed (exit status {self._process.returncode}).{words}")

    def end(self) -> None:
        with self._ending:
            if not self.has_ended:
                end_tree(self._process.pid)
                self._process.wait()
                with contextlib.suppress(OSError):
                    assert self._process.stdin
                    self._process.stdin.close()

    def _await_reply(self, deadline: float) -> bytes | None:
        while (left := deadline - time.monotonic()) > 0:
            with contextlib.suppress(queue.Empty):
                return self._replies.get(timeout=min(left, 1))
            # A process that the model forked keeps the pipe open after a crash.
            with contextlib.suppress(psutil.Error):
                if psutil.Process(self._process.pid).status() == psutil.STATUS_ZOMBIE:
                    return b""
        return None

    def _read_replies(self, pipe: IO[bytes]) -> None:
        with pipe:
            for line in pipe:
                self._replies.put(line)
        self._replies.put(b"")

    def _read_prints(self, pipe: IO[bytes]) -> None:
        with pipe:
            while line := pipe.readline(2000):
                if text := line.decode(errors="replace").strip()[:300]:
                    self._last_words.append(text)
                    self._lines += 1
                    if self._lines <= _LOGGED_LINES:
                        log.info("The model prints: %s", text)
