"""Reading data files: tables for nets, time series for plants, and power curves."""

from petrisim.series.table import read_table

__all__ = ["read_table"]
