"""Propagates the errors of simulated quantities to the intervals of measures (the delta method).

Whatever stands between a quantity and a measure, be it arithmetic or an exact model that it feeds,
is evaluated on a batch: at the estimate, and at a small step towards each group of runs. The spread
of the results gives the measure's standard error, in the same way for every measure.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from doe.core.terms import Quantity
from doe.numerics.autodiff import Array
from doe.solvers.simulation.estimates import GROUPS, T_95, Estimate, standard_error

Variants = Callable[[Quantity, Estimate], Array]
"""Gives a quantity's rest in each variant of each point, with shape (points, variants)."""


class Evaluated(NamedTuple):
    """A measure at each point, computed from each variant of the simulated quantities."""

    base: Array
    rests: Array
    """The rest of the value, with shape (points, variants)."""
    methods: Array


class Spread(NamedTuple):
    """One measure at each point. `low` and `high` are the ends of its rest."""

    base: Array
    rest: Array
    methods: Array
    deviations: Array
    low: Array
    high: Array

    def shortfall(self, precision: float) -> Array:
        """How many times too wide the interval is."""
        ratio = (self.high - self.low) / 2 / (precision * np.abs(self.rest))
        undefined = np.isnan(self.rest) & np.isnan(self.low)
        return np.where((self.low == self.high) | undefined, 0.0, np.nan_to_num(ratio, nan=np.inf))


def spreads(
    evaluate: Callable[[Variants, int], list[Evaluated]], simulated: Collection[Quantity]
) -> list[Spread]:
    """The interval of each measure. `simulated` is complete once `evaluate` has been called."""

    def towards_groups(_: Quantity, found: Estimate) -> Array:
        return np.vstack([found.rest, found.rest + found.deviations / GROUPS]).T

    central = evaluate(towards_groups, GROUPS + 1)
    moves = [GROUPS * (each.rests[:, 1:] - each.rests[:, :1]).T for each in central]
    deviations = [np.nan_to_num(x - x.mean(axis=0), posinf=0, neginf=0) for x in moves]

    def at_the_ends(quantity: Quantity, found: Estimate) -> Array:
        """Two variants for each measure's interval, then two for each quantity's bounds."""
        ends = [_moved(found, own, sign) for own in deviations for sign in (-1, 1)]
        for other in simulated:
            bounded = (other == quantity) & ~np.isnan(found.bounds)
            ends += list(np.where(bounded, found.bounds, found.rest))
        return np.array(ends).T

    count, found = 2 * len(central), []
    for index, outer in enumerate(evaluate(at_the_ends, count + 2 * len(simulated))):
        base, rest = central[index].base, central[index].rests[:, 0]
        rests = np.vstack([outer.rests.T + (outer.base - base), rest])
        noisy, bounded = rests[[2 * index, 2 * index + 1, -1]], rests[count:]
        low, high = (
            np.where(np.isfinite(rest), f.reduce(noisy) - rest, 0.0) + f.reduce(bounded)
            for f in (np.fmin, np.fmax)
        )
        found.append(Spread(base, rest, central[index].methods, deviations[index], low, high))
    return found


def _moved(found: Estimate, measure: Array, sign: int) -> Array:
    """The quantity where the measure is at one end of its interval, to first order.

    One that cannot change its sign moves on a log scale, as the spread of a count does.
    """
    together = (found.deviations * measure).sum(axis=0) / (GROUPS * (GROUPS - 1))
    step = sign * T_95 * np.nan_to_num(together / standard_error(measure))
    one_sided = ((found.rest + found.deviations) / found.rest > -1e-9).all(axis=0)
    moved = np.where(one_sided, found.rest * np.exp(step / found.rest), found.rest + step)
    return np.clip(np.where(step == 0, found.rest, moved), -found.most, found.most)
