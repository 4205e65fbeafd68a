"""Proves a net unbounded, so that the search need not run to its limit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from petrisim.analysis.state_spaces.steps import Stepper
from petrisim.engine import nodes
from petrisim.engine.model import Place, Transition

_OMEGA = 1e18
_MOST_TRIES = 40


class Growth(NamedTuple):
    place: Place
    sequence: Sequence[Transition]


def endless_growth(stepper: Stepper, markings: np.ndarray, fired: Sequence[Transition]) -> Growth | None:
    """Look along a path for a stretch that only adds tokens, and that more tokens cannot hinder."""
    tries = 0
    for length in range(1, len(markings)):
        for first in np.flatnonzero((markings[length:] >= markings[:-length]).all(axis=1))[::-1][:4]:
            stretch = markings[first : first + length + 1]
            sequence = fired[first : first + length]
            grown = np.flatnonzero(stretch[-1] > stretch[0])
            if _repeats(stepper, stretch, sequence, grown):
                return Growth(stepper.model.places[grown[0]], sequence)
            tries += 1
            if tries > _MOST_TRIES:
                return None
    return None


def _repeats(
    stepper: Stepper, stretch: np.ndarray, sequence: Sequence[Transition], grown: np.ndarray
) -> bool:
    model = stepper.model
    cells = {model.places[position].cell for position in grown}
    watched = nodes.cells_read(model.stop)
    for transition in {*sequence, *model.immediates}:
        touched = transition.footprint
        watched |= touched.inhibits | touched.reads | touched.fills
    for transition in sequence:
        watched |= transition.footprint.overwrites
        if transition.rate is not None and not transition.rate.range.low > 0:
            watched |= nodes.cells_read(transition.rate)
    if cells & watched:
        return False
    # Try the stretch with countless tokens: they must not enable an immediate that would cut in.
    covering = stretch.astype(float)
    covering[:, grown] = _OMEGA
    now = stepper.markings(stretch)
    later = stepper.markings(covering)
    return all(
        np.array_equal(now.evaluate(transition.enabled)[0], later.evaluate(transition.enabled)[0])
        for transition in model.immediates
    )
