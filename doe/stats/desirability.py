"""Derringer and Suich's desirability, which joins several responses into one objective."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array


class Ramp(NamedTuple):
    """A desirability that is 1 at the target, and falls to 0 at each limit that is finite."""

    low: float
    target: float
    high: float
    weight: float = 1.0
    importance: float = 1.0

    def height(self, values: Array) -> Array:
        """Return the share of the way from the limit to the target. Beyond a limit it is < 0."""
        sides = [(values - x) / (self.target - x) for x in (self.low, self.high) if np.isfinite(x)]
        return np.asarray(np.minimum(np.min(sides, axis=0), 1.0))

    def desirability(self, values: Array) -> Array:
        return np.asarray(np.maximum(self.height(values), 0.0) ** self.weight)


def overall(ramps: Sequence[Ramp], values: Sequence[Array]) -> Array:
    """Return the geometric mean of the desirabilities, weighted by their importance.

    Where that is 0, return how far the limits are missed, as a negative number. A search could
    not find its way off a flat 0.
    """
    pairs, total = list(zip(ramps, values, strict=True)), sum(each.importance for each in ramps)
    mean = np.prod([x.desirability(y) ** (x.importance / total) for x, y in pairs], axis=0)
    return np.asarray(mean + np.sum([np.minimum(x.height(y), 0.0) for x, y in pairs], axis=0))
