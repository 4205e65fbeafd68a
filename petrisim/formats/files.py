"""Reads and writes a net in the format that its file's name gives."""

from __future__ import annotations

from pathlib import Path

from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike
from petrisim.formats.pn_reader import read_pn
from petrisim.formats.pn_writer import write_pn
from petrisim.net.elements import NetDefinition


def read_net(path: PathLike) -> NetDefinition:
    """Return the valid net that a file holds."""
    return read_pn(path)


def write_net(net: NetDefinition, path: PathLike) -> None:
    if Path(path).suffix.lower() != ".pn":
        raise PetrisimError("a net file's name ends in .pn", Location(str(path)))
    write_pn(net, path)
