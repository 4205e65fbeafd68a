"""What an engine gives back for a batch of replications."""

from typing import NamedTuple

import numpy as np


class Batch(NamedTuple):
    outputs: np.ndarray
    """Replication by output."""
    records: np.ndarray
    """Replication by tick by watched value; NaN after a stop."""
