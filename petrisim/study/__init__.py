"""Replications, sweeps and their statistics."""
