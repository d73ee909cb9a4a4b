"""Units of time."""

UNITS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "y": 31_536_000}
"""In seconds. A year is 8,760 hours."""
HOURS_A_YEAR = UNITS["y"] / UNITS["h"]


def convert(amount: float, unit: str, to: str) -> float:
    """A duration in another unit. For a rate, swap the units."""
    return amount if unit == to else amount * UNITS[unit] / UNITS[to]
