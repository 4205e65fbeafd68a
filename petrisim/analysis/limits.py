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
MOST_TICKS = 1_000_000
"""Turns of `every` transitions that are followed one by one: a minute for a small chain."""
MOST_TICKS_IN_CYCLE = 20_000
"""Turns before the periods of all the `every` transitions repeat, for whole cycles to be taken at once."""
LARGEST_DENSE_WITH_TICKS = 2000
"""States, likewise."""
