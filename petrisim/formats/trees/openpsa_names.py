"""What an Open-PSA file defines, and which definition a name means where it is used."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from petrisim.errors import suggestion
from petrisim.formats.foreign import listed, notify
from petrisim.formats.xml_tree import Tag, read_xml

NOTES = ("label", "attributes")
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_EVENTS = ("define-gate", "define-basic-event", "define-house-event")
_EVENT_TREES = ("define-event-tree", "define-initiating-event", "define-rule")
_CONSEQUENCES = ("define-consequence", "define-consequence-group", "define-initiating-event-group")
_MOST_FILES = 100


@dataclass(eq=False)
class Definition:
    """A private definition's `name` is its whole path. `scope` names the containers around it."""

    name: str
    tag: Tag
    scope: tuple[str, ...]
    group: Definition | None = None
    """The common-cause group of which it is a member."""


def label(tag: Tag) -> str:
    return " ".join(" ".join(each.text for each in tag.all("label")).split())


def content(tag: Tag) -> Tag:
    """Return the one formula or expression in an element."""
    given = [child for child in tag.children if child.name not in NOTES]
    if len(given) != 1:
        raise tag.fault(f"{tag} must hold one formula or value, not {len(given)}")
    return given[0]


class Definitions:
    def __init__(self, root: Tag) -> None:
        self.events: dict[str, Definition] = {}
        self.parameters: dict[str, Definition] = {}
        self.groups: list[Definition] = []
        self._paths: dict[tuple[bool, str], Definition] = {}
        self._passed_over: list[Tag] = []
        self._files = [Path(root.location.file).resolve()]
        self._container(root, (), private=False)
        if self._passed_over:
            shown = listed(map(str, self._passed_over))
            notify(f"only fault trees are read, and not {shown}", self._passed_over[0].location)

    def _container(self, container: Tag, scope: tuple[str, ...], private: bool) -> None:
        for tag in container.children:
            hidden = tag.get("role", "private" if private else "public") == "private"
            if tag.name in _CONTAINERS:
                self._container(
                    tag, scope if tag.name == "model-data" else (*scope, tag.need("name")), hidden
                )
            elif tag.name in (*_EVENTS, "define-parameter"):
                self._define(tag, scope, hidden)
            elif tag.name == "define-CCF-group":
                self.groups.append(Definition(tag.need("name"), tag, scope))
                tag.child("members").allow("basic-event")
                for member in tag.child("members").children:
                    self._define(member, scope, hidden).group = self.groups[-1]
            elif tag.name == "include":
                self._container(self._included(tag), scope, private)
            elif tag.name in (*_EVENT_TREES, *_CONSEQUENCES):
                self._passed_over.append(tag)
            elif tag.name not in NOTES:
                hint = suggestion(tag.name, (*_CONTAINERS, *_EVENTS)) if "define" not in tag.name else ""
                raise tag.fault(f"the construct {tag} is not read{hint}")

    def _included(self, tag: Tag) -> Tag:
        """Return the root of a file that lies in this one's folder, or under it."""
        written = tag.get("href") or tag.need("file")
        folder = Path(tag.location.file).parent
        path = folder / written
        if ":" in written or "\0" in written or not path.resolve().is_relative_to(self._files[0].parent):
            raise tag.fault(f"{written!r:.80} is not included: only a file in this one's folder can be")
        if path.resolve() in self._files or len(self._files) > _MOST_FILES:
            raise tag.fault(f"{written!r:.80} is included twice, or after {_MOST_FILES} other files")
        self._files.append(path.resolve())
        root = read_xml(path)
        return root if root.name == "opsa-mef" else Tag("", {}, root.location, [root])

    def _define(self, tag: Tag, scope: tuple[str, ...], private: bool) -> Definition:
        is_parameter = tag.name == "define-parameter"
        known = self.parameters if is_parameter else self.events
        path = ".".join((*scope, tag.need("name")))
        defined = Definition(path if private else tag.need("name"), tag, scope)
        if first := known.get(defined.name) or self._paths.get((is_parameter, path)):
            raise tag.fault(f"'{defined.name}' is already defined on line {first.tag.location.line}")
        known[defined.name] = self._paths[is_parameter, path] = defined
        return defined

    def _find(self, name: str, user: Definition, is_parameter: bool) -> Definition | None:
        """Look in the containers around the user, from the inside out, and then among the public names."""
        for depth in range(len(user.scope), -1, -1):
            if found := self._paths.get((is_parameter, ".".join((*user.scope[:depth], name)))):
                return found
        return (self.parameters if is_parameter else self.events).get(name)

    def event(self, reference: Tag, user: Definition) -> Definition:
        name = reference.need("name")
        if found := self._find(name, user, is_parameter=False):
            return found
        hint = suggestion(name, self.events)
        if not any(each.tag.name != "define-gate" for each in self.events.values()):
            hint = '; if another file has the events, add <include file="NAME.xml"/> after <opsa-mef>'
        raise reference.fault(f"'{name}', an input of '{user.name}', is not defined{hint}")

    def parameter(self, reference: Tag, user: Definition) -> Definition:
        name = reference.need("name")
        if found := self._find(name, user, is_parameter=True):
            return found
        raise reference.fault(f"the parameter '{name}' is not defined{suggestion(name, self.parameters)}")
