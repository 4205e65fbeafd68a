"""Searches a plant's design variables. Its net is compiled once, and each lane runs one design."""
