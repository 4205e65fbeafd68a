"""Reading users' source files, and writing output without ever leaving half a file."""

from __future__ import annotations

import codecs
import csv
import io
import os
from collections.abc import Iterable
from pathlib import Path

from petrisim.errors import Location, PetrisimError
from petrisim.limits import LARGEST_FILE_BYTES, LARGEST_SOURCE_BYTES

PathLike = str | os.PathLike[str]

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


to_be_written: list[Path] = []
"""A command's output files. Reading one is refused, so that no input is lost to an output."""


def same_file(one: PathLike, other: PathLike) -> bool:
    """Whether two paths name one file, which need not exist yet. A terminal may be both read and written."""
    try:
        return Path(one).samefile(other) and not Path(one).is_char_device()
    except (OSError, ValueError):
        return os.path.realpath(one) == os.path.realpath(other)


def read_bytes(path: PathLike, most: int = LARGEST_FILE_BYTES) -> bytes:
    """Return a file's content, or raise an error that says why it cannot be read."""
    if any(same_file(output, path) for output in to_be_written):
        cause = "an output of this command would replace this file, which it reads; choose another name"
        raise PetrisimError(cause, Location(str(path)))
    try:
        with Path(path).open("rb") as file:
            # A pipe or a device tells no size, so it is read up to the limit.
            size = os.fstat(file.fileno()).st_size
            limit = most if size else min(most, LARGEST_SOURCE_BYTES)
            content = b"" if size > most else file.read(-1 if size else limit + 1)
    except (OSError, ValueError) as error:
        raise PetrisimError(f"cannot read this file: {_reason(error)}", Location(str(path))) from None
    if max(size, len(content)) > limit:
        raise PetrisimError(
            f"this file is larger than the limit of {limit // 2**20:,} MB", Location(str(path))
        )
    return content


def marked_encoding(content: bytes) -> str:
    """Return the encoding that a byte-order mark names, and UTF-8 where there is none."""
    return next((name for mark, name in _MARKED_ENCODINGS if content.startswith(mark)), "utf-8-sig")


def read_source(path: PathLike) -> str:
    """Return the text of a net or plant file, with plain line ends. A code page is never guessed."""
    content = read_bytes(path, LARGEST_SOURCE_BYTES)
    try:
        text = content.decode(marked_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise PetrisimError(
            "this line is not UTF-8 text; save the file as UTF-8", Location(str(path), line)
        ) from None
    if "\0" in text:
        raise PetrisimError("this is not UTF-8 text; save the file as UTF-8", Location(str(path), 1))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def check_writable(path: PathLike) -> None:
    """Raise now the error that `write_atomically` would raise after the work is done."""
    _write(Path(path), b"", keep=False)


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a whole file or, on any failure, leave the old one as it was. Text is UTF-8."""
    _write(Path(path), content.encode() if isinstance(content, str) else content, keep=True)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Return rows as CSV in which no text cell starts a spreadsheet formula. NaN is an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return None if value != value else value  # only NaN differs from itself


def _write(path: Path, content: bytes, keep: bool) -> None:
    try:
        if path.is_dir():
            raise IsADirectoryError(0, "it is a folder")
        if path.exists() and not path.is_file():
            # A device or a pipe, such as /dev/stdout, must be written to and not replaced.
            if keep:
                path.write_bytes(content)
            return
        target = path.resolve()
        temporary = target.with_name(f".{os.urandom(6).hex()}.part")
        try:
            temporary.write_bytes(content)
            if keep:
                if target.exists():
                    temporary.chmod(target.stat().st_mode)
                temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else _reason(error)
        raise PetrisimError(f"cannot write this file: {reason}", Location(str(path))) from None


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
