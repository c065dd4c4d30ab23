"""Starting a mock in this process."""

from __future__ import annotations

from femrel_mock.host import Host
from femrel_mock.options import Options
from femrel_mock.wire import Service


def start(options: Options) -> Host:
    """Start listening, or raise `UsageError`."""

    def make_input(host: Host) -> Service:
        # A replay starts without loading the mechanics.
        if options.replay:
            from femrel_mock.replay.service import replay

            return replay(host, options.replay)
        from femrel_mock.plaxis.input import Input

        return Input(host)

    return Host(options, make_input)
