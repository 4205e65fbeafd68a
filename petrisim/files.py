"""Reading users' source files, and writing output without ever leaving half a file."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

from petrisim.errors import Location, PetrisimError, PetrisimWarning
from petrisim.limits import LARGEST_FILE_BYTES, LARGEST_SOURCE_BYTES

PathLike = str | os.PathLike[str]

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

PLAINER = "petrisim.plainer"
"""The `errors` with which text is encoded for a console that lacks some of its signs."""
_PLAIN = {"≤": "<=", "≥": ">=", "→": "->", "∞": "inf", "±": "+/-", "…": "...", "€": "EUR", "³": "3", "−": "-"}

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


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Return text and its encoding: the one given, or else UTF-8, UTF-16, UTF-32 or a Windows code page."""
    used = encoding or marked_encoding(content)
    start = content[:400]
    # UTF-16 without its mark shows as a zero in every other byte.
    if not encoding and used == "utf-8-sig" and start.count(0) > len(start) / 4:
        used = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return content.decode(used), used.removesuffix("-sig")
    except UnicodeDecodeError:
        if encoding or used != "utf-8-sig":
            raise
    content = content.removeprefix(codecs.BOM_UTF8)
    used = _code_page(content)
    return content.decode(used, errors="replace"), used


def _code_page(content: bytes) -> str:
    """Guess a code page. It decides only how names are spelt, never a number."""
    # Western text has single accented letters, too few for a detector; other scripts have runs of them.
    foreign = [line for line in content[: 2**20].splitlines() if re.search(rb"[\x80-\xff]{3}", line)]
    if not foreign:
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = ["cp1251", "cp1252", "cp1250", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
    best = from_bytes(b"\n".join(foreign[:2000]), cp_isolation=pages).best()
    return best.encoding if best else "cp1252"


def read_source(path: PathLike) -> str:
    """Return the text of a net or plant file, with plain line ends."""
    content = read_bytes(path, LARGEST_SOURCE_BYTES)
    try:
        text = decode(content)[0].rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise PetrisimError(
            "this line is not text; save the file as UTF-8", Location(str(path), line)
        ) from None
    if "\0" in text:
        raise PetrisimError("this is not text; save the file as UTF-8", Location(str(path), 1))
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


def write_csv(path: PathLike, text: str, bom: bool = False) -> None:
    """Write UTF-8. Excel takes a file for a local code page unless it starts with a byte-order mark."""
    write_atomically(path, text.encode("utf-8-sig" if bom else "utf-8"))


def _plainer(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_PLAIN.get(sign) or ascii(sign)[1:-1] for sign in signs), error.end


codecs.register_error(PLAINER, _plainer)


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
                _put_in_place(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else _reason(error)
        raise PetrisimError(f"cannot write this file: {reason}", Location(str(path))) from None


def _put_in_place(temporary: Path, target: Path) -> None:
    """Windows cannot replace a file that a spreadsheet has open. The work is then kept beside it."""
    try:
        temporary.replace(target)
    except PermissionError:
        names = (target.with_stem(f"{target.stem}-{number}") for number in itertools.count(2))
        free = next(each for each in names if not each.exists())
        temporary.replace(free)
        message = (
            f"{target.name} cannot be replaced, as when another program has it open; wrote {free} instead"
        )
        warnings.warn(message, PetrisimWarning, stacklevel=4)


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
