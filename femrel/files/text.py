"""Text files, however Notepad, Excel or PowerShell saved them."""

from __future__ import annotations

import codecs
import locale
import re
import stat
import sys
from pathlib import Path

from femrel.errors import InputError, suggest

MAX_FILE_BYTES = 20_000_000

# The UTF-32 marks come first, because one of them begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: Path) -> str:
    """The file's text, with "\\n" line endings and no byte-order mark."""
    return decode(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            what = "a folder" if stat.S_ISDIR(mode) else "a device or pipe"
            raise InputError(f"{path}: this is {what}. Name a file.")
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: there is no such file. {_nearest_file(path)}") from None
    except PermissionError:
        raise InputError(
            f"{path}: cannot be read. Close it in other programs, and check that you may read it."
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Check the name.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: is larger than the limit of {MAX_FILE_BYTES // 10**6} MB. "
            "Check that it is the right file, and remove what femrel does not need."
        )
    return data


def decode(data: bytes, path: Path) -> str:
    """The text in `data`, which came from `path`."""
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_unmarked(data)
    except UnicodeDecodeError:
        raise _not_text(path) from None
    # Joined files hold further marks, and `copy a+b` ends them with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if _CONTROL_CHARACTER.search(text):
        raise _not_text(path)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that comes with each ASCII character.
    head = data[:4096]
    for zeros, encoding in ((head[1::2].count(0), "utf-16-le"), (head[::2].count(0), "utf-16-be")):
        if zeros > len(head) / 4:
            return encoding
    return None


def _decode_unmarked(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # "ANSI" means this machine's code page, to Notepad and Excel as well.
        local = locale.getencoding() if sys.platform == "win32" else "cp1252"
        if local not in ("cp1252", "cp65001", "utf-8"):
            return data.decode(local)
    # Western text is hardly ever valid UTF-8 by chance, so a file that mixes both can be read.
    return re.sub(rb"[\x80-\xff]+", _western_to_utf8, data).decode("utf-8")


def _western_to_utf8(run: re.Match[bytes]) -> bytes:
    try:
        run[0].decode("utf-8")
    except UnicodeDecodeError:
        # Whole words without an ASCII letter are in another script, of an unknown code page.
        if len(set(run[0])) > 3:
            raise
        return run[0].decode("cp1252").encode("utf-8")
    return run[0]


def _not_text(path: Path) -> InputError:
    return InputError(
        f"{path}: is not a text file, is damaged, or has an unknown encoding. "
        "Save it again as plain text with the encoding UTF-8."
    )


def _nearest_file(path: Path) -> str:
    try:
        # Notepad adds ".txt" to a name, and Explorer hides that it did.
        names = [entry.name for entry in path.parent.iterdir() if entry.is_file()]
    except OSError:
        names = []
    hint = suggest(path.name, names)
    return hint if hint.startswith("Did you mean") else "Check the name and the folder."
