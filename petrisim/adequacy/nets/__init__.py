"""Writes a fleet as a net."""
