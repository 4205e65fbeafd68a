"""Everything that can be wrong with a net before its parameters have values."""

from __future__ import annotations

import graphlib
from collections.abc import Collection, Mapping

from petrisim.errors import Location, PetrisimError, Problem
from petrisim.net import elements
from petrisim.net.dependencies import dependency_graph, measures_used, mentioned, reachable
from petrisim.net.elements import Arc, DatabaseArc, Element, NetDefinition, Place, Table, Transition
from petrisim.net.expressions import Binder, Expression, ListLiteral, Name, Star, depth
from petrisim.net.references import DRAW, MARKING, SLOT, TIME, Locals, References, Uses, dimensions
from petrisim.net.vocabulary import name_fault

DEEPEST_EXPRESSION = 60

_NEEDS = {
    MARKING: "the marking",
    DRAW: "a random draw",
    TIME: "the time",
    SLOT: "'slot', which exists only in a transition with 'every'",
}


def validate(net: NetDefinition, found: Collection[Problem] = (), unreadable: Collection[str] = ()) -> None:
    """Raise one error with all that is wrong with the net, and with the problems already `found`.

    `unreadable` names were declared by statements that could not be read, so their uses are let pass.
    """
    problems = [*found, *_too_deep(net)]
    if len(problems) == len(found):
        problems += _Validation(net, unreadable).run()
    if problems:
        raise PetrisimError(sorted(problems, key=lambda problem: problem.location.line))


def _too_deep(net: NetDefinition) -> list[Problem]:
    message = f"this expression nests more than {DEEPEST_EXPRESSION} deep; name its parts, or use a table"
    return [
        Problem(message, element.location)
        for element in net.elements
        if any(depth(expression) > DEEPEST_EXPRESSION for expression in element.expressions())
    ]


