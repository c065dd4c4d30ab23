"""The two servers of a running Plaxis: Input, and Output while it is open."""

from __future__ import annotations

import threading
from collections.abc import Callable

from femrel_mock.options import Options, UsageError
from femrel_mock.wire import Listener, Service


class Host:
    def __init__(self, options: Options, make_input: Callable[[Host], Service]) -> None:
        self.options = options
        self.stopped = threading.Event()
        self.exit_status = 0
        self._output: Listener | None = None
        service = make_input(self)
        try:
            self.input = Listener(service, options.port, options.password)
        except OSError as error:
            raise UsageError(
                f"cannot listen on port {options.port} ({error.strerror}). "
                "Choose another with --AppServerPort."
            ) from None
        self.port = self.input.port

    def show(self, service: Service) -> int:
        """Start or reuse Output, and return its port."""
        quirks = self.options.quirks
        if self._output:
            self._output.service = service
            return 0 if "view-port-zero" in quirks else self._output.port
        password = "" if "open-output" in quirks else self.options.password
        try:
            self._output = Listener(service, self.port + 1, password)
        except (OSError, OverflowError):
            self._output = Listener(service, 0, password)
        return self._output.port

    def close_output(self) -> None:
        output, self._output = self._output, None
        if output:
            output.close()

    def stop(self, exit_status: int = 0) -> None:
        self.exit_status = exit_status
        self.close_output()
        self.input.close()
        self.stopped.set()
