"""XML as a tree whose elements know their lines. Entities are refused, and nothing is ever fetched."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from xml.parsers.expat import ErrorString, errors

from defusedxml import EntitiesForbidden
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.files import PathLike, marked_encoding, read_bytes

DEEPEST_XML = 250
LARGEST_WHOLE_NUMBER = 2**53
_DECLARED_ENCODING = re.compile(
    rb"""\s*<\?[\w.]{0,20}xml[^>]{0,100}?encoding\s*=\s*["']([\w.:-]{1,40})["']"""
)
_DRAWING_WORDS = frozenset(
    """x y z k angle rotation orientation width height size scale zoom pos position align alignment anchor
    color colour fill stroke border background opacity alpha shadow shape style dash thickness icon image
    font text layer bold italic label labels caption show shown view visible hide hidden display
    locked selected magnet magnets broken curve curved bend spline""".split()  # noqa: SIM905
)
"""An attribute with one of these words in its name says only how something is drawn."""


@dataclass(eq=False, slots=True)
class Tag:
    """An XML element. Its name has no namespace."""

    name: str
    attributes: dict[str, str]
    location: Location
    children: list[Tag] = field(default_factory=list)
    text: str = ""

    def __str__(self) -> str:
        key = next((key for key in ("id", "name") if key in self.attributes), None)
        return f'<{self.name} {key}="{self.attributes[key]:.60}">' if key else f"<{self.name}>"

    def fault(self, message: str) -> PetrisimError:
        return PetrisimError(message, self.location)

    def get(self, attribute: str, default: str = "") -> str:
        """Return an attribute, or the default where it is missing or blank."""
        return self.attributes.get(attribute, "").strip() or default

    def need(self, attribute: str) -> str:
        if not (value := self.get(attribute)):
            raise self.fault(f"{self} needs the attribute '{attribute}'")
        return value

    def all(self, *names: str) -> list[Tag]:
        return [child for child in self.children if child.name in names]

    def find(self, *names: str) -> Tag | None:
        """Return the one child of any of these names, if there is one."""
        found = self.all(*names)
        if len(found) > 1:
            raise found[1].fault(f"{self} has a second <{found[1].name}>")
        return found[0] if found else None

    def child(self, name: str) -> Tag:
        if not (found := self.find(name)):
            raise self.fault(f"{self} needs a <{name}>")
        return found

    def only_child(self) -> Tag:
        if len(self.children) != 1:
            raise self.fault(f"{self} must hold one element, not {len(self.children)}")
        return self.children[0]

    def allow(self, *names: str) -> None:
        """Refuse any other child, because to pass over it could change what the net means."""
        for child in self.children:
            if child.name not in names:
                raise child.fault(
                    f"unknown construct <{child.name}> in {self}{suggestion(child.name, names)}"
                )

    def allow_attributes(self, names: Collection[str]) -> None:
        for name in self.attributes:
            drawing = not _DRAWING_WORDS.isdisjoint(map(str.lower, re.findall("[A-Z]?[a-z]+|[A-Z]+", name)))
            if name not in names and not name.startswith("{") and not drawing:
                raise self.fault(f"unknown attribute '{name}' in {self}{suggestion(name, names)}")

    def whole_number(self, written: str, subject: str, least: int = -LARGEST_WHOLE_NUMBER) -> int:
        digits = re.fullmatch(r"([+-]?[0-9]{1,30})(\.0+)?", written.strip())
        if not digits or not least <= int(digits[1]) <= LARGEST_WHOLE_NUMBER:
            bounds = f"from {least if least > -LARGEST_WHOLE_NUMBER else '-2^53'} to 2^53"
            raise self.fault(f"{subject} is {written.strip()!r:.60}, but it must be a whole number {bounds}")
        return int(digits[1])


def read_xml(path: PathLike) -> Tag:
    """Return a file's root element."""
    text = _decoded(read_bytes(path), str(path))
    body = text.lstrip()
    if not body:
        raise PetrisimError("this file is empty", Location(str(path)))
    builder = _Builder(str(path), text.count("\n", 0, len(text) - len(body)))
    try:
        builder.parser.feed(body)
        return builder.parser.close()
    except EntitiesForbidden as error:
        message = f"the XML entity '{error.name:.60}' is refused: write its text out and remove the DOCTYPE"
        raise PetrisimError(message, builder.location()) from None
    except ParseError as error:
        line, column = getattr(error, "position", None) or (error.lineno or 1, error.offset or 0)
        cause = ErrorString(error.code)
        if cause == errors.XML_ERROR_INVALID_TOKEN:
            found = body.encode()[builder.expat.ErrorByteIndex :][:4].decode(errors="ignore")[:1]
            cause = f"{found!r} cannot stand here; in text, write & as &amp; and < as &lt;"
        raise PetrisimError(
            f"this is not well-formed XML: {cause}",
            Location(str(path), line + builder.blank_lines, column + 1),
        ) from None


def _decoded(content: bytes, file: str) -> str:
    """A byte-order mark outranks the declaration, which editors leave as it was when they save."""
    declared = _DECLARED_ENCODING.match(content)
    encoding = declared[1].decode() if declared else marked_encoding(content)
    if declared and re.match("utf-?(16|32)", encoding, re.IGNORECASE):
        encoding = "utf-8"
    try:
        text = content.decode(encoding)
        text.encode()
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        shown = encoding.removesuffix("-sig").upper()
        message = f"this line is not {shown} text; save the file as UTF-8, or declare its encoding"
        raise PetrisimError(message, Location(file, line)) from None
    except LookupError:
        raise PetrisimError(f"unknown encoding '{encoding}'", Location(file, 1)) from None
    return text


class _Builder:
    def __init__(self, file: str, blank_lines: int) -> None:
        self._file = file
        self.blank_lines = blank_lines
        self._open: list[tuple[Tag, list[str]]] = [(Tag("", {}, Location(file)), [])]
        self.parser = DefusedXMLParser(target=self, encoding="utf-8")
        self.expat = self.parser.parser
        self.expat.StartDoctypeDeclHandler = self._doctype
        self.expat.AttlistDeclHandler = self._attribute_list

    def location(self) -> Location:
        line = self.expat.CurrentLineNumber
        column = self.expat.CurrentColumnNumber
        return Location(self._file, line + self.blank_lines, column + 1)

    def _doctype(self, name: str, system: str | None, *_: object) -> None:
        if system is not None:
            message = f"the external DOCTYPE {system!r:.80} is refused, as it may hold entities; remove it"
            raise PetrisimError(message, self.location())

    def _attribute_list(self, *_: object) -> None:
        raise PetrisimError("an ATTLIST declaration is refused; remove the DOCTYPE", self.location())

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = Tag(name.rpartition("}")[2], attributes, self.location())
        if len(self._open) > DEEPEST_XML:
            raise tag.fault(
                f"<{tag.name}> is nested too deeply: the limit on nesting is {DEEPEST_XML} levels"
            )
        self._open[-1][0].children.append(tag)
        self._open.append((tag, []))

    def data(self, text: str) -> None:
        self._open[-1][1].append(text)

    def end(self, _: str) -> None:
        tag, pieces = self._open.pop()
        tag.text = "".join(pieces)

    def close(self) -> Tag:
        return self._open[0][0].children[0]
