"""Writes the `.pn` language."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from petrisim.bundled import DATA_FOLDER, DATA_PREFIX
from petrisim.errors import PetrisimError
from petrisim.files import PathLike, write_atomically
from petrisim.formats.pn_reader import CLAUSES, FORMAT_VERSION, STATEMENTS
from petrisim.net import elements
from petrisim.net.elements import Activity, DataFile, Element, NetDefinition
from petrisim.net.expressions import ZERO, ListLiteral, PythonCall, walk
from petrisim.net.printing import indexed, joined, text

_KEYWORDS = {kind: word for word, (kind, _, _) in STATEMENTS.items()} | {elements.Let: "let"}
_ENTRIES_PER_LINE = 12


def write_pn(net: NetDefinition, path: PathLike) -> None:
    """Save a net. Its tables' files are named relative to where it is saved."""
    write_atomically(path, pn_text(net, Path(path).parent))


def pn_text(net: NetDefinition, folder: Path) -> str:
    """Return a net's text, for a file that lies in `folder`."""
    for element in net.elements:
        drawn = isinstance(getattr(element, "source", None), elements.PythonTable)
        if drawn or any(isinstance(part, PythonCall) for part in walk(*element.expressions())):
            message = f"the {element.kind} '{element.name}' uses a Python function, which a file cannot hold"
            raise PetrisimError(message, element.location)
    lines = [f"format {FORMAT_VERSION}", f"net {net.name}{_labels('', net.description)}"]
    headings = {name: f"subnet {name}{_labels('', description)}" for name, description in net.subnets.items()}
    used = {element.subnet for element in net.elements}
    subnet = ""
    kind = None
    for element in net.elements:
        if element.subnet != subnet:
            subnet = element.subnet
            lines += ["", headings.get(subnet, f"subnet {subnet}".strip())]
        elif type(element) is not kind:
            lines.append("")
        kind = type(element)
        lines.append(statement_text(element, folder))
    lines += [heading for name, heading in headings.items() if name not in used]
    return "\n".join(lines) + "\n"


def statement_text(element: Element, folder: Path) -> str:
    """Return one statement, with its clauses if it is a transition."""
    keyword = _KEYWORDS[type(element)]
    name = indexed(element.name, element.binders)
    clauses = ""
    match element:
        case Activity(inputs=inputs, outputs=outputs):
            arrow = f"{joined(inputs)} -> {joined(outputs)}".strip()
            body = f"{name}: {arrow}" if inputs or outputs else name
            clauses = "".join(f"\n    {clause}" for clause in _clauses(element, folder))
        case elements.Place(initial=initial, capacity=capacity):
            keyword = "signed fluid" if element.signed else "fluid" if element.fluid else "place"
            body = name + ("" if initial == ZERO else f" = {text(initial)}")
            body += f" capacity {text(capacity)}" if capacity else ""
        case elements.Colour(size=size, members=members):
            body = f"{name} = 1..{text(size)}" if size else f"{name} = ({', '.join(members)})"
        case elements.Table(source=DataFile() as source):
            body = f"{name} = {_data_file(source, folder)}"
        case elements.Table(source=ListLiteral(items)) if len(items) > _ENTRIES_PER_LINE:
            step = 1 if isinstance(items[0], ListLiteral) else _ENTRIES_PER_LINE
            rows = (f"    {joined(items[start : start + step])},\n" for start in range(0, len(items), step))
            body = f"{name} = [\n{''.join(rows)}]"
        case elements.Parameter(choices=choices, value=value) if choices:
            body = f"{name}: {choices} = {text(value)}"
        case _:
            body = (f"{name} = " if name else "") + joined(element.expressions())
    return f"{keyword} {body}{_labels(element.unit, element.description)}{clauses}"


def _clauses(activity: Activity, folder: Path) -> Iterator[str]:
    for word, (field, _, _) in CLAUSES.items():
        content = getattr(activity, field, None) or ()
        items = content if isinstance(content, tuple) else (content,)
        if word == "let":
            yield from (statement_text(let, folder) for let in items)
        elif isinstance(content, str):
            yield f"{word} {content}"
        elif word == "every" and (offset := getattr(activity, "offset", None)):
            yield f"every {joined(items)} offset {text(offset)}"
        elif word == "set":
            yield from (f"set {text(arc.place)} = {text(arc.weight)}" for arc in items)
        elif word in ("guard", "database"):
            yield from (f"{word} {text(item)}" for item in items)
        elif items:
            yield f"{word} {joined(items)}"


def _data_file(source: DataFile, folder: Path) -> str:
    if source.path.parent == DATA_FOLDER:
        path = DATA_PREFIX + source.path.name
    else:
        try:
            path = Path(os.path.relpath(source.path, folder.resolve())).as_posix()
        except ValueError:  # On another drive.
            path = source.path.as_posix()
    return _quoted(path, '""') + ("" if source.column is None else " column " + _quoted(source.column, '""'))


def _labels(unit: str, description: str) -> str:
    pairs = ((unit, "{}"), (description, '""'))
    return "".join(" " + _quoted(label, marks) for label, marks in pairs if label)


def _quoted(content: str, marks: str) -> str:
    escapes = {"\\": "\\\\", marks[1]: "\\" + marks[1], "\n": "\\n", "\r": "\\r", "\0": "\\0"}
    return marks[0] + content.translate(str.maketrans(escapes)) + marks[1]
