"""The numbers that size auto's intervals."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Calibration:
    cases: int = 0
