"""Ranks in which values that differ only by round-off tie."""

import math
from collections.abc import Sequence
from typing import Any

TIE = 1e-9


def ranks(sizes: Sequence[float], tolerance: float = TIE) -> list[int | None]:
    """Rank from 1 for the largest. Ties share the best of their ranks, and NaN has no rank."""
    result: list[int | None] = [None] * len(sizes)
    defined = [index for index, size in enumerate(sizes) if not math.isnan(size)]
    order = sorted(defined, key=lambda index: -sizes[index])
    leader = 0
    for position, index in enumerate(order):
        if not math.isclose(sizes[index], sizes[order[leader]], rel_tol=tolerance):
            leader = position
        result[index] = leader + 1
    return result


def overlapping(
    names: Sequence[str], sizes: Sequence[float], margins: Any, leading: int = 5
) -> list[list[str]]:
    """Return the pairs of neighbours near the top of a ranking whose intervals overlap."""
    return [
        [names[place], names[place + 1]]
        for place in range(min(leading, len(names)) - 1)
        if sizes[place] - sizes[place + 1] < margins[place] + margins[place + 1]
    ]
