"""Runs the parts of a net that depend on nothing else ahead of its slots.

A unit that fails and is repaired need not wait for the load. So all lanes go through one unit's history
together, then the next unit's, and note in a table what each event adds to the sums that the slots read.
The slots then run with no clocks at all. The cost grows with the number of events, not with its square.
"""
