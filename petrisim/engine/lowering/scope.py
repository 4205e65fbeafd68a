"""What each name stands for once the parameters have values: colours, tables and places."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from petrisim.engine import nodes, ranges
from petrisim.engine.callbacks import Drawing
from petrisim.engine.evaluation import Evaluator, Faulted
from petrisim.engine.lowering import bounds, tables
from petrisim.engine.lowering.crossings import Crossings
from petrisim.engine.lowering.frames import Frame
from petrisim.engine.lowering.functions.paths import Functions
from petrisim.engine.lowering.integration import Integration
from petrisim.engine.lowering.translation import Translator
from petrisim.engine.model import TICK, TIME, Model, Place, Rule, Table, meant_fraction
from petrisim.engine.nodes import Fault, Node
from petrisim.engine.ranges import Range
from petrisim.errors import Location, PetrisimError
from petrisim.limits import DEFAULT_TOLERANCE, MOST_COLOURS, MOST_TABLE_ENTRIES
from petrisim.net import elements
from petrisim.net.dependencies import following_horizon, random_defines
from petrisim.net.elements import DataFile, Element, NetDefinition
from petrisim.net.expressions import Binder, Expression, ListLiteral, NumberList, list_entries, list_shape
from petrisim.net.printing import number_text, text
from petrisim.series import read_table

COUNT = Range(0.0, 2.0**52, whole=True)

FileCache = dict[DataFile, np.ndarray]


class Scope:
    """Works out each name on first use, and adds what it needs to `model`.

    A parameter in `varying` becomes an input of each lane, with values in the range given.
    """

    def __init__(self, net: NetDefinition, varying: Mapping[str, Range], files: FileCache) -> None:
        self.model = Model(net)
        self.names = net.names()
        self.random_defines = random_defines(net)
        self.translate = Translator(self)
        self.crossings = Crossings(self)
        self.functions: Functions | None = None
        """What translates the net's Python functions, unless they are to be called."""
        self.integration = Integration(self)
        self._files = files
        self._flowing = {
            arc.place.name for flow in net.all(elements.Flow) for arc in flow.inputs + flow.outputs
        }
        self._sizes: dict[str, int] = {}
        self._tables: dict[object, Table] = {}
        self._places: dict[str, list[Place]] = {}
        self._rising: set[Table] = set()
        self._horizon: float | None = None
        self.time = self.new_cell(Range(0.0, 1e300))
        self.tick = self.new_cell(COUNT)
        assert (self.time.data, self.tick.data) == (TIME, TICK)
        # The third of the engine's own cells, FIRINGS.
        self.new_cell(COUNT)
        self._parameters: dict[str, Node] = {}
        for name, known in varying.items():
            self._parameters[name] = self.new_cell(known)
            self.model.inputs[name] = len(self.model.cells) - 1

    def new_cell(self, known: Range, initial: float = 0.0) -> Node:
        """Add a number to the state, and return the node that reads it."""
        self.model.cells.append(known)
        cell = len(self.model.cells) - 1
        if initial:
            self.model.start.append(Rule(nodes.TRUE, {cell: nodes.constant(initial)}, "the start"))
        return nodes.make("cell", (), cell, known)

    def cell(self, cell: int) -> Node:
        return nodes.make("cell", (), cell, self.model.cells[cell])

    def at_start(self, value: Node, subject: str) -> Node:
        """Return a value that is worked out once, before a replication begins."""
        if not _varies(value):
            return nodes.constant(_evaluated(value, subject))
        cell = self.new_cell(value.range)
        self.model.start.append(Rule(nodes.TRUE, {len(self.model.cells) - 1: value}, subject))
        return cell

    def fixed(self, expression: Expression, subject: str, frame: Frame | None = None) -> float:
        """Return the number that an expression gives in every replication."""
        value = self.translate.number(expression, frame or Frame(subject, at_start=True))
        if _varies(value):
            raise PetrisimError(f"{subject} must be the same in every replication", expression.location)
        return _evaluated(value, subject)

    def span(
        self, expression: Expression, subject: str, frame: Frame | None = None, may_be_zero: bool = False
    ) -> Fraction:
        """Return a length of time as the fraction that was meant: 1/6, not its nearest float."""
        value = self.fixed(expression, subject, frame)
        if not (1e-100 < value < 1e100 or (may_be_zero and value == 0)):
            rule = "finite and not negative" if may_be_zero else "above 0 and finite"
            message = f"{subject} is {number_text(value)}, but it must be {rule}"
            raise PetrisimError(message, expression.location)
        return meant_fraction(value)

    def horizon(self) -> float:
        if self._horizon is None:
            written = [horizon.value for horizon in self.model.net.all(elements.Horizon)]
            endless = not written or self.fixed(written[0], "the horizon") == math.inf
            self._horizon = math.inf if endless else float(self.span(written[0], "the horizon"))
        return self._horizon

    @functools.cached_property
    def following_horizon(self) -> set[str]:
        return following_horizon(self.model.net)

    def tolerance(self) -> float:
        """Return the relative error that a step of the integration may make."""
        for written in self.model.net.all(elements.Tolerance):
            value = self.fixed(written.value, "the tolerance")
            if not 1e-13 <= value <= 1e-2:
                message = f"the tolerance is {number_text(value)}, but it must be from 1e-13 to 0.01"
                raise PetrisimError(message, written.location)
            return value
        return DEFAULT_TOLERANCE

    def until(self) -> Node:
        """Return the cell with the time of the next event, while time passes."""
        if self.model.until is None:
            self.model.until = self.new_cell(self.time.range).data
        return self.cell(self.model.until)

    def goes_on(self, time: Node | None = None) -> Node:
        """Tell whether time passes after this time, or now. At the horizon a rate need have no value."""
        return (time or self.time) < self.horizon()

    def elapsed(self) -> Node:
        return self.until() - self.time

    def colour_size(self, name: str) -> int:
        if name not in self._sizes:
            colour = self.names[name]
            assert isinstance(colour, elements.Colour)
            size = self.fixed(colour.size, f"the size of '{name}'") if colour.size else len(colour.members)
            if not 0 <= size <= MOST_TABLE_ENTRIES or size != int(size):
                assert colour.size
                raise PetrisimError(
                    f"the size of colour set '{name}' ({text(colour.size)}) is {number_text(size)}, but it "
                    f"must be a whole number from 0 to {MOST_TABLE_ENTRIES:,}",
                    colour.location,
                )
            self._sizes[name] = int(size)
        return self._sizes[name]

    def shape(self, binders: Sequence[Binder]) -> tuple[int, ...]:
        return tuple(self.colour_size(binder.colour) for binder in binders)

    def colourings(self, binders: Sequence[Binder]) -> Iterator[tuple[int, ...]]:
        """Yield every combination of the binders' colours, the last changing fastest."""
        shape = self.shape(binders)
        if math.prod(shape) > MOST_COLOURS:
            message = f"this stands for {math.prod(shape):,} colours, and the limit is {MOST_COLOURS:,}"
            raise PetrisimError(message, binders[0].location)
        return itertools.product(*(range(1, size + 1) for size in shape))

    def colour_name(self, colour_set: str, colour: int) -> str:
        members = getattr(self.names[colour_set], "members", ())
        return members[colour - 1] if members else str(colour)

    def label(self, element: Element, colours: Sequence[int]) -> str:
        """Return an element's name with its colours, such as `up[2]` or `lole[winter]`."""
        pairs = zip(element.binders, colours, strict=True)
        names = [self.colour_name(binder.colour, colour) for binder, colour in pairs]
        return f"{element.name}[{','.join(names)}]" if names else element.name

    def parameter(self, name: str) -> Node:
        if name not in self._parameters:
            declaration = self.names[name]
            subject = f"parameter '{name}'"
            assert isinstance(declaration, elements.Parameter)
            value = self.translate.number(declaration.value, Frame(name, at_start=True))
            if declaration.choices:
                value = self._choice(declaration, value)
            if _varies(value) and not self.model.inputs:
                raise PetrisimError(f"{subject} must be the same in every replication", declaration.location)
            # A parameter that follows a varied one is worked out in each lane, and any other is folded in.
            self._parameters[name] = self.at_start(value, subject)
        return self._parameters[name]

    def _choice(self, declaration: elements.Parameter, value: Node) -> Node:
        size = self.colour_size(declaration.choices)
        written = declaration.value
        members = ", ".join(getattr(self.names[declaration.choices], "members", ())) or f"1 to {size}"
        owner = self.names.get(getattr(written, "name", ""))
        if isinstance(owner, elements.Colour) and owner.name != declaration.choices:
            raise PetrisimError(f"'{declaration.name}' must be one of {members}", written.location)
        return tables.checked_index(value, size, f"its choices ({members})", written.location)

    def table(self, name: str) -> Table:
        if name not in self._tables:
            declaration = self.names[name]
            assert isinstance(declaration, elements.Table)
            if isinstance(declaration.source, DataFile):
                self._tables[name] = tables.fixed_table(name, self._read(declaration, declaration.source))
            elif isinstance(declaration.source, elements.PythonTable):
                self._tables[name] = self._drawn_table(declaration, declaration.source)
            elif isinstance(declaration.source, NumberList):
                self._tables[name] = tables.fixed_table(name, declaration.source.values)
            elif isinstance(declaration.source, ListLiteral):
                self._tables[name] = self.listed_table(name, declaration.source)
            else:
                self._tables[name] = self._computed_table(declaration, declaration.source)
        return self._tables[name]

    def _read(self, declaration: elements.Table, file: DataFile) -> np.ndarray:
        if file not in self._files:
            try:
                self._files[file] = read_table(file.path, file.column, declaration.unit)
            except PetrisimError as error:
                raise PetrisimError(f"table '{declaration.name}': {error}", declaration.location) from None
        return self._files[file]

    def _drawn_table(self, declaration: elements.Table, source: elements.PythonTable) -> Table:
        arguments = tuple(
            nodes.python_number(self.fixed(name, f"'{name.name}'")) for name in source.parameters
        )
        drawing = Drawing(declaration.name, source.function, arguments, declaration.location)
        # With no binders, only a trial call can tell the shape.
        shape = self.shape(declaration.binders) or drawing.entries(0, 1, None).shape
        table = Table(declaration.name, shape, ranges.ANY_NUMBER, drawing=drawing)
        self.model.start.append(table)
        return table

    def listed_table(self, name: str, literal: Expression) -> Table:
        if (name, literal) not in self._tables:
            frame = Frame(name, at_start=True).drawing_for("entry")
            shape = list_shape(literal) or ()
            entries = tuple(self.translate.number(entry, frame) for entry in list_entries(literal))
            known = ranges.hull(entry.range for entry in entries or [nodes.FALSE])
            self._tables[name, literal] = self._filled(Table(name, shape, known, entries=entries))
        return self._tables[name, literal]

    def _computed_table(self, declaration: elements.Table, formula: Expression) -> Table:
        shape = self.shape(declaration.binders)
        if math.prod(shape) > MOST_TABLE_ENTRIES:
            message = f"this table has {math.prod(shape):,} entries, and the limit is {MOST_TABLE_ENTRIES:,}"
            raise PetrisimError(message, declaration.location)
        # The bound on TICK tells the ranges that no index can leave the table.
        colours = tables.colours_at(nodes.apply("min", self.tick, max(math.prod(shape) - 1, 0)), shape)
        frame = Frame(declaration.name, at_start=True).drawing_for("entry", colours)
        value = self.translate.number(formula, frame.bound(declaration.binders, colours))
        return self._filled(Table(declaration.name, shape, value.range, formula=value))

    def _filled(self, table: Table) -> Table:
        """Work out a table now if it is the same in every replication, and at the start of each if not."""
        if _varies(table.formula, *table.entries):
            self.model.start.append(table)
            return table
        with _about(f"table '{table.name}'"):
            values = Evaluator(TICK + 1).fill(table)
        return tables.fixed_table(table.name, np.array(values, dtype=float).reshape(table.shape))

    def check_rising(self, table: Table, location: Location) -> None:
        if table not in self._rising:
            for check in tables.rising_checks(table, location):
                self.at_start(check, f"table '{table.name}'")
            self._rising.add(table)

    def places(self, name: str) -> list[Place]:
        """Return each colour of a place."""
        if name not in self._places:
            declaration = self.names[name]
            assert isinstance(declaration, elements.Place)
            colourings = self.colourings(declaration.binders)
            self._places[name] = [self._place(declaration, colours) for colours in colourings]
        return self._places[name]

    def _place(self, declaration: elements.Place, colours: tuple[int, ...]) -> Place:
        label = self.label(declaration, colours)
        location = declaration.location
        frame = Frame(label, at_start=True).bound(declaration.binders, colours).drawing_for("initial")
        capacity = None
        if declaration.capacity:
            capacity = self.translate.number(declaration.capacity, frame)
            if not declaration.signed:
                fault = Fault("the capacity is {}, but it must not be negative", location)
                capacity = nodes.checked(capacity, capacity >= 0, fault, ranges.NOT_NEGATIVE)
            capacity = self.at_start(capacity, f"place '{label}'")
        marking = self.new_cell(bounds.marking_range(declaration, capacity))
        place = Place(
            label, declaration, marking.data, marking, None if capacity is nodes.NEVER else capacity
        )
        if declaration.name in self._flowing:
            self.crossings.add_level(place)
        initial = self.translate.value(declaration.initial, frame)
        initial = bounds.new_marking(place, initial, "the initial marking", location)
        place.initial = self.at_start(initial, f"place '{label}'")
        if place.initial is not nodes.FALSE:
            self.model.start.append(Rule(nodes.TRUE, {place.cell: place.initial}, f"place '{label}'"))
        return place


def _varies(*roots: Node) -> bool:
    return any(
        node.operation in ("draw", "python")
        or (node.operation == "cell" and node.data != TICK)
        or (node.operation == "lookup" and node.data.values is None)
        for node in nodes.walk(*roots)
    )


def _evaluated(value: Node, subject: str) -> float:
    with _about(subject):
        return Evaluator(0)(value)


@contextlib.contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except Faulted as fault:
        raise fault.about(subject) from None
