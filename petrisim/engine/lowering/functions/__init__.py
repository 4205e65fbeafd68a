"""Translates a user's Python function into nodes, by running it on symbols along each of its paths."""
