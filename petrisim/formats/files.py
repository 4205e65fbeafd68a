"""Reads and writes a net in the format that its file's name gives."""

from __future__ import annotations

import contextlib
from pathlib import Path

from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike
from petrisim.formats.foreign import chosen_net
from petrisim.formats.pn_reader import read_pn
from petrisim.formats.pn_writer import write_pn
from petrisim.limits import LARGEST_SOURCE_BYTES
from petrisim.net.elements import NetDefinition

_XML_SUFFIXES = (".pnml", ".pnpro", ".xml", ".opsa", ".mef")
_OTHER_FILES = {
    **dict.fromkeys((".csv", ".tsv", ".xlsx", ".epw"), "data; 'petrisim series' shows how it is read"),
    ".json": "JSON; petrisim.load_results reads saved results",
    ".html": "a web page; open it in a browser",
}


def read_net(path: PathLike, name: str | None = None) -> NetDefinition:
    """Return the valid net that a file holds. `name` picks one where it holds several."""
    location = Location(str(path))
    with contextlib.suppress(OSError, ValueError):  # The reader says why it cannot be read.
        if (size := Path(path).stat().st_size) > LARGEST_SOURCE_BYTES:
            limit = f"the limit for a net file is {LARGEST_SOURCE_BYTES // 2**20} MiB"
            raise PetrisimError(f"this file has {size:,} bytes, and {limit}", location)
    try:
        return _read(path, name, location)
    except PetrisimError:
        from petrisim.formats.others import refuse_known_format

        refuse_known_format(path)
        raise


def _read(path: PathLike, name: str | None, location: Location) -> NetDefinition:
    suffix = Path(path).suffix.lower()
    if suffix in _XML_SUFFIXES:
        return _read_xml_net(path, name)
    if other := _OTHER_FILES.get(suffix):
        raise PetrisimError(f"this is no model, but {other}", location)
    if suffix == ".dft" or (suffix != ".pn" and _is_galileo(path)):
        from petrisim.formats.trees.galileo import read_galileo

        net = read_galileo(path)
    else:
        net = read_pn(path)
    chosen_net([net.name], name, location)
    return net


def _is_galileo(path: PathLike) -> bool:
    from petrisim.formats.others import opening

    return any(line.startswith("toplevel ") for line in opening(path).splitlines())


def _read_xml_net(path: PathLike, name: str | None) -> NetDefinition:
    from petrisim.formats.greatspn.reader import read_pnpro
    from petrisim.formats.iso_pnml.reader import read_pnml
    from petrisim.formats.pipe import is_pipe, read_pipe
    from petrisim.formats.trees.openpsa import read_openpsa
    from petrisim.formats.xml_tree import read_xml

    root = read_xml(path)
    readers = {
        "pnml": read_pipe if is_pipe(root) else read_pnml,
        "project": read_pnpro,
        "opsa-mef": read_openpsa,
    }
    if root.name not in readers:
        raise root.fault(
            f"this XML starts with <{root.name}>, not PNML's <pnml> or GreatSPN's <project>, nor Open-PSA's "
            "<opsa-mef>"
        )
    try:
        return readers[root.name](root, name)
    except RecursionError:
        raise root.fault("an expression nests too deeply, with the declarations that it uses") from None


def write_net(net: NetDefinition, path: PathLike) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".pn":
        write_pn(net, path)
    elif suffix == ".pnml":
        from petrisim.formats.iso_pnml.writer import write_pnml

        write_pnml(net, path)
    else:
        only_read = {".pnpro": "GreatSPN's files", ".dft": "fault trees"}.get(suffix)
        hint = f"; {only_read} are only read" if only_read else ""
        raise PetrisimError(f"a net file's name ends in .pn or .pnml{hint}", Location(str(path)))
