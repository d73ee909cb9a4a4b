"""Which changes, and which leads in a ranking, are worth a word."""

from doe.analyses.values import Value
from doe.document.blocks import NEAR_TIE

TRIVIAL = 0.01
"""A change of a smaller share of a measure gets no finding."""
VISIBLE = 0.005
"""A bar with a smaller share of the longest one cannot be seen."""


def size_of(value: Value) -> float:
    """Return what a change is judged against. Near 1 or 100%, that is the distance from there."""
    base, rest = value.parts
    return abs(rest if rest and base in (1, 100) else value.value)


def is_trivial(change: float, before: Value) -> bool:
    """Whether a change of a measure is too small to mention. So is one that is undefined."""
    return not (abs(change) > 0 and abs(change) >= TRIVIAL * size_of(before))


def is_level_with(size: float, margin: float, best: float, best_margin: float) -> bool:
    """Whether a score nearly ties with the best one, or their 95% intervals overlap."""
    return size >= NEAR_TIE * best or size + margin >= best - best_margin
