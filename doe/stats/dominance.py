"""The points that no other beats in one respect without losing in another."""

import numpy as np

from doe.numerics.autodiff import Array

ROUND_OFF = 1e-12
_LONG_TABLE = 50_000


def steps(values: Array) -> Array:
    """Number the distinct values in order. Those that differ by round-off get one number."""
    distinct, places = np.unique(values, return_inverse=True)
    apart = ~np.isclose(distinct[1:], distinct[:-1], rtol=ROUND_OFF, atol=0)
    return np.asarray(np.append(0, np.cumsum(apart))[places])


def non_dominated(losses: Array) -> Array:
    """Return the first row of each distinct non-dominated point, by rising loss in the last column.

    `losses` has a row for each point, and no NaN.
    """
    rows = np.arange(len(losses))
    if not len(rows):
        return rows
    if losses.shape[1] == 2 and len(rows) > _LONG_TABLE:
        # The front of a sample rules out most rows without a sort.
        sample = losses[:: len(rows) // 1000]
        sample = sample[non_dominated(sample)]
        cheaper = np.searchsorted(sample[:, 1], losses[:, 1])
        rows = rows[~(np.append(np.inf, sample[:, 0])[cheaper] < losses[:, 0])]
    ranks = np.array([steps(column) for column in losses[rows].T])
    order = np.lexsort(ranks)
    if len(ranks) == 2:
        record = np.minimum.accumulate(ranks[0, order])
        return np.asarray(rows[order[np.append(True, record[1:] < record[:-1])]])
    front = []
    while len(order):  # nothing that comes later in this order can dominate the first
        front.append(order[0])
        order = order[(ranks[:, order] < ranks[:, order[:1]]).any(axis=0)]
    return np.asarray(rows[front])
