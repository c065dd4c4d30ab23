"""The process in which a worker's model runs, so that a crash or a hang cannot end the job.

It reads one line of JSON that describes the model, then one for each run, and answers each.
"""

from __future__ import annotations

import contextlib
import importlib
import json
import os
import queue
import sys
import threading
import types
from pathlib import Path
from typing import IO, Any

from femrel.errors import InputError, suggest
from femrel_script.replies import Function, Reply, describe, reply_of, reply_of_error


def main() -> None:
    requests, replies = _take_standard_streams()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    def answer(reply: Reply) -> None:
        # If femrel is gone, the listener ends this process and what it started.
        with contextlib.suppress(OSError):
            replies.write(json.dumps(reply).encode() + b"\n")
            replies.flush()

    plan = inbox.get()
    try:
        function = _load(plan)
    except BaseException as error:
        answer(reply_of_error(error))
        threading.Event().wait()
    answer({"status": "ok"})
    while True:
        answer(reply_of(function, inbox.get(), plan["keys"]))


def _take_standard_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Keep the pipes for femrel. What the model prints, from C too, goes to standard error."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    try:
        for line in requests:
            inbox.put(json.loads(line))
    finally:
        # The pipe closes when femrel ends, however it ends.
        from femrel_script.processes import end_tree

        end_tree(os.getpid())


def _load(plan: dict[str, Any]) -> Function:
    if "command" in plan:
        from femrel_script.program import Program

        return Program(plan["command"], plan["scratch"])
    sys.path[:] = plan["path"]
    sys.argv[:] = [plan["module"]]
    # Cached bytecode misses an edit made within the same second.
    sys.dont_write_bytecode = True
    try:
        file = plan["file"]
        found = _run_file(Path(file)) if file else importlib.import_module(plan["module"])
    except (ImportError, SyntaxError) as error:
        raise InputError(f"model.function: cannot load it. {describe(error)}") from None
    name = plan["name"]
    function: Function | None = getattr(found, name, None)
    if not callable(function):
        functions = [n for n, value in vars(found).items() if n[0] != "_" and callable(value)]
        raise InputError(
            f"model.function: {plan['module']} has no function '{name}'. {suggest(name, functions)}"
        )
    return function


def _run_file(file: Path) -> types.ModuleType:
    name = file.stem if file.stem not in sys.modules else f"_model_{file.stem}"
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(file)
    exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), module.__dict__)
    return module


if __name__ == "__main__":
    main()
