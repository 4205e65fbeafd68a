"""Limits on state spaces, and on the work of solving them."""

MAX_STATES = 5_000_000
"""Markings, vanishing ones included, unless a call says otherwise."""
BYTES_PER_STATE = 800
"""Times `max_states`, or its default if that is more: the memory for markings and edges. So 4 GB."""
STATES_PER_STEP = 50
"""`max_states`, or its default if that is more, over this: the most firings from the start to a marking."""
STATES_PER_OUTCOME = 4
"""Likewise: the most outcomes of the draws at the start, or in one firing."""
MOST_INVARIANT_WORK = 1e9
"""Comparisons of candidate invariants: a few seconds."""
MOST_TRANSIENT_WORK = 2e11
"""Multiplications in stepping a large chain to its horizon: a few minutes."""
MOST_CYCLES = 1000
"""Of the iterative solver."""
