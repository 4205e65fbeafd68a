"""One colour of a transition: when its arcs enable it, and what they do when it fires."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from petrisim.engine import nodes
from petrisim.engine.lowering import bounds, tables
from petrisim.engine.lowering.frames import Frame
from petrisim.engine.lowering.scope import Scope
from petrisim.engine.model import Effects, Footprint, Place, Table
from petrisim.engine.nodes import TRUE, Node
from petrisim.errors import Location, PetrisimError
from petrisim.net import elements
from petrisim.net.elements import Arc, DatabaseArc
from petrisim.net.expressions import Binder, Name, Star


class Link(NamedTuple):
    """An arc to one colour of a place. An index that depends on the marking gives one for each colour."""

    place: Place
    selected: Node
    weight: Node
    location: Location


@dataclass(frozen=True)
class Overrun:
    """The condition under which a database arc is held back by an address beyond its table."""

    table: Table
    addresses: set[int]
    condition: Node
    location: Location


class Links:
    """Resolves arcs to places. `conditions` starts with the guards, inhibitor arcs and test arcs."""

    def __init__(
        self, scope: Scope, declaration: elements.Activity, frame: Frame, nowhere: Place, watching: bool
    ) -> None:
        self._scope = scope
        self._nowhere = nowhere
        self._frame = frame
        self._enabling = replace(frame, watching=watching)
        self.footprint = Footprint(reads=frame.reads)
        self._location = declaration.location
        self.conditions = [scope.translate.number(guard, self._enabling) for guard in declaration.guards]
        self._compare(declaration.inhibitors, "inhibitor", self.footprint.inhibits)
        self._compare(declaration.tests, "test", self.footprint.tests)

    def links(self, arcs: Iterable[Arc], role: str, frame: Frame) -> Iterator[Link]:
        seen: list[str] = []
        for arc in arcs:
            seen.append(arc.place.name)
            # Streams are named by role and place, so adding another arc leaves this one's draws alone.
            source = f"{role} {arc.place.name} {seen.count(arc.place.name)}"
            for inner, indices in self._spread(arc.place, frame, source):
                weight = self._scope.translate.value(arc.weight, inner)
                for place, selected in self._selection(arc.place.name, indices):
                    yield Link(place, selected, weight, arc.place.location)

    def _spread(self, reference: Name, frame: Frame, source: str) -> Iterator[tuple[Frame, list[Node]]]:
        """Yield the checked indices of each arc that `*` and binders stand for, with its frame."""
        scope = self._scope
        declared = scope.names[reference.name].binders
        written = reference.indices or (Star(),) * len(declared)
        spreading = {
            position: index
            if isinstance(index, Binder)
            else replace(binder, name="*", location=reference.location)
            for position, (index, binder) in enumerate(zip(written, declared, strict=True))
            if isinstance(index, Star | Binder)
        }
        binders = list(spreading.values())
        subject = f"the colours of place '{reference.name}'"
        for colouring in scope.colourings(binders):
            colours = dict(zip(spreading, map(nodes.constant, colouring), strict=True))
            inner = frame.bound(binders, colouring).drawing_for(source, list(colours.values()))
            values = [
                colours.get(at) or scope.translate.value(index, inner) for at, index in enumerate(written)
            ]
            pairs = zip(values, scope.shape(declared), strict=True)
            yield (
                inner,
                [tables.checked_index(value, size, subject, reference.location) for value, size in pairs],
            )

    def _selection(self, name: str, indices: list[Node]) -> Iterator[tuple[Place, Node]]:
        # The fault is raised only if the arc is evaluated, as a guard may keep it from being.
        if faulty := next(filter(tables.always_faults, indices), None):
            yield self._nowhere, faulty
            return
        places = self._scope.places(name)
        shape = self._scope.shape(self._scope.names[name].binders)
        options = [
            range(1, size + 1) if index.value is None else [int(index.value)]
            for index, size in zip(indices, shape, strict=True)
        ]
        for colours in itertools.product(*options):
            position = tables.flat_position([nodes.constant(colour) for colour in colours], shape)
            selected = nodes.all_of(
                *(index.equals(colour) for index, colour in zip(indices, colours, strict=True))
            )
            yield places[int(position.data)], selected

    def totals(self, links: Iterable[Link], role: str, signed: bool = True) -> Iterator[tuple[Link, str]]:
        """Yield one link for each place, with the checked weights added up, and the words for it."""
        grouped: dict[Place, list[Link]] = {}
        for link in links:
            grouped.setdefault(link.place, []).append(link)
        for place, group in grouped.items():
            subject = f"the weight of the {role} arc {'to' if role == 'output' else 'from'} '{place.label}'"
            negative = signed and place.declaration.signed and role != "input"
            weights = [
                nodes.where(
                    link.selected, bounds.amount(place, link.weight, negative, subject, link.location), 0
                )
                for link in group
            ]
            selected = nodes.any_of(*(link.selected for link in group))
            yield Link(place, selected, nodes.total(weights), group[0].location), subject

    def _compare(self, arcs: Iterable[Arc], role: str, cells: set[int]) -> None:
        for link, _ in self.totals(self.links(arcs, role, self._enabling), role):
            holds = self._holds(link.place, link.weight)
            self.conditions.append(nodes.where(link.selected, holds if role == "test" else ~holds, TRUE))
            cells.add(link.place.cell)

    def _holds(self, place: Place, weight: Node) -> Node:
        return self._threshold(place, ">=", weight) or bounds.holds(place, weight)

    def _threshold(self, place: Place, operator: str, value: Node) -> Node | None:
        if not place.speed:
            return None
        return self._scope.crossings.compare(operator, place.marking, value, self._enabling, self._location)


class Arcs(Links):
    """Gives `conditions` in the order of the enabling check, `room` for the capacities, and `effects`."""

    def __init__(self, scope: Scope, declaration: elements.Transition, frame: Frame, nowhere: Place) -> None:
        # A periodic transition looks only at its ticks, so its thresholds need not wake the run.
        super().__init__(scope, declaration, frame, nowhere, watching=declaration.period is None)
        self._markings: dict[Place, Node] = {}
        self._taken: dict[Place, Node] = {}
        self.overruns: list[Overrun] = []
        # The order of the language: inputs, addresses, flushes, sets and then outputs.
        self._take(declaration.inputs)
        entries = [link for arc in declaration.databases for link in self._read(arc)]
        self._overwrite(declaration.flushes, "flush")
        self._overwrite(declaration.sets, "set")
        self.room = self._give([*self.links(declaration.outputs, "output", frame), *entries])
        self.effects: Effects = {place.cell: marking for place, marking in self._markings.items()}
        for cells in vars(self.footprint).values():
            cells.discard(nowhere.cell)

    def degree(self) -> Node:
        """Return how many times over the inputs are there."""
        counts = (
            nodes.where(weight > 0, nodes.apply("floor", bounds.stock(place, weight) / weight), nodes.NEVER)
            for place, weight in self._taken.items()
        )
        return nodes.apply("min", nodes.NEVER, nodes.NEVER, *counts)

    def _take(self, arcs: Iterable[Arc]) -> None:
        for (place, selected, weight, location), subject in self.totals(
            self.links(arcs, "input", self._enabling), "input"
        ):
            self.conditions.append(nodes.where(selected, self._holds(place, weight), TRUE))
            left = place.marking - bounds.whole(place, weight, subject, location)
            # The margin lets a level pass that is a hair short, and it must not go below 0.
            clamped = place.declaration.fluid and not place.declaration.signed
            self._markings[place] = nodes.apply("max", left, 0) if clamped else left
            self._taken[place] = weight
            self.footprint.consumes.add(place.cell)

    def _read(self, arc: DatabaseArc) -> list[Link]:
        table = self._scope.table(arc.table.name)
        addresses: list[Node] = []
        cells: set[int] = set()
        for reference in arc.table.indices:
            assert isinstance(reference, Name)
            for _, indices in self._spread(reference, self._enabling, "address"):
                options = list(self._selection(reference.name, indices))
                addresses.append(
                    nodes.total([nodes.where(chosen, place.marking, 0) for place, chosen in options])
                )
                for place, chosen in options:
                    # Reading an address uses it up.
                    self._markings[place] = nodes.where(chosen, 0, self._marking(place))
                    cells.add(place.cell)
        if len(addresses) != len(table.shape):
            raise PetrisimError(
                f"table '{table.name}' has {len(table.shape)} dimension(s), but this database arc gives "
                f"{len(addresses)} address(es)" + tables.column_hint(self._scope.names[table.name]),
                arc.location,
            )
        given = nodes.all_of(*(address >= 1 for address in addresses))
        inside = nodes.all_of(
            *(address <= size for address, size in zip(addresses, table.shape, strict=True))
        )
        # It is worth a warning only if nothing else holds the transition back.
        overrun = nodes.all_of(given, ~inside, *self.conditions)
        self.overruns.append(Overrun(table, cells, overrun, arc.location))
        self.conditions += [given, inside]
        self.footprint.consumes |= cells
        self.footprint.reads |= cells
        entry = tables.lookup(table, tables.flat_position(addresses, table.shape))
        return [link._replace(weight=entry) for link in self.links([Arc(arc.target)], "entry", self._frame)]

    def _overwrite(self, arcs: Iterable[Arc], role: str) -> None:
        for place, selected, value, location in self.links(arcs, role, self._frame):
            subject = f"the marking that it sets in '{place.label}'"
            value = bounds.new_marking(place, value, subject, location) if role == "set" else nodes.FALSE
            self._markings[place] = nodes.where(selected, value, self._marking(place))
            self.footprint.overwrites.add(place.cell)

    def _give(self, links: Iterable[Link]) -> list[tuple[Place, Node]]:
        room = []
        for (place, _, weight, location), subject in self.totals(links, "output"):
            before = self._marking(place)
            if place.capacity:
                fits = None
                # Room in a flowing place is a threshold, so that the run wakes when there is enough.
                if place.speed and place.cell not in self.footprint.overwrites:
                    fits = self._threshold(place, "<=", place.capacity - weight + self._taken.get(place, 0))
                room.append((place, fits or bounds.fits(place, before + weight)))
                self.footprint.fills.add(place.cell)
            after = before + bounds.whole(place, weight, subject, location)
            self._markings[place] = bounds.not_above_capacity(place, after)
            self.footprint.adds.add(place.cell)
        return room

    def _marking(self, place: Place) -> Node:
        return self._markings.get(place, place.marking)
