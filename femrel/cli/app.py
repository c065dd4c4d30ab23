"""The `femrel` program: its commands and its exit status."""

from __future__ import annotations

import importlib
import io
import pkgutil
import sys

import typer

from femrel.cli import commands
from femrel.cli.console import err
from femrel.errors import FemrelError, InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _femrel() -> None:
    """Reliability analysis of Plaxis 2D models."""


for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name)(
        importlib.import_module(f"{commands.__name__}.{_module.name}").command
    )


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # Output that Windows redirects has a code page without β.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        app()
    except FemrelError as error:
        err.print(f"Error: {error}", style="red", soft_wrap=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
