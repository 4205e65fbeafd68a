"""Everything that can be wrong with a net before its parameters have values."""

from __future__ import annotations

import graphlib
from collections.abc import Collection, Mapping

from petrisim.errors import Location, PetrisimError, Problem, suggestion
from petrisim.limits import DEEPEST_EXPRESSION
from petrisim.net import elements
from petrisim.net.dependencies import dependency_graph, measures_used, mentioned, reachable
from petrisim.net.elements import Arc, DatabaseArc, Element, NetDefinition, Place, Table, Transition
from petrisim.net.expressions import Binder, Call, Expression, ListLiteral, Name, Star, depth
from petrisim.net.references import DRAW, MARKING, SLOT, TIME, Locals, References, Uses, dimensions
from petrisim.net.vocabulary import PLOTS, name_fault

_NEEDS = {
    MARKING: "the marking",
    DRAW: "a random draw",
    TIME: "the time",
    SLOT: "'slot', which exists only in a transition with 'every'",
}
_NAMED_APART = (elements.Measure, elements.Plot, elements.Horizon, elements.Warmup, elements.Tolerance)


def validate(net: NetDefinition, found: Collection[Problem] = (), unreadable: Collection[str] = ()) -> None:
    """Raise one error with all that is wrong with the net, and with the problems already `found`.

    `unreadable` names were declared by statements that could not be read, so their uses are let pass.
    """
    problems = [*found, *_too_deep(net)]
    # The other checks recurse, so they wait until nothing is too deep.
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
        horizons = dict(zip(["horizon"], self.net.all(elements.Horizon), strict=False))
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
            if isinstance(element, _NAMED_APART):
                keys = [(element.kind, element.name)]
            for key in keys:
                if key[1] and (fault := name_fault(key[1])):
                    self.report(fault, element.location)
                if key in seen:
                    name = key[1] or key[0]
                    line = seen[key].location.line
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
                self.report(
                    f"'{cycle[0]}' depends on itself: {' -> '.join(cycle)}", owners[cycle[0]].location
                )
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
            case elements.Flow():
                self._flow(element, scope)
            case elements.Plot():
                self._plot(element)
            case Table(source=elements.PythonTable(parameters=parameters)):
                for parameter in parameters:
                    self.find(parameter, elements.Parameter)
            case Place(initial=initial, capacity=capacity):
                self._check("an initial marking", initial, scope, MARKING, DRAW)
                if capacity:
                    self._check("a capacity", capacity, scope)
            case Table(source=Expression() as source) if not isinstance(source, ListLiteral):
                self._check("a table", source, scope, MARKING, DRAW)
            case Table(source=source):
                if element.binders:
                    self.report(
                        "a list or a file gives the table its size: drop the binders", element.location
                    )
                if isinstance(source, ListLiteral):
                    self._allow("a table", self.list_uses(source, scope), source.location, MARKING, DRAW)
            case elements.Parameter(value=value, choices=choices):
                self._check("a parameter", value, scope, MARKING)
                if choices:
                    self.find(Name(choices, location=element.location), elements.Colour)
            case elements.Measure(value=value):
                used = {
                    name: self.measures[name] for name in measures_used(element, self.measures, self.names)
                }
                self._check("a measure", value, Locals({**used, **scope.names}, in_measure=True))
            case elements.Stop(value=value):
                self._check("'stop'", value, scope, MARKING, TIME)
            case _:
                for expression in element.expressions():
                    self._check(f"a {element.kind}", expression, scope)

    def _plot(self, plot: elements.Plot) -> None:
        call = plot.value
        if plot.binders or not isinstance(call, Call) or call.function not in PLOTS or not call.arguments:
            return self.report(f"write plot NAME = KIND(values), of kind {', '.join(PLOTS)}", plot.location)
        options = [name for name, _ in call.keywords]
        needed = PLOTS[call.function]
        optional = [] if call.function == "bars" else ["every"]
        if sorted(options) not in (sorted(needed), sorted([*needed, *optional])):
            usage = ", ".join(["values", *(f"{name}=..." for name in needed)])
            self.report(f"wrong arguments: write {call.function}({usage})", call.location)
        if call.function == "heatmap" and len(call.arguments) > 1:
            self.report("a heatmap shows one value", call.location)
        for name, value in (*(("", argument) for argument in call.arguments), *call.keywords):
            if call.function != "bars":
                self._check(
                    "a plot", value, Locals(), *(() if name in ("every", "length") else (MARKING, TIME))
                )
            elif not isinstance(value, Name) or value.indices or value.name not in self.measures:
                hint = suggestion(getattr(value, "name", ""), self.measures)
                self.report(f"bars takes the names of measures{hint}", value.location)

    def _conditions(self, activity: elements.Activity, scope: Locals, allowed: tuple[str, ...]) -> Locals:
        """Check the lets, guards, tests, inhibitors, inputs and priority. Return the scope with the lets."""
        scope = self.bind(scope, *activity.lets)
        lets = {let.name: let for let in activity.lets}
        for name in self._in_order(_let_graph(activity), lets):
            if name in lets:
                self.formula_uses(lets[name], scope)
        for guard in activity.guards:
            self._check("a guard", guard, scope, *allowed)
        for arc in activity.inputs + activity.tests + activity.inhibitors:
            self._arc("an input, test or inhibitor arc", arc, scope, allowed)
        if activity.priority:
            self._check("a priority", activity.priority, scope)
        return scope

    def _flow(self, flow: elements.Flow, scope: Locals) -> None:
        scope = self._conditions(flow, scope, (MARKING, TIME))
        for arc in flow.outputs:
            self._arc("a flow", arc, scope, (MARKING, TIME))
        for arc in flow.inputs + flow.outputs:
            if isinstance(place := self.names.get(arc.place.name), Place) and not place.fluid:
                self.report(f"a flow joins fluid places, and '{place.name}' is discrete", arc.place.location)
        if flow.rate:
            self._check("a rate", flow.rate, scope, MARKING, TIME)
        else:
            self.report(f"flow '{flow.name}' needs an indented line 'rate EXPRESSION'", flow.location)

    def _transition(self, transition: Transition, scope: Locals) -> None:
        enabling = (MARKING, TIME, *([SLOT] if transition.period else []))
        firing = (*enabling, DRAW)
        scope = self._conditions(transition, scope, enabling)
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
            graph = _let_graph(transition)
            shared = reachable(graph, mentioned(transition.delay)) & reachable(graph, mentioned(*effects))
            for let in transition.lets:
                if let.name not in shared or DRAW not in self.formula_uses(let, scope):
                    continue
                self.report(
                    f"the random let '{let.name}' cannot serve both the delay and the firing, which "
                    "happen at different times; draw it into a fluid place with an earlier transition",
                    let.location,
                )

    def _timing(self, transition: Transition, scope: Locals, firing: tuple[str, ...]) -> None:
        if transition.delay and transition.period:
            self.report("a transition takes 'delay' or 'every', not both", transition.period.location)
        if transition.delay:
            self._check("a delay", transition.delay, scope, *firing)
        if transition.period:
            self._check("'every'", transition.period, scope)
        if transition.offset:
            self._check("'offset'", transition.offset, scope)
            if not transition.period:
                self.report("'offset' needs a transition with 'every'", transition.location)
        if (transition.servers or transition.memory) and not transition.delay:
            self.report("'servers' and 'memory' need a transition with a 'delay'", transition.location)
        if transition.speed:
            self._check("a speed", transition.speed, scope, MARKING, TIME)
            if not transition.delay:
                self.report("'speed' needs a transition with a 'delay'", transition.speed.location)
        if transition.servers:
            self._check("'servers'", transition.servers, scope)
        if transition.memory not in (None, "age"):
            self.report("write 'memory age'; without it a disabled transition forgets", transition.location)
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
        table = self.find(arc.table, Table)
        addresses = arc.table.indices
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


def _let_graph(activity: elements.Activity) -> dict[str, list[str]]:
    return {let.name: mentioned(let.value) for let in activity.lets}


def _hint(what: str, need: str) -> str:
    if what == "a measure" and need in (MARKING, TIME):
        return "; put it inside final(), mean(), integral() or peak()"
    if what == "a parameter" and need == DRAW:
        return "; 'table NAME = ...' draws a value once for each replication"
    if need == DRAW and (what in ("a guard", "a chance") or "arc" in what):
        return ", because it decides enabling; draw the value into a place with an earlier transition"
    return ""
