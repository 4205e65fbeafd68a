"""Likely mistakes in a net that is valid."""
