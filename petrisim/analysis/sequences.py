"""Follows replications up to a condition, and tells which of their random events still matter then.

Firings that together leave the marking as it was, such as a failure and its repair, are struck out. A
journal lists the firings of each instant. Instants repeat, so each distinct one is worked through once.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
import statistics
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from petrisim.analysis.histories import Change, History, may_stand
from petrisim.analysis.state_spaces.steps import marking_effects, net_transitions
from petrisim.engine import nodes
from petrisim.engine.compiler.control import likely_control_places
from petrisim.engine.interpreter import Interpreter
from petrisim.engine.journal import Journalist
from petrisim.engine.model import Model, Observation, Rule, Transition
from petrisim.engine.notes import SETTLED, STARTED, Ending, Note, Notes, Stretch

LONGEST_SEQUENCE = 12
_TRIAL_STARTS = 101
_ROOM = 2**20
_MOST_CONTROL_PLACES = 32
_MOST_KINDS = 50_000
# The codes of a journal's entries. Any other is a cell, with what a firing added to it.
_OCCUPIED, _DRAWN, _FIRST_FIRING = -3, -4, -5

Events = tuple[str, ...]


class _Instant(NamedTuple):
    """How the initial marking differs from the usual, and the firings up to one settled marking.

    Of the places that start empty it `fills` some, and tokens only pass through others. Each is a bit.
    """

    start: list[Change]
    firings: list[Change]
    fills: int
    passes: int


class Follower:
    """`reaching` is the model's `first` of the condition. Without `colours`, events go by bare names."""

    def __init__(self, model: Model, reaching: Observation, colours: bool, engine: str = "compiled") -> None:
        self._model = replace(model, stop=nodes.any_of(model.stop, reaching.result < math.inf))
        self._colours = colours
        self._engine = engine
        effects = marking_effects(model)
        discrete = {place.cell for place in model.places if not place.declaration.fluid}
        drawing = {rule.subject for rule in model.scheduling if nodes.is_random(*rule.effects.values())}
        delayed = {transition for transition in effects if transition.subject in drawing}
        self._random_switches = {
            transition
            for transition in model.immediates
            if transition.conflict
            and any(getattr(each.declaration, "chance", None) for each in transition.conflict.members)
        }
        drawn = {
            transition: {
                cell for cell, value in changes.items() if cell in discrete and nodes.is_random(value)
            }
            for transition, changes in effects.items()
        }
        self._random = delayed | {transition for transition, cells in drawn.items() if cells}
        asked = nodes.cells_read(reaching.watched)
        changed = (asked & discrete).union(
            *drawn.values(), *(effects[each] for each in delayed | self._random_switches)
        )
        self._followed = changed & _relevant_places(model, asked, delayed | self._random_switches)
        self._effects = effects
        self._transitions = list(effects)
        self._places = {place.cell: place for place in model.places if place.cell in self._followed}
        self._usual = self._usual_start()
        empty = (cell for cell, place in self._places.items() if place.initial.value == 0)
        self._bits = {cell: 1 << position for position, cell in enumerate(empty)}
        # Tokens that only pass control would fill the journal. They are left out until one is seen to stay.
        control = sorted(likely_control_places(model) & self._followed)
        self._control = control if len(control) <= _MOST_CONTROL_PLACES else []
        self._journalist = Journalist(self._model, self._notes(), engine)
        self._forget()

    def _forget(self) -> None:
        self._kinds: list[Change] = []
        self._numbers: dict[object, int] = {}
        self._instant = functools.cache(self._read)
        self._lasting = functools.cache(self._lasting_changes)
        self._sequence = functools.cache(self._events)

    def sequences(self, seed: int, replications: Sequence[int]) -> Iterator[Events]:
        """Yield the events that led to the condition in each of these replications, which all reach it."""
        done = 0
        room = _ROOM
        count = 16
        while done < len(replications):
            journal = self._journalist.run(seed, replications[done : done + count], Stretch(room))
            if journal.fault:
                raise journal.fault
            if self._control and (occupied := journal.entries[journal.entries[:, 0] == _OCCUPIED, 1]).size:
                self._control = sorted(set(self._control).difference(occupied.tolist()))
                self._journalist = Journalist(self._model, self._notes(), self._engine)
                continue
            _, *written = journal.entries.tobytes().split(struct.pack("dd", STARTED, 0))
            whole = written if journal.ending is Ending.FINISHED else written[:-1]
            if len(self._kinds) > _MOST_KINDS or self._instant.cache_info().currsize > _MOST_KINDS:
                self._forget()
            yield from self._sequences_in(whole)
            done += len(whole)
            room *= 1 if whole else 4
            count = max(2 * len(whole), 1)

    def sequence_of(self, markings: Sequence[tuple[Sequence[Transition], Mapping[int, float]]]) -> Events:
        """Return the events that stand in a run, given its markings, each after the firings that gave it."""
        (_, last), *later = markings
        followed = self._followed & last.keys()
        excess = {
            cell: last[cell] - usual for cell, usual in self._usual.items() if last.get(cell, usual) != usual
        }
        changes = self._start(excess)
        for fired, marking in later:
            named = (each for each in fired if each in self._random or each in self._random_switches)
            amounts = {cell: marking[cell] - last[cell] for cell in followed if marking[cell] != last[cell]}
            changes.append(Change([name for each in named for name in self._name(each)], amounts))
            last = marking
        history = History()
        # The firing with which the condition comes true is told, whatever it undoes.
        for change in changes[:-1]:
            if change.amounts:
                history.add(change)
        return _shortened(event for change in (*history.standing, *changes[-1:]) for event in change.events)

    def _usual_start(self) -> dict[int, float]:
        """Return the median of each random initial marking, from which a start may differ."""
        drawn = [cell for cell, place in self._places.items() if place.initial.value is None]
        model = self._model
        rules = [step for step in model.start if isinstance(step, Rule)]
        parts = nodes.walk(*(node for rule in rules for node in rule.effects.values()))
        # Filling tables is slow, and seldom bears on the initial marking.
        needs_tables = any(part.operation == "lookup" and part.data.values is None for part in parts)
        interpreter = Interpreter(model if needs_tables else replace(model, start=[*rules]))
        starts = []
        for replication in range(_TRIAL_STARTS if drawn else 0):
            interpreter.start(0, replication + 1)
            starts.append([interpreter.cells[cell] for cell in drawn])
        return dict(zip(drawn, map(statistics.median, zip(*starts, strict=True)), strict=True))

    def _notes(self) -> Notes:
        markings = {cell: place.marking for cell, place in self._places.items()}
        noted = markings.keys() - self._control
        firings = {}
        for number, (transition, changes) in enumerate(self._effects.items()):
            amounts = [(cell, transition.effects[cell] - markings[cell]) for cell in changes if cell in noted]
            always = transition in self._random or transition in self._random_switches
            if always or amounts:
                wanted = nodes.TRUE if always else nodes.any_of(*(amount for _, amount in amounts))
                firings[transition] = Note([(_FIRST_FIRING - number, nodes.FALSE), *amounts], wanted)
        excess = {cell: markings[cell] - usual for cell, usual in self._usual.items()}
        occupied = [(_OCCUPIED, nodes.where(markings[cell], cell, 0)) for cell in self._control]
        return Notes(
            opening=[Note([(cell, amount)], amount) for cell, amount in excess.items()],
            firings=firings,
            draws={
                each.conflict: Note([(_DRAWN, nodes.FALSE)])
                for each in self._random_switches
                if each.conflict
            },
            settled=Note(occupied, nodes.any_of(*(markings[cell] for cell in self._control))),
        )

    def _sequences_in(self, replications: list[bytes]) -> Iterator[Events]:
        histories = [each.split(struct.pack("dd", SETTLED, 0)) for each in replications]
        # The instant in which the condition comes true is told in full.
        endings = [instants.pop() for instants in histories]
        distinct = {each: self._instant(each) for each in set().union(*histories)}
        passing = functools.reduce(operator.or_, (instant.passes for instant in distinct.values()), 0)
        fills = {each: instant.fills & passing for each, instant in distinct.items()}
        passes = {each: instant.passes for each, instant in distinct.items()}
        plain = {each: self._lasting(each, 0) for each in distinct}
        numbers: list[int] = []
        ends = []
        for instants in histories:
            changes: Iterable[list[int]] = map(plain.__getitem__, instants)
            if passing:
                filled = itertools.accumulate(map(fills.__getitem__, instants), operator.or_)
                changes = map(
                    self._lasting, instants, map(operator.and_, filled, map(passes.__getitem__, instants))
                )
            numbers += itertools.chain.from_iterable(changes)
            ends.append(len(numbers))
        kinds = np.array(numbers, int)
        owners = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0).astype(int))
        standing = may_stand(self._kinds, kinds, owners) if numbers else np.zeros(0, bool)
        left = iter(kinds[standing].tolist())
        for count, ending in zip(
            np.bincount(owners[standing], minlength=len(ends)).tolist(), endings, strict=True
        ):
            yield self._sequence(tuple(itertools.islice(left, count)), ending)

    def _events(self, kinds: tuple[int, ...], ending: bytes) -> Events:
        history = History()
        for kind in kinds:
            # Each time that a change comes, it is a change of its own.
            history.add(Change(self._kinds[kind].events, self._kinds[kind].amounts))
        last = self._instant(ending)
        changes = (*history.standing, *last.start, *last.firings)
        return _shortened(event for change in changes for event in change.events)

    def _read(self, written: bytes) -> _Instant:
        excess: dict[int, float] = {}
        firings: list[Change] = []
        totals: dict[int, float] = {}
        transition = None
        for code, value in struct.iter_unpack("dd", written):
            if code <= _FIRST_FIRING:
                transition = self._transitions[int(_FIRST_FIRING - code)]
                firings.append(Change(self._name(transition) if transition in self._random else [], {}))
            elif code == _DRAWN:
                assert transition
                firings[-1].events = self._name(transition)
            elif not firings:
                excess[int(code)] = value
            elif value:
                firings[-1].amounts[int(code)] = value
                totals[int(code)] = totals.get(int(code), 0) + value
        fills = sum(self._bits.get(cell, 0) for cell, total in totals.items() if total)
        passes = sum(self._bits.get(cell, 0) for cell, total in totals.items() if not total)
        return _Instant(self._start(excess), firings, fills, passes)

    def _name(self, transition: Transition) -> list[str]:
        if not transition.declaration:
            return []
        return [transition.label if self._colours else transition.declaration.name]

    def _start(self, excess: dict[int, float]) -> list[Change]:
        # A token that is missing from one place is usually the one that has turned up in another.
        fuller = any(amount > 0 for amount in excess.values())
        changes = []
        for cell, amount in excess.items():
            place = self._places[cell]
            name = place.label if self._colours else place.declaration.name
            event = f"starts with {'more' if amount > 0 else 'less'} in {name}"
            changes.append(Change([event] if amount > 0 or not fuller else [], {cell: amount}))
        return changes

    def _lasting_changes(self, written: bytes, once_filled: int) -> list[int]:
        """Return the kinds of an instant's changes. Tokens that no settled marking has held are none."""
        instant = self._instant(written)
        control = instant.passes & ~once_filled
        lasting: list[Change] = []
        waiting: list[str] = []
        for change in instant.firings:
            amounts = {
                cell: each for cell, each in change.amounts.items() if not self._bits.get(cell, 0) & control
            }
            if amounts:
                lasting.append(Change(waiting + change.events, amounts))
                waiting = []
            else:
                (lasting[-1].events if lasting else waiting).extend(change.events)
        return [self._kind(change) for change in instant.start + lasting]

    def _kind(self, change: Change) -> int:
        key = (*change.events, *change.amounts.items())
        if key not in self._numbers:
            self._numbers[key] = len(self._kinds)
            self._kinds.append(change)
        return self._numbers[key]


def _relevant_places(model: Model, asked: set[int], random: set[Transition]) -> set[int]:
    """Return the places that can matter, without the levels that move on their own and so never come back."""
    relevant = set(asked)
    moved: set[int] = set()
    for transition in net_transitions(model):
        touched = transition.footprint
        relevant |= touched.consumes | touched.tests | touched.inhibits | touched.reads | touched.fills
        moved |= set() if transition in random else touched.consumes | touched.adds
    rules = [part for rule in model.scheduling for part in (rule.condition, *rule.effects.values())]
    relevant |= nodes.cells_read(model.stop, *rules)
    return {
        place.cell
        for place in model.places
        if place.cell in relevant and not (place.declaration.fluid and (place.speed or place.cell in moved))
    }


def _shortened(events: Iterable[str]) -> tuple[str, ...]:
    runs = [(event, len(list(repeats))) for event, repeats in itertools.groupby(events)]
    shown = [f"{event} ×{count}" if count > 1 else event for event, count in runs]
    return ("…", *shown[-LONGEST_SEQUENCE:]) if len(shown) > LONGEST_SEQUENCE else tuple(shown)
