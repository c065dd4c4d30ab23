"""Finding the Plaxis program."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from femrel.errors import InputError

_PROGRAMS = ("Plaxis2DXInput.exe", "Plaxis2DInput.exe")
_VENDORS = ("Seequent", "Bentley/Geotechnical", "Plaxis")
_APP_PATHS = r"SOFTWARE\Microsoft\Windows\CurrentVersion\App Paths"


def find_command(executable: Sequence[str], folder: Path) -> list[str]:
    """The program and its first arguments: those of the study, or the installed Plaxis."""
    if executable:
        beside = folder / executable[0]
        program = str(beside) if os.path.isfile(beside) else shutil.which(executable[0])  # noqa: PTH113
        if program is None:
            raise InputError(f"model.executable: there is no program '{executable[0]}'.")
        return [program, *executable[1:]]
    for path in (*_registered(), *_installed()):
        if path.is_file():
            return [str(path)]
    raise InputError(
        "Plaxis 2D was not found on this computer. Under [model], give the path of "
        "Plaxis2DXInput.exe as `executable`, or attach to a running Plaxis with "
        '`servers = ["localhost:10000"]`. To try femrel without Plaxis, add --mock.'
    )


def _registered() -> list[Path]:
    paths: list[Path] = []
    if sys.platform == "win32":
        import winreg

        for program in _PROGRAMS:
            for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
                with contextlib.suppress(OSError):
                    paths.append(
                        Path(winreg.QueryValue(hive, rf"{_APP_PATHS}\{program}").strip('"'))
                    )
    return paths


def _installed() -> list[Path]:
    """The programs in the usual folders, newest first."""
    paths = [
        folder / program
        for variable in ("PROGRAMFILES", "PROGRAMFILES(X86)")
        if variable in os.environ
        for vendor in _VENDORS
        for folder in Path(os.environ[variable], vendor).glob("PLAXIS 2D*")
        for program in _PROGRAMS
    ]
    return sorted(paths, key=lambda path: _release(path.parent.name), reverse=True)


def _release(folder: str) -> list[int]:
    numbers = [int(n) for n in re.findall(r"\d+", folder[len("PLAXIS 2D") :])]
    return [numbers[0] % 2000, *numbers[1:]] if numbers else []  # V22 came before 2023
