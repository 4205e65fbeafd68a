"""Turns a net and its parameters' values into a `Model`. The rules for arcs and measures live here."""
