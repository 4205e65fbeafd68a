"""The circumstances in which an expression is translated."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from petrisim.engine import nodes, streams
from petrisim.engine.nodes import Node
from petrisim.net.elements import Let
from petrisim.net.expressions import Binder, Call, Name


@dataclass
class Source:
    """Where random numbers are drawn. Each distribution written there has a stream of its own.

    The name does not depend on the rest of the net, so a change elsewhere leaves the numbers as they were.
    """

    name: str
    colours: tuple[Node, ...] = ()
    used: int = 0

    def next_name(self) -> str:
        self.used += 1
        return f"{self.name}#{self.used}"

    def uniform(self, count: Node) -> Node:
        value = nodes.draw(streams.text_key(self.next_name()), count)
        # A colour may differ between lanes, so it branches the stream and is not part of its name.
        for colour in self.colours:
            value = nodes.apply("redraw", value, colour)
        return value


@dataclass(frozen=True)
class Frame:
    """`owner` is the element, with its colour, and `count` how often it has drawn before."""

    owner: str
    binders: Mapping[str, Node] = field(default_factory=dict)
    lets: Mapping[str, Let] = field(default_factory=dict)
    count: Node = nodes.FALSE
    source: Source = field(default_factory=lambda: Source(""))
    at_start: bool = False
    """A place's name means its initial marking."""
    watching: bool = False
    """The value matters between events too, so a comparison with `time` must wake the run."""
    reads: set[int] = field(default_factory=set)
    """Collects the cells of the places that are mentioned."""
    known_lets: dict[object, Node] = field(default_factory=dict)
    observe: Callable[[Call, Frame], Node] | None = None
    measure: Callable[[Name, Frame], Node | None] | None = None

    def drawing_for(self, role: str, colours: Sequence[Node] = ()) -> Frame:
        return replace(self, source=Source(f"{self.owner}/{role}", tuple(colours)))

    def bound(self, binders: Sequence[Binder], colours: Sequence[Node | int]) -> Frame:
        values = {
            binder.name: nodes.constant(colour) for binder, colour in zip(binders, colours, strict=True)
        }
        return replace(self, binders={**self.binders, **values})

    def inside(self, source_name: str, binders: Sequence[Binder], colours: Sequence[Node | int]) -> Frame:
        """Return the frame for one pass of a loop, or one use of a named expression."""
        source = Source(source_name, (*self.source.colours, *map(nodes.constant, colours)))
        return replace(self.bound(binders, colours), source=source)
