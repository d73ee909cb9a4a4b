"""How large an effect must be, in standard errors, for a test to find it with a given power."""

from functools import cache

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.lenth import LEAST_EFFECTS

_DRAWS = 20_000
_MOST_SIMULATED = 127
"""With more effects than this, Lenth's estimate is as good as one with a third as many df."""


@cache
def noncentrality(df: int, df_error: float, alpha: float, power: float) -> float:
    """Return the root of the noncentrality at which an F test has this power.

    With one degree of freedom it is that of the two-sided t test.
    """
    from scipy.special import chdtri, fdtri, ncfdtr

    line = float(fdtri(df, df_error, 1 - alpha))
    limit = float(df * line * chdtri(df_error, 1 - power) / df_error)
    if limit > 1e6:  # only the estimate of the error is then uncertain, and the series fails
        return float(np.sqrt(limit))
    # By bisection, since scipy's own inverse has few digits and stops at a noncentrality of 10,000.
    low, high = 0.0, 10 + 10 * (df * line) ** 0.5
    for _ in range(50):
        middle = (low + high) / 2
        if ncfdtr(df, df_error, middle**2, line) > 1 - power:
            low = middle
        else:
            high = middle
    return float(high)


def lenth_noncentrality(effects: int, alpha: float, power: float) -> float | None:
    """Return the size at which the only real one of some effects passes Lenth's margin of error.

    It is found by a seeded simulation, to about 1%. Returns None if there are too few effects.
    """
    from scipy.special import stdtrit

    if effects < LEAST_EFFECTS:
        return None
    if effects > _MOST_SIMULATED:
        return noncentrality(1, effects / 3, alpha, power)
    noise = np.random.default_rng(0).normal(size=(_DRAWS, effects))
    others, rows = np.sort(np.abs(noise[:, 1:]), axis=1), np.arange(_DRAWS)
    # An effect that passes the margin is above the median, so its size does not move that.
    cut = 2.5 * 1.5 * np.median(np.column_stack([others, np.full(_DRAWS, np.inf)]), axis=1)
    below, quantile = (others < cut[:, None]).sum(axis=1), stdtrit(effects / 3, 1 - alpha / 2)
    others = np.column_stack([others, cut])

    def margin(count: Array) -> Array:
        return np.asarray(
            quantile * 0.75 * (others[rows, (count - 1) // 2] + others[rows, count // 2])
        )

    # Below the cut the effect counts in the pseudo standard error, and above it it does not.
    counted, trimmed = margin(below + 1), margin(below)
    needed = np.where(counted < cut, counted, np.maximum(trimmed, cut))
    return float(np.quantile(needed - noise[:, 0], power))
