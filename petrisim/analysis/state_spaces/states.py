"""The reachability graph of a net, found breadth first, a whole frontier at a time."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from petrisim.analysis import limits
from petrisim.analysis.progress import Reporter, silent
from petrisim.analysis.state_spaces.draws import TooManyOutcomes
from petrisim.analysis.state_spaces.growth import endless_growth
from petrisim.analysis.state_spaces.markings import MarkingSet
from petrisim.analysis.state_spaces.steps import Stepper
from petrisim.engine.model import Model, Transition
from petrisim.errors import PetrisimError

_MOST_ROWS_AT_ONCE = 32768
_MOST_BYTES_AT_ONCE = 2**27


@dataclass
class StateSpace:
    """States are rows of `markings`. Edges are given by `sources`, `targets`, `fired` and `weights`."""

    model: Model
    transitions: list[Transition]
    markings: np.ndarray
    start: np.ndarray
    """The probability of each initial state. They come first."""
    vanishing: np.ndarray
    stopped: np.ndarray
    parents: np.ndarray
    """The state from which each was first reached, or -1."""
    arrivals: np.ndarray
    """The position in `transitions` of the one by which each was first reached."""
    sources: np.ndarray
    targets: np.ndarray
    fired: np.ndarray
    weights: np.ndarray
    """A probability from a vanishing state, and a rate from any other. Empty unless it was asked for."""

    def sequence(self, state: int) -> tuple[int, list[Transition]]:
        """Return an initial state, and a shortest firing sequence from there to this one."""
        first, *later = _path(self.parents, state)
        return first, [self.transitions[self.arrivals[each]] for each in later]

    def dead_transitions(self) -> list[str]:
        """Return those that never fire. Colours that a guard rules out from the start are not meant to."""
        fires = np.zeros(len(self.transitions), dtype=bool)
        fires[self.fired] = True
        meant = {id(each.declaration) for each in self.transitions if each.enabled.value != 0}
        dead = (
            each.label if each.enabled.value != 0 else each.declaration.name
            for each, live in zip(self.transitions, fires, strict=True)
            if each.declaration
            and not live
            and (each.enabled.value != 0 or id(each.declaration) not in meant)
        )
        return list(dict.fromkeys(dead))

    def deadlocks(self) -> np.ndarray:
        """Return the states in which nothing can fire though the run has not stopped, nearest first."""
        stuck = ~self.stopped
        stuck[self.sources] = False
        return np.flatnonzero(stuck)


def explore(
    model: Model,
    max_states: int = limits.MAX_STATES,
    report: Reporter = silent,
    *,
    weighted: bool = True,
    any_order: bool = False,
) -> StateSpace:
    """Find every reachable marking of a net against which `obstacles.against_exploring` has nothing."""
    most_outcomes = max(max_states, limits.MAX_STATES) // limits.STATES_PER_OUTCOME
    search = _Search(Stepper(model, most_outcomes, any_order), max_states, weighted)
    try:
        return search.run(report)
    except TooManyOutcomes:
        excess = f"its random draws have too many outcomes: more than the {most_outcomes:,} that go with"
        raise search.too_large(excess) from None


class _Search:
    def __init__(self, stepper: Stepper, max_states: int, weighted: bool) -> None:
        self._stepper = stepper
        self._max_states = max_states
        self._weighted = weighted
        self._found = MarkingSet(stepper.width)
        self._edge_bytes = 0
        number = np.min_scalar_type(len(stepper.transitions))
        types = {"vanishing": bool, "stopped": bool, "arrivals": number, "fired": number, "weights": float}
        types |= dict.fromkeys(("parents", "sources", "targets"), np.int32)
        self._parts = {name: [np.empty(0, kind)] for name, kind in types.items()}  # type: ignore[call-overload]

    def run(self, report: Reporter) -> StateSpace:
        stepper = self._stepper
        found = self._found
        markings, chances = stepper.initial()
        start = np.bincount(found.add(markings)[0], chances)
        self._keep(parents=np.full(len(found), -1), arrivals=np.zeros(len(found)))
        at_once = _MOST_BYTES_AT_ONCE // (stepper.width * max(len(stepper.transitions), 1))
        at_once = min(max(at_once, 4), _MOST_ROWS_AT_ONCE)
        done = depth = 0
        while done < (frontier := len(found)):
            for first in range(done, frontier, at_once):
                self._check_size(depth)
                self._expand(first, min(first + at_once, frontier))
                report(len(found), 0, "markings")
            done = frontier
            depth = depth + 1
            # Looking for growth is slow, so it is done only when the depth doubles.
            if depth >= 8 and depth.bit_count() == 1 and done < len(found):
                self._refuse_growth()
        markings = found.rows
        del found, self._found
        parts = {name: self._joined(name) for name in self._parts}
        return StateSpace(stepper.model, stepper.transitions, markings, start, **parts)

    def _expand(self, first: int, end: int) -> None:
        try:
            vanishing, stopped, firings = self._stepper.expand(self._found.rows[first:end])
        except TooManyOutcomes:
            if end - first == 1:
                raise
            # The outcomes may fit for half as many markings at once.
            for part in itertools.pairwise((first, (first + end) // 2, end)):
                self._check_size(0)
                self._expand(*part)
            return
        self._keep(vanishing=vanishing, stopped=stopped)
        if not firings:
            return
        numbers, rows, weights, results = zip(*firings, strict=True)
        targets, new = self._found.add(np.concatenate(results))
        sources = np.concatenate(rows) + first
        fired = np.repeat(numbers, [len(each) for each in rows])
        self._keep(sources=sources, targets=targets, fired=fired, parents=sources[new], arrivals=fired[new])
        self._edge_bytes += len(targets) * (18 if self._weighted else 10)
        if self._weighted:
            self._keep(weights=np.concatenate(weights))

    def _keep(self, **arrays: np.ndarray) -> None:
        for name, values in arrays.items():
            self._parts[name].append(values.astype(self._parts[name][0].dtype, copy=False))

    def _joined(self, name: str) -> np.ndarray:
        self._parts[name] = [np.concatenate(self._parts[name])]
        return self._parts[name][0]

    def _check_size(self, depth: int) -> None:
        allowance = max(self._max_states, limits.MAX_STATES)
        if len(self._found) > self._max_states:
            excess = "the net has more markings than"
        elif self._found.bytes + self._edge_bytes > (most := allowance * limits.BYTES_PER_STATE):
            excess = f"{len(self._found):,} markings and their edges fill the {most / 1e9:g} GB that go with"
        elif depth > (most := allowance // limits.STATES_PER_STEP):
            excess = f"some markings lie more than {most:,} firings from the start, the most that go with"
        else:
            return
        self._refuse_growth()
        raise self.too_large(excess)

    def too_large(self, excess: str) -> PetrisimError:
        model = self._stepper.model
        fullest = self._found.rows.max(axis=0, initial=0)
        message = f"the state space is too large: {excess} the limit of {self._max_states:,} states. "
        if fullest.max() > 1:
            label = model.places[fullest.argmax()].label
            message += f"The fullest place so far is '{label}', with {int(fullest.max()):,} tokens. "
        message += "Bound the places with 'capacity', make the net smaller, or raise max_states "
        return PetrisimError(message + "(--max-states); 'run' has no such limit", model.net.location)

    def _refuse_growth(self) -> None:
        states = _path(self._joined("parents"), len(self._found) - 1, most=200)
        fired = [self._stepper.transitions[number] for number in self._joined("arrivals")[states[1:]]]
        if growth := endless_growth(self._stepper, self._found.rows[states], fired):
            place = growth.place
            labels = [transition.label for transition in growth.sequence]
            ticks = ""
            if any(transition.period for transition in growth.sequence):
                ticks = (
                    ". Markings are listed as if an 'every' transition could fire at any time, so if only "
                    f"its timing bounds the place, give it 'inhibit {place.declaration.name}' as well"
                )
            raise PetrisimError(
                f"the net is unbounded: '{place.label}' gains tokens each time that the sequence "
                f"{', '.join(labels[:12])}{', ...' if len(labels) > 12 else ''} fires, and that can go on "
                f"for ever. So the markings would pass the limit of {self._max_states:,} states "
                "(max_states, --max-states) and any other. Give the place a 'capacity'; if it only counts "
                f"firings, use count() instead{ticks}",
                place.declaration.location,
            )


def _path(parents: np.ndarray, state: int, most: float = np.inf) -> list[int]:
    states = [state]
    while parents[states[-1]] >= 0 and len(states) < most:
        states.append(int(parents[states[-1]]))
    return states[::-1]
