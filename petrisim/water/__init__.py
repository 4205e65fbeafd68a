"""Desalination plants: their sizing on typical days, and their water supply hour by hour."""
