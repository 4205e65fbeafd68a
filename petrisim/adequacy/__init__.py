"""Resource adequacy: fleets of units in regions, read from tables or other tools, and written as nets."""
