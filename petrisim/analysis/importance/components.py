"""Tells a net's components, and the transitions and draws by which each fails."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from petrisim.analysis.state_spaces.steps import net_transitions
from petrisim.engine import nodes
from petrisim.engine.arrays import ArrayEvaluator
from petrisim.engine.model import Model, Place, Rule, Transition
from petrisim.errors import PetrisimError, suggestion
from petrisim.net.dependencies import draws, mentioned, random_defines
from petrisim.net.vocabulary import FAILED

_FAILING = re.compile(
    r"fail|fault|break|broke|trip|wear|degrad|stick|stall|leak|crash|outage|derat|ccf|shock"
)
_MENDING = re.compile(r"repair|fix|mend|restor|replac|recover|renew|inspect|detect|test|reset|restart|travel")
_ROUTINE = re.compile(r"arriv|demand|request|serve|depart")
_WORKING = re.compile(r"(up|ok|work|avail|alive|good|health|intact|sound|run)")
_DOWN = re.compile(r"(down|fail|fault|broke|out|dead|lost|bad)")


@dataclass(eq=False)
class Component:
    """It never fails if its `transitions` never fire, and the places of its `starts` start sound."""

    name: str
    transitions: list[Transition] = field(default_factory=list)
    starts: list[tuple[Place, float]] = field(default_factory=list)
    """Each place whose start is drawn, and its marking if the draw goes well."""
    place: Place | None = None
    """Where its state shows, if it shows in one place."""
    marked_when_failed: bool = False

    @property
    def failures(self) -> list[str]:
        starts = [f"the start of {place.label}" for place, _ in self.starts]
        return [*(each.label for each in self.transitions), *starts]


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[^\W\dA-Z_]+|[A-Z]+", name)] or [""]


def _needs(transition: Transition) -> tuple[set[int], set[int]]:
    touched = transition.footprint
    return touched.consumes | touched.tests, touched.inhibits


class Components:
    """`found` holds the components. `causes` are the kinds of failure that several of them share."""

    def __init__(self, model: Model, chosen: Mapping[str, Sequence[str]] | None = None) -> None:
        self._model = model
        self._places = {place.cell: place for place in model.places if not place.declaration.fluid}
        self._transitions = [each for each in net_transitions(model) if each.enabled.value != 0]
        self._random_defines = random_defines(model.net)
        self._values = {
            cell: value
            for rule in model.start
            if isinstance(rule, Rule)
            for cell, value in rule.effects.items()
        }
        labelled = [place for place in self._places.values() if place.declaration.unit == FAILED]
        if chosen:
            self.found = self._chosen(chosen)
        else:
            self.found = self._labelled(labelled) if labelled else self._inferred()
        kinds = defaultdict(list)
        for each in (transition for component in self.found for transition in component.transitions):
            assert each.declaration
            kinds[each.declaration.name].append(each)
        own = [(component.transitions, bool(component.starts)) for component in self.found]
        self.causes = [
            Component(name, members)
            for name, members in kinds.items()
            if len(kinds) > 1 and not labelled and (members, False) not in own
        ]

    def _has_random_delay(self, transition: Transition) -> bool:
        written = transition.declaration
        if not (written and written.delay):
            return False
        random = self._random_defines | {let.name for let in written.lets if draws(let.value)}
        return draws(written.delay) or not random.isdisjoint(mentioned(written.delay))

    def _is_drawn(self, place: Place) -> bool:
        value = self._values.get(place.initial.data) if place.initial.operation == "cell" else None
        return value is not None and nodes.is_random(value) and value.range.finite

    def _usual_starts(self) -> dict[int, float]:
        """Return the value of each cell at the start, if every draw falls in the middle."""
        cells: dict[int, float] = defaultdict(float)
        middle = -1
        cells[middle] = 0.5
        for cell, value in self._values.items():
            parts = list(nodes.walk(value))
            if any(each.operation == "python" or getattr(each.data, "values", 0) is None for each in parts):
                cells[cell] = 1.0
                continue
            uniforms = {each: middle for each in parts if each.operation in ("draw", "redraw")}
            cells[cell] = float(np.nan_to_num(ArrayEvaluator(cells, uniforms)(value)[0]))
        return cells

    def _labelled(self, places: list[Place]) -> list[Component]:
        found = {place.cell: Component(place.label, place=place, marked_when_failed=True) for place in places}
        for each in self._transitions:
            assert each.declaration
            failed = sorted((each.footprint.adds - each.footprint.consumes) & found.keys())
            # One that fails several at once belongs to none of them.
            if each.declaration.delay and len(failed) == 1:
                found[failed[0]].transitions.append(each)
            elif self._has_random_delay(each) and failed:
                found[-len(found)] = Component(each.label, [each])
        for component in found.values():
            if component.place and self._is_drawn(component.place):
                component.starts.append((component.place, 0.0))
        return [component for component in found.values() if component.failures]

    def _fails(self, transition: Transition, usual: Mapping[int, float]) -> bool:
        assert transition.declaration
        words = _words(transition.declaration.name)
        by_chance = transition.declaration.immediate and transition.conflict is not None
        if not (self._has_random_delay(transition) or by_chance):
            return False
        if _MENDING.match(words[0]) and not _FAILING.match(words[-1]):
            return False
        if any(map(_FAILING.match, words)):
            return True
        if any(_MENDING.match(word) or _ROUTINE.match(word) for word in words):
            return False
        if transition.conflict:
            rivals = (each for each in transition.conflict.members if _needs(each) == _needs(transition))
            own = transition.chance.value
            return own is not None and any((each.chance.value or 0) > own for each in rivals)
        # Otherwise it is a failure if it can take the net away from its usual start.
        touched = transition.footprint
        taken = (touched.consumes | touched.overwrites) & self._places.keys()
        if taken:
            return all(usual[cell] > 0 for cell in taken)
        return bool(touched.adds) and not any(usual[cell] for cell in touched.adds)

    def _shown_in(self, transition: Transition) -> tuple[Place | None, bool]:
        """Return the one place that a failure empties or marks, and whether it marks it."""
        touched = transition.footprint
        taken = (touched.consumes | touched.overwrites) - touched.adds
        cells = (taken or touched.adds - touched.consumes) & self._places.keys()
        return (self._places[min(cells)] if len(cells) == 1 else None), not taken

    def _inferred(self) -> list[Component]:
        usual = self._usual_starts()
        found: dict[object, Component] = {}
        for each in self._transitions:
            if not self._fails(each, usual):
                continue
            place, marked = (None, False) if each.conflict else self._shown_in(each)
            key = place.cell if place else each
            component = found.setdefault(key, Component(each.label, place=place, marked_when_failed=marked))
            component.transitions.append(each)
            if place and len(component.transitions) > 1:
                component.name = place.label
        for place in filter(self._is_drawn, self._places.values()):
            known = self._values[place.initial.data].range
            if place.cell not in found and (known.low, known.high) == (0, 1):
                marked = self._marked_when_failed(place, usual)
                found[place.cell] = Component(place.label, place=place, marked_when_failed=marked)
            if place.cell in found:
                sound = known.low if found[place.cell].marked_when_failed else known.high
                found[place.cell].starts.append((place, sound))
        return list(found.values())

    def _marked_when_failed(self, place: Place, usual: Mapping[int, float]) -> bool:
        words = _words(place.declaration.name)
        if any(map(_DOWN.match, words)) != any(map(_WORKING.match, words)):
            return any(map(_DOWN.match, words))
        return not usual[place.cell]

    def _chosen(self, chosen: Mapping[str, Sequence[str]]) -> list[Component]:
        usual = self._usual_starts()
        known: dict[str, list[Transition | Place]] = defaultdict(list)
        drawn = filter(self._is_drawn, self._places.values())
        choices: list[Transition | Place] = [*net_transitions(self._model), *drawn]
        for each in choices:
            assert each.declaration
            for name in {each.label, each.declaration.name}:
                known[name].append(each)
        owners: dict[Transition | Place, str] = {}
        return [
            self._assembled(name, list(_members(name, members, known, owners)), usual)
            for name, members in chosen.items()
        ]

    def _assembled(
        self, name: str, members: list[Transition | Place], usual: Mapping[int, float]
    ) -> Component:
        component = Component(name, [each for each in members if isinstance(each, Transition)])
        shown = {self._shown_in(each) for each in component.transitions}
        for place in (each for each in members if isinstance(each, Place)):
            marked = dict(shown).get(place, self._marked_when_failed(place, usual))
            known = self._values[place.initial.data].range
            component.starts.append((place, known.low if marked else known.high))
            shown.add((place, marked))
        if len(shown) == 1:
            component.place, component.marked_when_failed = shown.pop()
        return component


def _members(
    component: str,
    names: Sequence[str],
    known: Mapping[str, list[Transition | Place]],
    owners: dict[Transition | Place, str],
) -> Iterator[Transition | Place]:
    if not names:
        raise PetrisimError(f"the component '{component}' needs a transition by which it fails")
    for name in names:
        if name.replace(" ", "") not in known:
            raise PetrisimError(
                f"'{name}', of the component '{component}', is no transition, and no place whose start is "
                f"drawn{suggestion(name, known)}"
            )
        for each in known[name.replace(" ", "")]:
            if owners.setdefault(each, component) != component:
                raise PetrisimError(f"'{each.label}' is given to both '{owners[each]}' and '{component}'")
            yield each
