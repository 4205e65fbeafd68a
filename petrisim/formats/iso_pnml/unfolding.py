"""A net's colours, parameters, test arcs and capacities, spelt out as a place/transition net."""

from __future__ import annotations

import contextlib
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from petrisim.errors import PetrisimError, Problem
from petrisim.formats.foreign import Names
from petrisim.formats.iso_pnml.constants import Constants, Locals, NotFixedError, bound
from petrisim.formats.iso_pnml.document import FIELDS, INHIBITOR, INPUT, OUTPUT, READ, RESET
from petrisim.formats.iso_pnml.plain import PlainNet
from petrisim.net import elements
from petrisim.net.elements import Arc, Element, NetDefinition, Place, Transition
from petrisim.net.expressions import Binder, Star

MOST_UNFOLDED_ARCS = 250_000
"""About as many as fit in a file that can be read again."""
PAGE_ID = "page"
NET_ID = "net"


def unfolded(net: NetDefinition) -> PlainNet:
    """Return the place/transition net in which the same firings are possible, timing apart.

    One error names everything that stands in the way.
    """
    unfolding = _Unfolding(net)
    for place in net.all(Place):
        unfolding.add_place(place)
    for flow in net.all(elements.Flow):
        unfolding.refuse(flow, "it is continuous")
    for transition in net.all(Transition):
        unfolding.add_transition(transition)
    if unfolding.problems:
        raise PetrisimError(sorted(unfolding.problems, key=lambda problem: problem.location.line))
    return unfolding.plain


