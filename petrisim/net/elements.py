"""The statements that make up a net, as they are written."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from petrisim.errors import Location
from petrisim.net.expressions import ONE, ZERO, Binder, Expression, Name


@dataclass(frozen=True, kw_only=True)
class Element:
    """What every statement may have. `kind` is the word for it in messages."""

    kind: ClassVar[str]
    name: str = ""
    binders: tuple[Binder, ...] = ()
    unit: str = ""
    description: str = ""
    subnet: str = ""
    location: Location = field(default=Location(), compare=False, repr=False)

    def expressions(self) -> tuple[Expression, ...]:
        """Return every expression in the statement, apart from its own binders."""
        return ()


@dataclass(frozen=True, kw_only=True)
class Formula(Element):
    """A statement that consists of one expression."""

    value: Expression

    def expressions(self) -> tuple[Expression, ...]:
        return (self.value,)


@dataclass(frozen=True, kw_only=True)
class Parameter(Formula):
    kind = "parameter"
    choices: str = ""
    """The colour set whose members it may take, for a named choice."""

    def expressions(self) -> tuple[Expression, ...]:
        choices = [Binder(self.name, self.choices, location=self.location)] if self.choices else []
        return (self.value, *choices)


class Define(Formula):
    kind = "named expression"


class Let(Formula):
    kind = "let"


class Measure(Formula):
    kind = "measure"


class Plot(Formula):
    """A picture for the report: a call of one of `vocabulary.PLOTS`. Plots have their own namespace."""

    kind = "plot"


class Requirement(Formula):
    kind = "requirement"


class Horizon(Formula):
    kind = "horizon"


class Warmup(Formula):
    kind = "warmup"


class Tolerance(Formula):
    """The relative error that one step of the integration may make."""

    kind = "tolerance"


class Stop(Formula):
    kind = "stop"


@dataclass(frozen=True, kw_only=True)
class Colour(Element):
    """A colour set: `1..size`, or named members."""

    kind = "colour set"
    size: Expression | None = None
    members: tuple[str, ...] = ()

    def expressions(self) -> tuple[Expression, ...]:
        return (self.size,) if self.size else ()


@dataclass(frozen=True)
class DataFile:
    """A table's file. `path` is absolute, so that the net can be saved anywhere."""

    path: Path
    column: str | None = None


@dataclass(frozen=True)
class PythonTable:
    """A function that draws a table for each replication, from a NumPy generator and named parameters."""

    function: Callable[..., Any]
    parameters: tuple[Name, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Table(Element):
    kind = "table"
    source: Expression | DataFile | PythonTable

    def expressions(self) -> tuple[Expression, ...]:
        if isinstance(self.source, PythonTable):
            return self.source.parameters
        return (self.source,) if isinstance(self.source, Expression) else ()


@dataclass(frozen=True, kw_only=True)
class Place(Element):
    kind = "place"
    initial: Expression = ZERO
    capacity: Expression | None = None
    fluid: bool = False
    signed: bool = False

    def expressions(self) -> tuple[Expression, ...]:
        return (self.initial, self.capacity) if self.capacity else (self.initial,)


@dataclass(frozen=True)
class Arc(Expression):
    """A place and a weight. In a `set` clause the weight is the new marking."""

    place: Name
    weight: Expression = ONE

    def children(self) -> tuple[Expression, ...]:
        return (self.place, self.weight)


@dataclass(frozen=True)
class DatabaseArc(Expression):
    """`table[address places] -> target`."""

    table: Name
    target: Name

    def children(self) -> tuple[Expression, ...]:
        return (self.table, self.target)


@dataclass(frozen=True, kw_only=True)
class Activity(Element):
    """What transitions and flows have in common."""

    inputs: tuple[Arc, ...] = ()
    outputs: tuple[Arc, ...] = ()
    tests: tuple[Arc, ...] = ()
    inhibitors: tuple[Arc, ...] = ()
    lets: tuple[Let, ...] = ()
    guards: tuple[Expression, ...] = ()
    priority: Expression | None = None

    def arcs(self) -> tuple[Arc, ...]:
        return self.inputs + self.outputs + self.tests + self.inhibitors

    def expressions(self) -> tuple[Expression, ...]:
        lets = (part for let in self.lets for part in (*let.binders, let.value))
        return (*self.arcs(), *self.guards, *filter(None, [self.priority]), *lets)


@dataclass(frozen=True, kw_only=True)
class Transition(Activity):
    kind = "transition"
    flushes: tuple[Arc, ...] = ()
    sets: tuple[Arc, ...] = ()
    databases: tuple[DatabaseArc, ...] = ()
    delay: Expression | None = None
    period: Expression | None = None
    offset: Expression | None = None
    """The time of the first tick, where that is not one period."""
    speed: Expression | None = None
    """How fast its delay is used up; 1 if not given."""
    chance: Expression | None = None
    servers: Expression | None = None
    memory: str | None = None
    """Is "age" if it keeps its progress while it is disabled."""

    @property
    def immediate(self) -> bool:
        return self.delay is None and self.period is None

    def arcs(self) -> tuple[Arc, ...]:
        return super().arcs() + self.flushes + self.sets

    def expressions(self) -> tuple[Expression, ...]:
        options = filter(None, (self.delay, self.speed, self.period, self.offset, self.chance, self.servers))
        return (*super().expressions(), *self.databases, *options)


@dataclass(frozen=True, kw_only=True)
class Flow(Activity):
    """A continuous flow between fluid places. Each arc carries the rate times its weight."""

    kind = "flow"
    rate: Expression | None = None

    def expressions(self) -> tuple[Expression, ...]:
        return (*super().expressions(), *filter(None, [self.rate]))


ElementType = TypeVar("ElementType", bound=Element)


@dataclass(frozen=True)
class NetDefinition:
    """A whole net. `subnets` gives each subnet's description by its name."""

    name: str
    description: str = ""
    elements: tuple[Element, ...] = ()
    subnets: dict[str, str] = field(default_factory=dict)
    location: Location = field(default=Location(), compare=False, repr=False)

    def all(self, kind: type[ElementType]) -> list[ElementType]:
        """Return the statements of one kind, in the order written."""
        return [element for element in self.elements if isinstance(element, kind)]

    def names(self) -> dict[str, Element]:
        """Return what each name outside measures and plots stands for. A colour's name gives its set."""
        names: dict[str, Element] = {}
        for element in self.elements:
            for name in declared_names(element):
                names.setdefault(name, element)
        return names

    @property
    def time_unit(self) -> str:
        return next((horizon.unit for horizon in self.all(Horizon)), "")


def declared_names(element: Element) -> tuple[str, ...]:
    """Return the names that a statement adds to the net's own namespace."""
    if isinstance(element, Measure | Plot) or not element.name:
        return ()
    return (element.name, *element.members) if isinstance(element, Colour) else (element.name,)
