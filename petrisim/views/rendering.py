"""Lays out and draws DOT text with the Graphviz that pygraphviz carries.

It runs in a process of its own, because nothing else can stop a layout that takes too long.
"""

from __future__ import annotations

import html
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from petrisim.errors import PetrisimError
from petrisim.views.composition import composed

LONGEST_LAYOUT_SECONDS = 60

# It draws several graphs at one start-up, and ends each layout with a zero byte to tell them apart.
_PROGRAM = """
import json, sys, pygraphviz
for source in json.load(sys.stdin):
    sys.stdout.buffer.write(pygraphviz.AGraph(string=source).draw(format=sys.argv[1], prog=sys.argv[2]))
    sys.stdout.buffer.write(b"\\0" if sys.argv[1] in ("json", "svg") else b"")
"""
# Twice the size for a sharp picture, but no more than 8,000 pixels each way.
_PIXELS = 'graph [dpi=144 size="55,55"]}'
_FONTS = """<fontconfig>
<include ignore_missing="yes">{system}</include>
<dir>{spare}</dir>
<cachedir prefix="xdg">fontconfig</cachedir>
<match target="font"><edit name="hinting" mode="assign"><bool>false</bool></edit></match>
</fontconfig>"""


class TooLarge(PetrisimError):
    """A net that cannot be laid out in good time."""


def laid_out(sheets: Sequence[Sequence[Sequence[str]]], advice: str = "") -> list[str]:
    """Return, for each sheet, the tidiest graph of each of its parts as one, with positions.

    `advice` says what to do if they cannot be laid out."""
    sources = [each for parts in sheets for part in parts for each in part]
    found = iter(_graphviz(sources, "json", "dot", advice).split(b"\0"))
    return [
        composed([[json.loads(next(found), strict=False) for _ in part] for part in parts])
        for parts in sheets
    ]


def svg_elements(positioned: Sequence[str]) -> list[str]:
    """Return what `laid_out` gave as `<svg>` elements, which serve as files and inside a page alike."""
    files = _graphviz(positioned, "svg", "nop2").decode().split("\0")[:-1]
    return [each[each.index("<svg") :] for each in files]


def render(positioned: str, kind: str) -> bytes:
    """Return what `laid_out` gave as "png" or "pdf"."""
    source = positioned.rstrip().removesuffix("}") + _PIXELS if kind == "png" else positioned
    return _graphviz([source], kind, "nop2")


def _graphviz(sources: Sequence[str], kind: str, program: str, advice: str = "") -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))} | _fonts(folder)
        try:
            # -P keeps a file of the user's, such as json.py, from standing in for a module.
            finished = subprocess.run(
                [sys.executable, "-P", "-c", _PROGRAM, kind, program],
                input=json.dumps(sources).encode(),
                capture_output=True,
                env=environment,
                timeout=LONGEST_LAYOUT_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise TooLarge(f"this net took over {LONGEST_LAYOUT_SECONDS} s to lay out{advice}") from None
    if finished.returncode:
        said = finished.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise PetrisimError(f"Graphviz could not draw this net ({said or 'it crashed'}){advice}")
    return finished.stdout


def _fonts(folder: str) -> dict[str, str]:
    """Add matplotlib's fonts to the system's, for a Linux machine that has none, as in a bare container."""
    matplotlib = importlib.util.find_spec("matplotlib")
    if sys.platform != "linux" or not matplotlib or not matplotlib.origin:
        return {}
    spare = Path(matplotlib.origin).parent / "mpl-data" / "fonts" / "ttf"
    system = os.environ.get("FONTCONFIG_FILE", "/etc/fonts/fonts.conf")
    settings = Path(folder, "fonts.conf")
    settings.write_text(_FONTS.format(system=html.escape(system), spare=html.escape(str(spare))), "utf-8")
    return {"FONTCONFIG_FILE": str(settings)}