class _Validation(References):
    def __init__(self, net: NetDefinition, unreadable: Collection[str]) -> None:
        super().__init__(net, unreadable)
        self.net = net

    def run(self) -> list[Problem]:
        self._declarations()
        horizons = {"horizon": horizon for horizon in self.net.all(elements.Horizon)}
        for name in self._in_order(dependency_graph(self.net), self.names | horizons):
            if isinstance(define := self.names.get(name), elements.Define):
                self.formula_uses(define, Locals())
        graph = {name: measures_used(each, self.measures, self.names) for name, each in self.measures.items()}
        self._in_order(graph, self.measures)
        for element in self.net.elements:
            self._element(element)
        return self.problems

    def _declarations(self) -> None:
        seen: dict[tuple[str, str], Element] = {}
        for element in self.net.elements:
            keys = [("", name) for name in elements.declared_names(element)]
            if isinstance(element, elements.Measure | elements.Horizon | elements.Warmup):
                keys = [(element.kind, element.name)]
            for key in keys:
                if key[1] and (fault := name_fault(key[1])):
                    self.report(fault, element.location)
                if key in seen:
                    name, line = key[1] or key[0], seen[key].location.line
                    self.report(f"'{name}' is already declared on line {line}", element.location)
                seen.setdefault(key, element)

    def _in_order(self, graph: Mapping[str, list[str]], owners: Mapping[str, Element]) -> list[str]:
        """Return the names in dependency order, reporting and breaking each cycle."""
        remaining = dict(graph)
        while True:
            try:
                return list(graphlib.TopologicalSorter(remaining).static_order())
            except graphlib.CycleError as error:
                cycle = error.args[1][::-1]
                self.report(f"'{cycle[0]}' depends on itself: {' -> '.join(cycle)}", owners[cycle[0]].location)
                del remaining[cycle[0]]

    def _allow(self, what: str, uses: Uses, location: Location, *allowed: str) -> None:
        for need, name in uses.items():
            if need in _NEEDS and need not in allowed:
                culprit = "" if name == need else f" ('{name}')"
                self.report(f"{what} cannot depend on {_NEEDS[need]}{culprit}{_hint(what, need)}", location)

    def _check(self, what: str, expression: Expression, scope: Locals, *allowed: str) -> None:
        self._allow(what, self.uses(expression, scope), expression.location, *allowed)

    def _element(self, element: Element) -> None:
        if isinstance(element, elements.Define):
            return
        scope = self.bind(Locals(), *element.binders)
        match element:
            case Transition():
                self._transition(element, scope)
            case Place(initial=initial, capacity=capacity):
                self._check("an initial marking", initial, scope, MARKING, DRAW)
                if capacity:
                    self._check("a capacity", capacity, scope)
            case Table(source=Expression() as source) if not isinstance(source, ListLiteral):
                self._check("a table", source, scope, MARKING, DRAW)
            case Table(source=source):
                if element.binders:
                    self.report("a list or a file gives the table its size: drop the binders", element.location)
                if isinstance(source, ListLiteral):
                    self._allow("a table", self.list_uses(source, scope), source.location, MARKING, DRAW)
            case elements.Parameter(value=value, choices=choices):
                self._check("a parameter", value, scope, MARKING)
                if choices:
                    self.find(Name(choices, location=element.location), elements.Colour)
            case elements.Measure(value=value):
                used = {name: self.measures[name] for name in measures_used(element, self.measures, self.names)}
                self._check("a measure", value, Locals({**used, **scope.names}, in_measure=True))
            case elements.Stop(value=value):
                self._check("'stop'", value, scope, MARKING, TIME)
            case _:
                for expression in element.expressions():
                    self._check(f"a {element.kind}", expression, scope)

    def _transition(self, transition: Transition, scope: Locals) -> None:
        scope = self.bind(scope, *transition.lets)
        lets = {let.name: let for let in transition.lets}
        graph = {name: mentioned(let.value) for name, let in lets.items()}
        let_uses = {
            name: self.formula_uses(lets[name], scope) for name in self._in_order(graph, lets) if name in lets
        }
        enabling = (MARKING, TIME, *([SLOT] if transition.period else []))
        firing = (*enabling, DRAW)
        for guard in transition.guards:
            self._check("a guard", guard, scope, *enabling)
        for arc in transition.inputs + transition.tests + transition.inhibitors:
            self._arc("an input, test or inhibitor arc", arc, scope, enabling)
        filled = [arc.place for arc in transition.outputs] + [arc.target for arc in transition.databases]
        limited = {place.name for place in filled if getattr(self.names.get(place.name), "capacity", None)}
        effects = transition.outputs + transition.flushes + transition.sets
        for arc in (*effects, *(Arc(database.target) for database in transition.databases)):
            if arc.place.name in limited:
                self._arc(f"an arc to '{arc.place.name}', which has a capacity,", arc, scope, enabling)
            else:
                self._arc("an arc", arc, scope, firing)
        for database in transition.databases:
            self._database(database, scope, enabling)
        self._timing(transition, scope, firing)
        if transition.delay:
            shared = reachable(graph, mentioned(transition.delay)) & reachable(graph, mentioned(*effects))
            for name in sorted(name for name in shared if DRAW in let_uses.get(name, ())):
                self.report(
                    f"the random let '{name}' cannot serve both the delay and the firing, which happen at "
                    "different times; draw it into a fluid place with an earlier transition",
                    lets[name].location,
                )

    def _timing(self, transition: Transition, scope: Locals, firing: tuple[str, ...]) -> None:
        if transition.delay and transition.period:
            self.report("a transition takes 'delay' or 'every', not both", transition.period.location)
        if transition.delay:
            self._check("a delay", transition.delay, scope, *firing)
        if transition.period:
            self._check("'every'", transition.period, scope)
        if transition.priority:
            self._check("a priority", transition.priority, scope)
        if transition.chance:
            self._check("a chance", transition.chance, scope, MARKING, TIME)
            if not transition.immediate:
                self.report(
                    "'chance' chooses among immediate transitions; timed ones race. "
                    "Let this one put a token in a place, and two immediates compete for it",
                    transition.chance.location,
                )

    def _arc(self, what: str, arc: Arc, scope: Locals, allowed: tuple[str, ...]) -> None:
        if place := self.find(arc.place, Place):
            self.count_indices(arc.place, len(place.binders))
        scope = self.bind(scope, *(index for index in arc.place.indices if isinstance(index, Binder)))
        indices = [index for index in arc.place.indices if not isinstance(index, Star | Binder)]
        self._allow(what, self.all_uses([*indices, arc.weight], scope), arc.place.location, *allowed)

    def _database(self, arc: DatabaseArc, scope: Locals, allowed: tuple[str, ...]) -> None:
        table, addresses = self.find(arc.table, Table), arc.table.indices
        spread = False
        for address in addresses:
            if not isinstance(address, Name):
                self.report("a database arc takes places as its addresses", arc.location)
                continue
            place = self.find(address, Place)
            if isinstance(place, Place) and place.fluid:
                self.report(f"the address '{place.name}' must be a discrete place", address.location)
            if place and place.binders and not address.indices:
                spread = True
            elif place:
                spread |= any(isinstance(index, Star | Binder) for index in address.indices)
                self._arc("an address", Arc(address), scope, allowed)
        if not addresses:
            self.report("write a database arc as: database TABLE[address] -> place", arc.location)
        elif table and not spread:
            self.count_indices(arc.table, dimensions(table))


def _hint(what: str, need: str) -> str:
    if what == "a measure" and need in (MARKING, TIME):
        return "; put it inside final(), mean(), integral() or peak()"
    if what == "a parameter" and need == DRAW:
        return "; 'table NAME = ...' draws a value once for each replication"
    if need == DRAW and (what in ("a guard", "a chance") or "arc" in what):
        return ", because it decides enabling; draw the value into a place with an earlier transition"
    return ""
