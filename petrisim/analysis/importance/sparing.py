"""Gives a net one more parameter, which says what never fails.

No element is renamed and no draw is added, so every other failure comes just as it would have.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from petrisim.analysis.importance.components import Component
from petrisim.engine.lowering.scope import FileCache, Scope
from petrisim.formats.foreign import Names, combined
from petrisim.net import elements
from petrisim.net.dependencies import draws, mentioned
from petrisim.net.elements import Arc, Element, NetDefinition
from petrisim.net.expressions import ZERO, Conditional, Expression, Name, Number, literal


class Sparing:
    """In `net`, the parameter `switch` is 0, or else counts from 1 through the components and the causes."""

    def __init__(
        self,
        net: NetDefinition,
        components: Sequence[Component],
        causes: Sequence[Component],
        files: FileCache,
    ) -> None:
        self._scope = Scope(net, {}, files)
        used = [name for each in net.elements for name in mentioned(*each.expressions())]
        own = [binder.name for each in net.elements for binder in each.binders]
        own += [let.name for each in net.all(elements.Activity) for let in each.lets]
        own += [each.name for each in net.elements]
        self._names = Names([*used, *own, *net.names()])
        self.switch = self._names.invent("never_fails")
        self._added: list[Element] = [elements.Parameter(name=self.switch, value=ZERO)]
        self._numbers: list[dict[str, float]] = [{}, {}]
        self._sound: dict[str, float] = {}
        self._failed: dict[str, dict[str, float]] = defaultdict(dict)
        for number, component in enumerate([*components, *causes], 1):
            labels = [each.label for each in component.transitions] + [
                each.label for each, _ in component.starts
            ]
            self._numbers[number > len(components)] |= dict.fromkeys(labels, number)
            self._sound |= {place.label: sound for place, sound in component.starts}
            if component.place and component.marked_when_failed:
                self._failed[component.place.declaration.name][component.place.label] = number
        self._declared = net.names()
        changed = [self._changed(each) for each in net.elements]
        self.net = replace(net, elements=(*changed, *self._added))

    def _by_colour(
        self, element: Element, values: dict[str, float], at: Sequence[Expression] = ()
    ) -> Expression | None:
        """Return the value that goes with an element's colour, and None if no colour has one."""
        scope = self._scope
        labels = [scope.label(element, colours) for colours in scope.colourings(element.binders)]
        if values.keys().isdisjoint(labels):
            return None
        entries = np.array([values.get(label, -1.0) for label in labels], dtype=float)
        if not element.binders:
            return Number(entries[0].item())
        source = literal(entries.reshape(scope.shape(element.binders)), element.location)
        self._added.append(
            elements.Table(name=self._names.invent(f"{self.switch}_{element.name}"), source=source)
        )
        return Name(self._added[-1].name, tuple(at) or tuple(Name(binder.name) for binder in element.binders))

    def _changed(self, element: Element) -> Element:
        switch = Name(self.switch)
        if isinstance(element, elements.Place) and (number := self._by_colour(element, self._numbers[0])):
            sound = self._by_colour(element, self._sound)
            assert sound
            # The bounds keep a colour that has no draw from widening the place's range.
            sound = combined("*", sound, combined(">", sound, ZERO)) if element.binders else sound
            return replace(
                element, initial=Conditional(combined("==", switch, number), sound, element.initial)
            )
        if not isinstance(element, elements.Transition):
            return element
        numbers = (self._by_colour(element, each) for each in self._numbers)
        guards = tuple(combined("!=", switch, number) for number in numbers if number)
        arcs: dict[str, Any] = {
            role: tuple(map(self._masked, getattr(element, role))) for role in ("outputs", "sets")
        }
        return replace(element, guards=(*guards, *element.guards), **arcs)

    def _masked(self, arc: Arc) -> Arc:
        """A draw that can mark a component as failed is one of its failures too."""
        name = arc.place.name
        plain = all(isinstance(index, Name | Number) for index in arc.place.indices)
        if name not in self._failed or not draws(arc.weight) or not plain:
            return arc
        number = self._by_colour(self._declared[name], self._failed[name], arc.place.indices)
        assert number
        return replace(arc, weight=combined("*", arc.weight, combined("!=", Name(self.switch), number)))
