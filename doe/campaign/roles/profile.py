"""A column as a grouping of the runs, and how such groupings relate to each other."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from doe.campaign.level_order import folded
from doe.campaign.roles.hints import Hint, hint_of
from doe.formats.tables import Column
from doe.numerics.autodiff import Array

_MOST_UNEVEN_LEVELS = 8
_MOST_SURFACE_LEVELS = 5


@dataclass(frozen=True, eq=False)
class Profile:
    """What the search for roles reads of one column."""

    name: str
    position: int
    groups: Array
    """The number of each run's level, from 0. Missing cells are a level of their own."""
    values: Array | None
    """None for a column of text. A missing number is NaN."""

    @classmethod
    def of(cls, column: Column, position: int) -> Profile:
        if column.numeric and len(set(column.units) - {""}) <= 1:
            values = np.array(column.values, dtype=float)
            return cls(column.name, position, numbered(values), values)
        cells = list(zip(column.values, column.units, strict=True))
        keys = {cell: folded(f"{cell[0]}{cell[1]}") for cell in dict.fromkeys(cells)}
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys.values()))}
        return cls(column.name, position, np.array([numbers[keys[x]] for x in cells]), None)

    @cached_property
    def hint(self) -> Hint | None:
        return hint_of(self.name)

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.groups)

    @property
    def levels(self) -> int:
        return len(self.counts)

    @cached_property
    def distinct(self) -> Array:
        """The finite numbers that occur, in order."""
        values = np.zeros(0) if self.values is None else self.values
        return np.unique(values[np.isfinite(values)])

    @cached_property
    def is_numbering(self) -> bool:
        """Whether its values are whole numbers in a row, such as 1 to 12, with few gaps."""
        found = self.distinct
        if len(found) < 2 or found[0] < 0 or (found % 1).any():
            return False
        return bool(found[-1] - found[0] + 1 <= 1.25 * len(found) + (len(found) > 4))

    @property
    def is_label(self) -> bool:
        """Whether its levels may be mere names."""
        return self.values is None or self.is_numbering

    @cached_property
    def is_even(self) -> bool:
        """Whether its levels are run about equally often, or evenly around a centre."""
        counts = self.counts
        if counts.max() <= 1.5 * counts.min() + 0.5:
            return True
        centred = self.values is not None and self.levels in (3, 5)
        return centred and bool((abs(counts - counts[::-1]) <= 1 + 0.1 * counts).all())

    @property
    def is_around_a_centre(self) -> bool:
        """Whether it has a few numbers that are run unequally often, as in a response surface."""
        is_few = self.values is not None and 2 < self.levels <= _MOST_SURFACE_LEVELS
        return is_few and bool(self.counts.max() > 1.5 * self.counts.min())

    @cached_property
    def repeats(self) -> bool:
        """Whether it has levels that are run again and again, and no new value in most runs."""
        runs = len(self.groups)
        if self.levels > max(runs // 2, min(_MOST_SURFACE_LEVELS, runs - 1)):
            return self.values is None and self.levels <= 3
        return self.levels <= _MOST_UNEVEN_LEVELS or self.is_even or self.is_label

    @property
    def is_coded(self) -> bool:
        """Whether it is in coded units, from -1 to 1."""
        return {-1.0, 1.0} <= set(self.distinct[:_MOST_SURFACE_LEVELS].tolist())


def numbered(values: Array) -> Array:
    """Return the number of each value among the distinct ones."""
    return np.asarray(np.unique(values, return_inverse=True)[1])


def cells_of(columns: Sequence[Profile], runs: int) -> Array:
    """Return the number of each run's combination of levels."""
    cells, size = np.zeros(runs, dtype=np.int64), 1
    for column in columns:
        if size * column.levels > 2**62:
            cells, size = numbered(cells), runs
        cells, size = cells * column.levels + column.groups, size * column.levels
    return numbered(cells)


def determines(finer: Array, coarser: Array) -> bool:
    """Return whether each group of one grouping lies within a single group of another."""
    of_group = np.zeros(finer.max() + 1, dtype=coarser.dtype)
    of_group[finer] = coarser
    return bool((of_group[finer] == coarser).all())


def is_once_in_each(groups: Array, column: Profile) -> bool:
    """Return whether no level of a column occurs twice in one group."""
    return len(np.unique(groups * column.levels + column.groups)) == len(groups)


class Association(NamedTuple):
    """How far two columns are from being crossed as in a design."""

    strength: float
    """From 0 to 1."""
    chi_square: float
    df: int


def association(one: Profile, other: Profile) -> Association:
    """Return Cramér's V of two columns, with its statistic.

    The factors of a response surface are not crossed level by level, so for numbers it is enough
    that each is uncorrelated with the other and with the other's square.
    """
    runs, fewer = len(one.groups), min(one.levels, other.levels)
    pairs, counts = np.unique(one.groups * other.levels + other.groups, return_counts=True)
    products = one.counts[pairs // other.levels] * other.counts[pairs % other.levels].astype(float)
    excess = max(float((counts**2 / products).sum()) - 1, 0.0)
    df = (one.levels - 1) * (other.levels - 1)
    found = Association((excess / (fewer - 1)) ** 0.5, runs * excess, df)
    is_nested = len(pairs) == max(one.levels, other.levels)
    if is_nested or not (_may_be_continuous(one) and _may_be_continuous(other)):
        return found
    # Level numbers stand for the values, since a design may be symmetric on a log scale.
    x, y = (each.groups - (each.levels - 1) / 2 for each in (one, other))
    sizes = np.array([correlation(x, y), correlation(x, y * y), correlation(x * x, y)])
    linear = Association(float(sizes.max()), runs * float(sizes @ sizes), len(sizes))
    return found if found.strength < 0.1 else min(found, linear)


def _may_be_continuous(column: Profile) -> bool:
    numbers_units = column.is_numbering and column.levels > _MOST_SURFACE_LEVELS
    return column.values is not None and column.levels > 2 and not numbers_units


def correlation(x: Array, y: Array) -> float:
    """Return the size of the correlation, which is 0 if either is constant."""
    x, y = x - x.mean(), y - y.mean()
    scale = float(np.sqrt(x @ x) * np.sqrt(y @ y))
    return abs(float(x @ y)) / scale if scale else 0.0


def is_balanced_incomplete(blocks: Profile, treatments: Array) -> bool:
    """Return whether all pairs of treatments share a block equally often, though none has all."""
    count = int(treatments.max()) + 1
    size = int(blocks.counts[0])
    if np.ptp(blocks.counts) or not 1 < size < count <= blocks.levels <= 1000:
        return False
    incidence = np.zeros((blocks.levels, count))
    np.add.at(incidence, (blocks.groups, treatments), 1)
    together = (incidence.T @ incidence)[np.triu_indices(count, 1)]
    return bool(incidence.max() == 1 and np.ptp(together) == 0)


def smallest_cause(column: Profile, factors: Sequence[Profile]) -> list[Profile]:
    """Return the fewest factors of which a column is a function, or none.

    Anything is a function of factors that tell all the runs apart, so those do not count.
    """
    runs = len(column.groups)
    if not determines(cells_of(factors, runs), column.groups):
        return []
    sizes = (1, 2, 3) if len(factors) * runs <= 1000 else (1,)
    few = itertools.chain.from_iterable(itertools.combinations(factors, size) for size in sizes)
    for some in itertools.chain(few, [tuple(factors)]):
        cells = cells_of(some, runs)
        if cells.max() + 1 <= 0.75 * runs and determines(cells, column.groups):
            return list(some)
    return []
