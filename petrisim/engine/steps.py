"""One replication as steps, from its journal: what fired, when, and which places it changed."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.evaluation import Evaluator
from petrisim.engine.journal import Journalist
from petrisim.engine.model import TIME, Model, Rule, Transition
from petrisim.engine.nodes import Node
from petrisim.engine.notes import Ending, Journal, Note, Notes, Stretch
from petrisim.engine.ranges import NOT_NEGATIVE
from petrisim.errors import PetrisimError

MOST_STEPS = 5_000_000

_FIRINGS_BEFORE_FAULT = 8
_FIRST_ROOM = 2**20
_POINTS_IN_A_STRIDE = 8
"""So many straight lines stand for one step of a level that curves."""
# A step's first entry is one of these codes with the time. The others are a place's position and marking.
_MOVED, _FIRST_FIRING = -3, -4


class Steps(NamedTuple):
    """Step 0 gives every place's marking. Each later step is a firing, or with None a change by flows.

    A step's changes lie in `places` and `values`, from its entry in `starts` up to the next.
    """

    times: np.ndarray
    fired: list[Transition | None]
    starts: np.ndarray
    places: np.ndarray
    values: np.ndarray
    outputs: list[float] | None
    """The model's outputs, if the replication was followed to its end."""


def steps(
    model: Model,
    seed: int,
    replication: int,
    start: float = 0.0,
    until: float = math.inf,
    limit: float = math.inf,
    engine: str = "compiled",
) -> Steps:
    """Run a replication, and keep what happens from `start` to `until`, or up to `limit` firings."""
    if model.horizon == math.inf > until:
        # Time must pass `until` even if nothing is left to fire. It passes in one stride, as in a study.
        model = _with_event_at(model, 2 * until + 1)
    return _Reader(model, seed, replication, engine).steps(start, until, limit)


def _with_event_at(model: Model, time: float) -> Model:
    clock = len(model.cells)
    return replace(
        model,
        cells=[*model.cells, NOT_NEGATIVE],
        start=[*model.start, Rule(nodes.TRUE, {clock: nodes.constant(time)}, "the start")],
        timed=[*model.timed, Transition("the end", None, {clock: nodes.NEVER}, clock=clock)],
    )


def _with_points_within_strides(model: Model) -> tuple[Model, list[tuple[float, Node]]]:
    """Return a model that remembers where its last stride began, and entries for levels along that stride."""
    assert model.until is not None
    flowing = {position: place for position, place in enumerate(model.places) if place.speed is not None}
    time, until = (nodes.make("cell", (), cell, model.cells[cell]) for cell in (TIME, model.until))
    moved = [time, *(place.marking for place in flowing.values())]
    before = {
        each: nodes.make("cell", (), cell, each.range) for cell, each in enumerate(moved, len(model.cells))
    }
    entries: list[tuple[float, Node]] = []
    for point in range(1, _POINTS_IN_A_STRIDE):
        moment = before[time] + (time - before[time]) * (point / _POINTS_IN_A_STRIDE)
        then = nodes.Rewriter((before | {until: moment}).get)
        entries += [(_MOVED, moment), *((at, then(model.drift[each.cell])) for at, each in flowing.items())]
    drift = model.drift | {cell.data: each for each, cell in before.items()}
    return replace(model, cells=[*model.cells, *(each.range for each in moved)], drift=drift), entries


