"""Knows the files of tools that are not read, and the nearest way in from each."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike, marked_encoding

_SNIFFED = 65536
_REWRITE = "write it as a .pn net, with a place for each variable and a transition for each {}"


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    sign: str
    """A pattern that its files hold near their start."""
    way_in: str


_FORMATS = (
    Format(
        "a JANI model",
        (".jani",),
        r'"jani-version"\s*:',
        "use the .pnpro, .pnml or .dft file that it was made from, or " + _REWRITE.format("edge"),
    ),
    Format(
        "a fault tree in Storm's JSON",
        (),
        r'\A\s*\{(?=[\s\S]*"classes"\s*:)[\s\S]*"(toplevel|nodes)"\s*:',
        "use its Galileo file, ending in .dft",
    ),
    Format(
        "a CPN Tools model",
        (".cpn",),
        r"<workspaceElements|DTD CPNXML",
        "save a net without colours as PNML there, or write it as a .pn net, which has colour sets",
    ),
    Format(
        "a TimeNET model",
        (".tn",),
        r"<net\b[^>]*(TimeNET|netclass=)",
        "export it as PNML there, then convert that to .pn and add the delays",
    ),
    Format(
        "a PRISM model",
        (".prism", ".pm", ".sm", ".nm"),
        r"(?m)^\s*(ctmc|dtmc|mdp|pta|stochastic|probabilistic|nondeterministic|endmodule)\s*(//.*)?$",
        _REWRITE.format("command"),
    ),
    Format(
        "a net in GreatSPN's old .net format",
        (".def",),
        r"\A\|(0|256)\|?\s*\n",
        "import it in GreatSPN's editor, and save the project as .pnpro",
    ),
    Format(
        "a Tina net",
        (".ndr", ".tpn"),
        r"(?m)^(tr\s+\S+.*->|pl\s+\S+\s*(\(\w+\))?\s*$|p\s+[0-9.]+\s+[0-9.]+\s+\S+\s+[0-9]+\s)",
        "convert it to PNML with Tina's ndrio, then to .pn, and add the delays",
    ),
)


def opening(path: PathLike) -> str:
    """Return the start of a file, or nothing if it cannot be read again."""
    try:
        if not Path(path).is_file():
            return ""
        with Path(path).open("rb") as file:
            content = file.read(_SNIFFED)
    except (OSError, ValueError):
        return ""
    return content.decode(marked_encoding(content), errors="replace").replace("\r", "")


def refuse_known_format(path: PathLike) -> None:
    """For a file that could not be read: if it is another tool's, raise the one line that says so."""
    if not (text := opening(path)):
        return
    suffix = Path(path).suffix.lower()
    if re.search(r"(?m)^(place|transition|fluid) ", text) and suffix == ".pn":
        return
    by_content = (each for each in _FORMATS if re.search(each.sign, text))
    by_name = (each for each in _FORMATS if suffix in each.suffixes)
    if known := next(by_content, None) or next(by_name, None):
        message = f"this is {known.name}, which petrisim does not read; {known.way_in}"
        raise PetrisimError(message, Location(str(path))) from None
