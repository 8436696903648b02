"""What stands in for a threshold wherever one more user must not make a forecast jump."""


def fade(value: float, low: float, high: float) -> float:
    """0 up to `low`, 1 from `high` on, and smooth between."""
    position = min(max((value - low) / (high - low), 0.0), 1.0)
    return position**2 * (3 - 2 * position)
