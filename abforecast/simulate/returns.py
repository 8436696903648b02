"""Users who come back independently each day. Only the next visit of each is kept, so quiet users cost little."""

import numpy as np
from numpy.typing import NDArray

from abforecast.core.arrays import FloatArray

Days = NDArray[np.int16]

NEVER = np.iinfo(np.int16).max
BLOCK = 500_000
"""The most users handled at once, which bounds the memory of a day's draws."""


def next_visits(today: int, hazards: FloatArray, random: np.random.Generator) -> Days:
    """The next active day of users who are inactive on any day with probability exp(-hazard)."""
    waits = random.standard_exponential(len(hazards)) / np.maximum(hazards, 1e-300)
    days: Days = np.minimum(today + 1 + np.floor(waits), NEVER).astype(np.int16)
    return days
