"""`femrel example`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from femrel.cli.console import out, print_table
from femrel.examples import copy_example, examples


def command(
    name: Annotated[str | None, typer.Argument(help="Leave it out for a list.")] = None,
    folder: Annotated[Path | None, typer.Argument(help="Default: a new folder NAME.")] = None,
) -> None:
    """Copy an example study to start from, or list the examples."""
    known = examples()
    if name is None:
        print_table(["Example", "Study"], [[key, example.title] for key, example in known.items()])
        out.print("Copy one with: femrel example NAME")
        return
    folder = folder or Path(name)
    copy_example(name, folder)
    study = str(folder / "study.toml")
    quoted = f'"{study}"' if " " in study else study
    arguments = f"{quoted} --mock" if known[name].needs_plaxis else quoted
    out.print(
        f"The example is in {folder}. Next:\n  femrel check {arguments}\n  femrel run {arguments}",
        soft_wrap=True,
    )
