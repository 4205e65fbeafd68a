"""Tells whether a net with no horizon could run for ever."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from petrisim.analysis.markov.chains import closed_classes
from petrisim.analysis.state_spaces.obstacles import against_exploring
from petrisim.analysis.state_spaces.states import explore
from petrisim.engine.model import Model
from petrisim.errors import PetrisimError

_QUICK_STATES = 20_000


def may_never_end(model: Model) -> bool:
    """Return True if a small state space shows markings that go round for ever; False if it cannot tell."""
    if model.horizon < math.inf or any(against_exploring(model)):
        return False
    try:
        space = explore(model, _QUICK_STATES, weighted=False)
    except PetrisimError:
        return False
    count = len(space.markings)
    moves = sparse.csr_array(
        (np.ones(len(space.sources)), (space.sources, space.targets)), shape=(count, count)
    )
    # A closed class with an edge in it is a cycle that no run leaves.
    return bool((closed_classes(moves)[space.sources] >= 0).any())
