"""Limits that users can meet, each well above real use."""

MAX_FIRINGS = 100_000
"""At one instant, unless a study says otherwise."""
DEEPEST_EXPRESSION = 60
MOST_COLOURS = 100_000
"""For one place, transition, measure or loop."""
MOST_ELEMENTS = 200_000
"""Colours of all places, transitions, flows and measures together."""
MOST_TERMS = 2_000_000
"""Terms that loops and `*` stand for, in the whole net."""
MOST_SLOTS = 10**10
LARGEST_SOURCE_BYTES = 64 * 2**20
LARGEST_FILE_BYTES = 2**30
LARGEST_UNPACKED_BYTES = 2**29
"""What an archive or a workbook may unpack to."""
MOST_PACKING = 200
"""How many times its own size a large archive may unpack to. Real tables stay under 30."""
MOST_TABLE_ENTRIES = 20_000_000
MOST_SCENARIOS = 100_000
MOST_SAMPLE_BYTES = 8 * 2**30
MOST_SERVERS = 1000
"""Busy at once in one transition, unless its delay is exponential."""
FEWEST_SERVERS_FOR_INFINITE = 64
"""Such a transition with `servers infinite` gets this many clocks, or one for each initial token."""
DEFAULT_TOLERANCE = 1e-8
"""The relative error of one step of the integration, unless the net has a `tolerance`."""
STEPS_FOR_A_FIRING = 100
"""A replication may take so many times as many steps of integration as an instant may have firings."""
MOST_CURVE_TIMES = 10_000
MOST_RECORDED_TIMES = 2_000_000
"""In one replication, for a plot."""
