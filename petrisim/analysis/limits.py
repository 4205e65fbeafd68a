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
LARGEST_WHOLE = 2000
"""States: a net of several parts that has more is solved part by part."""
LARGEST_WHOLE_BEYOND_FAILURE = 50_000
"""States: a net that has more, and only awaits conditions, is not explored beyond them."""
MOST_DIAGRAM_NODES = 2**24
"""Of the decision diagrams that are in use at once: about 1 GB."""
MOST_FUSSELL_VESELY_WORK = 3_000_000
"""Nodes of diagrams that are gone through for all the components together: some ten seconds."""
MAX_STATES_TO_RANK = 500_000
"""A ranking solves a net once for each component and twice for each parameter, so its default is lower."""
