"""Reads the `.pn` language."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from pathlib import Path

from petrisim.bundled import data_path
from petrisim.errors import Location, PetrisimError, Problem, suggestion
from petrisim.files import PathLike, read_source
from petrisim.formats import pn_parser as forms
from petrisim.formats.foreign import heading
from petrisim.formats.pn_lines import Line, logical_lines
from petrisim.net import elements
from petrisim.net.elements import DataFile, Element, NetDefinition, Transition
from petrisim.net.printing import text
from petrisim.net.validation import validate

FORMAT_VERSION = 1

STATEMENTS: dict[str, tuple[type[Element], str, str]] = {
    "param": (elements.Parameter, forms.PARAMETER, "param NAME = VALUE"),
    "require": (elements.Requirement, forms.LABELLED, "require CONDITION"),
    "colour": (elements.Colour, forms.COLOUR, "colour NAME = 1..N or colour NAME = (a, b)"),
    "table": (elements.Table, forms.TABLE, 'table NAME = [...], = "FILE" column "NAME" or [binders] = VALUE'),
    "define": (elements.Define, forms.FORMULA, "define NAME = EXPRESSION"),
    "place": (elements.Place, forms.PLACE, "place NAME = INITIAL capacity C"),
    "fluid": (elements.Place, forms.PLACE, "fluid NAME = INITIAL capacity C"),
    "signed fluid": (elements.Place, forms.PLACE, "signed fluid NAME = INITIAL capacity C"),
    "transition": (
        Transition,
        forms.TRANSITION,
        "transition NAME: a, b(2) -> c, with clauses on lines below",
    ),
    "flow": (elements.Flow, forms.TRANSITION, "flow NAME: a -> b, with 'rate' on a line below"),
    "plot": (elements.Plot, forms.FORMULA, "plot NAME = KIND(VALUES)"),
    "measure": (elements.Measure, forms.FORMULA, "measure NAME = EXPRESSION"),
    "horizon": (elements.Horizon, forms.LABELLED, "horizon TIME {unit}"),
    "warmup": (elements.Warmup, forms.LABELLED, "warmup TIME"),
    "tolerance": (elements.Tolerance, forms.LABELLED, "tolerance 1e-10"),
    "stop": (elements.Stop, forms.LABELLED, "stop CONDITION"),
}
"""For each first word: the element that it makes, its form in the grammar, and how to write it."""

CLAUSES = {
    "every": ("period", forms.TICKS, "every PERIOD or every PERIOD offset FIRST"),
    "delay": ("delay", forms.EXPRESSION, "delay TIME or delay DISTRIBUTION(...)"),
    "speed": ("speed", forms.EXPRESSION, "speed EXPRESSION"),
    "rate": ("rate", forms.EXPRESSION, "rate EXPRESSION"),
    "servers": ("servers", forms.EXPRESSION, "servers NUMBER or servers infinite"),
    "memory": ("memory", forms.EXPRESSION, "memory age"),
    "priority": ("priority", forms.EXPRESSION, "priority NUMBER"),
    "chance": ("chance", forms.EXPRESSION, "chance WEIGHT"),
    "let": ("lets", forms.FORMULA, "let NAME = EXPRESSION"),
    "guard": ("guards", forms.EXPRESSION, "guard CONDITION"),
    "inhibit": ("inhibitors", forms.ARCS, "inhibit PLACE(WEIGHT), ..."),
    "test": ("tests", forms.ARCS, "test PLACE(WEIGHT), ..."),
    "database": ("databases", forms.DATABASE, "database TABLE[ADDRESS] -> PLACE"),
    "flush": ("flushes", forms.REFERENCES, "flush PLACE, ..."),
    "set": ("sets", forms.ASSIGNMENT, "set PLACE = EXPRESSION"),
}
"""For each first word under a transition: the field that it fills, its form, and how to write it."""

_MOST_PROBLEMS = 50
_HEADINGS = ("format", "net", "subnet")
_FIRST_WORD = re.compile(r"(\s*)(signed\s+fluid\b|\w+|\S)")
_HEADING = re.compile(r'\s*([^\s"{}]*)\s*("(?:\\.|[^"\\])*")?')


def read_pn(path: PathLike) -> NetDefinition:
    """Read and validate a net file. One error lists everything that is wrong with it."""
    return parse_pn(read_source(path), str(path), Path(path).parent)


def parse_pn(source: str, file: str, folder: Path) -> NetDefinition:
    """Read and validate a net's text. `file` names it in messages; its tables' files are in `folder`."""
    reader = _Reader(file, folder)
    for line in logical_lines(source, {*STATEMENTS, *CLAUSES, *_HEADINGS, "signed"}):
        reader.read(line)
        if len(reader.problems) >= _MOST_PROBLEMS:
            rest = Problem("there are too many errors, so the rest is not read", Location(file, line.number))
            no_net = Problem(
                "this is not a net, whose lines start with words such as place", Location(file, 1)
            )
            raise PetrisimError([*reader.problems, rest] if reader.elements else [no_net])
    net = replace(reader.net, elements=tuple(reader.elements))
    if not net.elements and not reader.problems:
        raise PetrisimError("this file holds no net: it declares nothing", Location(file, 1))
    validate(net, reader.problems, reader.unreadable)
    return net


def parse_measure(written: str, location: Location) -> elements.Measure:
    """Parse `name = expression {unit}`, as given outside a file."""
    fields = forms.parse(forms.FORMULA, written, location, "NAME = EXPRESSION")
    return elements.Measure(**fields, location=location)


class _Reader:
    def __init__(self, file: str, folder: Path) -> None:
        self.net = NetDefinition(heading(Path(file).stem), location=Location(file))
        self.elements: list[Element] = []
        self.problems: list[Problem] = []
        self.unreadable: set[str] = set()
        self._folder = folder
        self._subnet = ""
        self._seen: list[str] = []
        self._skipping_clauses = False

    def read(self, line: Line) -> None:
        match = _FIRST_WORD.match(line.text)
        assert match
        indented = bool(match[1])
        word = " ".join(match[2].split())
        rest = line.text[match.end() :]
        location = Location(self.net.location.file, line.number)
        start = replace(location, column=match.end() + 1)
        if indented and self._skipping_clauses:
            return
        try:
            if line.fault:
                raise PetrisimError(f"syntax error: {line.fault}", location)
            (self._clause if indented else self._statement)(word, rest, location, start)
            self._skipping_clauses = False
        except PetrisimError as error:
            # In a later format, every further error would be noise.
            if word == "format" and not self._seen:
                raise
            self.problems += error.problems
            # Uses of what this line declares, and its clauses, would only repeat this error.
            declared = re.findall(r"\w+", unicodedata.normalize("NFC", rest))
            self.unreadable.update(declared if word == "colour" else declared[:1])
            self._skipping_clauses = not indented and word not in CLAUSES
        if not indented and word not in CLAUSES:
            self._seen.append(word)

    def _statement(self, word: str, rest: str, location: Location, start: Location) -> None:
        if word in _HEADINGS:
            return self._heading(word, rest, location)
        if word in CLAUSES:
            raise PetrisimError(f"'{word}' is a clause: indent it under its transition", location)
        if word not in STATEMENTS:
            hint = suggestion(word, [*STATEMENTS, *_HEADINGS]) or f"; expected {', '.join(STATEMENTS)}"
            hint = "; a comment starts with #" if word in ("/", "%", ";") else hint
            raise PetrisimError(f"syntax error: no statement starts with {word!r}{hint}", location)
        kind, form, usage = STATEMENTS[word]
        fields = forms.parse(form, rest, start, usage)
        if kind is elements.Place:
            fields |= {"fluid": word != "place", "signed": word == "signed fluid"}
        if kind is elements.Table:
            source = fields.pop("value")
            fields["source"] = self._data_file(location, *source) if isinstance(source, tuple) else source
        self.elements.append(kind(**fields, subnet=self._subnet, location=location))

    def _data_file(self, location: Location, written: str, column: str | None) -> DataFile:
        try:
            path = data_path(written, self._folder)
            if path.is_file():
                return DataFile(path, column)
            hint = suggestion(path.name, (other.name for other in path.parent.glob("*")))
        except (OSError, ValueError):
            hint = ""
        hint = hint or "; paths start from the folder of the net file"
        raise PetrisimError(f'the table file "{written}" does not exist{hint}', location)

    def _heading(self, word: str, rest: str, location: Location) -> None:
        if word == "format":
            if self._seen:
                raise PetrisimError("'format' must be the first statement", location)
            if rest.strip() != str(FORMAT_VERSION):
                raise PetrisimError(
                    f"this version of petrisim reads format {FORMAT_VERSION}, not {rest.strip()!r}; "
                    "a later format needs a later petrisim",
                    location,
                )
            return
        match = _HEADING.fullmatch(rest)
        if not match or (not match[1] and (word == "net" or match[2])):
            raise PetrisimError(f'syntax error; expected: {word} NAME "description"', location)
        name = unicodedata.normalize("NFC", match[1])
        description = forms.label_fields([match[2]], location)["description"] if match[2] else ""
        if word == "subnet":
            self._subnet = name
            if name:
                self.net.subnets[name] = description or self.net.subnets.get(name, "")
        elif "net" in self._seen:
            raise PetrisimError("a file holds one net, and this is a second 'net' line", location)
        else:
            self.net = replace(self.net, name=name, description=description)

    def _clause(self, word: str, rest: str, location: Location, start: Location) -> None:
        if word in STATEMENTS or word in _HEADINGS:
            raise PetrisimError(f"'{word}' starts a statement, so it must begin in column one", location)
        if self._seen[-1:] not in (["transition"], ["flow"]) or word not in CLAUSES:
            hint = suggestion(word, CLAUSES) or "; a line continues only inside brackets or after a comma"
            hint = "; only a transition or a flow has clauses" if word in CLAUSES else hint
            raise PetrisimError(f"syntax error: {word!r} cannot start an indented line here{hint}", location)
        field, form, usage = CLAUSES[word]
        value = forms.parse(form, rest, start, usage)
        more = {}
        if word == "every":
            value, more["offset"] = value
        elif word == "let":
            value = elements.Let(**value, location=location)
        elif word == "memory":
            value = text(value)
        owner = self.elements[-1]
        if not hasattr(owner, field):
            hint = "; write delay exponential(rate=...)" if word == "rate" else ""
            raise PetrisimError(f"a {owner.kind} takes no '{word}'{hint}", location)
        present = getattr(owner, field)
        if isinstance(present, tuple):
            value = present + (value if isinstance(value, tuple) else (value,))
        elif present is not None:
            raise PetrisimError(f"this {owner.kind} already has '{word}'", location)
        self.elements[-1] = replace(owner, **{field: value}, **more)
