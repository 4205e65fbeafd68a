"""Day-ahead scheduling of a microgrid, as a mixed-integer linear program."""
