"""A simulated estimate, with the deviation of each independent group of runs from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array

GROUPS = 32
"""Runs are summed in so many independent groups, whose spread gives every interval."""
RULE_OF_THREE = -np.log(0.05)
"""What was not seen in n runs has a probability below this over n, with 95% confidence."""
T_95 = 2.0395134463964077
"""Student's quantile for the 31 degrees of freedom of the groups."""


class Estimate(NamedTuple):
    """The estimate of one quantity at some times. Its value is `base + rest`."""

    base: Array
    rest: Array
    deviations: Array
    """How far each group is from the mean, as (groups, times)."""
    bounds: Array
    """(2, times): where all runs agreed, the least and most that the rest may be; else NaN."""
    most: Array | float = np.inf
    """The largest size that the rest can have."""

    def at(self, times: Array) -> Estimate:
        most = np.broadcast_to(self.most, self.rest.shape)
        return Estimate(*(x[..., times] for x in (*self[:4], most)))

    def widened(self, factor: float) -> Estimate:
        """The estimate with bounds that let the rest be `factor` times smaller or larger."""
        ends = np.clip(np.outer([1 / factor, factor], self.rest), -self.most, self.most)
        low, high = np.sort(ends, axis=0)
        bounds = np.stack([np.fmin(low, self.bounds[0]), np.fmax(high, self.bounds[1])])
        return self._replace(bounds=bounds)


def standard_error(groups: Array) -> Array:
    """The standard error of the mean over the first axis."""
    return np.asarray(groups.std(axis=0, ddof=1) / np.sqrt(len(groups)))


def mean_of(groups: Array, unseen: Array | float) -> Estimate:
    """The mean of the groups. `unseen` is how much it may owe to events that no run has shown."""
    mean = groups.mean(axis=0)
    agreed = np.ptp(groups, axis=0) <= 1e-12 * np.abs(mean)
    slack = unseen * np.where(mean == 0, 1.0, np.abs(mean))
    bounds = np.where(agreed, [mean - slack * (mean != 0), mean + slack], np.nan)
    return Estimate(0 * mean, mean, np.where(agreed, 0.0, groups - mean), bounds)


def at_least(least: float) -> Estimate:
    """The estimate of a time that the runs have not reached: infinite, with a lower bound."""
    bounds = np.array([[least], [np.inf]])
    return Estimate(np.zeros(1), np.full(1, np.inf), np.zeros((GROUPS, 1)), bounds)


def share_of(groups: Array, offset: float, whole: Array | float, unseen: Array | float) -> Estimate:
    """The probability of a condition, or its time out of a `whole`.

    `offset` is what the simulator has subtracted from the condition's value.
    """
    base = np.where(groups.mean(axis=0) + offset * whole > whole / 2, whole, 0.0)
    groups = groups + (offset * whole - base)
    groups = np.where((base != offset * whole) & (np.abs(groups) < 1e-11 * whole), 0.0, groups)
    found = mean_of(groups, np.where(groups.any(axis=0), unseen, unseen * whole))
    bounds = np.where((base > 0) & (found.rest == 0), -found.bounds[::-1], found.bounds)
    return found._replace(base=base, bounds=bounds, most=whole)


def differs(early: Array, late: Array, errors: float, share: float) -> Array:
    """Whether the mean of the groups has moved by so many standard errors, and by some share."""
    change = np.abs((late - early).mean(axis=0))
    size = np.maximum(np.abs(early.mean(axis=0)), np.abs(late.mean(axis=0)))
    return np.asarray((change > errors * standard_error(late - early)) & (change > share * size))
