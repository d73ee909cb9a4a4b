"""Which changes, which leads in a ranking and which measures are worth a word."""

import math
from collections.abc import Hashable, Mapping

from doe.analyses.values import Value
from doe.document.blocks import NEAR_TIE

TRIVIAL = 0.01
"""A change of a smaller share of a measure gets no finding."""
VISIBLE = 0.005
"""A bar with a smaller share of the longest one cannot be seen."""
_SAME = 1e-6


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


def repeats(changes: Mapping[str, Mapping[Hashable, float]]) -> dict[str, str]:
    """Return each measure that only repeats an earlier one, with that one.

    One does so if all its changes are in proportion to the other's, as those of availability are
    to those of downtime. A single change is in proportion to any, so it shows nothing.
    """
    found: dict[str, str] = {}
    shapes: dict[str, dict[Hashable, float]] = {}
    for measure, own in changes.items():
        known = {key: x for key, x in own.items() if x and math.isfinite(x)}
        if len(known) < 2:
            continue
        largest = max(map(abs, known.values()))
        shape = {key: x / largest for key, x in known.items()}
        if same := next((name for name, x in shapes.items() if _agree(shape, x)), None):
            found[measure] = same
        else:
            shapes[measure] = shape
    return found


def _agree(one: Mapping[Hashable, float], other: Mapping[Hashable, float]) -> bool:
    pairs = [(one.get(key, 0.0), other.get(key, 0.0)) for key in {*one, *other}]
    return any(all(abs(x - sign * y) <= _SAME for x, y in pairs) for sign in (1, -1))
