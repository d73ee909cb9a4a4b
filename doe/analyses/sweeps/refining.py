"""Narrows the brackets of roots and maxima. A point that cannot be solved ends the search."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from doe.numerics.autodiff import Array

Function = Callable[[Array], Array]
"""It gives NaN where the model cannot be solved."""

GOLDEN = (3 - math.sqrt(5)) / 2
ROOT_TOLERANCE = 1e-6
_MAXIMUM_TOLERANCE, _MOST_STEPS = 1e-4, 40


class _Unsolved(Exception):
    """Stops the root finder at a point that has no finite value."""


def root(function: Function, level: float, ends: dict[float, float]) -> tuple[float, float]:
    """Return a narrow bracket in which a function passes a level, by Brent's method.

    `ends` has the function's values at two points, which are on different sides of the level.
    """
    from scipy.optimize import brentq

    known = {float(x): float(y) - level for x, y in ends.items()}

    def gap(x: float) -> float:
        if x not in known:
            known[x] = float(function(np.array([x]))[0]) - level
        if not math.isfinite(known[x]):
            raise _Unsolved
        return known[x]

    low, high = sorted(known)
    with suppress(_Unsolved):
        brentq(gap, low, high, xtol=1e-300, rtol=ROOT_TOLERANCE, maxiter=_MOST_STEPS, disp=False)
    solved = sorted(x for x in known if not math.isnan(known[x]))
    after = next(i for i, x in enumerate(solved) if np.sign(known[x]) != np.sign(known[low]))
    return solved[after - 1 if known[solved[after]] else after], solved[after]


def maxima(function: Function, direction: int, brackets: Array) -> Array:
    """Narrow several brackets of maxima of `direction * function` at once, by golden section.

    A row has a point before the maximum, the best point so far, a point after the maximum, and
    the value at the best point. The method needs no smoothness, so it finds a tooth's tip too.
    """
    low, best, high, value = brackets.T.copy()
    first_width, active = high - low, np.ones(len(low), dtype=bool)
    for _ in range(_MOST_STEPS):
        active &= high - low > _MAXIMUM_TOLERANCE * np.minimum(abs(best), 2 * first_width)
        if not active.any():
            break
        rightwards = high - best > best - low
        trial = best + GOLDEN * (np.where(rightwards, high, low) - best)
        found = np.full(len(trial), np.nan)
        found[active] = direction * function(trial[active])
        active &= np.isfinite(found)
        better = active & (found > value)
        # The worse of the two inner points becomes an end of the bracket.
        worse = np.where(better, best, trial)
        low = np.where(active & (better == rightwards), worse, low)
        high = np.where(active & (better != rightwards), worse, high)
        best, value = np.where(better, trial, best), np.where(better, found, value)
    return np.column_stack([low, best, high, value])
