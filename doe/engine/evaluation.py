"""The values of some measures at some points."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from doe.engine.loops import Convergence, slowest
from doe.engine.options import Interval
from doe.language.errors import DoeError
from doe.language.source import Scalar
from doe.numerics.autodiff import Array
from doe.solvers.simulation.estimates import GROUPS


class Values:
    """One measure at every point. Its value is `base + rest`; see `numerics.split`."""

    def __init__(self, points: int) -> None:
        self.base = np.full(points, np.nan)
        self.rest = np.zeros(points)
        self.error = np.zeros(points)
        self.method = np.full(points, None, dtype=object)
        self.intervals: dict[int, Interval] = {}
        """The confidence interval of each point that was simulated."""

    @property
    def value(self) -> Array:
        return np.asarray(self.base + self.rest)

    def deviations(self, rows: Iterable[int]) -> Array:
        """How each group of runs deviates, with shape (groups, points). An exact value has 0."""
        none = np.zeros(GROUPS)
        found = [self.intervals[row].deviations if row in self.intervals else none for row in rows]
        return np.array(found).T


@dataclass
class Evaluation:
    """The result of solving a batch of points: the values, and the points that failed."""

    measures: dict[str, Values]
    failures: dict[int, DoeError] = field(default_factory=dict)
    """The error of each point that failed. Its values are NaN."""
    convergence: list[Convergence] = field(default_factory=list)
    """How each fixed-point iteration went."""
    expected_points: int = 0
    """The number of points in the whole request, of which this may be a share."""
    batch: int = 1
    """How many points like the last are best solved at once."""

    @classmethod
    def empty(cls, measures: Sequence[Scalar], points: int) -> Evaluation:
        return cls({measure.value: Values(points) for measure in measures}, expected_points=points)

    def finished(self) -> Array:
        """A mask of the points that are solved or have failed."""
        done = np.all([x.method.astype(bool) for x in self.measures.values()], axis=0)
        done[list(self.failures)] = True
        return np.asarray(done)

    def only(self, rows: Array) -> Evaluation:
        part = Evaluation({name: Values(len(rows)) for name in self.measures})
        part.absorb(self, np.arange(len(rows)), rows)
        return part

    def absorb(self, other: Evaluation, rows: Array, theirs: Array | None = None) -> None:
        """Copy the rows `theirs` of another evaluation, by default all, into our `rows`."""
        theirs = np.arange(len(rows)) if theirs is None else theirs
        pairs = list(zip(rows.tolist(), theirs.tolist(), strict=True))
        for name, found in other.measures.items():
            values = self.measures[name]
            for part in ("base", "rest", "error", "method"):
                getattr(values, part)[rows] = getattr(found, part)[theirs]
            if simulated := found.intervals:
                values.intervals |= {own: simulated[row] for own, row in pairs if row in simulated}
        for own, row in pairs if other.failures else ():
            if row in other.failures:
                self.discard(np.array([own]), other.failures[row])
        self.convergence = slowest([*self.convergence, *other.convergence])

    def discard(self, rows: Array, error: DoeError) -> None:
        """Record that some points have failed, and forget their values."""
        self.failures |= dict.fromkeys(rows.tolist(), error)
        for values in self.measures.values():
            values.base[rows], values.rest[rows], values.method[rows] = np.nan, 0.0, None
            for row in rows.tolist():
                values.intervals.pop(row, None)
