"""A cache of results for the first markings that were met, which are the frequent ones.

It has a fixed size. Row 0 stands for any marking that found no room, and nothing is kept in it.
"""

from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array
from doe.numerics.compiled import routine
from doe.solvers.simulation.draws import mixed
from doe.solvers.simulation.tables import Tables

_NUMBERS, _MOST_ROWS = 100_000, 1024


class Memo(NamedTuple):
    """A cache of rates, rewards and successors, by marking."""

    markings: Array
    """The tokens, whether the net is dead, and the epoch."""
    values: Array
    """For each transition its degree, or its rate if it is exponential; then the rewards."""
    factors: Array
    """The splitting factor after each firing. Like the values, NaN until known."""
    links: Array
    """The row after each firing."""
    buckets: Array
    """Rows by their hash; the last entry counts them."""


def empty_memo(net: Tables) -> Memo:
    count = len(net.transitions)
    rows = int(np.clip(_NUMBERS // (net.places + 3 * count + 3), 2, _MOST_ROWS))
    return Memo(
        np.empty((rows, net.places + 2)),
        np.full((rows, count + len(net.rewards)), np.nan),
        np.full((rows, count), np.nan),
        np.zeros((rows, count), dtype=np.uint32),
        np.zeros(4 * _MOST_ROWS + 1, dtype=np.uint32),
    )


@routine
def row_of(markings: Array, buckets: Array, registers: Array, epoch: float) -> int:
    """The row of a marking, which is added if it is new. It is 0 if the cache is full."""
    width, key = markings.shape[1] - 1, np.uint64(epoch)
    for place in range(width):
        key = key * np.uint64(0x100000001B3) + np.uint64(registers[place])
    bucket = int(np.int64(mixed(key) & np.uint64(4 * _MOST_ROWS - 1)))
    while buckets[bucket]:
        row, place = int(buckets[bucket]), 0
        while place < width and markings[row, place] == registers[place]:
            place += 1
        if place == width and markings[row, width] == epoch:
            return row
        bucket = (bucket + 1) % (4 * _MOST_ROWS)
    row = int(buckets[-1]) + 1
    if row == len(markings):
        return 0
    buckets[bucket] = buckets[-1] = row
    for place in range(width):
        markings[row, place] = registers[place]
    markings[row, width] = epoch
    return row