class _Reader:
    def __init__(self, model: Model, seed: int, replication: int, engine: str) -> None:
        self._curving = any(place.curves for place in model.places)
        self._model, within = _with_points_within_strides(model) if self._curving else (model, [])
        model = self._model
        self._seed = seed
        self._replication = replication
        self._transitions = model.immediates + model.timed
        self._cells = [place.cell for place in model.places]
        self._flowing = [at for at, place in enumerate(model.places) if place.speed is not None]
        # By the negative of a step's code.
        self._named = np.array(
            [False] * -_FIRST_FIRING + [bool(each.declaration) for each in self._transitions]
        )
        self._journalist = Journalist(model, self._notes(within), engine)

    def _notes(self, within: list[tuple[float, Node]]) -> Notes:
        places = self._model.places
        time = nodes.make("cell", (), TIME, self._model.cells[TIME])
        positions = {cell: position for position, cell in enumerate(self._cells)}
        firings = {}
        for number, transition in enumerate(self._transitions):
            touched = sorted(transition.effects.keys() & positions.keys())
            if touched or transition.declaration:
                changes = ((positions[cell], transition.effects[cell]) for cell in touched)
                firings[transition] = Note([(_FIRST_FIRING - number, time), *changes])
        levels = [(position, places[position].marking) for position in self._flowing]
        return Notes(
            opening=[Note([(position, place.marking)]) for position, place in enumerate(places)],
            firings=firings,
            advanced=Note([*within, (_MOVED, time), *levels] if levels else []),
        )

    def _run(self, stretch: Stretch) -> Journal:
        return self._journalist.run(self._seed, [self._replication], stretch)

    def _firings(self, journal: Journal) -> np.ndarray:
        """Return the rows at which the net's own transitions fire."""
        return np.flatnonzero(self._named[np.maximum(-journal.entries[:, 0], 0).astype(int)])

    def _enough(self, start: float, until: float, limit: float) -> tuple[Journal, bool]:
        """Return the journal of a stretch, and whether the limit has cut it short."""
        room = int(min(len(self._cells) + 16 * (limit + 1), _FIRST_ROOM))
        while True:
            journal = self._run(Stretch(room, start, until))
            firings = self._firings(journal)
            if len(firings) > limit:
                return journal._replace(entries=journal.entries[: firings[int(limit)]], outputs=None), True
            if journal.fault:
                raise self._with_last_firings(journal)
            if np.count_nonzero(journal.entries[:, 0] < 0) > MOST_STEPS:
                raise PetrisimError(
                    f"this replication has more than {MOST_STEPS:,} firings; trace a part of it, with start, "
                    "until or limit (--start, --until, --limit)"
                )
            if journal.ending is not Ending.FULL:
                return journal, False
            room *= 3

    def _with_last_firings(self, journal: Journal) -> PetrisimError:
        assert journal.fault
        first, *others = journal.fault.problems
        if not len(self._firings(journal)):
            # The fault came before the stretch that was asked for.
            journal = self._run(Stretch(_FIRST_ROOM, journal.cells[TIME]))
        codes = journal.entries[self._firings(journal)[-_FIRINGS_BEFORE_FAULT:], 0]
        last = ", ".join(self._transitions[int(_FIRST_FIRING - code)].label for code in codes)
        told = replace(first, message=f"{first.message} (the last firings were {last})") if last else first
        return PetrisimError([told, *others])

    def steps(self, start: float, until: float, limit: float) -> Steps:
        journal, cut = self._enough(start, until, limit)
        # The first entry only says that the replication has started.
        entries = journal.entries[1:]
        now = journal.cells[TIME]
        if start > 0:
            before = self._run(Stretch(1 + _FIRST_ROOM, start, pause=start)).cells
            marking = np.column_stack([np.arange(len(self._cells)), np.take(before, self._cells)])
            entries = np.concatenate([[[_MOVED, before[TIME]]], marking, entries])
        else:
            entries = np.concatenate([[[_MOVED, 0.0]], entries])
        if journal.ending is Ending.LATE and not cut and not self._flowing:
            entries = np.concatenate([entries, [[_MOVED, now]]])
        trimmed = self._cut_on_curves if self._curving else self._trimmed
        entries = trimmed(entries, min(start, now), until)
        if journal.outputs is not None:
            entries = np.concatenate([entries, [[_MOVED, now]]])
        return self._steps_of(entries, journal.outputs)

    def _trimmed(self, entries: np.ndarray, start: float, until: float) -> np.ndarray:
        """Move the first step on to `start`, and a last one beyond `until` back to it, with their levels."""
        heads = np.flatnonzero(entries[:, 0] < 0)
        count = len(self._flowing)
        opening = entries[1 + np.array(self._flowing, int), 1]
        then = entries[0, 1]
        if count and len(heads) > 1 and then < start:
            entries[1 + np.array(self._flowing), 1] = _between(
                then, opening, *_levels(entries, heads[1], count), start
            )
        entries[0, 1] = start
        if entries[heads[-1], 1] > until:
            last = heads[-1]
            if count:
                if len(heads) > 2:
                    then = entries[heads[-2], 1]
                    rows = (np.flatnonzero(entries[:last, 0] == place)[-1] for place in self._flowing)
                    opening = entries[list(rows), 1]
                entries[last + 1 :, 1] = _between(then, opening, *_levels(entries, last, count), until)
            entries[last, 1] = until
        return entries

    def _cut_on_curves(self, entries: np.ndarray, start: float, until: float) -> np.ndarray:
        """The same for levels that curve, whose strides have points within them."""
        is_head = entries[:, 0] < 0
        times = entries[is_head, 1]
        step = np.cumsum(is_head) - 1
        kept = entries[((times >= start) & (times <= until))[step] | (step == 0)]
        if times[0] < start:
            kept[0, 1] = start
            kept[1 + np.array(self._flowing), 1] = self._levels_at(start)
        if times[-1] > until and until not in times:
            levels = np.column_stack([self._flowing, self._levels_at(until)])
            kept = np.concatenate([kept, [[_MOVED, until]], levels])
        return kept

    def _levels_at(self, moment: float) -> list[float]:
        model = self._model
        assert model.until is not None
        evaluate = Evaluator(len(model.cells))
        # The journal pauses before the first stride that would reach the moment.
        evaluate.load(self._run(Stretch(_FIRST_ROOM, moment, pause=moment)).cells[: len(model.cells)])
        evaluate.assign(model.until, moment)
        return [evaluate(model.drift[self._cells[place]]) for place in self._flowing]

    def _steps_of(self, entries: np.ndarray, outputs: list[float] | None) -> Steps:
        codes = entries[:, 0].astype(np.int64)
        is_head = codes < 0
        kinds = -codes[is_head]
        times = entries[is_head, 1]
        step = (np.cumsum(is_head) - 1)[~is_head]
        places = codes[~is_head]
        values = entries[~is_head, 1] + 0.0
        # Small integers sort in linear time.
        order = np.argsort(places.astype(np.min_scalar_type(len(self._cells))), kind="stable")
        changed = np.ones(len(places), bool)
        changed[order[1:]] = (np.diff(places[order]) != 0) | (values[order[1:]] != values[order[:-1]])
        counts = np.bincount(step[changed], minlength=len(times))
        is_later = np.diff(times, prepend=-1.0) > 0
        kept = self._named[kinds] | (counts > 0) | ((kinds == -_MOVED) & is_later)
        by_kind = np.array(
            [None] * -_FIRST_FIRING + [each.declaration and each for each in self._transitions]
        )
        starts = np.concatenate([[0], np.cumsum(counts[kept])])
        return Steps(
            times[kept], by_kind[kinds[kept]].tolist(), starts, places[changed], values[changed], outputs
        )


def _levels(entries: np.ndarray, head: int, count: int) -> tuple[float, np.ndarray]:
    return entries[head, 1], entries[head + 1 : head + 1 + count, 1]


def _between(then: float, old: np.ndarray, time: float, new: np.ndarray, moment: float) -> np.ndarray:
    """Return the levels at a moment within one stride of time, over which they move in straight lines."""
    return new + (time - moment) / (time - then) * (old - new)  # type: ignore[no-any-return]
