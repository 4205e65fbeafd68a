"""Likely mistakes in a valid net: unused names, dead transitions, and order that is left to luck."""

from __future__ import annotations

from petrisim.analysis.checks.ordering import order_dependence
from petrisim.engine.model import Model, Transition
from petrisim.engine.nodes import Node
from petrisim.engine.ranges import ANYTHING, RESULT_RANGES, Range, exactly, hull
from petrisim.engine.timing_warnings import timing_warnings
from petrisim.errors import Problem
from petrisim.net import elements
from petrisim.net.dependencies import measures_used, mentioned
from petrisim.net.elements import NetDefinition
from petrisim.net.expressions import Name, walk


def likely_mistakes(model: Model) -> list[Problem]:
    """Return the warnings in the order of their lines. A fault in the short trial run is raised."""
    found = [
        *unused_names(model.net),
        *dead_transitions(model),
        *timing_warnings(model),
        *_foreign_colours(model.net),
        *order_dependence(model),
    ]
    return sorted(dict.fromkeys(found), key=lambda problem: problem.location.line)


def unused_names(net: NetDefinition) -> list[Problem]:
    names = net.names()
    measures = {measure.name: measure for measure in net.all(elements.Measure)}
    used: set[str] = set()
    unused: list[elements.Element] = []
    for element in net.elements:
        own = set(mentioned(*element.binders, *element.expressions()))
        if isinstance(element, elements.Measure):
            own -= set(measures_used(element, measures, names))
        if isinstance(element, elements.Activity):
            unused += [let for let in element.lets if let.name not in own]
        used |= own
    for element in net.elements:
        declared = elements.declared_names(element)
        if declared and not isinstance(element, elements.Activity) and used.isdisjoint(declared):
            unused.append(element)
    return [Problem(f"the {each.kind} '{each.name}' is never used", each.location) for each in unused]


def dead_transitions(model: Model) -> list[Problem]:
    """Return the transitions of which no colour can fire, as far as ranges and priorities show it."""
    transitions = [each for each in model.immediates + model.timed if each.declaration]
    reasons = {each: reason for each in transitions if (reason := _always_too_late(each, model))}
    markings = {place.cell: (place.marking if place.speed else place.initial).range for place in model.places}
    waiting = [each for each in transitions if each not in reasons]
    # Widen the markings by what each live transition can do, until no other comes alive.
    while live := {each for each in waiting if _range(each.enabled, markings, {}).truth is not False}:
        waiting = [each for each in waiting if each not in live]
        for touched in (transition.footprint for transition in live):
            for cell in touched.adds | touched.overwrites:
                markings[cell] = model.cells[cell]
            for cell in touched.consumes:
                widest = model.cells[cell]
                markings[cell] = markings[cell]._replace(low=widest.low, whole=widest.whole)
    labels = {place.cell: place.label for place in model.places}
    for transition in waiting:
        needed = sorted(transition.footprint.consumes | transition.footprint.tests)
        empty = [labels[cell] for cell in needed if markings[cell].constant == 0]
        reasons[transition] = f"'{empty[0]}' is never marked" if empty else "its conditions cannot hold"
    alive = {id(each.declaration) for each in transitions if each not in reasons}
    dead = {id(each.declaration): each for each in reversed(transitions) if id(each.declaration) not in alive}
    return [
        Problem(f"transition '{each.declaration.name}' can never fire: {reasons[each]}", each.location)
        for each in dead.values()
        if each.declaration
    ]


def _always_too_late(transition: Transition, model: Model) -> str:
    assert transition.declaration
    # The margin keeps a last firing that rounding puts just past the horizon.
    end = model.horizon * (1 + 1e-12)
    if transition.offset is not None and transition.offset > end:
        return "its offset lies beyond the horizon"
    if transition.offset is None and transition.period and transition.period > end:
        return "its period is longer than the horizon"
    own = _conjuncts(transition.enabled)
    for other in model.immediates:
        if transition.declaration.immediate and other.priority <= transition.priority:
            break
        if other.enabled.value is None and _conjuncts(other.enabled) <= own:
            return f"the immediate '{other.label}' is enabled whenever it is, and goes first"
    return ""


def _conjuncts(condition: Node) -> set[Node]:
    return set(condition.operands) if condition.operation == "and" else {condition}


def _range(node: Node, markings: dict[int, Range], known: dict[Node, Range]) -> Range:
    """Return a node's range, given narrower ranges for some cells."""
    if node not in known:
        operands = [_range(operand, markings, known) for operand in node.operands]
        found = ANYTHING
        if node.operation == "cell":
            found = markings.get(node.data, ANYTHING)
        elif node.operation == "check":
            found = operands[0]
        elif node.operation == "if":
            found = hull(operands[1:]) if operands[0].truth is None else operands[2 - operands[0].truth]
        elif node.operation in ("and", "or"):
            quantifier = any if node.operation == "and" else all
            found = exactly(0.0) if quantifier(operand.truth is False for operand in operands) else ANYTHING
        elif node.operation in RESULT_RANGES and len(operands) <= 2:
            found = RESULT_RANGES[node.operation](*operands)
        known[node] = found.within(node.range)
    return known[node]


def _foreign_colours(net: NetDefinition) -> list[Problem]:
    """Return each index that is a named colour of another set than the one that it indexes."""
    names = net.names()
    found = []
    sets = {member: each.name for each in net.all(elements.Colour) for member in each.members}
    for part in (part for element in net.elements for root in element.expressions() for part in walk(root)):
        if isinstance(part, Name) and (owner := names.get(part.name)):
            for index, binder in zip(part.indices, owner.binders, strict=False):
                if isinstance(index, Name) and sets.get(index.name, binder.colour) != binder.colour:
                    cause = f"'{index.name}' is of {sets[index.name]}, but '{part.name}' takes"
                    message = f"{cause} {binder.colour}, so it counts only as its number"
                    found.append(Problem(message, part.location))
    return found
