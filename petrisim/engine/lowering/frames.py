"""The circumstances in which an expression is translated."""

from __future__ import annotations

import enum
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


class View(enum.Enum):
    """Who looks at a level that is on a threshold. Each learns a little later that it has passed."""

    FLOW = "a flow"
    IMMEDIATE = "a transition without a delay"
    SETTLED = "a delay or a stop, which see settled markings"
    MEASURE = "a measure"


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
    view: View = View.IMMEDIATE
    steers: frozenset[str] = frozenset()
    """For a flow: the places whose levels it can speed up or stop."""
    horizon: Node | None = None
    """What `horizon` stands for, in a point of a curve."""
    reads: set[int] = field(default_factory=set)
    """Collects the cells of the places that are mentioned."""
    known_lets: dict[object, Node] = field(default_factory=dict)
    observe: Callable[[Call, Frame], Node] | None = None
    measure: Callable[[Name, Frame], Node | None] | None = None

    @property
    def outlook(self) -> tuple[object, ...]:
        """All besides the names that decides what an expression translates to."""
        return self.watching, self.view, self.steers, self.at_start, self.horizon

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