class _Unfolding:
    def __init__(self, net: NetDefinition) -> None:
        self.plain = PlainNet()
        self.problems: list[Problem] = []
        self._net = net
        self._constants = Constants(net)
        self._ids = Names(self._constants.names)
        self._ids.claim(PAGE_ID)
        self._ids.claim(NET_ID)
        self._places: dict[tuple[str, tuple[int, ...]], str] = {}
        self._rooms: dict[str, str] = {}
        """For a place with a capacity, the place that holds what still fits."""
        self._steps = 0

    def refuse(self, element: Element, reason: str) -> None:
        message = f"a PNML place/transition net cannot hold the {element.kind} '{element.name}': {reason}"
        self.problems.append(Problem(message, element.location))

    @contextlib.contextmanager
    def _fixing(self, element: Element) -> Iterator[None]:
        try:
            yield
        except NotFixedError as error:
            self.refuse(element, " ".join([*getattr(error, "__notes__", ["it"]), str(error)]))

    def _node(self, element: Element, colours: tuple[int, ...], suffix: str = "") -> str:
        """Return the id of one colour of a place or a transition."""
        self._step()
        parts = []
        for binder, colour in zip(element.binders, colours, strict=True):
            members = getattr(self._constants.names[binder.colour], "members", ())
            parts.append(members[colour - 1] if members else str(colour))
        written = "_".join([element.name, *parts]) + suffix
        # XML names lack a few letters, such as the micro sign, but have their compatible forms.
        plain = unicodedata.normalize("NFKC", written)
        name = self._ids.claim(plain) if plain == element.name else self._ids.invent(plain)
        self.plain.titles[name] = element.name if written == element.name else name
        return name

    def _step(self) -> None:
        self._steps += 1
        if self._steps > MOST_UNFOLDED_ARCS:
            message = f"unfolded, this net has more than {MOST_UNFOLDED_ARCS:,} nodes and arcs, the limit"
            raise PetrisimError(message, self._net.location)

    def add_place(self, place: Place) -> None:
        if place.fluid:
            return self.refuse(place, "it is fluid")
        constants = self._constants
        markings = self.plain.markings
        with self._fixing(place):
            for colours in constants.colourings(place.binders):
                scope = bound({}, place.binders, colours)
                name = self._places[place.name, colours] = self._node(place, colours)
                with _subject("its initial marking"):
                    markings[name] = constants.count(place.initial, scope, at_start=True)
                with _subject("its capacity"):
                    if place.capacity and constants.value(place.capacity, scope) != float("inf"):
                        self._rooms[name] = room = self._node(place, colours, "_room")
                        markings[room] = constants.count(place.capacity, scope) - markings[name]
                        if markings[room] < 0:
                            raise NotFixedError("is below its initial marking")

    def add_transition(self, transition: Transition) -> None:
        for clause, present in (("set", transition.sets), ("database", transition.databases)):
            if present:
                return self.refuse(transition, f"it has a '{clause}' clause")
        constants = self._constants
        lets = {let.name: let for let in transition.lets}
        with self._fixing(transition):
            for colours in constants.colourings(transition.binders):
                scope = bound(lets, transition.binders, colours)
                with _subject("its guard"):
                    possible = all(constants.value(guard, scope) for guard in transition.guards)
                with _subject("its chance"):
                    possible = possible and not self._chanceless(transition, scope)
                if possible:
                    self._instance(transition, colours, scope)

    def _chanceless(self, transition: Transition, scope: Locals) -> bool:
        """A chance that varies is passed over, like timing; one that is always 0 forbids the firing."""
        with contextlib.suppress(NotFixedError):
            return transition.chance is not None and self._constants.value(transition.chance, scope) == 0
        return False

    def _instance(self, transition: Transition, colours: tuple[int, ...], scope: Locals) -> None:
        weights = {role: Counter[str]() for role in FIELDS}
        for role, field in FIELDS.items():
            for arc in getattr(transition, field):
                with _subject(f"its arc {'to' if role == OUTPUT else 'from'} '{arc.place.name}'"):
                    for place, weight in self._spread(arc, scope):
                        weights[role][place] += weight
        # An inhibitor of weight 0 always inhibits.
        if 0 in weights[INHIBITOR].values():
            return
        taken = weights[INPUT]
        given = weights[OUTPUT]
        for place in dict.fromkeys([*taken, *given, *weights[RESET]]):
            if room := self._rooms.get(place):
                if place in weights[RESET]:
                    raise NotFixedError(f"flushes '{place}', which has a capacity")
                change = given[place] - taken[place]
                (taken if change > 0 else given)[room] = abs(change)
        # A test arc takes its tokens and gives them back.
        for place, needed in weights.pop(READ).items():
            borrowed = max(needed - taken[place], 0)
            taken[place] += borrowed
            given[place] += 0 if place in weights[RESET] else borrowed
        name = self._node(transition, colours)
        self.plain.transitions.add(name)
        for role, by_place in weights.items():
            for place, weight in (+by_place).items():
                self.plain.arcs[name, role, place] = 1 if role == RESET else weight

    def _spread(self, arc: Arc, scope: Locals) -> Iterator[tuple[str, int]]:
        """Yield each colour of the place that an arc touches, with its weight."""
        constants = self._constants
        declared = self._constants.names[arc.place.name].binders
        sizes = [constants.size(binder.colour) for binder in declared]
        spreading = {
            position: index if isinstance(index, Binder) else replace(declared[position], name="*")
            for position, index in enumerate(arc.place.indices)
            if isinstance(index, Star | Binder)
        }
        for colouring in constants.colourings(list(spreading.values())):
            self._step()
            inner = bound(scope, list(spreading.values()), colouring)
            chosen = dict(zip(spreading, colouring, strict=True))
            indices = [
                chosen.get(at) or constants.value(index, inner) for at, index in enumerate(arc.place.indices)
            ]
            # A place that was itself refused has no id, and needs no second message.
            if place := self._places.get((arc.place.name, constants.colours(arc.place, indices, sizes))):
                yield place, constants.count(arc.weight, inner)


@contextlib.contextmanager
def _subject(words: str) -> Iterator[None]:
    try:
        yield
    except NotFixedError as error:
        error.add_note(words)
        raise
