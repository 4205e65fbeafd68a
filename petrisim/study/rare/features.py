"""The few numbers of a state that may tell how near it is to a failure, found from the net alone."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.arrays import Array, ArrayEvaluator
from petrisim.engine.evaluation import Evaluator, Faulted
from petrisim.engine.lowering.taylor import Unchecked
from petrisim.engine.model import FARTHEST_TIME, TICK, TIME, Model, Observation, Place, Rule, Transition
from petrisim.engine.nodes import FALSE, Node, apply, where
from petrisim.engine.ranges import TRUTH

MOST_FEATURES = 2000
MOST_AXES = 6
DISTANCE = "the distance from the failure"
_TRIAL_STATES = 3
_FEWEST_SLOTS = 50


@dataclass(frozen=True)
class Feature:
    """A marking, or how long a delay has run. `speed` is how fast it changes between events."""

    label: str
    family: str
    value: Node
    speed: Node = FALSE
    low: float = -math.inf
    high: float = math.inf
    whole: bool = False
    """Whether it counts things, and so moves in steps of about 1."""
    routine: bool = False
    """Whether it is bookkeeping, which no delayed firing adds to or takes from."""


def at_median() -> nodes.Rewriter:
    """Return a rewriter that gives every draw its median."""
    drawn = ("draw", "redraw", "standard_gamma")
    return nodes.Rewriter(
        lambda node: (
            FALSE
            if node.operation == "standard_normal"
            else nodes.constant(0.5)
            if node.operation in drawn
            else None
        )
    )


def markings(
    model: Model, places: Sequence[Place], watched: Sequence[Observation], inputs: Sequence[float]
) -> list[Feature]:
    """Return those of the places that hold the state of a model, without any that follow from others.

    If they are many, the net's own sums stand for the places in them, and the conditions that the measures
    have `watched` tell how many more things must go wrong.
    """
    start = _median_start(model, inputs)
    totals = _totals(model, {each.watched for each in watched if each.kind == "final"})
    held = [place for place in _with_memory(model, places) if place.marking not in totals]
    # Of `up` and `down`, the one that is empty at first is kept, since it counts what has gone wrong.
    held.sort(key=lambda place: start[place.cell] != 0)
    held = held[: 2 * MOST_FEATURES]
    kept = set(_independent(model, held, start))
    summaries: list[Feature] = []
    if len(kept) > MOST_AXES:
        counted = {place.cell for place in held if not place.speed}
        others = {TIME, TICK, *(place.cell for place in model.places)} - counted
        routes = _routes(watched, counted, others)
        sums = _sums(model, counted, others)
        covered = set().union(*sums.values())
        # One plain `and` of places is as good as their sum. Of a deeper route, the distance tells too little.
        covered.update(*(nodes.cells_read(each) for each in routes if _is_flat(_bare(each))))
        held.sort(key=lambda place: place.cell not in covered)
        kept = {place for place in _independent(model, held, start) if place.cell not in covered}
        summaries = [*_distances(routes), *map(_sum, sums)]
    delayed = [each.footprint for each in model.timed if each.clock is not None]
    moved = set(model.drift).union(*(each.adds | each.consumes for each in delayed))
    own = (_marking(place, place.cell not in moved) for place in model.places if place in kept)
    return [*summaries, *own][:MOST_FEATURES]


def _marking(place: Place, routine: bool) -> Feature:
    low, high, whole, _ = place.marking.range
    # Of a level that curves only the direction is known. The steps of its integration wake the run instead.
    speed = place.speed if place.speed and place.speed.range.high > 1 else FALSE
    return Feature(place.label, place.declaration.name, place.marking, speed, low, high, whole, routine)


def _is_plain(node: Node, others: set[int]) -> bool:
    """Tell whether a value may be looked at in any state, and reads none of these other cells."""
    return not node.can_fault and not nodes.is_random(node) and others.isdisjoint(nodes.cells_read(node))


def _sums(model: Model, counted: set[int], others: set[int]) -> dict[Node, set[int]]:
    """Return disjoint sums of three or more `counted` places, such as the capacity in service."""
    found = []
    for node in nodes.walk(*model.roots(with_start=False)):
        if node.operation == "add" and len(node.operands) > 2 and _is_plain(node, others):
            inside_loop = any(part.operation == "index" for part in nodes.walk(node))
            # A sum that adds a level itself is one slot's arithmetic, and no count of what is working.
            of_levels = any(term.operation == "cell" and not term.range.whole for term in node.operands)
            if len(cells := nodes.cells_read(node) & counted) > 2 and not (inside_loop or of_levels):
                found.append((node, cells))
    sums: dict[Node, set[int]] = {}
    taken: set[int] = set()
    for node, cells in sorted(found, key=lambda each: len(each[1])):
        if taken.isdisjoint(cells):
            sums[node] = cells
            taken |= cells
    return sums


def _sum(node: Node) -> Feature:
    whole = all(term.operation == "cell" or term.range.within(TRUTH) == term.range for term in node.operands)
    return Feature("a sum", f"sums of {len(node.operands)}", node, FALSE, *node.range[:2], whole)


def _bare(condition: Node) -> Node:
    """Return a condition without the check of `mean` around it, or the double `not` that makes it 0 or 1."""
    if condition.operation == "check":
        return _bare(condition.operands[0])
    twice = condition.operation == "not" and condition.operands[0].operation == "not"
    return _bare(condition.operands[0].operands[0]) if twice else condition


def _is_flat(route: Node) -> bool:
    return route.operation == "and" and all(len(nodes.cells_read(part)) == 1 for part in route.operands)


def _routes(watched: Sequence[Observation], counted: set[int], others: set[int]) -> list[Node]:
    """Return the first logical condition among those watched, or its alternatives if they are few."""
    for condition in (each.watched for each in watched):
        condition = _bare(condition)
        logical = condition.operation in ("and", "or", "not") and _is_plain(condition, others)
        if logical and not counted.isdisjoint(nodes.cells_read(condition)):
            few = condition.operation == "or" and len(condition.operands) < MOST_AXES
            return list(condition.operands) if few else [condition]
    return []


def _distances(routes: Sequence[Node]) -> list[Feature]:
    """Return how many steps each condition is from its other value."""
    try:
        steps = [_steps_to(each, True, {}) - _steps_to(each, False, {}) for each in routes]
    except RecursionError:
        return []
    return [Feature(DISTANCE, f"{DISTANCE} {at}", each, whole=True) for at, each in enumerate(steps)]


def _steps_to(node: Node, wanted: bool, known: dict[tuple[Node, bool], Node]) -> Node:
    """Count the changes that give a condition this value: all of them for `and`, and the fewest for `or`."""
    if (node, wanted) in known:
        return known[node, wanted]
    if node.operation == "not":
        steps = _steps_to(node.operands[0], not wanted, known)
    elif node.operation in ("and", "or"):
        parts = [_steps_to(operand, wanted, known) for operand in node.operands]
        steps = apply("add" if (node.operation == "and") == wanted else "min", *parts)
    elif node.operation in ("less", "at_most", "equal") and all(map(_counts, node.operands)):
        gap = node.operands[0] - node.operands[1]
        if node.operation == "equal":
            steps = apply("abs", gap) if wanted else node
        else:
            strict = float(node.operation == "less")
            steps = apply("max", 0, gap + strict if wanted else 1 - strict - gap)
    else:
        steps = ~node if wanted else nodes.truth(node)
    known[node, wanted] = steps
    return steps


def _counts(node: Node) -> bool:
    return node.range.whole and (node.operation in ("cell", "constant") or _sum(node).whole)


def tallies(watched: Iterable[Observation]) -> list[Feature]:
    """Return what some observations have come to so far. A `final` one is in the marking already."""
    found = []
    for at, each in enumerate(watched):
        result = Unchecked()(each.result)
        if each.kind == "mean":
            # A mean drifts all the time. What matters is whether it has left the end of its range.
            at_an_end = (apply("abs", result - end) < 1e-12 for end in (0, 1))
            result = where(result.equals(result), ~nodes.any_of(*at_an_end), 0)
        if each.kind != "final":
            found.append(
                Feature(f"{each.kind}() so far", f"tally {at}", result, low=0, whole=result.range.whole)
            )
    return found


def ages(model: Model, delays: Mapping[Transition, Node]) -> Iterator[Feature]:
    """Yield the age of each delay whose running out may be the rare part: a fixed one, or one in a race.

    `delays` has the cell with the whole length of each delay that is under way.
    """
    takers = Counter(
        cell
        for each in model.immediates + model.timed
        for cell in each.footprint.consumes | each.footprint.overwrites
    )
    time = nodes.make("cell", (), TIME, model.cells[TIME])
    for transition, delay in delays.items():
        assert transition.timer and transition.declaration
        touched = transition.footprint
        racing = touched.tests or touched.inhibits or any(takers[cell] > 1 for cell in touched.consumes)
        # A random delay that is seldom cut short says little by its age, and would spread the pilot thin.
        known = transition.timer.delay.range
        if nodes.is_random(transition.timer.delay) and not (racing and known.low > 0):
            continue
        due = transition.timer.dues[0]
        running = due < FARTHEST_TIME
        age = where(running, delay - (due - time), 0)
        name = transition.declaration.name
        yield Feature(f"the time that '{transition.label}' has waited", name, age, running, 0.0, known.high)


def _median_start(model: Model, inputs: Sequence[float]) -> list[float]:
    evaluate = Evaluator(len(model.cells))
    median = at_median()
    for cell, value in zip(model.inputs.values(), inputs, strict=True):
        evaluate.assign(cell, float(value))
    for step in model.start:
        for cell, node in step.effects.items() if isinstance(step, Rule) else ():
            if not _reads_filled_table(node):
                try:
                    evaluate.assign(cell, evaluate(median(node)))
                except Faulted:
                    continue
    return evaluate.cells


def _reads_filled_table(node: Node) -> bool:
    return any(part.operation == "lookup" and part.data.values is None for part in nodes.walk(node))


def _with_memory(model: Model, places: Sequence[Place]) -> Iterator[Place]:
    """Leave out what never changes, and what every slot works out afresh, such as the load."""
    ticking = [each for each in model.timed if each.period and _FEWEST_SLOTS * each.period <= model.horizon]
    # The steps of a slot: those that need nothing but a token from the tick, or from a step before.
    certain = {each for each in ticking if each.enabled is nodes.TRUE}
    tokens = {cell for each in certain for cell in each.footprint.adds}
    for step in model.immediates:
        if step.footprint.consumes and nodes.cells_read(step.enabled) <= tokens & step.footprint.consumes:
            certain.add(step)
            tokens |= step.footprint.adds
    remembering = set(model.drift)
    cleared = set()
    for transition in model.immediates + model.timed:
        in_every_slot = transition in ticking or (
            ticking and transition.clock is None and not transition.period
        )
        for cell, value in transition.effects.items():
            if not in_every_slot or cell in nodes.cells_read(value):
                remembering.add(cell)
            elif transition in certain:
                cleared.add(cell)
    # A place that only the start sets is a feature if that draws.
    remembering |= {place.cell for place in places if place.initial.value is None}
    return (place for place in places if place.cell in remembering - cleared)


def _totals(model: Model, scored: set[Node]) -> set[Node]:
    """Return those of the scored places that only add up a result, and bear on nothing."""
    read = nodes.cells_read(model.stop)
    for rule in model.observers + model.scheduling:
        read |= nodes.cells_read(rule.condition)
    for transition in model.immediates + model.timed:
        read |= nodes.cells_read(transition.enabled, transition.chance)
        for cell, value in transition.effects.items():
            read |= nodes.cells_read(value) - {cell}
    return {node for node in scored if node.operation == "cell" and node.data not in read}


def _independent(model: Model, places: Sequence[Place], start: Sequence[float]) -> Iterator[Place]:
    """Yield each place whose changes are no linear mixture of those before it, in a few trial states."""
    changes = _changes(model, places, start)
    basis = np.zeros((len(places), changes.shape[1]))
    count = 0
    for place, change in zip(places, changes, strict=True):
        rest = change - (basis[:count] @ change) @ basis[:count]
        size = float(np.linalg.norm(rest))
        if size > 1e-7 * float(np.linalg.norm(change)):
            basis[count] = rest / size
            count += 1
            yield place


def _changes(model: Model, places: Sequence[Place], start: Sequence[float]) -> np.ndarray:
    """Return, by place, random mixtures of what the firings, the flows and the start do to it."""
    generator = np.random.default_rng(0)
    width = len(places) + 2
    rows = {place.cell: row for row, place in enumerate(places)}
    changes = np.zeros((len(places), width))
    cells: dict[int, Array] = dict(enumerate(map(np.float64, start)))
    cells |= {cell: generator.integers(1, 4, _TRIAL_STATES).astype(float) for cell in rows}
    evaluate = ArrayEvaluator(cells)
    median = at_median()
    moved = set()
    for transition in model.immediates + model.timed:
        mixture = generator.normal(size=(_TRIAL_STATES, width))
        for cell in rows.keys() & transition.effects.keys():
            value = transition.effects[cell]
            moved.add(cell)
            plain = not _reads_filled_table(value) and not nodes.is_random(value)
            change = evaluate(median(value))[0] - cells[cell] if plain else math.nan
            if not np.isfinite(change).all() or not np.any(change):
                change = generator.normal(size=_TRIAL_STATES)
            changes[rows[cell]] += change @ mixture
    for cell, row in rows.items():
        if cell in model.drift or cell not in moved:
            changes[row] += generator.normal(size=width)
    return changes
