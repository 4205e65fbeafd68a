"""Rare failures, by splitting: runs that come nearer to the failure are copied, and count for less.

`targets` says what is estimated, and `features` what may lead to it. `segments` rewrites the model so that
a run can be halted and taken up again, under a `guide`. `branching` makes the copies, and the `pilot` learns
the guide from a `chain` of the regions in its `log`. `runner` offers all that as an engine, and `ways` tells
how the failure comes about.
docs/architecture.md gives the method and why it has no bias.
"""
