"""Taking the one table out of a zip archive or a compressed file, within limits."""

from __future__ import annotations

import contextlib
import io
import re
from collections.abc import Iterator
from importlib import import_module
from typing import IO, TYPE_CHECKING

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.limits import LARGEST_UNPACKED_BYTES, MOST_PACKING
from petrisim.series.ambiguity import AmbiguityError, listed, quoted

if TYPE_CHECKING:
    from zipfile import ZipFile

ZIP = b"PK\x03\x04"
_PACKERS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh\d1AY", "lzma": rb"\xfd7zXZ"}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE = r"(?i).*\.(csv|tsv|txt|dat|epw|srw|rdb|json|wtg|xls[xmb]?|ods)"
_NOT_DATA = r"(?i)(^|/)(\.|__MACOSX|meta|read_?me|licen[cs]e|notice)"
# Small files may pack as well as they like.
_ALWAYS_UNPACKED_BYTES = 2**24


def unpack(file: str, content: bytes, member: str | int | None) -> tuple[bytes, str | None]:
    """Return the table in an archive, and its name if the archive gives one. Other files stay as they are.

    `member` chooses among several tables. A workbook stays packed, but is held to the same limits.
    """
    most = min(LARGEST_UNPACKED_BYTES, max(_ALWAYS_UNPACKED_BYTES, MOST_PACKING * len(content)))
    name = None
    with _refusing_damage(file):
        if packer := _packer(content):
            with import_module(packer).open(io.BytesIO(content)) as stream:
                content = _read(file, stream, most)
        elif content.startswith(ZIP) and not _is_workbook(archive := _open(content)):
            name = _choose(file, archive, member)
            with archive.open(name) as stream:
                content = _read(file, stream, most)
        is_zip = content.startswith(ZIP)
        if _packer(content) or content[257:262] == b"ustar" or (is_zip and not _is_workbook(_open(content))):
            raise PetrisimError("this archive holds another archive; unpack it first", Location(file))
        if is_zip and sum(part.file_size for part in _open(content).infolist()) > most:
            raise _too_large(file, most)
    return content, name


def workbook_parts(file: str, content: bytes, pattern: str) -> Iterator[bytes]:
    """Yield those parts of a zipped workbook whose names match."""
    if content.startswith(ZIP):
        with _refusing_damage(file):
            archive = _open(content)
            for part in archive.infolist():
                if re.fullmatch(pattern, part.filename):
                    with archive.open(part) as stream:
                        yield stream.read(part.file_size)


def _packer(content: bytes) -> str | None:
    return next((module for module, mark in _PACKERS.items() if re.match(mark, content)), None)


def _open(content: bytes) -> ZipFile:
    from zipfile import ZipFile

    return ZipFile(io.BytesIO(content))


def _is_workbook(archive: ZipFile) -> bool:
    return any(name.replace("\\", "/") in _WORKBOOK_PARTS for name in archive.namelist())


@contextlib.contextmanager
def _refusing_damage(file: str) -> Iterator[None]:
    try:
        yield
    except PetrisimError:
        raise
    except Exception:  # each packer has errors of its own
        cause = "this is a damaged workbook or archive, or it has a password; unpack it or save it again"
        raise PetrisimError(cause, Location(file)) from None


def _read(file: str, stream: IO[bytes], most: int) -> bytes:
    """Unpack piece by piece, since the size that an archive states may be false."""
    unpacked = io.BytesIO()
    while piece := stream.read(2**20):
        unpacked.write(piece)
        if unpacked.tell() > most:
            raise _too_large(file, most)
    return unpacked.getvalue()


def _too_large(file: str, most: int) -> PetrisimError:
    cause = f"this file unpacks to more than {most // 2**20:,} MB, the limit for its size"
    return PetrisimError(f"{cause}; unpack it yourself, or save it as CSV", Location(file))


def _choose(file: str, archive: ZipFile, member: str | int | None) -> str:
    names = [part.filename for part in archive.infolist() if not part.is_dir()]
    data = [name for name in names if not re.search(_NOT_DATA, name)] or names
    tables = [name for name in data if re.fullmatch(_TABLE, name)] or data
    if not tables:
        raise PetrisimError("this archive is empty", Location(file))
    wanted = str(member).casefold()
    named = [name for name in names if wanted in (name.casefold(), name.casefold().rpartition("/")[2])]
    named = named or [name for number, name in enumerate(tables, 1) if str(number) == wanted]
    if member is not None and len(named) == 1:
        return named[0]
    if len(tables) == 1:
        return tables[0]
    if member is not None:
        hint = suggestion(str(member), names) or f"; it has {listed(tables)}"
        raise PetrisimError(f"the archive has no file {quoted(str(member))}{hint}", Location(file))
    cause = f"this archive holds several tables: {listed(tables)}"
    raise AmbiguityError(cause, "set sheet to one of them", "unpack the one that is meant", Location(file))
