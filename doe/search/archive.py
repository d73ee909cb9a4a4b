"""What a search has examined. Every method asks for points here, so none is solved twice."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array
from doe.search.space import Space
from doe.stats.dominance import non_dominated

_SECONDS_A_BATCH = 0.2


class Scores(NamedTuple):
    """The objectives and constraints at some points, one in each row. NaN is no value."""

    base: Array
    rest: Array
    """The losses, to be made low, are `base + rest`. So 1 − 1e-18 differs from 1 − 2e-18."""
    excess: Array
    """By what share of its bound each constraint is missed. It holds at 0 and below."""
    gaps: Array
    """For an equality, the excess with the sign of its side, which is smooth. Otherwise NaN."""


Problem = Callable[[Array], Scores]
"""Scores points. Its calls, one after the other, are the rows of the archive."""


class Aim(NamedTuple):
    """One objective to make low, with caps on the losses of some others."""

    objective: int = 0
    caps: tuple[tuple[int, float], ...] = ()
    allowances: Array | float = 0.0
    """The excess that each constraint is allowed, which moves its bound."""


class Spent(Exception):
    """Ends a search whose budget is used up. The argument is "evaluations" or "seconds"."""


class Archive:
    """The points that were scored, within a budget."""

    def __init__(
        self, problem: Problem, space: Space, evaluations: int, seconds: float | None = None
    ) -> None:
        self.space, self.evaluations, self.seconds = space, evaluations, seconds
        self.points = np.zeros((0, len(space.axes)))
        self._problem, self._began = problem, time.monotonic()
        self._rows: dict[bytes, int] = {}
        self._scores = Scores(*[np.zeros((0, 0))] * 4)
        self._batch = 1 if seconds else evaluations
        self.baselines = np.zeros(1)
        """What is taken off each loss. Only `rebase` changes it."""

    def __len__(self) -> int:
        return len(self.points)

    def lift_budget(self) -> None:
        """Allow the few points that it takes to state a result."""
        self.evaluations, self.seconds, self._batch = 2**62, None, 2**62

    def visit(self, points: Array) -> Array:
        """Return the rows of some points, and score those that are new."""
        keys = [point.tobytes() for point in points + 0.0]  # -0.0 is 0.0
        new = list({key: i for i, key in enumerate(keys) if key not in self._rows}.values())
        while new:
            if len(self) >= self.evaluations:
                raise Spent("evaluations")
            began = time.monotonic()
            if self.seconds and len(self) and began - self._began > self.seconds:
                raise Spent("seconds")
            count = min(self._batch, self.evaluations - len(self))
            batch, new = new[:count], new[count:]
            self._add(points[batch], [keys[index] for index in batch])
            if self.seconds:  # the clock is read between batches, so they must stay short
                left = self.seconds - (time.monotonic() - self._began)
                pace = (
                    max(left / 4, _SECONDS_A_BATCH)
                    * len(batch)
                    / max(time.monotonic() - began, 1e-6)
                )
                self._batch = max(1, min(4 * self._batch, math.floor(pace)))
        return np.array([self._rows[key] for key in keys], dtype=int)

    def _add(self, points: Array, keys: list[bytes]) -> None:
        scores = self._problem(points)
        if len(self):
            scores = Scores(*map(np.vstack, zip(self._scores, scores, strict=True)))
        self._rows |= {key: row for row, key in enumerate(keys, len(self))}
        self.points, self._scores = np.vstack([self.points, points]), scores

    @property
    def objectives(self) -> int:
        return int(self._scores.base.shape[1])

    @property
    def rows(self) -> Array:
        return np.arange(len(self))

    def rebase(self) -> None:
        """Measure each loss from 1 or 100 if its best value is close to that."""
        base, rest = self._scores[:2]
        best = np.argmin(np.nan_to_num(base + rest, nan=np.inf), axis=0), np.arange(base.shape[1])
        self.baselines = np.where(np.isin(abs(base[best]), (1, 100)) & rest.any(0), base[best], 0)

    def losses(self, rows: Array) -> Array:
        return np.asarray((self._scores.base[rows] - self.baselines) + self._scores.rest[rows])

    def excess(self, rows: Array, aim: Aim | None = None) -> Array:
        """Return the excess of each constraint, and then of each cap."""
        losses, caps = self.losses(rows), aim.caps if aim else ()
        over = [(losses[:, index] - cap) / (abs(cap) or 1.0) for index, cap in caps]
        own = self._scores.excess[rows] - (aim.allowances if aim else 0.0)
        return np.column_stack([own, *over])

    def gaps(self, rows: Array) -> Array:
        return np.asarray(self._scores.gaps[rows])

    def violation(self, rows: Array, aim: Aim | None = None) -> Array:
        """Return 0 for a feasible point, and infinity for one that lacks a value."""
        total = np.maximum(self.excess(rows, aim), 0).sum(axis=1)
        return np.where(np.isnan(total) | np.isnan(self.losses(rows)).any(axis=1), np.inf, total)

    def order(self, rows: Array, aim: Aim) -> Array:
        """Return the places that sort rows: the feasible by loss, then the rest by violation."""
        return np.lexsort((self.losses(rows)[:, aim.objective], self.violation(rows, aim)))

    def best(self, rows: Array, aim: Aim) -> int:
        return int(rows[self.order(rows, aim)[0]])

    def front(self, rows: Array) -> Array:
        """Return one row for each distinct point that is feasible and not dominated."""
        rows = rows[self.violation(rows) == 0]
        return np.asarray(rows[non_dominated(self.losses(rows))])
