"""The limit of a sequence that is a constant plus several geometric ones."""

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num

_SETTLED = 1e-10


def limit_of(terms: Num) -> tuple[Num, Array]:
    """The limit of (terms, points) and its estimated error, by Wynn's epsilon algorithm (1956).

    Column 2k of the table is exact for k geometric sequences. The first column whose last entries
    agree is taken, or else the one in which they agree best.
    """
    before: Num = np.zeros((len(terms) + 1, 1))
    column, limit, error = terms, terms[-1], np.full(terms.shape[1], np.inf)
    while len(column) >= 5:
        for _ in range(2):
            before, column = column, before[1:-1] + 1 / (column[1:] - column[:-1])
        spread = 3 * np.ptp(ad.value(column)[-3:], axis=0)
        better = (spread < error) & (error > _SETTLED * np.abs(ad.value(limit)))
        limit, error = ad.where(better, column[-1], limit), np.where(better, spread, error)
    return limit, error
