"""The combinations of levels that may be recommended, where a table has empty cells."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from doe.numerics.autodiff import Array

_MOST_COMBINATIONS = 100_000


@dataclass(frozen=True)
class Cells:
    """Some factors that were not run in all their combinations, with those that are allowed."""

    names: list[str]
    allowed: Array
    """(combinations, factors): the number of each factor's level."""


def cells_of(levels: dict[str, Array], terms: Iterable[list[str]]) -> Cells:
    """Allow a combination if each pair of its levels was run, and its cell of each of the `terms`.

    `levels` has each run's level number, for the factors that are not continuous.
    """

    def run(names: Iterable[str]) -> set[tuple[int, ...]]:
        return set(zip(*(levels[name].tolist() for name in names), strict=True))

    own = {name: np.unique(column).tolist() for name, column in levels.items()}
    parts = [*itertools.combinations(levels, 2), *(tuple(x for x in y if x in own) for y in terms)]
    seen = {part: run(part) for part in parts if len(part) > 1}
    seen = {x: y for x, y in seen.items() if len(y) < np.prod([float(len(own[z])) for z in x])}
    names = [name for name in levels if any(name in part for part in seen)]
    allowed: list[tuple[int, ...]] = [()]
    for count, name in enumerate(names, 1):
        if len(allowed) * len(own[name]) > _MOST_COMBINATIONS:
            return Cells(names, np.array(sorted(run(names))))
        allowed = [(*start, level) for start in allowed for level in own[name]]
        for part in (x for x in seen if name in x and set(x) <= set(names[:count])):
            places = [names.index(each) for each in part]
            allowed = [x for x in allowed if tuple(x[place] for place in places) in seen[part]]
    return Cells(names, np.array(allowed, dtype=int))
