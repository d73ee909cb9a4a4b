"""Differences of probabilities that may be nearly equal.

Method: double-double arithmetic, in which a pair of floats holds 32 digits (Dekker, 1971).
"""

from collections.abc import Sequence

import numpy as np

from doe.numerics.autodiff import Array

ROUND_OFF = 64 * np.finfo(float).eps
_SPLITTER = 2.0**27 + 1
PAIR_NOISE = 1e-29
_Pair = tuple[Array, Array]


def difference(a: Array, b: Array) -> Array:
    """a - b, or zero where that is only round-off, which must not rank parts of no influence."""
    return np.where(np.abs(a - b) <= ROUND_OFF * np.abs(a), 0.0, a - b)


def of_branches(
    table: Array, levels: Sequence[tuple[int, slice]], outcome: Array, true: Array, false: Array
) -> Array:
    """For each node of a decision diagram, P(true) on its true branch minus that on the other.

    With 32 digits, a difference that is 1e-20 of its terms still has ten. `outcome` says for each
    column whether true is the rarer result, which is then the one that is summed.
    """
    high, low, result = (np.zeros((len(table), len(outcome))) for _ in range(3))
    high[0], high[1] = ~outcome, outcome
    for variable, level in levels:
        yes, no = ((high[branch], low[branch]) for branch in table[level, 1:].T)
        gap = _add(yes, (-no[0], -no[1]))
        # Start from the likelier branch. That uses only the smaller probability, which is exact.
        mostly_true = true[variable] > false[variable]
        start = np.where(mostly_true, yes[0], no[0]), np.where(mostly_true, yes[1], no[1])
        step = _scale(gap, np.where(mostly_true, -false[variable], true[variable]))
        high[level], low[level] = _add(start, step)
        result[level] = np.where(np.abs(gap[0]) <= PAIR_NOISE * yes[0], 0.0, gap[0])
    return np.where(outcome, result, -result)


def _exact_sum(a: Array, b: Array) -> _Pair:
    """The rounded sum, and its rounding error."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _add(a: _Pair, b: _Pair) -> _Pair:
    total, error = _exact_sum(a[0], b[0])
    return _exact_sum(total, error + (a[1] + b[1]))


def _halves(a: Array) -> _Pair:
    """Split a float into two of half the precision, whose products are exact."""
    upper = _SPLITTER * a - (_SPLITTER * a - a)
    return upper, a - upper


def _scale(a: _Pair, factor: Array) -> _Pair:
    """The product of a pair and a float."""
    product, (a1, a2), (b1, b2) = a[0] * factor, _halves(a[0]), _halves(factor)
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2 + a[1] * factor
