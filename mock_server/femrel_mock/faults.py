"""Injected faults."""

from __future__ import annotations

import random

from femrel_mock.host import Host
from femrel_mock.options import TRANSIENT_FAULTS
from femrel_mock.wire import CutReply, HttpRefusal

_CRASH_STATUS = 70


class Faults:
    def __init__(self, host: Host) -> None:
        self._host, self._options = host, host.options
        self._calculations = 0
        self.has_licence = True

    def rate(self, name: str) -> float:
        return sum(fault.rate for fault in self._options.faults if fault.name == name)

    def draw(self, *subject: object) -> float:
        """A number from 0 to 1 that depends on the seed and the subject alone."""
        return random.Random(repr((self._options.seed, subject))).random()

    def disturb_calculation(self) -> None:
        """Take the time that a calculation takes, and let a transient fault strike."""
        host = self._host
        self._calculations += 1
        host.stopped.wait(self._options.delay)
        for fault in (f for f in self._options.faults if f.name in TRANSIENT_FAULTS):
            # A restart is on a new port, so the same run does not meet the same fate again.
            luck = self.draw(fault.name, host.port, self._calculations)
            if fault.at != self._calculations and luck >= fault.rate:
                continue
            if fault.name == "error":
                raise HttpRefusal("Internal Server Error", 500)
            if fault.name == "denied":
                raise HttpRefusal("Bad Request")
            if fault.name == "licence":
                self.has_licence = False
                continue
            if fault.name == "crash":
                host.stop(_CRASH_STATUS)
            if fault.name == "hang":
                host.stopped.wait()
            raise CutReply
