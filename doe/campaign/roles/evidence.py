"""Quick tests of what a column explains. They only choose roles, and no report prints them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from doe.campaign.roles.profile import Profile, cells_of, correlation, numbered
from doe.numerics.autodiff import Array
from doe.stats.regression import Source, tested

_MOST_ROWS = 1000
"""A sample of this size shows any relation that is strong enough to decide a role."""
_MOST_DUMMIES = 60
_ROUND_OFF = 1e-16  # of the total sum of squares


class Gain(NamedTuple):
    """What further columns add to a linear model."""

    p: float = 1.0
    share: float = 0.0
    """Of the variation that the model had left."""


def terms_of(columns: Sequence[Profile], as_labels: bool = True) -> list[Array]:
    """Return the columns of a model: a dummy for each level, or else a line and a square."""
    found: list[Array] = []
    for column in columns:
        by_level = as_labels and column.repeats and column.levels <= _MOST_DUMMIES
        if column.values is None or by_level:
            found += [column.groups == x for x in range(1, min(column.levels, _MOST_DUMMIES))]
        elif len(column.distinct) > 1:
            low, high = column.distinct[[0, -1]] / 2
            line = (column.values / 2 - low) / (high - low) - 0.5
            found += [line, line * line]
    return found


def model_of(factors: Sequence[Profile], runs: int) -> list[Array]:
    """Return a mean for each combination of levels if those are repeated, or else main effects."""
    cells = cells_of(factors, runs)
    if cells.max() < min(_MOST_DUMMIES, 0.6 * runs):
        return [cells == cell for cell in range(1, cells.max() + 1)]
    return terms_of(factors)


def gain(values: Array, model: Sequence[Array], added: Sequence[Array]) -> Gain:
    """Return the F test of adding some columns to a model of the values."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) > _MOST_ROWS:
        rows = np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False)
    matrix = np.column_stack([np.ones(len(rows)), *(x[rows] for x in [*model, *added])])
    whole = np.isfinite(matrix).all(axis=1)
    if whole.sum() < 3:
        return Gain()
    matrix, target = matrix[whole], _standardized(values[rows[whole]])
    left, ranks = [], []
    for part in (matrix[:, : 1 + len(model)], matrix):
        coefficients, _, rank, _ = np.linalg.lstsq(part, target, rcond=1e-9)
        left.append(float(((target - part @ coefficients) ** 2).mean()))
        ranks.append(int(rank))
    return _tested(left[0], left[1], ranks[1] - ranks[0], len(target) - ranks[1])


def gain_of_groups(values: Array, cells: Array, groups: Array, within: Array | None = None) -> Gain:
    """Return the F test of a grouping beside the cells, and beside a coarser grouping.

    It sweeps out means, so it serves any number of groups. It is exact for balanced runs.
    """
    rows = np.isfinite(values)
    if rows.sum() < 3:
        return Gain()
    left, known = _standardized(values[rows]), [cells, *([] if within is None else [within])]
    *known, groups = (numbered(each[rows]) for each in [*known, groups])
    for each in known:
        left = left - _means(left, each)
    used = sum(int(each.max()) for each in known) + 1
    # What the groups share with the cells and with the coarser grouping is already in the model.
    df = int(groups.max()) + 1 - _linked_sets(groups, known[0]) - (used - 1 - int(known[0].max()))
    after = left - _means(left, groups)
    return _tested(float((left**2).mean()), float((after**2).mean()), df, len(left) - used - df)


def once_in_each(values: Array, groups: Array) -> Array:
    """Return each group's mean in one of its rows, and NaN in the others."""
    rows = np.flatnonzero(np.isfinite(values))
    _, first, numbers = np.unique(groups[rows], return_index=True, return_inverse=True)
    found = np.full(len(values), np.nan)
    found[rows[first]] = _means(values[rows], numbers)[first]
    return found


def is_fit_or_residual(values: Array, response: Array) -> bool:
    """Return whether the values are a least-squares fit of the response, or its residuals.

    Either is orthogonal to what it leaves of the response, and one of the two has a mean of 0.
    """
    rows = np.isfinite(values) & np.isfinite(response)
    if rows.sum() < 4:
        return False
    part, rest = values[rows], response[rows] - values[rows]
    tolerance = min(0.003, 0.03 / len(part) ** 0.5)
    centred = any(abs(x.mean()) < 5 * tolerance * x.std() for x in (part, rest))
    return centred and min(part.std(), rest.std()) > 0 and correlation(part, rest) < tolerance


def follows_order_of(values: Array, other: Array) -> bool:
    """Return whether the values only rise, or only fall, as the others rise."""
    if len(values) > _MOST_ROWS and not follows_order_of(values[:_MOST_ROWS], other[:_MOST_ROWS]):
        return False
    rows = np.isfinite(values) & np.isfinite(other)
    steps = np.diff(values[rows][np.argsort(other[rows], kind="stable")])
    return bool((steps >= 0).all() or (steps <= 0).all())


def distance_from_uniform(column: Profile) -> float:
    """Return Kolmogorov's statistic, times √n. Under 0.4 is too even for chance, over 1.6 uneven.

    A factor may have been sampled on a log scale, so the smaller of the two distances counts.
    """
    found = column.distinct
    scales = [found, np.log(found)] if found[0] > 0 else [found]
    even = np.linspace(0, 1, len(found))
    distance = min(float(abs((x - x[0]) / np.ptp(x) - even).max()) for x in scales)
    return float(distance * len(found) ** 0.5)


def _standardized(values: Array) -> Array:
    centred = values - values.mean()
    scaled = centred / (abs(centred).max() or 1.0)
    return np.asarray(scaled / (scaled.std() or 1.0))


def _means(values: Array, groups: Array) -> Array:
    return np.asarray((np.bincount(groups, values) / np.bincount(groups))[groups])


def _linked_sets(one: Array, other: Array) -> int:
    """Return into how many sets the runs fall, when runs that share either group are linked."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size = int(one.max() + other.max()) + 2
    links = coo_array((np.ones(len(one)), (one, other + one.max() + 1)), shape=(size, size))
    return int(connected_components(links, directed=False)[0])


def _tested(before: float, after: float, df: int, error_df: int) -> Gain:
    if min(df, error_df) < 1 or before < _ROUND_OFF:
        return Gain()
    error = Source(error_df, max(after, _ROUND_OFF))
    return Gain(tested(df, max(before - after, 0.0), error).p, 1 - after / before)
