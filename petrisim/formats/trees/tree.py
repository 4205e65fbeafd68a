"""A fault tree as its file gives it, whatever the format."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.formats.foreign import Names
from petrisim.net.elements import Element
from petrisim.net.expressions import Expression

DEPENDENCIES = ("fdep", "pdep")
RESTRICTIONS = ("seq", "mutex")


@dataclass(kw_only=True, eq=False)
class Node:
    name: str
    location: Location
    description: str = ""
    inputs: list[str] = field(default_factory=list)


@dataclass(kw_only=True, eq=False)
class Gate(Node):
    """A gate, a dependency or a restriction. The first input of a dependency is its trigger."""

    kind: str
    least: int = 0
    most: int | None = None
    """With `least`: how many inputs of a `vote` must have failed."""
    exclusive: bool = False
    """Whether inputs of a `pand` or `por` that fail at one instant are out of order."""
    chance: Expression | None = None
    """That a `pdep` passes the failure on."""


@dataclass(kw_only=True, eq=False)
class House(Node):
    """A condition that is set true or false."""

    value: bool


@dataclass(frozen=True)
class ProofTest:
    """A periodic test. Without a `duration` it takes no time, and finds every failure."""

    period: Expression
    first: Expression
    duration: Expression | None = None
    rate: Expression | None = None
    """Of failure during the test."""
    harm: Expression | None = None
    """The chance that starting the test causes a failure."""
    available: Expression | None = None
    """Whether the component can do its job during the test."""
    coverage: Expression | None = None
    bad_restart: Expression | None = None
    """The chance that a repair leaves it failed."""


@dataclass(kw_only=True, eq=False)
class Event(Node):
    """A basic event. It may have failed at the start, and may fail at a `rate` or after a `lifetime`."""

    probability: Expression | None = None
    rate: Expression | None = None
    phases: int = 1
    lifetime: Expression | None = None
    dormancy: Expression | None = None
    """The factor on its rate while it is a spare that is not in use. None is 1."""
    repair_rate: Expression | None = None
    test: ProofTest | None = None
    share: Expression | None = None
    """The factor on its probability, for an event of a common-cause group."""

    @property
    def repairable(self) -> bool:
        return bool(self.repair_rate or self.test)


@dataclass
class FaultTree:
    """`tops` are the events to measure, and `names` has handed out the names of the `parameters`."""

    name: str
    location: Location
    nodes: dict[str, Node]
    tops: list[str]
    names: Names
    parameters: list[Element]
    mission_time: float
    time_unit: str = ""
    description: str = ""
    at_the_end: bool = False
    """Whether the question is if the top event holds at the mission time, and not if it has ever come."""

    def gates(self, *kinds: str) -> list[Gate]:
        return [node for node in self.nodes.values() if isinstance(node, Gate) and node.kind in kinds]

    def check(self) -> None:
        """Refuse an input that is not defined, and a cycle."""
        for node in self.nodes.values():
            for name in node.inputs:
                if name not in self.nodes:
                    hint = suggestion(name, self.nodes)
                    message = f"'{name}', an input of '{node.name}', is not defined{hint}"
                    raise PetrisimError(message, node.location)
        # A dependency is a gate's input only for show, so it can close no cycle.
        for gate in self.nodes.values():
            gate.inputs = [name for name in gate.inputs if not self._is_for_show(name, gate)]
        for _ in self.below(self.nodes):
            pass

    def _is_for_show(self, name: str, parent: Node) -> bool:
        kind = getattr(self.nodes[name], "kind", "")
        if kind not in (*DEPENDENCIES, "mutex"):
            return False
        if getattr(parent, "kind", "") in (*DEPENDENCIES, *RESTRICTIONS):
            message = f"'{name}' is a {kind}, which never fails, so it cannot be an input of '{parent.name}'"
            raise PetrisimError(message, parent.location)
        return True

    def below(self, roots: Iterable[str], stop_at: str = "") -> Iterator[Node]:
        """Yield these nodes and all under them, inputs first and from left to right.

        The inputs of gates of the kind `stop_at` are left out.
        """
        done: set[str] = set()
        # No recursion, since a tree can be thousands of gates deep.
        path: dict[str | None, Iterator[str]] = {None: iter(roots)}
        while path:
            current = next(reversed(path))
            name = next(path[current], None)
            if name is None:
                del path[current]
                if current is not None:
                    done.add(current)
                    yield self.nodes[current]
            elif name in path:
                cycle = [*list(path)[list(path).index(name) :], name]
                shown = " -> ".join(f"'{each}'" for each in cycle[:12]) + (" ..." if len(cycle) > 12 else "")
                raise PetrisimError(f"the tree has a cycle: {shown}", self.nodes[name].location)
            elif name not in done:
                node = self.nodes[name]
                path[name] = iter([] if getattr(node, "kind", None) == stop_at else node.inputs)
